"""Responses and correlations by dense linear algebra, with nothing of the package."""

import numpy as np

from .spins import string


def on_sites(letter, size):
    return [string(letter, [site], size).to_matrix(sparse=True) for site in range(size)]


def dense_response(hamiltonian, letter, site, times, state=None):
    """(i/2)⟨[P_c, P_j(t)]⟩ from the commutator itself, by default in the ground state."""
    levels, vectors = np.linalg.eigh(hamiltonian.to_matrix())
    state = vectors[:, 0] if state is None else state
    operators, rows = on_sites(letter, hamiltonian.num_qubits), []
    for time in times:
        kicked, plain = (
            vectors @ (np.exp(-1j * levels * time) * (vectors.conj().T @ own))
            for own in (operators[site] @ state, state)
        )
        rows.append([-np.vdot(kicked, operator @ plain).imag for operator in operators])
    return np.array(rows)


def lehmann_peak(hamiltonian, letter, momentum):
    """The frequency and the weight of the strongest pole of S(q, ω) on a ring."""
    size = hamiltonian.num_qubits
    levels, vectors = np.linalg.eigh(hamiltonian.to_matrix())
    wave = sum(np.exp(1j * momentum * j) * own for j, own in enumerate(on_sites(letter, size))) / np.sqrt(
        size
    )
    weights = abs(vectors.conj().T @ (wave @ vectors[:, 0])) ** 2
    return levels[weights.argmax()] - levels[0], weights.sum()


def distance(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)

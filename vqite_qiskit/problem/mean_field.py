"""The lowest product state of a Hamiltonian, as a place to start from."""

from math import prod

import numpy as np

from .hamiltonian import PauliSum

TRIES = 32  # random starts, of which the lowest end is taken
SWEEPS = 30
TILT = 0.1  # radians at most; it gives the state a share of every sector, and a force on it
ROUNDING = 1e-9  # of the norm of H; a spin in a weaker field stays as it is


def is_real(hamiltonian: PauliSum) -> bool:
    return not any(pauli.letters.count("Y") % 2 for pauli in hamiltonian.paulis)


def _mean_field(hamiltonian: PauliSum, rng: np.random.Generator) -> np.ndarray:
    """A Bloch vector for each qubit. Each spin in turn is set against the field that the others make."""
    width = hamiltonian.num_qubits
    spins = rng.normal(size=(width, 3, TRIES))
    if is_real(hamiltonian):
        spins[:, 1] = 0  # a real state needs half the generators
    spins /= np.linalg.norm(spins, axis=1, keepdims=True)
    factors = [[(q, "XYZ".index(pauli.letter(q))) for q in pauli.qubits] for pauli in hamiltonian.paulis]
    terms = list(zip(hamiltonian.coefficients, factors, strict=True))
    touching: list[list[tuple[float, list[tuple[int, int]]]]] = [[] for _ in range(width)]
    for term in terms:
        for qubit, _ in term[1]:
            touching[qubit].append(term)
    for qubit in [*range(width)] * SWEEPS:
        field = np.zeros((3, TRIES))
        for value, own in touching[qubit]:
            field[dict(own)[qubit]] += value * prod(spins[other] for other in own if other[0] != qubit)
        size = np.linalg.norm(field, axis=0)
        np.divide(-field, size, out=spins[qubit], where=size > ROUNDING * hamiltonian.norm)
    energies = sum(value * prod(spins[factor] for factor in own) for value, own in terms)
    return spins[:, :, np.argmin(np.round(energies / hamiltonian.norm, 6))]


def tilted_angles(hamiltonian: PauliSum) -> np.ndarray:
    """For each qubit, the angles of RY and then RZ. They are the same in every run, whatever the seed."""
    rng = np.random.default_rng(0)
    angles = []
    for x, y, z in _mean_field(hamiltonian, rng):
        tilt = TILT * rng.uniform(0.5, 1) * rng.choice([-1, 1])
        angles.append((np.arctan2(np.hypot(x, y) if y else x, z) + tilt, np.arctan2(y, x) if y else 0.0))
    return np.array(angles)

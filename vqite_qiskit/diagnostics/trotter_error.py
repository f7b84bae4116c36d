"""Estimates the error of Trotter steps from H alone, by simulating a small patch of the lattice.

The error of a local observable comes from the terms of H near it, so it hardly depends on the size of the
lattice (Childs et al., arXiv:1912.08854). The patch is small enough to be simulated in a moment.
"""

from collections.abc import Callable, Sequence
from math import ceil

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from ..errors import InputError
from ..execution.statevector.vector import Vector
from ..models.trotter import Rotations, step_of
from ..problem.graphs import incidence
from ..problem.hamiltonian import PauliSum
from ..problem.levels import matrix_of, string_matrix
from ..problem.pauli import Pauli
from .response import gates_for, kick_of, relative_error

# A patch has this many spins for a response, which needs a vector, and for an operator, which needs a matrix.
SPINS_FOR_A_STATE, SPINS_FOR_AN_OPERATOR = 10, 8
MOST_STEPS = 20_000  # No chip runs this many steps, and a simulator takes minutes for them.


class Patch:
    """The spins nearest to one site, numbered from 0 in their own order. `centre` is that site's number."""

    def __init__(self, hamiltonian: PauliSum, site: int, most_spins: int) -> None:
        members = incidence([pauli.qubits for pauli in hamiltonian.paulis], hamiltonian.num_qubits)
        strengths = sparse.csr_array(members.T @ sparse.diags_array(abs(hamiltonian.coefficients)) @ members)
        strengths.eliminate_zeros()
        strengths.data = 1 / strengths.data  # Strongly coupled spins count as near each other.
        distances = shortest_path(strengths, directed=False, indices=site)
        spins = np.sort(np.argsort(distances, kind="stable")[:most_spins]).tolist()
        self._number = {spin: number for number, spin in enumerate(spins)}
        self.size, self.centre = len(spins), self._number[site]

    def part_of(self, hamiltonian: PauliSum) -> PauliSum:
        """Return the terms that lie wholly within the patch."""
        inside = [t for t, pauli in enumerate(hamiltonian.paulis) if self._number.keys() >= set(pauli.qubits)]
        paulis = (hamiltonian.paulis[term] for term in inside)
        moved = tuple(Pauli.on(p.letters, [self._number[qubit] for qubit in p.qubits]) for p in paulis)
        return PauliSum(self.size, moved, hamiltonian.coefficients[inside])


class ResponseOfPatch:
    """The response to a kick in the ground state of the patch around the kicked site."""

    def __init__(self, hamiltonian: PauliSum, kicked: Pauli) -> None:
        patch = Patch(hamiltonian, kicked.qubits[0], SPINS_FOR_A_STATE)
        self._hamiltonian, self._size = patch.part_of(hamiltonian), patch.size
        matrix = matrix_of(self._hamiltonian).toarray()
        self._levels, self._states = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
        self._read = [Pauli.on(kicked.letters, [spin]) for spin in range(patch.size)]
        kicks = (gates_for(kick_of(self._read[patch.centre], sign), patch.size) for sign in (1, -1))
        self._kicked = [Vector(self._states[:, 0]).after(kick) for kick in kicks]

    def _exact(self, times: np.ndarray) -> np.ndarray:
        phases, found = np.exp(-1j * np.outer(times, self._levels)), []
        for kicked in self._kicked:
            evolved = (phases * (self._states.conj().T @ kicked.amplitudes)) @ self._states.T
            found.append([Vector(amplitudes).means(self._read) for amplitudes in evolved])
        return np.asarray((np.array(found[0]) - found[1]) / 2)

    def error(self, time: float, steps: int, order: int = 2) -> float:
        """Return the relative error of the response up to this time, after so many equal steps."""
        gates = gates_for(step_of(self._hamiltonian, time / steps, order), self._size)
        stride, found = ceil(steps / 50), []  # Fifty times are enough to average the error.
        for evolved in self._kicked:
            for step in range(1, steps + 1):
                evolved = evolved.after(gates)
                found += [evolved.means(self._read)] if step % stride == 0 else []
        plus, minus = np.split(np.array(found), 2)
        times = np.arange(stride, steps + 1, stride) * time / steps
        return relative_error((plus - minus) / 2, self._exact(times))


def operator_error(patch: Patch, coarse: Sequence[Rotations], fine: Sequence[Rotations]) -> float:
    """Return the largest error of a Pauli operator on the patch's centre, in any state of the patch.

    Each entry of `coarse` has the second-order steps from one time to the next, and `fine` has the same with
    steps of half the length. Their difference is three quarters of the error of the coarse steps.
    """
    size = 1 << patch.size
    paulis = [string_matrix(Pauli.on(letter, [patch.centre]), patch.size) for letter in "XYZ"]
    # The gates act on the low bits of the vector, so each row of the matrix evolves as a state of its own.
    unitaries, largest = [Vector(np.eye(size).ravel())] * 2, 0.0
    for both in zip(coarse, fine, strict=True):
        unitaries = [
            own.after(gates_for(steps, patch.size)) for own, steps in zip(unitaries, both, strict=True)
        ]
        first, second = (own.amplitudes.reshape(size, size).T for own in unitaries)
        for pauli in paulis:
            difference = first.conj().T @ (pauli @ first) - second.conj().T @ (pauli @ second)
            largest = max(largest, float(abs(np.linalg.eigvalsh(difference)).max()))
    return 4 / 3 * largest


def enough_steps(error_of: Callable[[int], float], least: int, tolerance: float, order: int = 2) -> int:
    """Return about the fewest steps, from `least` on, whose error is within the tolerance.

    The search takes the error to fall as the step to the power of the formula's `order`.
    """
    steps = least
    while steps <= MOST_STEPS:
        if (error := error_of(steps)) <= tolerance:
            return steps
        steps = max(steps + 1, ceil(steps * (error / tolerance) ** (1 / order)))
    raise InputError(
        f"This evolution needs more than {MOST_STEPS:,} Trotter steps. Take a shorter time, or leave the "
        "largest terms of H out."
    )

"""Finds the symmetry sector of a run, which is the part of the Hilbert space that the run cannot leave."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..problem.fermions.excitation import Generator, strings_of
from ..problem.hamiltonian import PauliSum
from ..problem.levels import Levels, lowest_level, matrix_of, string_matrix
from ..problem.pauli import Pauli
from ..problem.sectors import SpinSector, sector_name
from .symmetries import ZERO, numbers, occupations, parities

# States of the wrong parity are penalized by this times Σ|c|, the summed sizes of H's coefficients. Half of
# that penalty would lift them above the whole spectrum.
PENALTY = 5
# A conserved number may count qubits along any axis. For each axis, this gives the one-qubit state that is
# counted, and the number of turns that take the axis to Z. One turn is the rotation by 120° about (1, 1, 1),
# which takes X to Y, Y to Z and Z to X.
_AXES = {"Z": ("|1⟩", 0), "Y": ("|-i⟩", 1), "X": ("|-⟩", 2)}
TURN = np.array([[1 - 1j, -1 - 1j], [1 - 1j, 1 + 1j]]) / 2


def _turned_string(pauli: Pauli, turns: int) -> Pauli:
    for _ in range(turns % 3):
        pauli = Pauli(pauli.x ^ pauli.z, pauli.x)
    return pauli


def _turned_sum(operator: PauliSum, turns: int) -> PauliSum:
    return replace(operator, paulis=tuple(_turned_string(pauli, turns) for pauli in operator.paulis))


def _turned_state(state: np.ndarray, turns: int) -> np.ndarray:
    gate = np.linalg.matrix_power(TURN, turns)
    for _ in range(len(state).bit_length() - 1 if turns else 0):
        state = (gate @ state.reshape(-1, 2).T).ravel()
    return state


@dataclass(frozen=True, eq=False)
class Sector:
    """Describes a symmetry sector by its basis states and its parities.

    Attributes:
        name: A description of the sector for the user.
        turns: How many times `TURN` is applied to every qubit, to make the conserved numbers diagonal.
        kept: The indices of the basis states that span the sector after those turns.
        signs: The sector's eigenvalue ±1 for each conserved Pauli string that is not diagonal after the
            turns.
    """

    name: str
    turns: int
    kept: np.ndarray
    signs: dict[Pauli, int]

    def part_of(self, state: np.ndarray) -> np.ndarray:
        """Return the state's amplitudes in the sector's basis, which is the basis that `lowest` uses."""
        return _turned_state(state, self.turns)[self.kept]

    def whole(self, part: np.ndarray, num_qubits: int) -> np.ndarray:
        """Return the statevector that has these amplitudes in the sector's basis, up to a global phase."""
        state = np.zeros(1 << num_qubits, dtype=complex)
        state[self.kept] = part
        return _turned_state(state, -self.turns % 3)

    def matrix(self, operator: PauliSum) -> sparse.csr_matrix:
        """Return the operator's matrix in the sector's basis, without the operator's constant."""
        return matrix_of(_turned_sum(operator, self.turns))[self.kept][:, self.kept]

    def lowest(self, hamiltonian: PauliSum) -> Levels:
        matrix = matrix_of(_turned_sum(hamiltonian, self.turns))
        lift = PENALTY * np.abs(hamiltonian.coefficients).sum()
        for pauli, sign in self.signs.items():
            string = string_matrix(pauli, hamiltonian.num_qubits)
            wrong = (sparse.identity(matrix.shape[0]) - sign * string) / 2
            matrix = matrix + lift * wrong
        return lowest_level(sparse.csr_matrix(matrix)[self.kept][:, self.kept], hamiltonian.norm)


def asked_for(sector: SpinSector, width: int) -> Sector:
    """Return the sector that a user has named, whose sums and Z parities select basis states."""
    basis = np.arange(1 << width)
    kept, signs = np.ones(len(basis), dtype=bool), {}
    for symmetry, value in sector:
        down = np.bitwise_count(basis & symmetry.mask).astype(int)
        if symmetry.axis != "Z":
            (string,) = symmetry.strings
            signs[string] = value
        else:
            kept &= (
                1 - 2 * (down % 2) if symmetry.is_parity else symmetry.mask.bit_count() - 2 * down
            ) == value
    return Sector(sector_name(sector, width), 0, np.flatnonzero(kept), signs)


def _number_name(weights: np.ndarray, value: int, counted: str) -> str:
    qubits = np.flatnonzero(weights)
    if len(qubits) == len(weights) and (weights == 1).all():
        return f"{value} excitation{'s' * (value != 1)} (qubits in {counted})"
    if set(weights[qubits]) == {1}:
        return f"{value} of the qubits {{{', '.join(map(str, qubits))}}} in {counted}"
    total = " ".join(f"{weights[qubit]:+d} n{qubit}" for qubit in qubits)
    return f"{total} = {value}, with n = 1 for {counted}"


def sector_of(
    state: np.ndarray, hamiltonians: Sequence[PauliSum], pool: Sequence[Generator]
) -> Sector | None:
    """Return the symmetry sector that a run cannot leave, or None if no number or parity is conserved.

    Args:
        state: A state of the ansatz at generic parameters.
        hamiltonians: The Hamiltonian at one or more times.
        pool: The generators that may still be appended to the ansatz.
    """
    width, strings = hamiltonians[0].num_qubits, [pauli for entry in pool for _, pauli in strings_of(entry)]
    for counted, turns in (*_AXES.values(), _AXES["Z"]):  # noqa: B007  (with no number, Z is the axis)
        turned = _turned_state(state, turns)
        matrices = (matrix_of(_turned_sum(hamiltonian, turns)) for hamiltonian in hamiltonians)
        moves = [_turned_string(pauli, turns) for pauli in strings] if turns else pool
        if len(conserved := numbers(turned, matrices, moves)):
            break
    basis = np.arange(len(state))
    values = occupations(basis, width) @ conserved.T
    own = values[np.argmax(np.abs(turned))]
    kept = (values == own).all(axis=1)
    names = [_number_name(weights, int(n), counted) for weights, n in zip(conserved, own, strict=True)]

    terms = {pauli for h in hamiltonians for pauli, c in zip(h.paulis, h.coefficients, strict=True) if c}
    signs = {}
    for pauli in parities(turned, [_turned_string(pauli, turns) for pauli in terms | set(strings)]):
        matrix = string_matrix(pauli, width)
        sign = round(np.vdot(turned, matrix @ turned).real)
        if pauli.x:
            signs[pauli] = sign
        elif (fits := np.abs(matrix.diagonal() - sign) < ZERO)[kept].all():
            continue  # This parity already follows from the conserved numbers.
        else:
            kept &= fits
        names.append(f"parity {_turned_string(pauli, -turns).label(width)} = {sign:+d}")
    return Sector("; ".join(names), turns, np.flatnonzero(kept), signs) if names else None

"""Simulates a circuit on a chain as a truncated matrix product state.

This serves circuits that are too wide for an exact sweep but entangle little, such as many Trotter steps. The
method is time-evolving block decimation (Vidal, arXiv:quant-ph/0301063), in the form of Hastings
(arXiv:0903.3253), which never divides by a Schmidt value.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...models.mean_field import LONGEST_TERM
from ...problem.graphs import places_in_line
from ...problem.pauli import Pauli
from ...problem.program import Program
from ...threads import one_blas_thread
from ..statevector.blocks import Blocks
from ..statevector.kernels import Gates
from .schedule import width_of, with_two_qubit_gates
from .state import MatrixProductState

NEGLIGIBLE = 1e-12  # By default, a gate may discard this much weight from its bond.
# Up to this width an exact sweep is quick. Beyond it, bonds that are only as large as the state needs win.
WIDEST_UNTRUNCATED = 6
_SWAP = np.eye(4)[[0, 2, 1, 3]]


def chain_places(program: Program) -> np.ndarray | None:
    """Return the position of each qubit along a line, or None if the circuit is not a chain.

    The circuit counts as a chain if no gate's qubits are more than `LONGEST_TERM` positions apart.
    """
    supports = list(dict.fromkeys(op.qubits for op in program.ops))
    places = places_in_line(program.num_qubits, supports)
    return places if all(np.ptp(places[list(qubits)]) <= LONGEST_TERM for qubits in supports) else None


def gates_of(program: Program, angles: np.ndarray) -> Gates:
    """Return the circuit as matrices on one or two qubits, with the gates of each pair multiplied out."""
    return Blocks(with_two_qubit_gates(program), pairs_up=False).bind(angles)[0]


@dataclass(frozen=True, eq=False)
class Truncated:
    """A matrix product state whose bonds grow with each gate, and are then truncated.

    Attributes:
        tensors: The right-orthonormal tensor of each site, indexed by left bond, qubit and right bond.
        schmidt_values: The Schmidt values of the bond to the left of each site.
        places: The site of each qubit.
        negligible: The weight that a gate may discard from its bond.
        most_bond_dimension: The size at which a bond is cut, whatever weight that discards.
        overflow: The total weight that bonds have lost because they reached that size.
    """

    tensors: list[np.ndarray]
    schmidt_values: list[np.ndarray]
    places: np.ndarray
    negligible: float = NEGLIGIBLE
    most_bond_dimension: int | None = None
    overflow: float = 0.0

    @classmethod
    def of_zeros(cls, places: np.ndarray) -> "Truncated":
        """Return the state |0…0⟩."""
        zero = np.array([1.0, 0.0]).reshape(1, 2, 1)
        return cls([zero] * len(places), [np.ones(1)] * len(places), places)

    @classmethod
    def of_isometries(cls, tensors: Sequence[np.ndarray], places: np.ndarray) -> "Truncated":
        """Return the state of any right-orthonormal tensors, whose bonds need not be in the Schmidt basis."""
        line = np.argsort(places)
        bonds = np.column_stack([np.full(len(line) - 1, 2), line[:-1], line[1:]])
        # A gate puts its bond in the Schmidt basis, if the bond to its left is in that basis already.
        identities = Gates(bonds, np.tile(np.eye(4), (len(bonds), 1, 1)))
        return cls(list(tensors), [np.ones(1)] * len(places), places).after(identities)

    def after(self, gates: Gates) -> "Truncated":
        """Return the state after these gates. Qubits that are not neighbours are swapped there and back."""
        tensors, schmidt_values, overflow = list(self.tensors), list(self.schmidt_values), self.overflow
        with one_blas_thread():
            for (size, first, second), matrix in zip(gates.places.tolist(), gates.matrices, strict=True):
                if size == 1:
                    tensors[self.places[first]] = matrix[:2, :2] @ tensors[self.places[first]]
                    continue
                left, right = sorted(self.places[[first, second]].tolist())
                # A pair of tensors has its left qubit as the high bit, and a gate has its first as the low.
                gate = _SWAP @ matrix @ _SWAP if self.places[first] == left else matrix
                swaps = [(site, _SWAP) for site in range(left, right - 1)]
                for site, own in (*swaps, (right - 1, gate), *reversed(swaps)):
                    overflow += self._apply(tensors, schmidt_values, site, own)
        return replace(self, tensors=tensors, schmidt_values=schmidt_values, overflow=overflow)

    def _apply(
        self, tensors: list[np.ndarray], schmidt_values: list[np.ndarray], site: int, gate: np.ndarray
    ) -> float:
        """Apply a gate to this site and the next, in place, and return the weight that overflows the bond."""
        left_size, right_size = len(tensors[site]), tensors[site + 1].shape[2]
        joined = np.tensordot(tensors[site], tensors[site + 1], 1).reshape(left_size, 4, right_size)
        joined = (gate @ joined).reshape(2 * left_size, 2 * right_size)
        weighted = np.repeat(schmidt_values[site], 2)[:, None] * joined
        # Diagonalizing the reduced density matrix takes half the time of a singular value decomposition.
        weights, vectors = np.linalg.eigh(weighted.conj().T @ weighted)
        tails = np.cumsum(np.maximum(weights, 0))
        needed = int((tails > self.negligible).sum())
        kept = min(needed, self.most_bond_dimension or needed)
        weights, vectors = weights[-kept:], vectors[:, -kept:]
        norm = np.sqrt(weights.sum())
        tensors[site] = (joined @ vectors / norm).reshape(left_size, 2, kept)
        tensors[site + 1] = vectors.conj().T.reshape(kept, 2, right_size)
        schmidt_values[site + 1] = np.sqrt(np.maximum(weights, 0)) / norm
        return float(tails[-kept - 1]) if kept < needed else 0.0

    @cached_property
    def state(self) -> MatrixProductState:
        return MatrixProductState.of_isometries(self.tensors, self.places)

    def means(self, paulis: Sequence[Pauli]) -> np.ndarray:
        return self.state.means(paulis)

    def shots(self, letters: dict[int, str], count: int, rng: np.random.Generator) -> np.ndarray:
        return self.state.shots(letters, count, rng)


def is_matrix_product(program: Program) -> bool:
    """Tell whether `state_of` can try this circuit."""
    return chain_places(program) is not None or width_of(program) <= WIDEST_UNTRUNCATED


def state_of(
    program: Program, angles: np.ndarray, most_bond_dimension: int | None = None
) -> MatrixProductState | None:
    """Return the circuit's state by the quicker of the two methods, or None if neither can hold it."""
    if width_of(program) <= WIDEST_UNTRUNCATED:
        return MatrixProductState.of_circuit(program, angles)
    if (places := chain_places(program)) is None:
        return None
    zeros = replace(Truncated.of_zeros(places), most_bond_dimension=most_bond_dimension)
    found = zeros.after(gates_of(program, angles))
    return None if found.overflow else found.state

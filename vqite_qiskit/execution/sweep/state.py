"""A matrix product state, from which expectation values are computed and shots are drawn.

A sweep gives such a state exactly. DMRG and a truncated simulation give one approximately.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from ...problem.pauli import Pauli
from ...problem.program import Program
from ..statevector.kernels import kernel
from .metric import densities_of
from .operators import word_of
from .tensors import Sweep, Tensors

PAULIS = {"I": np.eye(2), "X": np.eye(2)[::-1], "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
TO_Z = {letter: np.linalg.eigh(-matrix)[1].conj().T for letter, matrix in PAULIS.items()}
LANES = 128  # This many shots are drawn side by side, so that each site takes one product of matrices.


@kernel
def _draw_branch(branches: np.ndarray, bonds: np.ndarray, chances: np.ndarray, drawn: np.ndarray) -> None:
    """Draw one outcome in each lane, and leave the bond's state after that outcome in `bonds`.

    Row kb + s of `branches` is the amplitude of the outgoing bond b and of the outcome s, which is one of k.
    """
    size, lanes = bonds.shape
    amplitudes, count = branches @ bonds, len(branches) // size
    weights = np.zeros((count, lanes))
    for row in range(len(branches)):
        own = weights[row % count]
        for lane in range(lanes):
            own[lane] += amplitudes[row, lane].real ** 2 + amplitudes[row, lane].imag ** 2
    for lane in range(lanes):
        total = 0.0
        for outcome in range(count):
            total += weights[outcome, lane]
        outcome, left = 0, chances[lane] * total
        while outcome + 1 < count and left >= weights[outcome, lane]:
            left -= weights[outcome, lane]
            outcome += 1
        drawn[lane], scale = outcome, 1 / np.sqrt(weights[outcome, lane])
        for row in range(size):
            bonds[row, lane] = amplitudes[count * row + outcome, lane] * scale


@kernel
def _outcomes(tensors: np.ndarray, changed: int, branches: np.ndarray, chances: np.ndarray) -> np.ndarray:
    drawn = np.empty(chances.shape, dtype=np.uint8)
    bonds = np.empty((tensors.shape[2], LANES), dtype=np.complex128)
    for group in range(len(chances)):
        bonds[:] = 0
        bonds[0] = 1
        for site in range(len(tensors)):
            own = branches if site == changed else tensors[site]
            _draw_branch(own, bonds, chances[group, site], drawn[group, site])
    return drawn


def outcomes_of(
    tensors: np.ndarray, count: int, rng: np.random.Generator, change: tuple[int, np.ndarray] | None = None
) -> np.ndarray:
    """Draw `count` shots from complex tensors, and return a row for each shot with the outcome of each site.

    A `change` is a site and an isometry that replaces its tensor. That isometry may have four outcomes.
    """
    chances = rng.random((-(-count // LANES), len(tensors), LANES))
    drawn = _outcomes(tensors, *(change or (-1, tensors[0])), chances)
    return np.asarray(drawn.transpose(0, 2, 1).reshape(-1, len(tensors))[:count])


class MatrixProductState:
    """A state whose `tensors` have the form that `tensors.py` describes. Qubit q is at site `places[q]`."""

    def __init__(self, tensors: np.ndarray, places: np.ndarray) -> None:
        self._tensors, self._places = tensors, places

    @classmethod
    def of_circuit(cls, program: Program, angles: np.ndarray) -> "MatrixProductState":
        sweep = Sweep(program)
        return cls(Tensors(sweep, angles).sites, sweep.places)

    @classmethod
    def of_isometries(cls, tensors: Sequence[np.ndarray], places: np.ndarray) -> "MatrixProductState":
        """Return the state of right-orthonormal tensors, each indexed by left bond, qubit and right bond."""
        size = max(len(tensor) for tensor in tensors)
        padded = np.zeros((len(tensors), size, 2, size), dtype=np.result_type(*tensors))
        for own, tensor in zip(padded, tensors, strict=True):
            own[: tensor.shape[2], :, : len(tensor)] = tensor.T
        return cls(padded.reshape(len(tensors), 2 * size, size), places)

    @cached_property
    def _densities(self) -> list[np.ndarray]:
        return densities_of(self._tensors)

    def means(self, paulis: Sequence[Pauli]) -> np.ndarray:
        """Return the expectation value of each Pauli string."""
        size = self._tensors.shape[2]

        @cache
        def bra(site: int, letter: str) -> np.ndarray:
            turned = PAULIS[letter] @ self._tensors[site].reshape(size, 2, size)
            return np.asarray(turned.reshape(size, 2 * size).conj().T)

        @cache
        def environment(first: int, letters: str) -> np.ndarray:
            if not letters:
                return self._densities[first]
            site = first + len(letters) - 1
            half = self._tensors[site] @ environment(first, letters[:-1])
            return np.asarray(half.reshape(size, 2 * size) @ bra(site, letters[-1]))

        by_start: dict[int, list[tuple[int, str]]] = {}
        for number, pauli in enumerate(paulis):
            first, word = word_of(pauli, self._places)
            by_start.setdefault(first, []).append((number, word))
        found = np.zeros(len(paulis))
        for first, words in by_start.items():
            for number, word in words:
                for length in range(len(word)):  # Filling the cache in order keeps the recursion shallow.
                    environment(first, word[:length])
                found[number] = environment(first, word).trace().real
            environment.cache_clear()
        return found

    def shots(self, letters: dict[int, str], count: int, rng: np.random.Generator) -> np.ndarray:
        """Sample `count` shots, and return a row of bits for each shot.

        `letters` gives the Pauli basis in which a qubit is measured. The other qubits are measured in Z.
        """
        sites, _, size = shape = self._tensors.shape
        turns = np.array([TO_Z[letters.get(qubit, "Z")] for qubit in np.argsort(self._places).tolist()])
        turned = turns[:, None] @ self._tensors.reshape(sites, size, 2, size)
        return outcomes_of(turned.reshape(shape).astype(complex), count, rng)[:, self._places]

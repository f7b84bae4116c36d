"""Measure thousands of Pauli strings in one state of a chain of qubits, from its matrix product state.

The expectation values are exact. The shot noise is drawn from a normal distribution, whose covariances come
from a few hundred shots of each circuit that are sampled from the state.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from qiskit import transpile
from qiskit.circuit import QuantumCircuit

from ...measurement.moments import Moments
from ...measurement.resampling import from_parities, parity_deviations
from ...measurement.tally import Counts, Histogram
from ...models.mean_field import LONGEST_TERM
from ...problem.graphs import places_in_line
from ...problem.pauli import Pauli
from ...problem.program import Program, append_ops
from ..base import Request

NEGLIGIBLE = 1e-12  # Truncation may discard this much weight from a bond of the matrix product state.
DRAWN = 400  # This many shots are sampled from each circuit, which determine a variance to 7%.
_PAULIS = {"I": np.eye(2), "X": np.eye(2)[::-1], "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
_TO_Z = {letter: np.linalg.eigh(-matrix)[1].conj().T for letter, matrix in _PAULIS.items()}


def chain_places(program: Program) -> np.ndarray | None:
    """Return the position of each qubit along a line, or None if the circuit is not a chain.

    The circuit counts as a chain if no gate's qubits are more than `LONGEST_TERM` positions apart.
    """
    places = places_in_line(program.num_qubits, [op.qubits for op in program.ops])
    return places if all(np.ptp(places[list(op.qubits)]) <= LONGEST_TERM for op in program.ops) else None


class ChainState:
    """A matrix product state, computed by Aer, whose qubits are ordered along a line by `places`.

    Each tensor is indexed by its left bond, its qubit and its right bond, and is right-orthonormal.
    """

    def __init__(
        self,
        gates: QuantumCircuit,
        places: np.ndarray,
        before: "ChainState | None" = None,
        *,
        most_bond_dimension: int | None = None,
    ) -> None:
        """Apply `gates` to |0…0⟩, or to the state `before`, and truncate bonds to `most_bond_dimension`."""
        from qiskit_aer import AerSimulator

        circuit, self._places = QuantumCircuit(gates.num_qubits), places
        if before is not None:
            circuit.set_matrix_product_state(before._saved)  # noqa: SLF001  (`before` is of this class)
        known = transpile(gates, basis_gates=["u", "cx", "rxx", "ryy", "rzz"], optimization_level=0)
        circuit.compose(known, places.tolist(), inplace=True)
        circuit.save_matrix_product_state(label="state")
        simulator = AerSimulator(
            method="matrix_product_state", matrix_product_state_truncation_threshold=NEGLIGIBLE
        )
        if most_bond_dimension is not None:
            simulator.set_options(matrix_product_state_max_bond_dimension=most_bond_dimension)
        self._saved: Any = simulator.run(circuit, shots=1).result().data()["state"]
        gammas, schmidt_values = self._saved
        self.bond_dimension = max(map(len, schmidt_values), default=1)
        self._bonds = [np.ones(1), *schmidt_values, np.ones(1)]
        self._tensors = [
            np.stack(own, axis=1) * bond for own, bond in zip(gammas, self._bonds[1:], strict=True)
        ]

    def means(self, paulis: Sequence[Pauli]) -> np.ndarray:
        """Return the expectation value of each Pauli string."""

        @cache
        def turned(site: int, letter: str) -> np.ndarray:
            return np.asarray(_PAULIS[letter] @ self._tensors[site])

        @cache
        def environment(first: int, letters: str) -> np.ndarray:
            if not letters:
                return np.diag(self._bonds[first] ** 2)
            ket = turned(site := first + len(letters) - 1, letters[-1])
            half = (environment(first, letters[:-1]) @ ket.reshape(len(ket), -1)).reshape(-1, ket.shape[2])
            return np.asarray(self._tensors[site].reshape(half.shape).conj().T @ half)

        by_start: dict[int, list[tuple[int, str]]] = {}
        for number, pauli in enumerate(paulis):
            letters = dict(zip(self._places[list(pauli.qubits)].tolist(), pauli.letters, strict=True))
            word = "".join(letters.get(site, "I") for site in range(min(letters), max(letters) + 1))
            by_start.setdefault(min(letters), []).append((number, word))
        found = np.zeros(len(paulis))
        for first, words in by_start.items():
            for number, word in words:
                found[number] = environment(first, word).trace().real
            environment.cache_clear()
        return found

    def shots(self, letters: dict[int, str], count: int, rng: np.random.Generator) -> np.ndarray:
        """Sample `count` shots, and return a row of bits for each shot.

        `letters` gives the Pauli basis in which a qubit is measured. The other qubits are measured in Z.
        """
        left, bits = np.ones((count, 1)), np.zeros((count, len(self._places)), np.uint8)
        for tensor, qubit in zip(self._tensors, np.argsort(self._places).tolist(), strict=True):
            both = np.tensordot(left, _TO_Z[letters.get(qubit, "Z")] @ tensor, 1)
            chances = (np.abs(both) ** 2).sum(axis=2)
            bits[:, qubit] = drawn = (rng.random(count) * chances.sum(axis=1) < chances[:, 1]).astype(int)
            left = both[np.arange(count), drawn] / np.sqrt(chances[np.arange(count), drawn, None])
        return bits


def chain_moments(request: Request, places: np.ndarray) -> Moments:
    """Return the moments of a plan in which each observable is a single Pauli string.

    If the request has no shots, the values are exact.
    """
    plan, gates = request.plan, QuantumCircuit(request.plan.program.num_qubits)
    append_ops(gates, plan.program.ops, request.point.angles.tolist())
    state, values = ChainState(gates, places), np.zeros(plan.correlations.start)
    weights = np.array([observable.coefficients[0] for observable in plan.observables])
    values[plan.observed] = weights * state.means([observable.paulis[0] for observable in plan.observables])
    if not len(request.shots):
        return Moments(plan, values, np.eye(0))
    rng, table, histograms = request.random(), plan.table, []
    for circuit, setting in enumerate(table.settings):
        bits = state.shots({pauli.qubits[0]: pauli.letters for pauli in setting.paulis}, DRAWN, rng)
        histograms.append(Histogram(circuit, np.packbits(bits, 1, "little"), np.ones(DRAWN, int)))
    deviations = parity_deviations(table, Counts.join(histograms), 1 + plan.resamples, rng)
    deviations = from_parities(plan, request.point) @ (
        deviations * np.sqrt(DRAWN / request.shots[table.parity_circuit, None])
    )
    return Moments.from_resamples(plan, values + deviations[:, 0], deviations[:, 1:], request.shots)

"""Lists the circuits of a plan, and how their measured bits add up to the quantities that are wanted.

A *parity* is the product of some bits of one circuit, as ±1. A *reading* is a weighted sum of the parities of
one circuit. A *quantity* is a sum of readings from several circuits. The mean of a generator is an exception:
it is the average of its readings, weighted by their shots. The weight of a parity is a constant times two
*factors*, which may change from step to step.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..problem.graphs import incidence
from ..problem.pauli import Pauli
from .basis import Basis, common_basis
from .bonds import Turn

ONE = 0  # This is the index of the factor that is always 1.


class Setting(NamedTuple):
    """One circuit, which runs the first `stop` gates and any `turns`, then measures the commuting `paulis`.

    A `turn` rotates a bond into its eigenbasis. `probe` is the index of an angle, or -1 for none. That angle
    is shifted by `shift` × π/2. If `shift` is zero, an ancilla in |+⟩ controls the angle's generator instead,
    and the ancilla is measured in the X basis as the last bit.

    `probes` lists several angles, which are all shifted in the same way. If `shift` is zero, their generators
    are measured mid-circuit at their gates instead, and give the last bits.
    """

    stop: int
    paulis: tuple[Pauli, ...]
    probe: int = -1
    shift: int = 0
    turns: tuple[Turn, ...] = ()
    probes: tuple[int, ...] = ()
    # If the program holds several states one after another, this is the first gate of this circuit's state.
    start: int = 0

    @property
    def has_ancilla(self) -> bool:
        return self.probe >= 0 and not self.shift

    @property
    def shifted(self) -> tuple[int, ...]:
        return self.probes or (self.probe,) if self.shift else ()

    @property
    def measured(self) -> tuple[int, ...]:
        """Return the angles whose generators are measured mid-circuit."""
        return () if self.shift else self.probes

    @property
    def basis(self) -> Basis:
        return common_basis(self.paulis)

    @property
    def width(self) -> int:
        return len(self.basis.qubits) + self.has_ancilla + len(self.measured)


class Term(NamedTuple):
    """One contribution to a quantity: `constant` × two factors × ⟨pauli⟩.

    `first` and `second` are the indices of the factors. If `ancilla` is n > 0, each shot is also multiplied
    by the outcome ±1 of the circuit's n-th probe, which is its ancilla or a mid-circuit measurement.
    """

    quantity: int
    pauli: Pauli
    constant: float = 1.0
    first: int = ONE
    second: int = ONE
    ancilla: int = 0


Behind = Callable[[Setting, list[Term]], Iterable[frozenset[int]]]


def _starts(sizes: list[int]) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def _related(setting: Setting, terms: list[Term], behind: Behind) -> sparse.csr_array:
    """Return which pairs of a circuit's readings have overlapping past light cones.

    The matrix is upper triangular, and includes the diagonal.
    """
    qubits: dict[int, set[int]] = {}
    for term, own in zip(terms, behind(setting, terms), strict=True):
        qubits.setdefault(term.quantity, set()).update(own)
    members = incidence(list(qubits.values()), 1 + max(max(own, default=0) for own in qubits.values()))
    return sparse.csr_array(sparse.triu(members @ members.T) + sparse.eye_array(len(qubits)))


class Table:
    """The circuits of a plan and their terms, stored as flat arrays.

    Each `*_start` array marks where the entries of each owner begin. For example, `parity_start[c]` is the
    first parity of circuit c.

    `covariances` says whether to keep the covariances between the readings of a circuit. It can also be a
    function that gives the qubits in the past light cone of each term. Then only readings that have such
    qubits in common are paired.
    """

    def __init__(self, circuits: list[tuple[Setting, list[Term]]], *, covariances: bool | Behind) -> None:
        self.settings = [setting for setting, _ in circuits]
        # This maps a Pauli string to the parity that measures it on the final state.
        self.plain_parity: dict[Pauli, int] = {}
        parity_bits: list[tuple[int, ...]] = []
        # Each parity is listed as its Pauli string and its `Term.ancilla`.
        self.parities: list[tuple[Pauli, int]] = []
        quantities: list[int] = []
        signs, parity_counts, reading_counts = [], [], []
        rows = []
        for setting, terms in circuits:
            basis = setting.basis
            parities: dict[tuple[Pauli, int], int] = {}
            readings: dict[int, int] = {}
            for term in terms:
                if (term.pauli, term.ancilla) not in parities:
                    parities[term.pauli, term.ancilla] = len(parity_bits)
                    sign, places = basis.parity_of(term.pauli)
                    parity_bits.append(
                        (*places, len(basis.qubits) + term.ancilla - 1) if term.ancilla else places
                    )
                    signs.append(sign)
                if term.quantity not in readings:
                    readings[term.quantity] = len(quantities)
                    quantities.append(term.quantity)
                place = (readings[term.quantity], parities[term.pauli, term.ancilla])
                rows.append((*place, term.constant, term.first, term.second))
            self.parities += parities
            # Later circuits run nearer to the end of the ansatz, so their parities replace earlier ones.
            if setting.probe < 0 and not setting.probes:
                self.plain_parity |= {pauli: index for (pauli, _), index in parities.items()}
            parity_counts.append(len(parities))
            reading_counts.append(len(readings))

        self.parity_start = _starts(parity_counts)
        self.reading_start = _starts(reading_counts)
        self.bit_start = _starts([len(places) for places in parity_bits])
        self.bits = np.array([place for places in parity_bits for place in places], dtype=np.int64)
        self.signs = np.array(signs, dtype=float)
        self.quantity = np.array(quantities, dtype=np.int64)
        self.circuit = np.repeat(np.arange(len(circuits)), reading_counts)
        self.widths = np.array([setting.width for setting in self.settings], dtype=np.int64)

        # Terms with the same reading and parity add up to one entry.
        reading, parity, self._constant, first, second = np.array(rows, dtype=float).reshape(-1, 5).T
        self._first = first.astype(np.int64)
        self._second = second.astype(np.int64)
        entries, self._entry = np.unique(
            (reading * len(signs) + parity).astype(np.int64), return_inverse=True
        )
        self.entry_reading, self.entry_parity = np.divmod(entries, max(len(signs), 1))
        self.entry_start = np.searchsorted(self.entry_reading, np.arange(len(quantities) + 1))
        self.entry_varies = np.diff(self.bit_start)[self.entry_parity] > 0
        self.parity_circuit = np.repeat(np.arange(len(circuits)), parity_counts)
        # Without readout mitigation, a bit counts as +1 if it is 0 and as -1 if it is 1.
        self.plain_levels = np.tile([1.0, -1.0], (1, self.widths.max(initial=1), 1))

        # Each reading is paired with itself, then with the later ones of its circuit.
        own = np.arange(len(quantities))
        if callable(covariances):
            related = sparse.block_diag([_related(*circuit, covariances) for circuit in circuits], "csr")
            related.sort_indices()
            partners = np.diff(related.indptr)
        else:
            partners = self.reading_start[self.circuit + 1] - own if covariances else np.ones_like(own)
        self.pair_start = _starts(partners.tolist())
        self.own_pair = self.pair_start[:-1]
        self.left = np.repeat(own, partners)
        following = self.left + np.arange(len(self.left)) - self.pair_start[self.left]
        self.right = related.indices.astype(np.int64) if callable(covariances) else following

    def weights(self, factors: np.ndarray) -> np.ndarray:
        """Return the weight of each (reading, parity) entry, given the current values of the factors."""
        values = self._constant * factors[self._first] * factors[self._second]
        return np.bincount(self._entry, values, len(self.entry_parity)).astype(float)

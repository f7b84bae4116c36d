"""Families of ansätze for a lattice. Each has an initial state, and layers that can be added one by one.

A *layer* is a set of two-qubit gates that share no qubit or all commute, with the one-qubit gates that
follow. In a short system, a staircase of gates over all bonds counts as one layer. A layer whose parameters
are all zero leaves the state unchanged.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from qiskit.circuit import ParameterExpression, ParameterVector, QuantumCircuit

from ..problem.pauli import Pauli
from ..problem.program import Program, Rotation
from ..problem.reduction import reduce_circuit
from .conserved import AXES
from .couplings import Bond, Couplings

EXCHANGE = ("XX", "YY", "ZZ")
MOST_NAMED = 6  # A description names this many symmetries, and counts the rest.


class Gate(NamedTuple):
    """Rotations about commuting Pauli strings that share one parameter.

    `strings` holds (letters, weight) pairs. The angle of each rotation is its weight times the parameter.
    """

    strings: tuple[tuple[str, float], ...]
    qubits: Bond
    start: float = 0.0  # This is the initial value of the parameter.


def rotation(letters: str, qubits: Bond, start: float = 0.0) -> Gate:
    return Gate(((letters, 1.0),), qubits, start)


class Layered(NamedTuple):
    """A circuit whose parameters are ordered by layer, so that it can be used at several depths.

    Attributes:
        program: The circuit at its greatest depth.
        start: The initial parameters of the first depth.
        sizes: The number of parameters at each depth.
        restarts: For each depth, the parameters from which a run continues on reaching that depth. An empty
            tuple means that the run keeps its state.
    """

    program: Program
    start: np.ndarray
    sizes: tuple[int, ...]
    restarts: tuple[tuple[float, ...], ...]


class Family(ABC):
    """A kind of ansatz for the given couplings, which can be built with any number of layers.

    Attributes:
        axes: The user's names for the axes that the family's gates call X, Y and Z.
        adds_in_front: Whether a new layer acts before the existing layers, and not after them.
        unit: The word for one layer in messages.
        is_even: Whether gates with the same surroundings have the same angle in the ansatz's lowest state.
    """

    adds_in_front = False
    unit = "layer"
    is_even = True

    def __init__(self, couplings: Couplings) -> None:
        self.couplings, self.axes = couplings, couplings.axes

    @property
    @abstractmethod
    def words(self) -> str:
        """Return a phrase that names the gates and the initial state, as in "of exchange gates on dimers"."""

    @property
    @abstractmethod
    def kept(self) -> list[str]:
        """Return the names of the Hamiltonian's symmetries that the ansatz preserves."""

    @property
    def broken(self) -> list[str]:
        return [name for name in self.couplings.symmetries() if name not in self.kept]

    @abstractmethod
    def depths(self) -> Iterator[int]:
        """Yield the numbers of layers that are worth trying. The first puts a gate on every bond."""

    @abstractmethod
    def prepare(self, circuit: QuantumCircuit) -> None:
        """Append to the circuit the fixed gates that prepare the initial state from |0…0⟩."""

    @abstractmethod
    def pattern(self) -> list[Hashable]:
        """Return a label for each site, which is equal for sites that start in like states."""

    def opening(self) -> list[Gate]:
        """Return the parameterized gates that belong to the initial state, and so precede all layers."""
        return []

    @abstractmethod
    def layer(self, number: int) -> list[Gate]: ...

    def start(self, depth: int) -> list[float]:
        """Return the initial parameters of the ansatz with `depth` layers."""
        return [gate.start for gates in (self.opening(), *map(self.layer, range(depth))) for gate in gates]

    def restart(self, depth: int) -> list[float]:
        """Return the parameters from which a run continues when it deepens the ansatz to `depth` layers.

        An empty list means that the run keeps its current state.
        """
        return []

    def build(self, depths: Sequence[int]) -> Layered:
        """Build the circuit for these rising numbers of layers, in the axes of the user's Hamiltonian."""
        layers = [self.opening(), *map(self.layer, range(depths[-1]))]
        ends = list(accumulate(map(len, layers)))
        self.prepare(circuit := QuantumCircuit(self.couplings.size))
        program = program_of(circuit, layers, self.axes, adds_in_front=self.adds_in_front)
        sizes, restarts = (
            tuple(ends[depth] for depth in depths),
            tuple(tuple(self.restart(d)) for d in depths),
        )
        return Layered(program, np.array(self.start(depths[0])), sizes, restarts)


def program_of(
    preparation: QuantumCircuit,
    layers: Sequence[Sequence[Gate]],
    axes: str = AXES,
    *,
    adds_in_front: bool = False,
) -> Program:
    """Return the program of an initial state and layers of gates, with one parameter for each gate.

    The first layer belongs to the initial state, and so stays first even if the others are added in front.
    `axes` are the user's names for the axes that the gates and the `preparation` call X, Y and Z.
    """
    circuit, size = preparation.copy(), preparation.num_qubits
    ends = list(accumulate(map(len, layers)))
    angles, names = ParameterVector("θ", ends[-1]), str.maketrans(AXES, axes)
    # Each pass permutes the axes cyclically, to bring the initial state from the renamed axes to the user's.
    for _ in range(AXES.index(axes[0])):
        circuit.sdg(range(size))
        circuit.h(range(size))
    ops, expressions = list(reduce_circuit(circuit).ops), list[ParameterExpression]()
    blocks = list(zip(layers, pairwise([0, *ends]), strict=True))
    for gates, places in blocks[:1] + blocks[1:][:: -1 if adds_in_front else 1]:
        for gate, place in zip(gates, range(*places), strict=True):
            angle = angles[place]
            for letters, weight in gate.strings:
                ops.append(Rotation(Pauli.on(letters.translate(names), gate.qubits), len(expressions)))
                expressions.append(angle if weight == 1 else weight * angle)
    return Program(size, tuple(ops), tuple(expressions), tuple(angles))


def _listed(names: Sequence[str]) -> str:
    shown = [*names[:MOST_NAMED], f"{len(names) - MOST_NAMED} more"] if names[MOST_NAMED + 1 :] else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def with_symmetries(words: str, kept: Sequence[str], broken: Sequence[str]) -> str:
    """Return the description of an ansatz, followed by the symmetries that it keeps and breaks."""
    words += f". It keeps {_listed(kept)}." if kept else "."
    return words + (f" It breaks {_listed(broken)}, which H conserves." if broken else "")


def bell_pair(circuit: QuantumCircuit, bond: Bond, are_odd: Sequence[int]) -> None:
    """Append the gates that prepare a Bell pair. `are_odd` says whether XX and ZZ, in that order, are -1."""
    for qubit, is_odd in zip(bond, are_odd, strict=True):
        if is_odd:
            circuit.x(qubit)
    circuit.h(bond[0])
    circuit.cx(*bond)


def polarize(circuit: QuantumCircuit, site: int, axis: str, sign: float) -> None:
    """Append the gates that take a site from |0⟩ to the eigenstate of the Pauli `axis` with this sign."""
    if sign < 0:
        circuit.x(site)
    if axis != "Z":
        circuit.h(site)
    if axis == "Y":
        circuit.s(site)

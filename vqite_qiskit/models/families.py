"""Families of ansätze for a lattice: a start, and layers of gates that can be added to it one by one.

A *layer* is a set of two-qubit gates that share no qubit or all commute, with the one-qubit gates that
follow. In a short system, a staircase of gates over all bonds stands for one. At zero, its parameters leave
the state as it is.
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
from .couplings import AXES, Bond, Couplings

EXCHANGE = ("XX", "YY", "ZZ")


class Gate(NamedTuple):
    """Rotations about commuting `strings`, each by its weight times one parameter."""

    strings: tuple[tuple[str, float], ...]
    qubits: Bond
    start: float = 0.0  # of the parameter


def rotation(letters: str, qubits: Bond, start: float = 0.0) -> Gate:
    return Gate(((letters, 1.0),), qubits, start)


class Layered(NamedTuple):
    """A circuit with its parameters in the order of their layers, and their number at each depth."""

    program: Program
    start: np.ndarray
    sizes: tuple[int, ...]
    restarts: tuple[tuple[float, ...], ...]


class Family(ABC):
    adds_in_front = False  # whether a new layer comes before the others
    unit = "layer"
    is_even = True  # whether its lowest state gives gates with the same surroundings the same angle

    def __init__(self, couplings: Couplings) -> None:
        self.couplings = couplings

    @property
    @abstractmethod
    def words(self) -> str:
        """Its gates and its start."""

    @property
    @abstractmethod
    def kept(self) -> list[str]:
        """The symmetries of H that its states have."""

    @property
    def broken(self) -> list[str]:
        return [name for name in self.couplings.symmetries() if name not in self.kept]

    @abstractmethod
    def depths(self) -> Iterator[int]:
        """The numbers of layers at which it is worth stopping. The first has a gate on every bond."""

    @abstractmethod
    def prepare(self, circuit: QuantumCircuit) -> None:
        """The gates without parameters, from |0…0⟩."""

    @abstractmethod
    def pattern(self) -> list[Hashable]:
        """For each site, what tells its start from another's."""

    def opening(self) -> list[Gate]:
        """Gates that belong to the start."""
        return []

    @abstractmethod
    def layer(self, number: int) -> list[Gate]: ...

    def start(self, depth: int) -> list[float]:
        """The parameters that so many layers begin with."""
        return [gate.start for gates in (self.opening(), *map(self.layer, range(depth))) for gate in gates]

    def restart(self, depth: int) -> list[float]:
        """Those to go on from when a search comes to this depth. With none, it keeps its state."""
        return []

    def build(self, depths: Sequence[int]) -> Layered:
        size, axes = self.couplings.size, self.couplings.axes
        layers = [self.opening(), *map(self.layer, range(depths[-1]))]
        ends = list(accumulate(map(len, layers)))
        angles, names = ParameterVector("θ", ends[-1]), str.maketrans(AXES, axes)
        self.prepare(circuit := QuantumCircuit(size))
        for _ in range(AXES.index(axes[0])):  # each turns X to Y, Y to Z and Z to X
            circuit.sdg(range(size))
            circuit.h(range(size))
        ops, expressions = list(reduce_circuit(circuit).ops), list[ParameterExpression]()
        blocks = list(zip(layers, pairwise([0, *ends]), strict=True))
        for gates, places in blocks[:1] + blocks[1:][:: -1 if self.adds_in_front else 1]:
            for gate, place in zip(gates, range(*places), strict=True):
                angle = angles[place]
                for letters, weight in gate.strings:
                    ops.append(Rotation(Pauli.on(letters.translate(names), gate.qubits), len(expressions)))
                    expressions.append(angle if weight == 1 else weight * angle)
        program = Program(size, tuple(ops), tuple(expressions), tuple(angles))
        sizes, restarts = (
            tuple(ends[depth] for depth in depths),
            tuple(tuple(self.restart(d)) for d in depths),
        )
        return Layered(program, np.array(self.start(depths[0])), sizes, restarts)


def polarize(circuit: QuantumCircuit, site: int, axis: str, sign: float) -> None:
    if sign < 0:
        circuit.x(site)
    if axis != "Z":
        circuit.h(site)
    if axis == "Y":
        circuit.s(site)

"""Look up a plan's circuits, compiled for a chip, by the circuit numbers that a schedule uses.

A piece (`compiler.Piece`) is a circuit compiled for one tile, a group of qubits that holds one copy of the
system.
"""

import copy
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

from ...measurement.circuits import Templates
from ...measurement.plan import Plan
from ...mitigation.design import Design
from ...mitigation.experiment import Experiment, Folds
from .compiler import Compiler, Piece
from .schedule import Schedule

MOST_SAMPLED = 600  # A cost estimate transpiles at most this many circuits, which takes some seconds.


class Needs(NamedTuple):
    """The properties of a plan's circuits that limit which options Runtime may apply to them.

    Attributes:
        is_corrected: Whether the measurement is corrected for gate errors.
        measures_midway: Whether some circuit has a mid-circuit measurement.
    """

    is_corrected: bool
    measures_midway: bool

    @classmethod
    def of(cls, plan: Plan) -> "Needs":
        return cls(plan.corrected, plan.measures_midway)


class Pieces(ABC):
    """The compiled circuits of a measurement, indexed by circuit number.

    Circuits that differ only in their angles share a parametrized **template**, which is compiled on first
    use.
    """

    def __init__(self, make: Callable[[int], Piece], compiler: Compiler, needs: Needs) -> None:
        self.needs = needs
        self._made = made = cache(make)
        self._native = cache(lambda template, tile: compiler.native(made(template), tile))
        # These checksums tell one measurement's jobs from another's where the schedule and angles do not.
        self.marks: tuple[int, ...] = ()

    def __getitem__(self, circuit: int) -> Piece:
        return self._made(self.template(circuit))

    def native(self, template: int, tile: int) -> QuantumCircuit:
        """Return a template in the native gates of one tile. Repeated calls return the same object."""
        return self._native(template, tile)

    @abstractmethod
    def template(self, circuit: int) -> int:
        """Return the number of the circuit's template."""

    @abstractmethod
    def values(self, circuit: int, angles: np.ndarray) -> np.ndarray:
        """Return the circuit's values for the whole parameter vector that its template draws from.

        `angles` are the gate angles of the ansatz.
        """

    @abstractmethod
    def sample(self) -> list[Piece]:
        """Return the pieces of all circuits, or of an evenly spaced sample if there are many circuits."""


class PlainPieces(Pieces):
    """The circuits of a plan that is not corrected for gate errors, numbered as in the plan.

    The two circuits that calibrate the readout have negative numbers.
    """

    def __init__(self, plan: Plan, compiler: Compiler) -> None:
        self._templates = templates = Templates(plan)

        def make(template: int) -> Piece:
            if template < 0:
                return compiler.calibrations[template]
            return compiler.piece(templates.program, templates.settings[template], templates.angles)

        super().__init__(make, compiler, Needs.of(plan))

    def template(self, circuit: int) -> int:
        return circuit if circuit < 0 else self._templates.of_circuit[circuit]

    def values(self, circuit: int, angles: np.ndarray) -> np.ndarray:
        return angles if circuit < 0 else self._templates.values(circuit, angles)

    def sample(self) -> list[Piece]:
        size = len(self._templates.of_circuit)
        wanted = size if size <= MOST_SAMPLED else MOST_SAMPLED // 3
        return [self[circuit] for circuit in np.linspace(0, size - 1, wanted).round().astype(int).tolist()]


class JoinedPieces(Pieces):
    """The circuits of several measurements that share a job, numbered consecutively.

    Measurement i has the circuits `parts[i]`, which are `sizes[i]` in number and run at `angles[i]`.
    """

    def __init__(self, parts: Sequence[Pieces], sizes: Sequence[int], angles: Sequence[np.ndarray]) -> None:
        self._parts, self._angles = parts, angles
        self._owners = [(part, circuit) for part, size in enumerate(sizes) for circuit in range(size)]
        self.needs = Needs(False, any(part.needs.measures_midway for part in parts))
        self.marks = tuple(zlib.crc32(repr((own.round(9) + 0.0).tolist()).encode()) for own in angles)

    def _owner(self, circuit: int) -> tuple[int, int]:
        """Return the index of the measurement that a circuit belongs to, and the circuit's number there."""
        return (0, circuit) if circuit < 0 else self._owners[circuit]

    def __getitem__(self, circuit: int) -> Piece:
        part, own = self._owner(circuit)
        return self._parts[part][own]

    def native(self, template: int, tile: int) -> QuantumCircuit:
        own, part = divmod(template, len(self._parts))
        return self._parts[part].native(own, tile)

    def template(self, circuit: int) -> int:
        part, own = self._owner(circuit)
        return self._parts[part].template(own) * len(self._parts) + part

    def values(self, circuit: int, angles: np.ndarray) -> np.ndarray:
        part, own = self._owner(circuit)
        return self._parts[part].values(own, self._angles[part])

    def sample(self) -> list[Piece]:
        return self._parts[0].sample()


class FoldedPieces(Pieces):
    """The circuits of a measurement that is corrected for gate errors, folded to amplify those errors.

    Each tile in each row of the schedule has its own random twirl, and therefore its own circuit number.
    """

    def __init__(self, plan: Plan, plain: Pieces, compiler: Compiler) -> None:
        self.folds = folds = Folds([plain[basis].circuit for basis in range(plan.num_circuits)])
        places = plain[0].places
        needs = Needs.of(plan)
        super().__init__(lambda i: compiler.timed_folded(folds.templates[i], places), compiler, needs)
        self._experiment: Experiment | None = None

    def schedule(self, design: Design) -> Schedule:
        places = np.arange(len(design.templates) * design.tiles).reshape(-1, design.tiles)
        return Schedule(design.shots, places * len(self.folds.templates) + design.templates[:, None])

    def twirled_by(self, experiment: Experiment) -> "FoldedPieces":
        """Return a copy that shares the compiled templates, with parameter values from `experiment`."""
        twirled = copy.copy(self)
        vars(twirled).update(_experiment=experiment, marks=(experiment.mark,))
        return twirled

    def template(self, circuit: int) -> int:
        return circuit % len(self.folds.templates)

    def values(self, circuit: int, angles: np.ndarray) -> np.ndarray:
        assert self._experiment is not None
        row, tile = divmod(circuit // len(self.folds.templates), self._experiment.design.tiles)
        return self._experiment.values[row][tile]

    def sample(self) -> list[Piece]:
        return [self[template] for template in range(len(self.folds.templates))]

"""What the loop asks of an allocator."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..measurement.plan import Plan
from ..parts import Part
from ..solver.regularizers import Solution


class Demand(NamedTuple):
    """A measurement that needs shots."""

    plan: Plan
    least: int  # the smallest total that the backend can work with
    step: int
    spent: int  # by the run so far
    share: float = 1.0  # of a step's shots, where several points are measured in one


class Closing(NamedTuple):
    """How a run comes to its last row."""

    step_circuits: int  # the circuits that a whole step runs, over all its stages; 0 if no step came before
    is_stuck: bool  # whether it never left its first state, which is then worth few shots


class Auxiliary(Enum):
    """The measurements beside a step's own."""

    SCREENING = auto()  # of a whole pool of generators
    CONFIRMING = auto()  # the best of that pool
    VARIANCE = auto()  # of the energy


@dataclass(frozen=True)
class Weights:
    """How much each circuit's noise mattered in the last measurement, whose plan had this `signature`."""

    values: np.ndarray | None = None
    signature: int | None = None

    def of(self, plan: Plan) -> np.ndarray | None:
        return self.values if self.signature == plan.signature else None


class Allocator(Part[Weights], ABC):
    """Decides the shots of each circuit."""

    def initial_state(self) -> Weights:
        return Weights()

    @abstractmethod
    def for_step(self, demand: Demand, state: Weights) -> np.ndarray:
        """For measuring M and V."""

    @abstractmethod
    def learn(self, solution: Solution, state: Weights) -> Weights:
        """What the next allocation needs from this measurement."""

    @abstractmethod
    def for_final(self, demand: Demand, closing: Closing) -> np.ndarray:
        """For the energy and the observables of the final state."""

    @abstractmethod
    def for_auxiliary(self, demand: Demand, auxiliary: Auxiliary) -> np.ndarray | None:
        """None if no shots can be spared."""

    @abstractmethod
    def pause(self, grew: bool, last_pause: int) -> int:
        """The steps from one screening of a pool to the next."""

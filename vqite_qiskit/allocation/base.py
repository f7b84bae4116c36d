"""Defines the interface through which the main loop asks an allocator for shots."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..measurement.plan import Plan
from ..parts import Part
from ..solver.regularizers import Solution


class Demand(NamedTuple):
    """Describes a measurement that needs shots.

    Attributes:
        plan: The circuits of the measurement.
        least: The smallest total of shots that the backend can work with.
        step: The number of the present step.
        spent: The shots that the run has spent so far.
        share: This measurement's share of the step's shots, if one step measures several points.
    """

    plan: Plan
    least: int
    step: int
    spent: int
    share: float = 1.0


class Closing(NamedTuple):
    """Describes how a run has arrived at its final measurement.

    Attributes:
        step_circuits: The number of circuits that a whole step runs over all its stages, or 0 if no step came
            before.
        is_stuck: Whether the run never left its initial state, which is then worth only a few shots.
    """

    step_circuits: int
    is_stuck: bool


class Auxiliary(Enum):
    """Names the measurements that a run takes besides those of M and V in each step."""

    SCREENING = auto()  # This scores a whole pool of generators.
    CONFIRMING = auto()  # This measures the best generators of the pool again.
    VARIANCE = auto()  # This measures the variance of the energy.


@dataclass(frozen=True)
class Weights:
    """Holds how much each circuit's noise mattered in the last measurement.

    `signature` identifies that measurement's plan (its list of circuits).
    """

    values: np.ndarray | None = None
    signature: int | None = None

    def of(self, plan: Plan) -> np.ndarray | None:
        """Return the weights if they were learned for this plan's circuits, and otherwise None."""
        return self.values if self.signature == plan.signature else None


class Allocator(Part[Weights], ABC):
    """Decides how many shots each circuit gets."""

    def initial_state(self) -> Weights:
        return Weights()

    @abstractmethod
    def for_step(self, demand: Demand, state: Weights) -> np.ndarray:
        """Return the shots of each circuit for a measurement of M and V."""

    @abstractmethod
    def learn(self, solution: Solution, state: Weights) -> Weights:
        """Return the circuit weights that the next allocation should use, given this measurement."""

    @abstractmethod
    def for_final(self, demand: Demand, closing: Closing) -> np.ndarray:
        """Return the shots of each circuit for measuring the energy and observables of the final state."""

    @abstractmethod
    def for_auxiliary(self, demand: Demand, auxiliary: Auxiliary) -> np.ndarray | None:
        """Return the shots of each circuit for an auxiliary measurement, or None if none can be spared."""

    @abstractmethod
    def pause(self, grew: bool, last_pause: int) -> int:
        """Return the number of steps until the next screening of the pool of generators.

        `grew` tells whether the last screening added a generator.
        """

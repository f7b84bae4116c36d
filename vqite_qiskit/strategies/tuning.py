"""What a search with shots asks of its tuning, which is a frozen dataclass of the tuned constants."""

from abc import ABC, abstractmethod
from math import inf
from typing import NamedTuple

from ..allocation.budget import Budget
from ..extensions.race import Race
from ..problem.system import System
from ..solver.descent import Descent
from ..solver.natural_gradient import NaturalGradient
from ..solver.regularizers import Regularizer
from ..solver.steppers import Stepper

RESERVE = 20  # the final state gets at least 1/20 of the budget
MOST_SQUARED_TERMS = 300  # H² has the square of that many terms
USUAL_SIZE = 24  # parameters, which the parts' own defaults suit
Parts = tuple[Budget, Regularizer, Stepper]


class Draft(NamedTuple):
    """The parts at their defaults, fitted to the budget and the jobs."""

    system: System
    budget: Budget
    gradient: NaturalGradient
    descent: Descent
    explores: bool  # whether nothing is known of the start, which may then lie near a local minimum


class Tuning(ABC):
    reserve: int = RESERVE
    expects_eigenstate: bool = True

    @abstractmethod
    def steps(self, system: System, shots: float) -> float:
        """Given the `shots` of a circuit in the whole run."""

    def most_steps(self, shots: float) -> float:
        return inf

    def budget(self, budget: Budget) -> Budget:
        """How shots rise over the steps, which must be known before jobs can be counted."""
        return budget

    def checks_variance(self, system: System) -> bool:
        return len(system.hamiltonian.start.paulis) <= MOST_SQUARED_TERMS

    def race(self, draft: Draft) -> Race | None:
        """Of other starts against the first, given the tuned parts."""
        return None

    @abstractmethod
    def parts(self, draft: Draft) -> Parts: ...

"""Defines the interface of a tuning, which is a frozen dataclass of tuned constants.

A ground-state search with shots asks its tuning how many steps to take, and how to set up its budget, its
regularizer and its stepper.
"""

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

# The measurement of the final state gets at least 1/20 of the budget.
RESERVE = 20
# The variance is measured only if H has at most this many terms, because H² has the square of that many.
MOST_SQUARED_TERMS = 300
# The defaults of the budget, the regularizer and the stepper suit this many parameters.
USUAL_SIZE = 24
Parts = tuple[Budget, Regularizer, Stepper]


class Draft(NamedTuple):
    """Holds the default parts of a search, fitted to its shots and jobs, for a tuning to adjust."""

    system: System
    budget: Budget
    gradient: NaturalGradient
    descent: Descent
    # This is True if nothing is known of the start, which may then lie near a local minimum.
    explores: bool


class Tuning(ABC):
    """The base class of the tuned constants of a ground-state search with shots.

    Attributes:
        reserve: The measurement of the final state gets at least 1/`reserve` of the budget.
        expects_eigenstate: Whether a large variance of H in the final state is worth a warning.
    """

    reserve: int = RESERVE
    expects_eigenstate: bool = True

    @abstractmethod
    def steps(self, system: System, shots: float) -> float:
        """Return the number of steps to take, if each circuit gets this many `shots` over the whole run."""

    def most_steps(self, shots: float) -> float:
        """Return an upper limit on the steps, if each circuit gets this many `shots` over the whole run."""
        return inf

    def budget(self, budget: Budget) -> Budget:
        """Return the budget with its schedule of shots over the steps adjusted.

        This is called before `parts`, because jobs cannot be counted until that schedule is known.
        """
        return budget

    def checks_variance(self, system: System) -> bool:
        """Tell whether the search should measure the variance of H in its final state."""
        return len(system.hamiltonian.start.paulis) <= MOST_SQUARED_TERMS

    def race(self, draft: Draft) -> Race | None:
        """Return the rules by which other starting points compete with the run's own, or None for no race.

        The `draft` already holds the tuned budget and descent.
        """
        return None

    @abstractmethod
    def parts(self, draft: Draft) -> Parts:
        """Return the tuned budget, regularizer and stepper."""

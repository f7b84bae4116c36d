"""Defines the method of a ground-state search: its ending, allocator, regularizer, stepper and checks."""

from dataclasses import dataclass

from ..allocation.per_step import PerStep
from ..core.endings import Converged
from ..core.method import Method
from ..extensions.race import Race
from ..problem.hamiltonian import PauliSum
from ..solver.natural_gradient import LEAST_EPSILON
from ..solver.quasi_newton import QuasiNewton
from ..solver.regularizers import Tikhonov
from ..solver.scales import stiffness

# A search without shots has converged once its last steps gain less than this share of the scale of H.
CONVERGED = 1e-8
MOST_SEARCH_STEPS = 20_000


@dataclass(frozen=True, kw_only=True)
class SearchMethod(Method):
    """Holds the parts of the main loop, and the options that only a ground-state search has.

    Attributes:
        checks_variance: Whether the variance of H is measured in the last state.
        expects_eigenstate: Whether a large variance is worth a warning.
        most_parameters: The number of parameters to which a layered ansatz may deepen. Zero means that the
            ansatz keeps its depth.
        race: The rules by which other starting points compete with the run's own, or None if none compete.
    """

    checks_variance: bool = False
    expects_eigenstate: bool = True
    most_parameters: int = 0
    race: Race | None = None

    @property
    def closing_jobs(self) -> int:
        return self.last_jobs + self.checks_variance


def quasi_newton_search(hamiltonian: PauliSum, max_jobs: int | None) -> SearchMethod:
    """Return the usual method of a search without shots, which a strategy may adjust."""
    return SearchMethod(
        ending=Converged(CONVERGED * hamiltonian.scale),
        allocator=PerStep(),
        regularizer=Tikhonov(LEAST_EPSILON),
        stepper=QuasiNewton(stiffness(hamiltonian, hamiltonian.sizes)),
        max_steps=MOST_SEARCH_STEPS,
        max_jobs=max_jobs,
    )

"""The parts with which a search for the ground state takes its steps."""

from dataclasses import dataclass

from ..allocation.per_step import PerStep
from ..core.endings import Converged
from ..core.method import Method
from ..extensions.race import Race
from ..problem.hamiltonian import PauliSum
from ..solver.quasi_newton import QuasiNewton
from ..solver.regularizers import Tikhonov
from ..solver.scales import stiffness

# A search without shots has converged once its last steps gain less than this share of the scale of H.
CONVERGED = 1e-8
# Such a search has this large ε, because M is only its first guess at the curvature.
SEARCH_EPSILON = 1e-3
MOST_SEARCH_STEPS = 20_000


@dataclass(frozen=True, kw_only=True)
class SearchMethod(Method):
    """The parts of the loop, and what a search attaches to the loop.

    Attributes:
        checks_variance: Whether the variance of H is measured in the last state.
        expects_eigenstate: Whether a large variance is worth a warning.
        most_parameters: The size to which an ansatz of layers may deepen. With zero, it stays as it is.
        race: The rules by which other starts race the first, or None if there is no race.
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
        regularizer=Tikhonov(SEARCH_EPSILON),
        stepper=QuasiNewton(stiffness(hamiltonian, hamiltonian.sizes)),
        max_steps=MOST_SEARCH_STEPS,
        max_jobs=max_jobs,
    )

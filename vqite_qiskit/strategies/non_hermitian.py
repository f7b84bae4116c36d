"""Provides the strategy for an H = A + iB that is not Hermitian (Endo et al., arXiv:1812.08778).

The force under such an H is not a gradient, so a search cannot be guided by the energy. The search instead
follows imaginary time until the state comes to rest.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.endings import AtRest
from ..core.meter import Setup
from ..diagnostics.comparison import Comparison
from ..diagnostics.non_hermitian import RightEigenvector, WithNonUnitaryPath, WithRightEigenvector
from ..diagnostics.reference import Reference, is_small
from ..diagnostics.trajectory import Trajectory
from ..execution.choose import Described
from ..problem.hamiltonian import PauliSum
from ..solver.regularizers import Tikhonov
from ..solver.steppers import RK4
from .base import Strategy
from .search_method import SearchMethod
from .tuning import Tuning

# This is δτ times the width of the spectrum. It lies below RK4's limit of stability, which is 2.8.
STABLE_STEP = 2.5
# A parameter moves by at most about this many radians in a step.
LONGEST_TURN = 0.2
EPSILON = 1e-5
# The state is at rest once its speed is below this share of the width of the spectrum. The eigenvalue is then
# off by about the same share.
AT_REST = 1e-8


class NonHermitian(Strategy):
    def applies(self) -> bool:
        return bool(self.equation.further_terms)

    def goes_by_cones(self, observables: dict[str, PauliSum], backend: Described) -> bool:
        return False

    def tuning(self, setup: Setup) -> Tuning:
        """Return a tuning without momentum, which would keep building up under a force with a curl."""
        return replace(super().tuning(setup), has_momentum=False, races=False, checks_variance=False)

    def without_shots(self, usual: SearchMethod, setup: Setup) -> SearchMethod:
        width = 2 * sum(np.abs(operator.coefficients).sum() for operator in self.equation.operators())
        stepper = RK4(STABLE_STEP / width, LONGEST_TURN)
        return replace(usual, ending=AtRest(AT_REST * width), regularizer=Tikhonov(EPSILON), stepper=stepper)

    def compare(self, run: Trajectory) -> Comparison:
        is_known = run.history and all(map(is_small, self.equation.operators()))
        if not run.follows_path:
            return WithRightEigenvector(run, RightEigenvector(run, in_sector=False) if is_known else None)
        return WithNonUnitaryPath(run, Reference(run, in_sector=False) if is_known else None)

    def summary(self, known: Comparison) -> dict[str, Any]:
        return {"hermitian": False}

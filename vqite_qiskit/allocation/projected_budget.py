"""Shares the shots of a projected path among its circuits, by Algorithm 1 of Zhang et al."""

from dataclasses import dataclass

import numpy as np

from ..measurement.projection import ProjectionPlan
from ..solver.projection import Fit
from ..solver.regularizers import Solution
from .base import Demand, Weights
from .path_budget import PathBudget
from .shares import share_out

# These shares of a step's shots go to the reported values and to the global phase, which steer nothing.
REPORTED, GENERATORS = 0.05, 0.02
# The unshifted state gets this share. Infidelities are within 15% of their best from 0.2 to 0.45.
UNSHIFTED = 0.28
# The first measurement sets the tracked values for the whole path. This share lowers infidelities by 12%.
UNSHIFTED_AT_FIRST = 0.75
# A shifted circuit gets at least this share of their average. A gate at rest must still show its derivatives,
# or it could never start. Following the speeds lowers infidelities by 5%, and by 15% on small budgets.
FLOOR = 0.6
LATEST = 0.4  # The latest step has this weight in the mean square of an angle's speed.


@dataclass(frozen=True)
class ProjectedBudget(PathBudget):
    """Gives each step an equal share of the shots that are left. Its weights are by group of shifted angles.

    The noise of a derivative enters a move times the speed of its angle, so that speed is the weight.
    """

    def for_step(self, demand: Demand, state: Weights) -> np.ndarray:
        plan = demand.plan
        assert isinstance(plan, ProjectionPlan)
        circuits, weights = plan.circuits, np.ones(plan.num_circuits)
        weights[circuits.reported] = plan.plain.spreads if plan.plain.num_circuits else 0.0
        if (speeds := state.of(plan)) is not None and speeds.any():
            by_group = FLOOR + (1 - FLOOR) * speeds / speeds.mean()
            weights[circuits.shifted] = np.repeat(by_group, 2 * len(plan.shifted_bases.paulis))
        unshifted = UNSHIFTED if demand.step else UNSHIFTED_AT_FIRST
        shares = REPORTED, GENERATORS, unshifted, 1 - REPORTED - GENERATORS - unshifted
        for own, share in zip(circuits, shares, strict=True):
            weights[own] *= share / (weights[own].sum() or 1)
        return share_out(weights, max(self.step_total(demand), demand.least), np.ones(len(weights), int))

    def learn(self, solution: Solution, state: Weights) -> Weights:
        assert isinstance(solution, Fit)
        plan, by_angle = solution.plan, solution.measured.point.jacobian @ solution.velocity
        squares = np.array([np.mean(by_angle[group] ** 2) for group in plan.groups])
        if (earlier := state.of(plan)) is not None:
            squares = LATEST * squares + (1 - LATEST) * earlier**2
        return Weights(np.sqrt(squares), plan.signature)

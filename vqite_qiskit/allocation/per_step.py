"""Allocates a fixed number of shots to each step, as in Zhang et al., arXiv:2605.20378.

The shots are shared among the circuits according to what the previous step measured.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from .. import checks
from ..errors import InputError
from ..measurement.sensitivity import circuit_weights
from ..solver.regularizers import Solution
from .base import Allocator, Auxiliary, Closing, Demand, Weights
from .costs import COSTS, CostFunction, quadratic_form
from .shares import share_out

# A circuit in a screening of the pool gets this share of the average shots. A screening only ranks the
# generators, and fresh shots then confirm the best.
SCREENING = 0.1
# At least this many steps lie between two screenings. A new generator's angle leaves zero in these steps, so
# that the next candidates are judged with that generator in effect.
SHORTEST_PAUSE = 2
# At most this many steps lie between two screenings, so that a state in real time does not drift far without
# a generator that it needs.
LONGEST_PAUSE = 8
# This fraction of a shot is ignored in rounding up, so that 0.07 × 100 counts as 7.
ROUNDING = 1e-6


@dataclass(frozen=True)
class PerStep(Allocator):
    """Gives each measurement of M and V the same number of shots, shared by how much each circuit matters.

    Args:
        average: The shots of an average circuit. Noise in M and V falls as its square root.
        floor: No circuit gets less than this share of the average. 1 spreads the shots evenly.
        cost: The quantity whose noise is kept small: the "velocity" θ̇, the "state", or the McLachlan
            "distance". You may also pass a function `cost(equations, inverse, velocity)`, which returns a
            positive semidefinite matrix W. The shots then keep the mean of δᵀWδ small, where δ is the noise
            in V - Mθ̇. The function gets the measured `Equations`, the regularized inverse of M and θ̇.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> shots = vq.PerStep(1000, cost=lambda equations, inverse, velocity: inverse.T @ inverse)
        >>> step = vq.evolve(problem, 2.0, backend="emulator", shots=shots, seed=1).history[1]
        >>> int(step.shots.mean()), bool(step.shots.max() > 1000)
        (1000, True)
    """

    average: int = 10_000
    floor: float = 0.4
    cost: str | CostFunction = "velocity"

    def __post_init__(self) -> None:
        if not 0 <= checks.real("floor", self.floor) <= 1:
            raise InputError(f"floor must be from 0 to 1, not {self.floor!r}.")
        try:
            average = checks.count("average", self.average)
        except InputError as error:
            raise InputError(f"The shot budget must give each circuit at least one shot: {error}") from None
        if not callable(self.cost):
            checks.choice("cost", self.cost, COSTS)
        checks.settle(self, average=average, floor=float(self.floor))

    def for_step(self, demand: Demand, state: Weights) -> np.ndarray:
        plan = demand.plan
        total = self.average * plan.num_circuits
        if not demand.least <= total <= checks.MOST_SHOTS:
            raise InputError(
                f"An average of {self.average} shots is out of range for {plan.num_circuits} circuits: "
                f"on this backend they need from {demand.least} to 2**53 shots in all."
            )
        if (weights := state.of(plan)) is None:
            return np.full(plan.num_circuits, self.average)
        minimum = max(ceil(self.floor * self.average - ROUNDING), 1)
        # The energy moves no parameter, so no cost would give its circuits more than the floor.
        return share_out(weights, total, np.where(plan.reports, self.average, minimum))

    def learn(self, solution: Solution, state: Weights) -> Weights:
        if self.floor == 1:
            return state
        measured = solution.measured
        form = quadratic_form(self.cost, solution)
        return Weights(circuit_weights(measured, form, solution.velocity), measured.plan.signature)

    def _even(self, demand: Demand, each: float) -> np.ndarray:
        circuits = demand.plan.num_circuits
        return np.full(circuits, max(ceil(each), ceil(demand.least / max(circuits, 1))))

    def for_final(self, demand: Demand, closing: Closing) -> np.ndarray:
        """Return each circuit's shots in the final measurement.

        That measurement gives the result, so it gets the shots of a whole step, unless the run never left its
        initial state.
        """
        plan, even = demand.plan, self._even(demand, self.average)
        if closing.is_stuck or not closing.step_circuits or not plan.reports.any():
            return even
        # Circuits that only serve the McLachlan distance give up half of their shots.
        minima = np.where(plan.reports, even, np.maximum(even // 2, 1))
        total = min(max(self.average * closing.step_circuits, int(even.sum())), checks.MOST_SHOTS)
        return share_out(np.where(plan.reports, plan.spreads, 0.0), total, minima)

    def for_auxiliary(self, demand: Demand, auxiliary: Auxiliary) -> np.ndarray:
        return self._even(
            demand, SCREENING * self.average if auxiliary is Auxiliary.SCREENING else self.average
        )

    def pause(self, grew: bool, last_pause: int) -> int:
        """Return the steps until the next screening. This pause doubles while screenings find nothing."""
        return SHORTEST_PAUSE if grew else min(2 * last_pause, LONGEST_PAUSE)

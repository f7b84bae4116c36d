"""Shares the shots of a step between its own circuits and a reading that is corrected for gate errors."""

from collections.abc import Callable

import numpy as np

from ..allocation.shares import share_out
from ..errors import InputError
from ..execution.base import Backend
from ..measurement.plan import Plan
from .meter import Call, StepCalls

# A step that also measures M and V gives this share of its shots to the corrected reading.
SHARE_ON_THE_PATH = 0.25
# The share may rise to this in the last step, or where the usual share is too few shots.
LARGEST_SHARE = 0.5


def with_correction(
    plain: Call,
    corrected: Plan | None,
    backend: Backend,
    *,
    is_last: bool,
    weights: Callable[[Plan], np.ndarray] = lambda plan: plan.spreads,
) -> StepCalls:
    """Return the measurements of a step, with the same total of shots as the `plain` measurement.

    The `corrected` plan takes all the shots, unless the plain measurement steers the run. `weights`
    gives the share of each of its circuits.
    """
    if corrected is None:
        return StepCalls([plain])
    total, least = int(plain.shots.sum()), backend.least_shots(corrected)
    most = total
    if plain.plan.steers:
        most = min(int(LARGEST_SHARE * total), total - backend.least_shots(plain.plan))
    if most < least:
        return StepCalls([plain], needed_to_correct=least)
    taken = most if is_last else int(np.clip(SHARE_ON_THE_PATH * total, least, most))
    reading = Call(corrected, share_out(weights(corrected), taken, np.ones(corrected.num_circuits, int)))
    if not plain.plan.steers:
        return StepCalls([reading])
    rest = share_out(plain.shots.astype(float), total - taken, np.ones_like(plain.shots))
    return StepCalls([Call(plain.plan, rest), reading])


def check_correctable(step: StepCalls) -> None:
    """Refuse a step whose shots are too few for the correction that the user has asked for."""
    if step.needed_to_correct:
        raise InputError(
            f"{step.calls[-1].shots.sum():,} shots are too few for gate_mitigation, which needs at least "
            f"{step.needed_to_correct:,} for the reading alone. Spend more shots, use fewer tiles, or turn "
            "it off."
        )

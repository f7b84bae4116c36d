"""Decides when a search for the ground state adds layers to its ansatz.

The constants were tuned on Ising and XXZ chains of 6 to 64 sites.
"""

from collections.abc import Sequence

from ..allocation.budget import Budget
from ..storage.step import Step

# Each depth lowers the energy by at most about this share of what the previous depth did.
DECAY = 0.4
# A layer must promise to gain this share of the energy, taken without H's constant.
LEAST_GAIN = 2e-4
# Without shots, a depth has converged once PATIENCE steps have gained less than the share CONVERGED of that
# depth's whole gain.
PATIENCE = 6
CONVERGED = 0.02
# With shots, each depth gets this share of the steps before the next layer is added.
FOR_DEPTH = 0.14
# Layers are added only within this share of the steps, because later ones could not converge before the end.
LAST_LAYER = 0.45


def _at_present_depth(steps: Sequence[Step]) -> list[Step]:
    return [step for step in steps if len(step.parameters) == len(steps[-1].parameters)]


def is_due_without_shots(steps: Sequence[Step], constant: float, energy_drop: float) -> bool:
    """Tell whether the present depth has converged, and another layer would lower the energy enough.

    `constant` is H's constant. The depth always counts as converged if its last PATIENCE steps have lowered
    the energy by no more than `energy_drop`.
    """
    own = _at_present_depth(steps)
    if len(own) <= PATIENCE:
        return False
    energies = [step.energy for step in own]
    gain = min(step.energy for step in steps[: max(len(steps) - len(own), 1)]) - min(energies)
    if min(energies[:-PATIENCE]) - min(energies) > max(CONVERGED * gain, energy_drop):
        return False
    return len(own) == len(steps) or DECAY * gain > LEAST_GAIN * abs(min(energies) - constant)


def is_due_with_shots(steps: Sequence[Step], budget: Budget, *, restarts: bool) -> bool:
    """Tell whether the present depth has had its steps.

    Whether a depth gains more than its noise costs is decided before the run, because the energies of a few
    early steps are too noisy to show that. With `restarts`, the next depth does not keep the present angles,
    so the present depth needs no steps.
    """
    planned = budget.steps - budget.first
    if len(steps) - budget.first > LAST_LAYER * planned:
        return False
    return restarts or len(_at_present_depth(steps)) >= FOR_DEPTH * planned

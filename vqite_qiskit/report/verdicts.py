"""Warnings from setting a run beside the exact answer, or from having none to set it beside."""

from collections.abc import Sequence

import numpy as np

from ..doubts import Doubt, Kind
from ..storage.step import Step
from .reference import Reference
from .sector_reference import SectorReference
from .shortfall import AT_GROUND, Shortfall

OFF_PATH = 0.01  # the infidelity from which observables can be wrong in their first digit
# An imaginary-time run is on its path if it is this near to it, and far nearer than to the ground state.
ON_PATH = 0.05
NEARER = 4
NO_OVERLAP = 1e-12
STRAY_WEIGHT = 1e-3  # on other numbers of electrons, which shifts a molecule's energy by about a millihartree
OFF_THERMAL = 1e-3  # an infidelity, from which observables can be wrong in their second digit
UNSETTLED = (Kind.UNSETTLED, Kind.FEW_JOBS, Kind.PLATEAU)
OF_CONVERGENCE = (*UNSETTLED, Kind.NO_EIGENSTATE)


def _remedy(is_sampled: bool) -> str:
    noise = " If backend='exact' does better, spend more shots and lower ε." if is_sampled else ""
    return f"Trust it only until then. Use a deeper or an Adaptive ansatz, or shorter steps.{noise}"


def left_path(times: np.ndarray, infidelities: np.ndarray, is_sampled: bool) -> list[Doubt]:
    if not (off := infidelities > OFF_PATH).any():
        return []
    text = (
        f"The state left the true path at t = {times[off][0]:.3g}, where its infidelity passed {OFF_PATH}, "
        f"and it reaches {infidelities.max():.2g}. {_remedy(is_sampled)}"
    )
    return [Doubt(Kind.LEFT_PATH, text)]


def beyond_bound(times: np.ndarray, bounds: np.ndarray, is_sampled: bool) -> list[Doubt]:
    """`bounds` are on the angle to the true state, whose square bounds the infidelity."""
    if not (off := bounds**2 > OFF_PATH).any():
        return []
    text = (
        f"The state may have left the true path at t = {times[off][0]:.3g}, from where McLachlan's error "
        f"bound allows an infidelity above {OFF_PATH}. {_remedy(is_sampled)}"
    )
    return [Doubt(Kind.LEFT_PATH, text)]


def unchecked_path(knows_hamiltonian: bool) -> list[Doubt]:
    cause = "the problem is too large to solve exactly" if knows_hamiltonian else "H(t) is not stored"
    text = f"The path is unchecked, since {cause}. Run with distance=True to bound its error."
    return [Doubt(Kind.UNCHECKED, text)]


def is_refuted(doubt: Doubt, reference: Reference) -> bool:
    """Noisy data can doubt a state that has reached the ground, and a reference may be there already."""
    kinds = (
        (*OF_CONVERGENCE, Kind.NEVER_LEFT, Kind.STATIONARY_START)
        if isinstance(reference, SectorReference)
        else OF_CONVERGENCE
    )
    return doubt.kind in kinds and reference.ground_infidelity(-1) < AT_GROUND


def other_electrons(reference: Reference) -> list[Doubt]:
    if reference.other_electrons <= STRAY_WEIGHT:
        return []
    text = (
        f"The final state has a weight of {reference.other_electrons:.2g} on other numbers of electrons than "
        "the problem's, so its energy is not that of this system, and may lie below it. Use an ansatz that "
        "conserves them, such as the problem's own."
    )
    return [Doubt(Kind.OTHER_ELECTRONS, text)]


def inaccurate_reading(off: float, error: float) -> list[Doubt]:
    """For a state that is itself within chemical accuracy."""
    text = (
        f"The energy as read is {1e3 * off:+.3g} ± {1e3 * error:.2g} mHa from the exact one, and so is not "
        "known to chemical accuracy, though the state is that close. Read it with more shots, as by "
        "vq.measure."
    )
    return [Doubt(Kind.INACCURATE, text)]


def off_thermal(reference: Reference | None, is_sampled: bool) -> list[Doubt]:
    if reference is None:
        text = (
            "The thermal state is unchecked, since it is too large to solve exactly. Try a smaller one too."
        )
        return [Doubt(Kind.UNCHECKED, text)]
    if (infidelity := reference.ground_infidelity(-1)) <= OFF_THERMAL:
        return []
    text = (
        f"The state has an infidelity of {infidelity:.2g} with the thermal state, and its energy is off by "
        f"{reference.final_moments[0] - reference.ground_energy:.2g}. "
        + ("Spend more shots." if is_sampled else "Let the ansatz grow further, or take shorter steps.")
    )
    return [Doubt(Kind.LEFT_PATH, text)]


def is_on_its_way(reference: Reference, shortfall: Shortfall) -> bool:
    """A run that is still on the true imaginary-time path at its end time has done what was asked."""
    is_trapped = (
        not shortfall.varies and reference.ground_infidelity(0) > 1 - NO_OVERLAP
    )  # as is the true path
    near = np.fmin(ON_PATH, reference.ground_infidelity(-1) / NEARER)
    return not is_trapped and reference.imaginary_path_infidelity < near


def is_still_falling(history: Sequence[Step], shortfall: Shortfall) -> bool:
    """Where the true path is unknown: whether as long again at the last rate would make up the shortfall."""
    if len(history) < 2:
        return True
    return bool(2 * history[-2].force @ history[-2].velocity * history[-1].time > shortfall.above)

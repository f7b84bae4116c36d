"""Warnings from setting a run beside the exact answer, or from having none to set it beside."""

from typing import Any

import numpy as np

from ..doubts import Doubt, Kind
from ..problem.hamiltonian import EIGENSTATE_VARIANCE
from .reference import Reference
from .sector_reference import SectorReference

OFF_PATH = 0.01  # the infidelity from which observables can be wrong in their first digit
AT_GROUND = 1e-3  # an infidelity below which nothing is said, whatever a large term makes of the variance
# An imaginary-time run is on its path if it is this near to it, and far nearer than to the ground state.
ON_PATH = 0.05
NEARER = 4
# A state without variance is on a higher level if it has this infidelity, and this much of H's scale above.
EXCITED_INFIDELITY = 0.05
EXCITED_ENERGY = 0.01
NO_OVERLAP = 1e-12
STRAY_WEIGHT = 1e-3  # on other numbers of electrons, which shifts a molecule's energy by about a millihartree
OFF_THERMAL = 1e-3  # an infidelity, from which observables can be wrong in their second digit
_OF_CONVERGENCE = (Kind.UNSETTLED, Kind.FEW_JOBS, Kind.PLATEAU, Kind.NO_EIGENSTATE)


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
        (*_OF_CONVERGENCE, Kind.NEVER_LEFT, Kind.STATIONARY_START)
        if isinstance(reference, SectorReference)
        else _OF_CONVERGENCE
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


def short_of_accuracy(figures: dict[str, Any], is_sampled: bool) -> list[Doubt]:
    if figures["chemically_accurate"] is not False:
        return []
    remedy = (
        "Spend more shots, or start from a run on 'exact'" if is_sampled else "Let the ansatz grow further"
    )
    text = (
        f"The state is {1e3 * figures['above_exact']:.3g} mHa above the exact energy, and so short of "
        f"chemical accuracy. {remedy}."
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


def short_of_ground(reference: Reference, ran_to_time: bool) -> list[Doubt]:
    """For imaginary time. A run that is still on its way at the time asked for has done what was asked."""
    energy, variance = reference.final_moments
    scale, infidelity = reference.final_hamiltonian.scale, reference.ground_infidelity(-1)
    above = energy - reference.ground_energy
    varies = variance > EIGENSTATE_VARIANCE * scale**2
    is_excited = above > EXCITED_ENERGY * scale and not infidelity < EXCITED_INFIDELITY
    if infidelity < AT_GROUND or not (varies or is_excited):
        return []
    is_trapped = not varies and reference.ground_infidelity(0) > 1 - NO_OVERLAP  # and so is the true path
    near = np.fmin(ON_PATH, infidelity / NEARER)
    if ran_to_time and not is_trapped and reference.imaginary_path_infidelity < near:
        return []
    if varies:
        text = (
            f"The final state is no eigenstate: its energy has a variance of {variance:.3g}. The run was too "
            "noisy, its steps were too long, or the ansatz cannot reach the ground state from this start."
        )
        return [Doubt(Kind.NO_EIGENSTATE, text)]
    text = (
        f"The run ended near an excited level, {above:.3g} above the ground energy. A symmetry of the start "
        "or a local minimum holds it there. Start from other parameters or another reference."
    )
    return [Doubt(Kind.EXCITED, text)]

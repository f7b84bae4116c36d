"""Builds the warnings that follow from measured data alone: that a run cannot start, or falls short."""

from collections.abc import Sequence

import numpy as np

from ..measurement.measured import Measured
from ..mitigation.extrapolation import WEAK
from ..problem.hamiltonian import EIGENSTATE_VARIANCE, PauliSum
from ..run_warnings import RunWarning, WarningKind
from ..solver.scales import stiffness
from ..storage.step import Step

ROUNDING = 1e-10  # An exact force counts as zero below this share of the norm of H.
# This is the range of the energy's relative error divided by the V-score, as found on the chains and planes
# of `benchmarks/lattices.py`.
ERROR_BY_V_SCORE = (0.3, 1.4)
TOLERATED_V_SCORE = 0.02  # This V-score corresponds to an energy error of about 1%.


def stationary_start(measured: Measured) -> list[RunWarning]:
    """Return a warning if the force V at the start of a run is zero within its errors."""
    force, errors = measured.force, measured.force_error
    if not len(force):
        return []
    rounding = ROUNDING * measured.point.hamiltonian.norm + np.finfo(float).tiny
    # The χ² of the hypothesis V = 0 is compared with its mean plus five standard deviations.
    if np.sum((force / (errors + rounding)) ** 2) > len(force) + 5 * np.sqrt(2 * len(force)):
        return []
    if errors.any():
        text = (
            "The run starts where the force is zero within its errors. At a stationary point, such as θ = 0 "
            "or an eigenstate, only noise moves it. Start from other parameters, or spend more shots."
        )
    else:
        text = (
            "The run starts at a stationary point, where the force is zero. "
            "Start from other parameters to move."
        )
    return [RunWarning(WarningKind.STATIONARY_START, text)]


def _variance_from_gates(hamiltonian: PauliSum, reading: Measured | Step) -> float:
    """Estimate how much gate errors add to the variance of H, or return zero if they were not corrected.

    Errors that raise the energy by δE in all, each by about the stiffness ω or less, add about ω δE to the
    variance.
    """
    return stiffness(hamiltonian) * max(reading.raw[0, 0] - reading.energy, 0) if len(reading.raw) else 0.0


def v_score(hamiltonian: PauliSum, energy: float, variance: float) -> float | None:
    """Return the V-score N var H / (E - E∞)² (Wu et al., arXiv:2302.04919), or None if E equals E∞.

    N is the number of qubits. E∞ is the energy at infinite temperature, which is H's constant.
    """
    depth = energy - hamiltonian.constant
    return hamiltonian.num_qubits * variance / depth**2 if depth else None


def high_v_score(hamiltonian: PauliSum, last: Step, variance: float, error: float) -> list[RunWarning]:
    """Return a warning if the V-score is too high, for a final state whose exact energy is unknown.

    `error` is the standard error of the `variance`.
    """
    least = variance - 2 * error - _variance_from_gates(hamiltonian, last)
    if (v_score(hamiltonian, last.energy, least) or 0.0) <= TOLERATED_V_SCORE:
        return []
    score, spread = (v_score(hamiltonian, last.energy, value) or 0.0 for value in (variance, error))
    own = v_score(hamiltonian, last.energy, variance - _variance_from_gates(hamiltonian, last)) or 0.0
    low, high = (100 * own * share for share in ERROR_BY_V_SCORE)
    size = f"{score:.2g} ± {spread:.1g}" if error else f"{score:.2g}"
    text = (
        f"No exact energy is known here, and the state's V-score is {size}. On lattices whose answer is "
        f"known, that goes with an energy {low:.2g}% to {high:.2g}% above the ground state's. So this number "
        "is the ansatz's, and not the problem's."
    )
    return [RunWarning(WarningKind.NO_EIGENSTATE, text)]


def no_eigenstate(measured: Measured | None, reading: Measured) -> list[RunWarning]:
    """Return a warning if the variance of H shows that the state is not an eigenstate.

    `measured` is a measurement of ⟨H²⟩, or None if there was none. `reading` is a measurement of the same
    state's energy, and shows how much variance gate errors can explain.
    """
    if measured is None:
        return []
    variance, error = measured.variance
    allowed = EIGENSTATE_VARIANCE * measured.point.hamiltonian.scale**2 + _variance_from_gates(
        measured.point.hamiltonian, reading
    )
    if variance - 3 * error <= allowed:
        return []
    size = f"{variance:.3g} ± {error:.2g}" if error else f"{variance:.3g}"
    text = (
        f"The measured variance of the energy is {size}, so the state is no eigenstate. "
        "If the run has converged, the ansatz falls short of the ground state."
    )
    return [RunWarning(WarningKind.NO_EIGENSTATE, text)]


def weak_signal(reading: Measured, names: Sequence[str]) -> list[RunWarning]:
    """Return a warning if noise left too little of some quantity to correct that quantity for gate errors.

    `names` are the names of the observables in the `reading`.
    """
    correction, plan = reading.moments.correction, reading.plan
    if correction is None or not correction.is_weak.any():
        return []
    weak = ["the energy"] * bool(correction.is_weak[plan.energy])
    are_weak = correction.is_weak[plan.observed]
    if plan.resamples:
        weak += [f"{are_weak.sum():,} of the {len(are_weak):,} Pauli strings"]
    else:
        weak += [f"⟨{name}⟩" for name, is_weak in zip(names, are_weak, strict=True) if is_weak]
    text = (
        f"The signal is too weak to correct for gate errors: noise leaves less than {WEAK:.0%} of "
        f"{', '.join(dict.fromkeys(weak))}. The error bar is widened to match. Use a shallower circuit or a "
        "better device."
    )
    return [RunWarning(WarningKind.WEAK_SIGNAL, text)]


def uncorrected(least: int) -> list[RunWarning]:
    text = (
        f"Gate errors are not corrected, since that needs {least:,} shots for the reading alone. They shift "
        "the energy and the observables, and the error bars do not cover that. Use vq.measure with more "
        "shots."
    )
    return [RunWarning(WarningKind.UNCORRECTED, text)]


def few_jobs(limit: int | None) -> list[RunWarning]:
    text = f"The limit of {limit} jobs kept the run from converging. Raise max_jobs."
    return [RunWarning(WarningKind.FEW_JOBS, text)]


def never_at_rest() -> list[RunWarning]:
    text = (
        "The state keeps circling and never comes to rest, so its energy is no eigenvalue. That happens "
        "where several eigenvalues share the least real part, as a complex pair does. No further step can "
        "help. Multiply H by a phase such as exp(0.1i) to part them, and use a complex ansatz."
    )
    return [RunWarning(WarningKind.NEVER_AT_REST, text)]


def step_limit(steps: Sequence[Step], end: float | None) -> str:
    """Return the message for a run that stopped at `max_steps`. `end` is its end time, if it has one."""
    last = steps[-1]
    stopped = f"The run stopped at its limit of {len(steps)} steps"
    if end is None:
        return f"{stopped}. Resume with a higher max_steps."
    stopped += f", at t = {last.next_time:.4g} of {end:g}, with δt = {last.next_time - last.time:.2g}."
    if not last.total_shots:
        return (
            f"{stopped} Resume with a higher max_steps. If a nearly singular M keeps the steps tiny, raise ε."
        )
    return (
        f"{stopped} Noise in a nearly singular M gives large velocities, and so tiny steps. Spend more shots "
        "or raise ε, or resume with a higher max_steps."
    )

"""Checks a user's arguments and puts the parts of a run together."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil
from numbers import Integral
from typing import Any, cast

import numpy as np

from .. import checks
from ..allocation.budget import Budget
from ..allocation.per_step import PerStep
from ..errors import InputError
from ..execution.base import Backend
from ..execution.choose import BackendLike, Described, described, make_backend, with_tiles
from ..execution.options import IBM
from ..measurement.plan import PLANS, Plan
from ..measurement.quantities import MODES
from ..problem.hamiltonian import PauliSum, pauli_sum
from ..problem.problem import Problem, system_of
from ..solver.descent import AveragedMetric, Descent, stiffness
from ..solver.regularizers import Regularizer, Tikhonov
from ..solver.steppers import Euler, FixedStepper, SciPy, Stepper
from .defaults import able_to_move
from .endings import AtTime, OnBudget
from .settings import Settings

EXACT_EPSILON = 1e-6  # without noise, ε only has to lift the zero modes of M
NOISY_EPSILON = 1e-2  # the paper's
# The limit on δθ shortens steps, by a quarter in a healthy run. Ten times as many means that it has stalled.
STEP_ALLOWANCE = 10
SPARE_STEPS = 200  # for short runs
SPARE_EXACT_STEPS = 10_000  # which cost no shots
ADAPTIVE_STEPS = 1e4  # what stands for time / max_dt where SciPy chooses the steps

LEAST_STEPS = 5
USUAL_STEPS = 90  # what suited the tuning problems at USUAL_SHOTS a circuit, over the whole run
USUAL_SHOTS = 3e4
STEP_RANGE = (30, 400)
FEWEST_SHOTS = 4  # a circuit in an average step
RESERVE = 20  # the final state gets 1/20 of the budget
SLOW_TO_PLAN = 500  # rotations; a run that cannot start is refused before their circuits are counted
MOST_SQUARED_TERMS = 300  # H² has the square of that many terms


@dataclass(frozen=True)
class Assembly:
    """A run that is ready to start or to be priced. `described` is its backend as the user gave it."""

    problem: Problem
    settings: Settings
    described: Described
    backend: Backend


def _kind(name: str, value: Any, kind: type, example: str) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {example}, not {type(value).__name__}.")
    return value


def _seed(seed: Any) -> int:
    if seed is None:
        return secrets.randbits(32)
    return (
        int(seed)
        if isinstance(seed, Integral) and int(seed) > checks.MOST_SHOTS
        else checks.count("seed", seed, 0)
    )


def _observables(observables: Any, num_qubits: int) -> dict[str, PauliSum]:
    checked = {}
    for name, operator in _kind("observables", observables or {}, Mapping, "a mapping from names").items():
        checked[str(name)] = found = pauli_sum(operator, f"The observable '{name}'")
        if found.num_qubits != num_qubits:
            raise InputError(
                f"The observable '{name}' has {found.num_qubits} qubits, and H has {num_qubits}."
            )
    return checked


def for_evolution(
    problem: Problem,
    time: float,
    *,
    mode: str = "imaginary",
    backend: BackendLike = "aer",
    shots: PerStep | float | None = None,
    regularizer: Regularizer | None = None,
    stepper: Stepper | None = None,
    plan: str = "paper",
    observables: Mapping[str, Any] | None = None,
    distance: bool = False,
    tolerance: float | None = None,
    max_steps: int | None = None,
    seed: int | None = None,
) -> Assembly:
    _kind("problem", problem, Problem, "a vq.Problem")
    backend = with_tiles(described(backend), 1)
    if (time := checks.real("time", time)) < 0:
        raise InputError(f"time must not be negative, and is {time!r}.")
    problem, chosen = able_to_move(problem) if time and mode == "imaginary" else (problem, "")
    system = system_of(problem)
    stepper = _kind(
        "stepper", Euler() if stepper is None else stepper, Stepper, "vq.Euler, vq.RK4 or vq.SciPy"
    )
    if isinstance(stepper, SciPy) and backend != "exact":
        raise InputError(
            "SciPy's adaptive integrators need the backend 'exact'. With shots use Euler or RK4."
        )
    if tolerance is not None and (mode == "real" or system.hamiltonian.time_dependent):
        raise InputError("tolerance stops imaginary time under a constant H. Nothing else converges.")
    if regularizer is None:
        regularizer = Tikhonov(EXACT_EPSILON if backend == "exact" else NOISY_EPSILON)
    if max_steps is None:
        nominal = time / stepper.max_dt if isinstance(stepper, FixedStepper) else ADAPTIVE_STEPS
        spare = SPARE_EXACT_STEPS if backend == "exact" else SPARE_STEPS
        max_steps = ceil(min(STEP_ALLOWANCE * nominal, 1e15)) + spare
    settings = Settings(
        ending=AtTime(time, None if tolerance is None else checks.positive("tolerance", tolerance)),
        mode=checks.choice("mode", mode, MODES),
        plan=checks.choice("plan", plan, PLANS),
        allocator=shots
        if isinstance(shots, PerStep)
        else PerStep()
        if shots is None
        else PerStep(cast(int, shots)),
        regularizer=_kind("regularizer", regularizer, Regularizer, "vq.Tikhonov or vq.Truncation"),
        stepper=stepper,
        seed=_seed(seed),
        max_steps=checks.count("max_steps", max_steps),
        distance=bool(distance),
        observables=_observables(observables, problem.num_qubits),
        chosen=chosen,
    )
    return Assembly(problem, settings, backend, make_backend(backend, system))


def _steps(total: int, least: int) -> int:
    """More shots buy more steps, which reach the slow directions. Each step on hardware costs 2 s too."""
    wanted = USUAL_STEPS * (total / least / USUAL_SHOTS) ** 0.25
    return int(min(np.clip(wanted, *STEP_RANGE), total // (FEWEST_SHOTS * least)))


def _shots_in(seconds: float, backend: Backend, plan: Plan) -> int:
    from ..execution.device.backend import DeviceBackend

    if not isinstance(backend, DeviceBackend):
        raise InputError("A budget in qpu_seconds needs a device as the backend. Elsewhere give total_shots.")

    def fits(total: int) -> bool:
        measurements = _steps(total, backend.least_shots(plan)) + 2
        return backend.most_seconds(plan, total, measurements) <= seconds

    low, high = 0, 2**50
    while high - low > 1:
        low, high = ((low + high) // 2, high) if fits((low + high) // 2) else (low, (low + high) // 2)
    return low


def for_ground_state(
    problem: Problem,
    total_shots: float | None = None,
    *,
    qpu_seconds: float | None = None,
    backend: BackendLike = "aer",
    observables: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Assembly:
    _kind("problem", problem, Problem, "a vq.Problem")
    backend = with_tiles(described(backend), "all")
    if backend == "exact":
        raise InputError("ground_state spends shots, and 'exact' takes none. Use 'emulator', or evolve.")
    problem, chosen = able_to_move(problem)
    system = system_of(problem)
    hamiltonian = system.hamiltonian.start
    if system.hamiltonian.time_dependent or not hamiltonian.paulis:
        raise InputError(
            "ground_state needs a Hamiltonian that does not depend on time and is no mere constant."
        )
    if (total_shots is None) == (qpu_seconds is None):
        raise InputError("Give the budget either as total_shots or as qpu_seconds.")
    watched = _observables(observables, problem.num_qubits)
    made = make_backend(backend, system)
    if len(system.program.expressions) > SLOW_TO_PLAN:
        made.check_width(system.num_qubits)
    plan = Plan(
        system.program,
        hamiltonian.paulis,
        grouped=True,
        observables=tuple(watched.values()),
        coefficients=tuple(hamiltonian.coefficients.tolist()),
    )
    if qpu_seconds is None:
        total, stated = checks.count("total_shots", total_shots), f"{total_shots} shots"
    else:
        if system.pool:
            raise InputError(
                "The time of a growing ansatz is unknown beforehand. Give total_shots, and a cap."
            )
        if isinstance(backend, IBM) and checks.positive("qpu_seconds", qpu_seconds) > (
            backend.max_qpu_seconds or 0
        ):
            raise InputError(
                f"qpu_seconds = {qpu_seconds} is above max_qpu_seconds = {backend.max_qpu_seconds}."
            )
        total, stated = _shots_in(checks.positive("qpu_seconds", qpu_seconds), made, plan), f"{qpu_seconds} s"
    if total > (most := RESERVE * made.most_shots):
        raise InputError(f"A budget of {stated} is past this backend's limit of {most:.3g} shots.")
    least = made.least_shots(plan)
    if (steps := _steps(total, least)) < LEAST_STEPS:
        raise InputError(
            f"A budget of {stated} is too small for {len(plan.table.settings)} circuits a step. "
            f"The least that can run is {FEWEST_SHOTS * LEAST_STEPS * least} shots, "
            "and a useful one is far larger."
        )
    usual = stiffness(hamiltonian, hamiltonian.sizes)
    reserve = max(total // RESERVE, 2 * least)
    settings = Settings(
        ending=OnBudget(total - reserve, steps),
        mode="imaginary",
        plan="grouped",
        allocator=Budget(total, steps, reserve),
        regularizer=AveragedMetric(
            usual, stiffer=stiffness(hamiltonian, np.abs(hamiltonian.coefficients)) / usual
        ),
        stepper=Descent(usual, steps),
        seed=_seed(seed),
        max_steps=steps + 1,
        check_variance=len(hamiltonian.paulis) <= MOST_SQUARED_TERMS,
        observables=watched,
        chosen=chosen,
    )
    return Assembly(problem, settings, backend, made)

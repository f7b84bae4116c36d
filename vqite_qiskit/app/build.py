"""Turns a validated config and its problem into an `Assembly`, a run that is ready to start."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..allocation.per_step import PerStep
from ..api.assembly import Assembly
from ..api.correlations import for_correlations
from ..api.evolution import for_evolution
from ..api.reading import for_measuring, for_sampling
from ..api.search import for_ground_state
from ..api.spectra import for_spectrum
from ..api.stored import earlier_result
from ..api.subspaces import for_levels, for_one_rdm, for_sqd
from ..api.thermal import for_thermal_state
from ..errors import InputError
from ..execution.choose import Described
from ..execution.options import IBM, Aer, Device
from ..formats.circuits import read_circuit
from ..formats.hamiltonians import operator_from_terms
from ..measurement.equation_of_motion import Equation
from ..measurement.modes import IMAGINARY_TIME
from ..problem.problem import Problem, system_of
from ..report.result import Result
from ..solver.regularizers import Tikhonov, Truncation
from ..solver.steppers import RK4, Euler, SciPy
from ..tasks.path_steps import papers_euler
from ..tasks.reading import ReadingTask
from ..tasks.stepped import SteppedTask
from .problems import call_with, hamiltonian_of
from .schema import Common, Config, ReadingConfig

REGULARIZERS: dict[str, Any] = {"tikhonov": Tikhonov, "truncation": Truncation}
STEPPERS: dict[str, Any] = {"euler": Euler, "rk4": RK4, "scipy": SciPy}
READINGS: dict[str, Callable[..., Assembly]] = {
    "sample": for_sampling,
    "sqd": for_sqd,
    "excited": for_levels,
    "rdm": for_one_rdm,
    "spectrum": for_spectrum,
    "correlations": for_correlations,
}
MOST_ROTATIONS = 4000  # At this limit, the metric M has eight million entries to measure in each step.
MOST_STEPS = 1_000_000  # The steps are limited because each step is stored as a file.
_OF_EVOLVE = ("time", "mode", "method", "plan", "distance", "tolerance", "max_steps")


def is_hardware(config: Common) -> bool:
    return config.backend == "ibm" or config.backend.startswith("ibm_")


def backend_of(config: Common) -> Described:
    """Return the backend that the config names, with the options from that backend's section.

    The sections [aer], [device] and [ibm] are ignored unless their backend is chosen, so that changing one
    line moves a config between backends.
    """
    name, device = config.backend, config.device.given("price_per_minute")
    if is_hardware(config):
        return call_with(IBM, "ibm", "IBM", device | config.ibm.given(), None if name == "ibm" else name)
    if name.startswith("fake_"):
        return call_with(Device, "device", "a device", device, name)
    if name in ("aer", "aer-sampler") and config.aer.given():
        return call_with(Aer, "aer", "Aer", config.aer.given())
    return name


def _check_length(config: Config, max_dt: float | None) -> None:
    """Raise `InputError` if the run needs too many steps, unless `tolerance` or `max_steps` can end it."""
    ends_sooner = config.tolerance is not None or config.max_steps is not None
    if max_dt and not ends_sooner and (steps := (config.time or 0) / max_dt) > MOST_STEPS:
        raise InputError(
            f"time / stepper.max_dt is {steps:.3g} steps, and the limit is {MOST_STEPS:,}. "
            "Shorten the time, or set tolerance or max_steps."
        )


def _observables(config: Common, num_qubits: int) -> dict[str, SparsePauliOp]:
    return {
        name: call_with(
            operator_from_terms, f"observables.{name}", "terms", {"num_qubits": num_qubits}, terms
        )
        for name, terms in config.observables.items()
    }


def reading_assembly(
    path: Path, config: ReadingConfig, command: str, options: dict[str, Any]
) -> Assembly[ReadingTask]:
    """Return the measurement of a known state that a command such as `vqite measure` asks for.

    `path` is a run folder, or a file with a circuit. `options` holds the command's own options, as far as the
    user gave them.
    """
    state: Any = earlier_result(path) if path.is_dir() else read_circuit(path)
    shared: dict[str, Any] = {"backend": backend_of(config), "seed": config.seed} | options
    keys = {"hamiltonian", "observables"} if command != "measure" else set()
    keys |= {"gate_mitigation"} if command in ("sample", "sqd") else set()
    if unused := config.model_fields_set & keys:
        what = "sampling" if command == "sample" else f"vqite {command}"
        raise InputError(f"'{min(unused)}' does not apply to {what}. It is for vqite measure.")
    shared |= {} if "gate_mitigation" in keys else {"gate_mitigation": config.gate_mitigation}
    if command != "measure":
        return READINGS[command](state, **shared)
    if config.hamiltonian is not None and "H" in config.observables:
        raise InputError(
            "[hamiltonian] is read under the name 'H', which 'observables.H' has too. Rename that."
        )
    observables = {} if config.hamiltonian is None else {"H": hamiltonian_of(config.hamiltonian)}
    observables |= _observables(config, (state.problem if isinstance(state, Result) else state).num_qubits)
    return for_measuring(state, observables or None, **shared)


def _shots(config: Config) -> PerStep | None:
    return call_with(PerStep, "shots", "shots", config.shots.given()) if config.shots.given() else None


def _thermal_assembly(config: Config, beta: float, problem: Problem) -> Assembly[SteppedTask]:
    if unused := config.model_fields_set.intersection((*_OF_EVOLVE, "start", "regularizer", "stepper")):
        raise InputError(
            f"'{min(unused)}' does not apply to a thermal state, which goes by beta, and [shots] or [budget]."
        )
    return for_thermal_state(
        problem,
        beta,
        backend=backend_of(config),
        shots=_shots(config),
        observables=_observables(config, problem.num_qubits // 2),
        **config.budget.given(),
        seed=config.seed,
        gate_mitigation=config.gate_mitigation,
    )


def is_search(config: Config) -> bool:
    """Tell whether the config asks for a ground-state search, rather than an evolution or a thermal state."""
    return config.beta is config.time is None and bool(config.budget.given() or config.backend == "exact")


def assembly_of(config: Config, problem: Problem, *, is_nearby: bool = False) -> Assembly[SteppedTask]:
    """Return the thermal-state run, ground-state search or evolution that the config asks for.

    With `is_nearby`, the problem's initial parameters are the result for a nearby H, as in a sweep.
    """
    rotations = len(system_of(problem).program.expressions)
    if config.backend != "exact" and rotations > MOST_ROTATIONS:
        raise InputError(
            f"The ansatz has {rotations:,} rotations, and with shots the limit is {MOST_ROTATIONS:,}."
        )
    if config.beta is not None:
        return _thermal_assembly(config, config.beta, problem)
    observables = _observables(config, problem.num_qubits)
    shared: dict[str, Any] = {"backend": backend_of(config), "observables": observables, "seed": config.seed}
    shared |= {"start": earlier_result(config.start), "gate_mitigation": config.gate_mitigation}
    if is_search(config):
        if unused := config.model_fields_set.intersection((*_OF_EVOLVE, "shots", "regularizer", "stepper")):
            raise InputError(
                f"'{min(unused)}' does not apply to a search for the ground state, which sets its own."
            )
        return for_ground_state(problem, **config.budget.given(), **shared, is_nearby=is_nearby)
    if config.time is None:
        raise InputError(
            "The config needs a 'time' to evolve for, a [budget] to find the ground state with, or a 'beta'."
        )
    kind = checks.choice("regularizer.kind", config.regularizer.kind.lower(), REGULARIZERS)
    regularizer, keys = None, config.regularizer.given("kind")
    if keys or kind != "tikhonov":
        regularizer = call_with(REGULARIZERS[kind], "regularizer", kind, keys)
    kind, keys = (
        checks.choice("stepper.kind", config.stepper.kind.lower(), STEPPERS),
        config.stepper.given("kind"),
    )
    if keys.get("max_dtheta") is False:
        keys["max_dtheta"] = None
    stepper = call_with(STEPPERS[kind], "stepper", kind, keys)
    usual = papers_euler(Equation.of(system_of(problem), IMAGINARY_TIME), config.time)
    _check_length(config, (stepper if config.stepper.given() else usual).max_dt)
    return for_evolution(
        problem,
        shots=_shots(config),
        regularizer=regularizer,
        stepper=stepper if config.stepper.given() else None,
        **config.budget.given(),
        **{name: value for name, value in config.given().items() if name in _OF_EVOLVE},
        **shared,
    )

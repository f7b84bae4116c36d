"""From a validated config to a problem and a run that is ready to start."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..allocation.per_step import PerStep
from ..errors import InputError, warn
from ..evolution.assembly import Assembly, for_evolution, for_ground_state
from ..evolution.reading import for_measuring, for_sampling
from ..evolution.stored import earlier_result
from ..execution.choose import Described
from ..execution.options import IBM, Aer, Device
from ..problem import models
from ..problem.adaptive import Adaptive, reference_circuit
from ..problem.files.circuits import LIBRARY, MOST_PARAMETERS, declared_order, library_circuit, read_circuit
from ..problem.files.hamiltonians import operator_from_terms, read_hamiltonian
from ..problem.fitting import fitted
from ..problem.hamiltonian import pauli_sum
from ..problem.problem import Problem, as_in_vector, system_of
from ..report.result import Result
from ..solver.regularizers import Tikhonov, Truncation
from ..solver.steppers import RK4, Euler, SciPy
from .schema import AnsatzKeys, Config, HamiltonianKeys, ReadingConfig

MODELS: dict[str, Any] = {
    "tfim": models.tfim,
    "mixed_field_ising": models.mixed_field_ising,
    "xxz": models.xxz,
}
REGULARIZERS: dict[str, Any] = {"tikhonov": Tikhonov, "truncation": Truncation}
STEPPERS: dict[str, Any] = {"euler": Euler, "rk4": RK4, "scipy": SciPy}
MOST_ROTATIONS = 4000  # M then has eight million entries to measure in each step
MOST_STEPS = 1_000_000  # each is a file
_OF_EVOLVE = ("time", "mode", "plan", "distance", "tolerance", "max_steps")


def _call(make: Callable[..., Any], section: str, what: str, keys: dict[str, Any], *first: Any) -> Any:
    """No key is ignored: one that does not apply is an error."""
    if unused := [name for name in keys if name not in inspect.signature(make).parameters]:
        raise InputError(f"'{section}.{unused[0]}' does not apply to {what}.")
    try:
        return make(*first, **keys)
    except InputError as error:
        raise InputError(f"[{section}] {error}") from None


def _hamiltonian(keys: HamiltonianKeys) -> SparsePauliOp:
    if [keys.model, keys.file, keys.terms].count(None) != 2:
        raise InputError("[hamiltonian] needs exactly one of model, file and terms.")
    if keys.file is not None:
        return _call(read_hamiltonian, "hamiltonian", "a file", keys.given("file"), keys.file)
    if keys.terms is not None:
        return _call(operator_from_terms, "hamiltonian", "terms", keys.given("terms"), keys.terms)
    model = MODELS[checks.choice("hamiltonian.model", keys.model, MODELS)]
    if keys.num_qubits is None:
        raise InputError("'hamiltonian.num_qubits' is needed for a model.")
    return _call(model, "hamiltonian", f"the model {keys.model}", keys.given("model"))


def _ansatz(keys: AnsatzKeys, hamiltonian: SparsePauliOp) -> Any:
    num_qubits = hamiltonian.num_qubits
    given = keys.given("kind", "initial_parameters", "fixed")
    kind = checks.choice("ansatz.kind", keys.kind, ("sequential", "brickwork", "auto", "adaptive", *LIBRARY))
    if kind == "adaptive":
        if "file" in given and "reference" not in given:
            given["reference"] = read_circuit(given.pop("file"))
        return _call(Adaptive, "ansatz", "an adaptive ansatz", given)
    if keys.file is not None and "kind" not in keys.model_fields_set:
        return _call(lambda file: read_circuit(file), "ansatz", "a file", given)
    if kind == "brickwork":
        pairs = sorted({p.qubits for p in pauli_sum(hamiltonian, "H").paulis if len(p.qubits) == 2})
        return _call(
            lambda layers=2: models.brickwork_ansatz(num_qubits, layers, edges=pairs or None),
            "ansatz",
            "the brickwork ansatz",
            given,
        )
    if kind == "sequential":
        if (size := (keys.layers or 1) * (5 * num_qubits - 3) - 3) > MOST_PARAMETERS:
            raise InputError(
                f"'ansatz.layers' would give {size:,} parameters, and the limit is {MOST_PARAMETERS:,}."
            )
        return _call(models.sequential_ansatz, "ansatz", "the sequential ansatz", given, num_qubits)

    def from_library(options: dict[str, Any] | None = None, reference: str = "0" * num_qubits) -> Any:
        return reference_circuit(reference, num_qubits).compose(
            library_circuit(kind, num_qubits, options or {})
        )

    return _call(from_library, "ansatz", kind, given)


def _start(keys: AnsatzKeys, ansatz: Any) -> Any:
    """A list goes by the order of the ansatz's file, where Qiskit would sort the names otherwise."""
    circuit, start = getattr(ansatz, "reference", ansatz), keys.initial_parameters
    if keys.file is None or not isinstance(start, list):
        return start
    held = {name for key in keys.fixed or {} for name in (key, as_in_vector(key))}
    declared = [name for name in declared_order(circuit) if name not in held]
    if len(start) != len(declared) or declared == [p.name for p in circuit.parameters if p.name not in held]:
        return start
    warn(
        f"initial_parameters go by the order in which {Path(keys.file).name} declares its inputs. "
        "Results list them by name, as Qiskit sorts them."
    )
    return dict(zip(declared, start, strict=True))


def problem_of(config: Config) -> Problem:
    hamiltonian, keys = _hamiltonian(config.hamiltonian), config.ansatz
    if keys.kind == "auto":
        return _call(
            lambda: fitted(hamiltonian), "ansatz", "an ansatz that is chosen for you", keys.given("kind")
        )
    ansatz = _ansatz(keys, hamiltonian)
    return Problem(hamiltonian, ansatz, _start(keys, ansatz), fixed=keys.fixed)


def is_hardware(config: Config | ReadingConfig) -> bool:
    return config.backend == "ibm" or config.backend.startswith("ibm_")


def backend_of(config: Config | ReadingConfig) -> Described:
    """[aer], [device] and [ibm] wait for their backend, so that one line moves a config between backends."""
    name, device = config.backend, config.device.given("price_per_minute")
    if is_hardware(config):
        return _call(IBM, "ibm", "IBM", device | config.ibm.given(), None if name == "ibm" else name)
    if name.startswith("fake_"):
        return _call(Device, "device", "a device", device, name)
    if name in ("aer", "aer-sampler") and config.aer.given():
        return _call(Aer, "aer", "Aer", config.aer.given())
    return name


def _check_length(config: Config, max_dt: float | None) -> None:
    """A far `time` is fine where something else ends the run."""
    ends_sooner = config.tolerance is not None or config.max_steps is not None
    if max_dt and not ends_sooner and (steps := (config.time or 0) / max_dt) > MOST_STEPS:
        raise InputError(
            f"time / stepper.max_dt is {steps:.3g} steps, and the limit is {MOST_STEPS:,}. "
            "Shorten the time, or set tolerance or max_steps."
        )


def _observables(config: Config | ReadingConfig, num_qubits: int) -> dict[str, SparsePauliOp]:
    return {
        name: _call(operator_from_terms, f"observables.{name}", "terms", {"num_qubits": num_qubits}, terms)
        for name, terms in config.observables.items()
    }


def reading_assembly(path: Path, config: ReadingConfig, shots: str | None, *, of_bits: bool) -> Assembly:
    """`path` is a run folder, or a file with a circuit."""
    state = earlier_result(path) if path.is_dir() else read_circuit(path)
    assert state is not None
    shared: dict[str, Any] = {"backend": backend_of(config), "seed": config.seed}
    shared |= {} if shots is None else {"shots": shots}
    if of_bits:
        if unused := config.model_fields_set.intersection(("gate_mitigation", "hamiltonian", "observables")):
            raise InputError(f"'{min(unused)}' does not apply to sampling. It is for vqite measure.")
        return for_sampling(state, **shared)
    observables = {} if config.hamiltonian is None else {"H": _hamiltonian(config.hamiltonian)}
    observables |= _observables(config, (state.problem if isinstance(state, Result) else state).num_qubits)
    return for_measuring(state, observables or None, gate_mitigation=config.gate_mitigation, **shared)


def assembly_of(config: Config, problem: Problem) -> Assembly:
    rotations = len(system_of(problem).program.expressions)
    if config.backend != "exact" and rotations > MOST_ROTATIONS:
        raise InputError(
            f"The ansatz has {rotations:,} rotations, and with shots the limit is {MOST_ROTATIONS:,}."
        )
    observables = _observables(config, problem.num_qubits)
    shared: dict[str, Any] = {"backend": backend_of(config), "observables": observables, "seed": config.seed}
    shared |= {"start": earlier_result(config.start), "gate_mitigation": config.gate_mitigation}
    if config.budget.given() or (config.time is None and config.backend == "exact"):
        if unused := config.model_fields_set.intersection((*_OF_EVOLVE, "shots", "regularizer", "stepper")):
            raise InputError(
                f"'{min(unused)}' does not apply to a search for the ground state, which sets its own."
            )
        return for_ground_state(problem, **config.budget.given(), **shared)
    if config.time is None:
        raise InputError(
            "The config needs a 'time' to evolve for, or a [budget] to find the ground state with."
        )
    kind = checks.choice("regularizer.kind", config.regularizer.kind.lower(), REGULARIZERS)
    regularizer, keys = None, config.regularizer.given("kind")
    if keys or kind != "tikhonov":
        regularizer = _call(REGULARIZERS[kind], "regularizer", kind, keys)
    kind, keys = (
        checks.choice("stepper.kind", config.stepper.kind.lower(), STEPPERS),
        config.stepper.given("kind"),
    )
    if keys.get("max_dtheta") is False:
        keys["max_dtheta"] = None
    stepper = _call(STEPPERS[kind], "stepper", kind, keys)
    _check_length(config, stepper.max_dt)
    return for_evolution(
        problem,
        shots=_call(PerStep, "shots", "shots", config.shots.given()),
        regularizer=regularizer,
        stepper=stepper,
        **{name: value for name, value in config.given().items() if name in _OF_EVOLVE},
        **shared,
    )

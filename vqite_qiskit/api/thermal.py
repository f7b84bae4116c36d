"""The public way to a thermal state."""

from collections.abc import Mapping
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..allocation.per_step import PerStep
from ..core.loop import Callback
from ..errors import InputError
from ..execution.choose import BackendLike, described
from ..measurement.modes import IMAGINARY_TIME
from ..models.purification import purified, with_partners
from ..problem.encodings import Purification
from ..problem.problem import Problem, system_of
from ..report.result import Result
from ..storage.files import PathLike
from ..strategies.thermal import Thermal
from ..tasks.evolution import EvolutionTask
from .arguments import checked_observables
from .assembly import Assembly
from .evolution import for_evolution
from .launching import launch


def for_thermal_state(
    problem: Problem,
    beta: float,
    *,
    backend: BackendLike = "aer",
    shots: PerStep | float | None = None,
    observables: Mapping[str, Any] | None = None,
    seed: int | None = None,
    gate_mitigation: bool | str | None = None,
    **budget: Any,
) -> Assembly[EvolutionTask]:
    """The `problem` is a purification, and the `observables` are of the system alone."""
    system, is_exact = system_of(problem), described(backend) == "exact"
    assert isinstance(system.encoding, Purification) and system.adaptive is not None
    if (beta := checks.real("beta", beta)) < 0:
        raise InputError(f"beta must not be negative, and is {beta!r}. For a negative temperature, pass -H.")
    strategy = Thermal(system, IMAGINARY_TIME)
    checked_observables(observables, system.encoding.size)
    budget = {} if is_exact else {name: value for name, value in budget.items() if value is not None}
    return for_evolution(
        problem,
        beta / 2,
        backend=backend,
        shots=shots,
        stepper=None if budget else strategy.stepper(beta, is_exact=is_exact),
        plan="grouped",
        observables={name: with_partners(each, name) for name, each in (observables or {}).items()},
        seed=seed,
        gate_mitigation=gate_mitigation,
        distance=not is_exact and strategy.measures_distance,
        head_start=None if is_exact else strategy.first_layers(),
        **budget,
    )


def thermal_state(
    hamiltonian: SparsePauliOp | Problem,
    beta: float = 1.0,
    *,
    backend: BackendLike = "aer",
    shots: PerStep | int | float | None = None,
    observables: Mapping[str, SparsePauliOp] | None = None,
    max_parameters: int | None = None,
    max_cz: int | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    gate_mitigation: bool | str | None = None,
    total_shots: int | float | None = None,
    qpu_seconds: float | None = None,
    max_jobs: int | None = None,
) -> Result:
    """The state exp(-βH)/Z, on qubits 0 to N-1 of a circuit of 2N, by imaginary time β/2 from Bell pairs.

    Each step of the result is the thermal state at its own β, which `result.betas` lists.

    Args:
        hamiltonian: H on N qubits. Of a problem only H is taken, so all its numbers of electrons count.
        beta: The inverse temperature, in units of 1/H.
        backend: Where circuits run, as in `evolve`.
        shots: The shots of an average circuit in each step, or a `PerStep`. By default 10,000.
        observables: Operators on the N qubits to measure at each β, by name.
        max_parameters, max_cz: Limits on the ansatz, as in `Adaptive`. By default 500 parameters.
        seed: Fixes the shots of a simulated run. By default a fresh one, which the result holds.
        out: A new folder to write the run to as it goes, so that it can be resumed.
        callback: Gets each `Step`, whose time is β/2. Returning True stops the run there.
        progress: Whether to show a progress bar.
        gate_mitigation: Whether to correct the energy and the observables for gate errors, as in `evolve`.
        total_shots, qpu_seconds, max_jobs: A budget in place of `shots`, as in `evolve`.
    """
    problem = purified(hamiltonian, max_parameters=max_parameters, max_cz=max_cz)
    options: dict[str, Any] = {"observables": observables, "seed": seed, "gate_mitigation": gate_mitigation}
    options |= {"total_shots": total_shots, "qpu_seconds": qpu_seconds, "max_jobs": max_jobs}
    return launch(
        for_thermal_state(problem, beta, backend=backend, shots=shots, **options), out, callback, progress
    )

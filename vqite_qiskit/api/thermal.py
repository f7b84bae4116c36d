"""Defines `thermal_state`, which prepares a thermal state by imaginary-time evolution of Bell pairs."""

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
    """Check the arguments of `thermal_state`, and return the run, ready to be started.

    The `problem` is the purification on 2N qubits. The `observables` act on the N system qubits alone.
    """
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
    """Prepare the thermal state exp(-βH)/Z on qubits 0 to N-1 of a circuit of 2N qubits.

    Each system qubit starts in a Bell pair with a partner qubit, and the pairs evolve for the imaginary time
    β/2 (Zoufal et al., arXiv:2006.06004).

    Args:
        hamiltonian: H on N qubits. If you pass a problem, only its H is used, so the thermal state includes
            all numbers of electrons.
        beta: The inverse temperature, in units of 1/H.
        backend: Where circuits run, as in `evolve`.
        shots: The shots of an average circuit in each measurement of M and V, or a `PerStep`. The default is
            10,000.
        observables: Operators on the N qubits to measure at each β, by name.
        max_parameters, max_cz: Limits on the ansatz, as in `Adaptive`. The default is 500 parameters.
        seed: Fixes the shots of a simulated run. By default a fresh seed is drawn and kept in the result.
        out: A new folder to write the run to as it goes, so that the run can be resumed.
        callback: A function that gets each `Step`, whose time is β/2. Returning True stops the run there.
        progress: Whether to show a progress bar.
        gate_mitigation: Whether to correct the energy and the observables for gate errors, as in `evolve`.
        total_shots, qpu_seconds, max_jobs: A budget in place of `shots`, as in `evolve`.

    Returns:
        A `Result`. Each of its steps is the thermal state at that step's own β, which `result.betas` lists.

    Example:
        >>> import vqite_qiskit as vq
        >>> result = vq.thermal_state(vq.tfim(2), beta=0.5, backend="exact")
        >>> round(float(result.betas[-1]), 6), abs(result.energy - result.exact_energy) < 1e-2
        (0.5, True)
    """
    problem = purified(hamiltonian, max_parameters=max_parameters, max_cz=max_cz)
    options: dict[str, Any] = {"observables": observables, "seed": seed, "gate_mitigation": gate_mitigation}
    options |= {"total_shots": total_shots, "qpu_seconds": qpu_seconds, "max_jobs": max_jobs}
    return launch(
        for_thermal_state(problem, beta, backend=backend, shots=shots, **options), out, callback, progress
    )

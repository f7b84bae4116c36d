"""Thermal states: imaginary time on a purification, with steps and a regularizer that keep β true."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil, sqrt
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..allocation.per_step import PerStep
from ..errors import InputError
from ..execution.choose import BackendLike, described
from ..problem.problem import Problem, system_of
from ..problem.purification import first_layers, purified, with_partners
from ..problem.subjects import Purification
from ..report.result import Result
from ..solver.averaged_metric import stiffness
from ..solver.regularizers import Damped
from ..solver.steppers import Heun, RK4ToRest
from ..storage.files import PathLike
from .assembly import Assembly, checked_observables, for_evolution
from .launching import launch
from .loop import Callback

EXACT_STEP, NOISY_STEP = 0.05, 0.1  # δτ times the stiffness of H
LONGEST_TURN = 0.1  # radians in a step
ROUND_STEPS = 20  # the steps are a multiple of it, so that rows fall on round shares of β
MOST_STEPS = 100_000
DAMPING = 1.0  # ε times the root of a circuit's shots, which is a few times the noise in an entry of M


def for_thermal_state(
    problem: Problem,
    beta: float,
    *,
    backend: BackendLike = "aer",
    shots: PerStep | float | None = None,
    observables: Mapping[str, Any] | None = None,
    seed: int | None = None,
    gate_mitigation: bool | str | None = None,
) -> Assembly:
    """The `problem` is a purification, and the `observables` are of the system alone."""
    system, is_exact = system_of(problem), described(backend) == "exact"
    assert isinstance(system.subject, Purification) and system.adaptive is not None
    if (beta := checks.real("beta", beta)) < 0:
        raise InputError(f"beta must not be negative, and is {beta!r}. For a negative temperature, pass -H.")
    hamiltonian = system.hamiltonian.start
    longest = (EXACT_STEP if is_exact else NOISY_STEP) / stiffness(
        hamiltonian, np.abs(hamiltonian.coefficients)
    )
    if (steps := beta / 2 / longest) > MOST_STEPS:
        raise InputError(
            f"beta = {beta:g} takes {steps:.3g} steps under this H, and the limit is {MOST_STEPS:,}. "
            "For so low a temperature, use ground_state."
        )
    dt = beta / 2 / (ROUND_STEPS * ceil(steps / ROUND_STEPS)) if steps > 1 else longest
    checked_observables(observables, system.subject.size)
    assembly = for_evolution(
        problem,
        beta / 2,
        backend=backend,
        shots=shots,
        stepper=(RK4ToRest if is_exact else Heun)(dt, LONGEST_TURN),
        plan="grouped",
        observables={name: with_partners(each, name) for name, each in (observables or {}).items()},
        seed=seed,
        gate_mitigation=gate_mitigation,
    )
    if is_exact:
        return assembly
    settings, first = assembly.settings, first_layers(system)
    assert isinstance(settings.allocator, PerStep)
    damped = Damped(DAMPING / sqrt(settings.allocator.average))
    settings = replace(settings, regularizer=damped, first_grown=first, first_angles=[0.0] * len(first))
    return replace(assembly, settings=settings)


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
) -> Result:
    """The state exp(-βH)/Z, on qubits 0 to N-1 of a circuit of 2N, by imaginary time β/2 from Bell pairs.

    Each row of the result is the thermal state at its own β, which `result.betas` lists.

    Args:
        hamiltonian: H on N qubits. Of a problem only H is taken, so all its numbers of electrons count.
        beta: The inverse temperature, in units of 1/H.
        backend: Where circuits run, as in `evolve`.
        shots: The shots of an average circuit in each step, or a `PerStep`. By default 10,000.
        observables: Operators on the N qubits to measure at each β, by name.
        max_parameters, max_cz: Limits on the ansatz, which grows, as in `Adaptive`. By default 500
        parameters.
        seed: Fixes the shots of a simulated run. By default a fresh one, which the result holds.
        out: A new folder to write the run to as it goes, so that it can be resumed.
        callback: Gets each `Step`, whose time is β/2. Returning True stops the run there.
        progress: Whether to show a progress bar.
        gate_mitigation: Whether to correct the energy and the observables for gate errors, as in `evolve`.
    """
    assembly = for_thermal_state(
        purified(hamiltonian, max_parameters=max_parameters, max_cz=max_cz),
        beta,
        backend=backend,
        shots=shots,
        observables=observables,
        seed=seed,
        gate_mitigation=gate_mitigation,
    )
    return launch(assembly, out, callback, progress)

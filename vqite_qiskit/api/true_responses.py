"""Computes the responses without noise that a measured spectrum is compared with. They steer nothing."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from math import ceil

import numpy as np

from ..diagnostics.response import gates_for, response_in
from ..diagnostics.trotter_error import ResponseOfPatch, enough_steps
from ..execution.known_states import MOST_IN_A_VECTOR, Simulated, with_limits, zeros_for
from ..execution.statevector.kernels import threads
from ..execution.statevector.vector import Vector
from ..execution.sweep.truncated import chain_places, gates_of
from ..models.trotter import merged, step_of
from ..problem.program import Program
from ..report.result import Result, comparison_of
from ..solver.scales import stiffness
from ..tasks.response import ResponseTask
from ..threads import one_blas_thread
from ..waiting import working

# The true dynamics are Trotter steps of fourth order, whose relative error on a patch is below this.
PRECISION = 1e-3
LONGEST_STEP = 2.0  # Those steps times the stiffness of H are at most this, whatever the patch shows.


def _ground_state(result: Result) -> Simulated | None:
    known = comparison_of(result)
    if not result.history or known.exact_energy is None:
        return None
    if known.reference is not None:
        return None if (amplitudes := known.reference.ground_state()) is None else Vector(amplitudes)
    chain = known.lattice and known.lattice.ground_state()
    return with_limits(chain) if chain else None


def true_responses(task: ResponseTask, program: Program, result: Result) -> dict[str, list[list[float]]]:
    """Return the `ResponseTask.references` that can be computed. `program` holds the task's circuits."""
    hamiltonian, count, time = task.hamiltonian, len(task.times), task.times[-1]
    if (size := hamiltonian.num_qubits) > MOST_IN_A_VECTOR and chain_places(program) is None:
        return {}
    circuit = replace(program, ops=program.ops[: task.prepared])
    prepared = zeros_for(program).after(gates_of(circuit, np.zeros(0)))
    patch, least = ResponseOfPatch(hamiltonian, task.kicked), time * stiffness(hamiltonian) / LONGEST_STEP
    fine = ceil(enough_steps(lambda steps: patch.error(time, steps, 4), ceil(least), PRECISION, 4) / count)

    def response(start: Simulated | None, steps: int, order: int) -> np.ndarray | None:
        interval = gates_for(merged(list(step_of(hamiltonian, time / count / steps, order)) * steps), size)
        return None if start is None else response_in(start, hamiltonian, task.kicked, [interval] * count)

    with working("Computing the true response"):
        ground = _ground_state(result) if task.is_ground_state else None
        wanted = {"ground": (ground, fine, 4), "circuits": (prepared, task.steps // count, 2)}
        wanted["stepped"] = ground, task.steps // count, 2
        with one_blas_thread(), ThreadPoolExecutor(threads()) as pool:
            found = dict(zip(wanted, pool.map(lambda own: response(*own), wanted.values()), strict=True))
    return {name: own.tolist() for name, own in found.items() if own is not None}

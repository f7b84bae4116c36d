"""`equations` and `circuits`, which show what one step of an evolution measures."""

from typing import Any
from weakref import WeakKeyDictionary

from qiskit.circuit import QuantumCircuit

from ..allocation.per_step import PerStep
from ..core.estimator import Estimator
from ..core.meter import NO_SHOTS
from ..core.planner import Purpose
from ..execution.base import Key, Request
from ..execution.choose import BackendLike
from ..execution.options import Aer
from ..measurement.circuits import named_circuits
from ..measurement.equations import Equations
from ..measurement.measured import Measured
from ..measurement.plan import Plan
from ..problem.problem import Problem
from ..solver.steppers import Euler
from ..tasks.evolution import EvolutionTask
from .assembly import Assembly
from .evolution import for_evolution
from .launching import folder_for_jobs

_PREPARED: WeakKeyDictionary[Problem, dict[tuple[str, str], tuple[Estimator, Plan]]] = WeakKeyDictionary()
_NO_KEY = Key(0, 0, 0)


def estimator_of(assembly: Assembly[EvolutionTask]) -> Estimator:
    return assembly.task.estimator(assembly.system, assembly.backend)


def measure_start(assembly: Assembly[EvolutionTask], time: float = 0.0) -> Measured:
    """One measurement of M and V at the initial parameters."""
    problem, backend, estimator = assembly.problem, assembly.backend, estimator_of(assembly)
    backend.open(folder_for_jobs(assembly))
    try:
        return estimator.measure(time, problem.initial_parameters, Purpose.STEP)
    finally:
        backend.close()


def _exactly(problem: Problem, mode: str, plan: str) -> Measured:
    """People call this in loops of their own, so all but the parameters is prepared once for each problem."""
    prepared = _PREPARED.setdefault(problem, {})
    if (mode, plan) not in prepared:
        estimator = estimator_of(for_evolution(problem, 0.0, mode=mode, backend="exact", plan=plan))
        prepared[mode, plan] = estimator, estimator.plan(0.0, Purpose.STEP)
    estimator, circuits = prepared[mode, plan]
    point = estimator.point(0.0, problem.initial_parameters)
    request = Request(circuits, point, NO_SHOTS, _NO_KEY, 0.0)
    return Measured(estimator.backend.measure(request, None)[0], point)


def equations(
    problem: Problem,
    *,
    mode: str = "imaginary",
    backend: BackendLike = "aer",
    shots: PerStep | int | float | None = None,
    plan: str = "paper",
    time: float = 0.0,
    seed: int | None = None,
) -> Equations:
    """Measure the metric M, the force V and the energy once.

    Args:
        problem: H, the ansatz, and as its initial parameters the point to measure at.
        mode: "imaginary" or "real" time, which have different forces.
        backend: Where circuits run, as in `evolve`.
        shots: The shots of each circuit. By default 10,000.
        plan: "paper" has a circuit for each quantity, and "grouped" reads commuting ones together.
        time: The t of a Hamiltonian that depends on time.
        seed: Fixes the shots of a simulator.
    """
    is_plain = isinstance(problem, Problem) and type(mode) is type(plan) is str and shots is seed is None
    if is_plain and backend == "exact" and isinstance(time, float | int) and time == 0:
        return Equations(_exactly(problem, mode, plan))
    options: dict[str, Any] = {"mode": mode, "backend": backend, "shots": shots, "plan": plan, "seed": seed}
    made = for_evolution(
        problem, time, stepper=Euler(), **options
    )  # A named stepper spares the scan of H(t).
    return Equations(measure_start(made, time))


def circuits(problem: Problem, *, mode: str = "imaginary", plan: str = "paper") -> list[QuantumCircuit]:
    """The circuits of one step, in the ansatz's parameters and in the order of `Step.shots`.

    Each is named for what it reads: D[a,b], O[a], V[a] or E, where a and b count the ansatz's rotations.

    Args:
        problem: H and the ansatz.
        mode: "imaginary" or "real" time, whose forces need different circuits.
        plan: "paper" has a circuit for each quantity, and "grouped" reads commuting ones together.
    """
    made = for_evolution(problem, 0.0, mode=mode, backend=Aer("matrix_product_state"), plan=plan)
    return named_circuits(estimator_of(made).plan(0.0, Purpose.STEP))

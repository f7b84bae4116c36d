"""Defines `equations` and `circuits`, which show what one step of an evolution measures."""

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
    """Measure M and V once at the initial parameters, with H taken at the given time."""
    problem, backend, estimator = assembly.problem, assembly.backend, estimator_of(assembly)
    backend.open(folder_for_jobs(assembly))
    try:
        return estimator.measure(time, problem.initial_parameters, Purpose.STEP)
    finally:
        backend.close()


def _exactly(problem: Problem, mode: str, plan: str) -> Measured:
    """Compute M and V at the initial parameters without shots.

    Users call `equations` in loops of their own. So everything that does not depend on the parameters is
    prepared once for each problem, and cached.
    """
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

    M and V make up McLachlan's equations M θ̇ = V (McArdle et al., arXiv:1804.03023, and Yuan et al.,
    arXiv:1812.08767).

    Args:
        problem: The Hamiltonian and the ansatz. The measurement is made at the problem's initial parameters.
        mode: "imaginary" or "real" time, which have different forces.
        backend: Where circuits run, as in `evolve`.
        shots: The shots of an average circuit, or a `PerStep`. The default is 10,000.
        plan: Which circuits measure M and V. "paper" has a circuit for each quantity, as in Zhang et al.,
            arXiv:2605.20378, and "grouped" measures commuting quantities in one circuit.
        time: The time t at which a time-dependent Hamiltonian is evaluated.
        seed: Fixes the shots of a simulator.

    Returns:
        An `Equations` with the metric, the force and the energy, their standard errors, and the shots taken.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> found = vq.equations(problem, backend="emulator", shots=10_000, seed=1)
        >>> found.metric.shape, found.force.shape
        ((4, 4), (4,))
    """
    is_plain = isinstance(problem, Problem) and type(mode) is type(plan) is str and shots is seed is None
    if is_plain and backend == "exact" and isinstance(time, float | int) and time == 0:
        return Equations(_exactly(problem, mode, plan))
    options: dict[str, Any] = {"mode": mode, "backend": backend, "shots": shots, "plan": plan, "seed": seed}
    # Naming a stepper skips the scan of H(t) for pulses, which a single measurement does not need.
    made = for_evolution(problem, time, stepper=Euler(), **options)
    return Equations(measure_start(made, time))


def circuits(problem: Problem, *, mode: str = "imaginary", plan: str = "paper") -> list[QuantumCircuit]:
    """Return the circuits that measure the metric M, the force V and the energy in one step.

    The circuits use the parameter-shift rule (Schuld et al., arXiv:1811.11184) and Hadamard tests (Mitarai
    and Fujii, arXiv:1901.00015). Each circuit is named for the quantity that it measures: D[a,b], O[a], V[a]
    or E, where a and b number the ansatz's rotations. D and O make up the metric, and E is the energy.

    Args:
        problem: The Hamiltonian and the ansatz.
        mode: "imaginary" or "real" time, whose forces need different circuits.
        plan: "paper" has a circuit for each quantity, as in Zhang et al., arXiv:2605.20378, and "grouped"
            measures commuting quantities in one circuit.

    Returns:
        The circuits in the order of `Step.shots`, with the ansatz's parameters left unbound.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> len(vq.circuits(problem, plan="grouped")) < len(vq.circuits(problem))
        True
    """
    made = for_evolution(problem, 0.0, mode=mode, backend=Aer("matrix_product_state"), plan=plan)
    return named_circuits(estimator_of(made).plan(0.0, Purpose.STEP))

"""Decides whether an evolution takes the projected method, and chooses that method's parts."""

from functools import partial
from typing import Any

from ..allocation.per_step import PerStep
from ..errors import InputError
from ..measurement.equation_of_motion import Equation
from ..measurement.tracked import neighbours_of
from ..measurement.wires import MOST_WHOLE
from ..problem.pauli import Pauli
from ..problem.system import System
from ..solver.projection import Projection
from ..solver.time_scan import Scan
from ..tasks.path_steps import with_landings
from ..tasks.projected import ProjectedTask, ProjectionPlanner, projected_backend
from ..tasks.projected_budget import LEAST_SHOTS, ProjectedBudgeting
from .arguments import checked_shots
from .path_methods import Budget, Path, Planned, StepOptions

METHODS = ("mclachlan", "projected")
# Strings on three sites fix a state of four spins, but hardly one of six. There, strings on four sites lower
# the infidelity four times or more, and take three times the circuits.
SITES, MORE_SITES = 3, 4
# If the norm changes, every term of H enters every string's equation. The outside strings then lie anywhere,
# and their bases multiply with each qubit. The method has been measured up to this size.
MOST_IF_NORM_CHANGES = 6
LONGEST_CHAIN = 200  # A longer chain has more strings than `MOST_TRACKED`.


def _obstacle(system: System, equation: Equation, given: dict[str, Any]) -> str | None:
    """Return why the projected method cannot do this evolution, or None if it can.

    `given` has the arguments of `evolve` that only McLachlan's method takes.
    """
    if not equation.is_schroedinger and system.num_qubits > MOST_IF_NORM_CHANGES:
        return (
            f"takes imaginary time, or an H that is not Hermitian, on at most {MOST_IF_NORM_CHANGES} qubits"
        )
    if system.pool:
        return "needs a fixed ansatz, and this one grows"
    if system.has_excitations:
        return "is for spins, and this ansatz is made of excitations of electrons"
    if named := [name for name, value in given.items() if value not in (None, False)]:
        return f"has no use for {named[0]}"
    return None


def _terms_of(system: System, scan: Scan | None) -> list[Pauli]:
    """Return every Pauli string that H has at any time."""
    return list(dict.fromkeys([*system.hamiltonian.start.paulis, *(scan.terms if scan else ())]))


def _most_neighbours(system: System, scan: Scan | None) -> int:
    graph = neighbours_of(_terms_of(system, scan), system.program)
    return int(max(map(graph.degree, graph.node_indices())))


def _suits_projection(path: Path) -> bool:
    """Tell whether the problem is of a kind on which the projected method was found to beat McLachlan's.

    These are chains and rings, and short ladders. With more neighbours, the tracked strings multiply. A long
    chain must be shallow, or else its gates cannot share circuits. Imaginary time heals the errors of
    McLachlan's method by itself, so that method comes nearer to the ground state.
    """
    system, equation, setup, _, _, scan = path
    if equation.is_cooling:
        return False
    if system.num_qubits <= MOST_WHOLE:
        return _most_neighbours(system, scan) <= 3
    return setup.long and system.num_qubits <= LONGEST_CHAIN and _most_neighbours(system, scan) <= 2


def _budgeting(path: Path, budget: Budget) -> ProjectedBudgeting:
    """Return the planning of a projected path, with wider strings where their many circuits cost nothing."""
    system, equation, setup, backend, ending, scan = path
    made = projected_backend(backend, system, None, long=setup.long)

    def with_sites(sites: int) -> ProjectedBudgeting:
        planner = ProjectionPlanner(system, made, setup, equation, _terms_of(system, scan), sites)
        landing = with_landings(ending, scan, None)
        return ProjectedBudgeting(planner, landing, Projection(), scan, budget.max_jobs, (), grows=False)

    is_short_chain = MORE_SITES < system.num_qubits <= MOST_WHOLE and _most_neighbours(system, scan) <= 2
    if made.runs_circuits or not is_short_chain:
        return with_sites(SITES)
    wider = with_sites(MORE_SITES)
    is_affordable = budget.total_shots is None or budget.total_shots >= wider.total_for(LEAST_SHOTS)
    return wider if is_affordable else with_sites(SITES)


def projected_plan(
    path: Path, budget: Budget | None, steps: StepOptions, method: str | None
) -> Planned | None:
    """Return the projected path if `method` names it, or by default if it is the better use of a budget.

    Without a budget, `steps.shots` are those of an average circuit. Return None to use McLachlan's method.
    """
    given = {name: getattr(steps, name) for name in ("regularizer", "stepper", "distance", "max_steps")}
    given["tolerance"] = path.ending.tolerance
    if (reason := _obstacle(path.system, path.equation, given)) and method == "projected":
        raise InputError(f"The projected method {reason}. Use method='mclachlan'.")
    if method is None:
        if reason or budget is None or not _suits_projection(path):
            return None
    elif method != "projected":
        return None
    budgeting = _budgeting(path, budget or Budget(None, None, None))
    if path.backend == "exact":
        parts = budgeting.without_shots()
    elif budget is None:
        if isinstance(steps.shots, PerStep):
            raise InputError("The projected method shares its shots itself, so give shots as a number.")
        parts = budgeting.method(budgeting.total_for(checked_shots(steps.shots).average))
    elif method is None and not budgeting.is_affordable(budget.total_shots, budget.qpu_seconds):
        return None
    else:
        parts = budget.spent_by(budgeting)
    return Planned(partial(ProjectedTask.planned_by, budgeting.planner), parts, budgeting.planner.backend)

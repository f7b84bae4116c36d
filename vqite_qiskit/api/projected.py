"""Chooses between the two methods of an evolution, and puts a projected path together."""

from typing import Any

from ..core.endings import AtTime
from ..core.meter import Setup
from ..execution.choose import Described
from ..measurement.equation_of_motion import Equation
from ..measurement.tracked import neighbours_of
from ..measurement.wires import MOST_WHOLE
from ..problem.pauli import Pauli
from ..problem.system import System
from ..solver.projection import Projection
from ..solver.time_scan import Scan
from ..tasks.path_steps import with_landings
from ..tasks.projected import ProjectionPlanner, projected_backend
from ..tasks.projected_budget import LEAST_SHOTS, ProjectedBudgeting

METHODS = ("mclachlan", "projected")
# Strings on three sites fix a state of four spins, but hardly one of six. There, strings on four sites lower
# the infidelity four to ten times, and take three times the circuits.
SITES, MORE_SITES = 3, 4
# If the norm changes, every term of H enters every string's equation, and the outside strings lie anywhere.
# The method then wins on four qubits, and on six it loses.
MOST_IF_NOT_HERMITIAN = 4
LONGEST_CHAIN = 200  # A longer chain has more strings than `MOST_TRACKED`.


def obstacle(system: System, equation: Equation, given: dict[str, Any]) -> str | None:
    """Return why the projected method cannot do this evolution, or None if it can.

    `given` has the arguments of `evolve` that only McLachlan's method takes.
    """
    if equation.is_cooling:
        return "is for real time, and does worse than McLachlan's at finding a ground state"
    if equation.further_terms and system.num_qubits > MOST_IF_NOT_HERMITIAN:
        return f"takes an H that is not Hermitian only on up to {MOST_IF_NOT_HERMITIAN} qubits"
    if system.pool:
        return "needs a fixed ansatz, and this one grows"
    if system.has_excitations:
        return "is for spins, and this ansatz is made of excitations of electrons"
    if named := [name for name, value in given.items() if value not in (None, False)]:
        return f"has no use for {named[0]}"
    return None


def terms_of(system: System, scan: Scan | None) -> list[Pauli]:
    """Return every Pauli string that H has at any time."""
    return list(dict.fromkeys([*system.hamiltonian.start.paulis, *(scan.terms if scan else ())]))


def _most_neighbours(system: System, scan: Scan | None) -> int:
    graph = neighbours_of(terms_of(system, scan), system.program)
    return int(max(map(graph.degree, graph.node_indices())))


def suits_projection(system: System, scan: Scan | None) -> bool:
    """Tell whether the lattice is of a kind on which the projected method was found to beat McLachlan's.

    These are chains and rings, and short ladders. With more neighbours, the tracked strings multiply.
    """
    size = system.num_qubits
    return size <= LONGEST_CHAIN and _most_neighbours(system, scan) <= (3 if size <= MOST_WHOLE else 2)


def projected_budgeting(
    system: System,
    equation: Equation,
    setup: Setup,
    backend: Described,
    ending: AtTime,
    scan: Scan | None,
    total_shots: float | None,
    max_jobs: int | None,
) -> ProjectedBudgeting:
    """Return the planning of a projected path, with wider strings where their many circuits cost nothing."""
    made = projected_backend(backend, system, None, long=setup.long)

    def with_sites(sites: int) -> ProjectedBudgeting:
        planner = ProjectionPlanner(system, made, setup, equation, terms_of(system, scan), sites)
        landing = with_landings(ending, scan, None)
        return ProjectedBudgeting(planner, landing, Projection(), scan, max_jobs, (), grows=False)

    is_short_chain = MORE_SITES < system.num_qubits <= MOST_WHOLE and _most_neighbours(system, scan) <= 2
    if made.runs_circuits or not is_short_chain:
        return with_sites(SITES)
    wider = with_sites(MORE_SITES)
    is_affordable = total_shots is None or total_shots >= wider.total_for(LEAST_SHOTS)
    return wider if is_affordable else with_sites(SITES)

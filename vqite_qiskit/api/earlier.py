"""Takes the operators, warnings and shot count of an earlier result, for a later run or measurement."""

from qiskit.quantum_info import SparsePauliOp

from ..errors import InputError
from ..problem.hamiltonian import PauliSum, free_name, pauli_sum
from ..problem.problem import system_of
from ..report.result import Result, comparison_of, task_of

INHERITED = "From the run that found the state: "


def inherited_from(result: Result | None) -> list[str]:
    """Return a run's warnings, each with a prefix that says it comes from the run that found the state."""
    if result is None:
        return []
    return [text if text.startswith(INHERITED) else INHERITED + text for text in result.warnings]


def hamiltonian_of(result: Result) -> PauliSum:
    """Return the run's H at its last time."""
    if not comparison_of(result).run.knows_hamiltonian:
        raise InputError("This run's Hamiltonian was a function, which is not stored. Give the observables.")
    hamiltonian = system_of(result.problem).hamiltonian.at(result.times[-1] if result.history else 0.0)
    return pauli_sum(SparsePauliOp.from_list(hamiltonian.terms()), "H")


def operators_of(result: Result) -> dict[str, PauliSum]:
    """Return the run's H and its observables. An observable that the user has named "H" keeps that name."""
    hamiltonian, observables = hamiltonian_of(result), task_of(result).observables
    return {free_name("H", hamiltonian, observables): hamiltonian} | observables


def shots_behind(result: Result) -> float:
    """Return the shots that a search would need to come as close to the ground state as this run has.

    The count is zero for a run that is unfinished or has no steps.
    """
    if result.status != "finished" or not result.steps:
        return 0.0
    return task_of(result).shots_behind(result.history)

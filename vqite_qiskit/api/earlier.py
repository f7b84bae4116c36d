"""What a later run or reading takes from an earlier result: its operators, its warnings and its shots."""

from qiskit.quantum_info import SparsePauliOp

from ..errors import InputError
from ..problem.hamiltonian import PauliSum, free_name, pauli_sum
from ..problem.problem import system_of
from ..report.result import Result, comparison_of, task_of

INHERITED = "From the run that found the state: "


def inherited_from(result: Result | None) -> list[str]:
    """Return a run's warnings, as a result that is derived from its state repeats them."""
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
    """Return the shots that a search would need to place the run's last state as well as it is placed."""
    if result.status != "finished" or not result.steps:
        return 0.0
    return task_of(result).shots_behind(result.history)

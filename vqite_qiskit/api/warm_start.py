"""Sets up runs that begin in the state where an earlier run ended."""

import copy
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..models.conserved import conserves
from ..problem.fermions.excitation import label_of
from ..problem.hamiltonian import PauliSum, pauli_sum
from ..problem.pauli import Pauli
from ..problem.problem import LayeredProblem, Problem, at_size, system_of, with_ansatz
from ..problem.program import Fixed, Program
from ..report.result import Result
from ..strategies.choose import strategy_for
from .earlier import shots_behind


def _structure(program: Program) -> list[object]:
    """Return a list that is equal for two circuits if they have the same sizes and gate sequence."""
    ops = [(op.gate.name, op.qubits) if isinstance(op, Fixed) else op for op in program.ops]
    return [program.num_qubits, len(program.parameters), *ops]


def started_from(problem: Problem, earlier: Result) -> Problem:
    """Return the problem, starting from the earlier run's last parameters and any generators it has grown."""
    if not earlier.history:
        raise InputError("The run to start from has no steps yet.")
    system, before = system_of(problem), system_of(earlier.problem)
    strategy_for(system).check_start(before)
    if system.adaptive is not None and system.num_qubits == before.num_qubits:
        program = before.grown(earlier.history[-1].grown)
        pool = system.adaptive.pool
        if pool is None and before.pool:
            pool = [label_of(generator, before.num_qubits) for generator in before.pool]
        ansatz = replace(system.adaptive, reference=program.circuit(whole_rotations=True), pool=pool)
        return with_ansatz(
            problem, ansatz, dict(zip(program.parameters, earlier.final_parameters, strict=True))
        )
    started = None if earlier.generators else continued(problem, earlier.problem, earlier.final_parameters)
    if (
        started is None
        and system.layering
        and system.layering.is_open
        and system.num_qubits == before.num_qubits
    ):
        # The depth was left open, so take over the earlier run's ansatz, as for a bare Hamiltonian.
        return started_from(with_ansatz_of(problem.hamiltonian, earlier), earlier)
    if started is None:
        raise InputError(
            "The run to start from has another ansatz, so its parameters mean nothing here. "
            "Pass its own ansatz, or with Adaptive its state is taken as it is."
        )
    return started


def continued(problem: Problem, earlier: Problem, theta: np.ndarray) -> Problem | None:
    """Return the problem, starting from the parameters `theta` that the earlier problem ended with.

    Return None if the two problems have different ansätze. A layered ansatz may have more layers than the
    earlier one, and their parameters start at zero.
    """
    reached, started = at_size(earlier, len(theta)), copy.copy(at_size(problem, len(theta)))
    system = system_of(started)
    program = system.program.truncated(len(theta)) if system.layering else system.program
    if _structure(program) != _structure(system_of(reached).program) or len(program.parameters) != len(theta):
        return None
    started.initial_parameters = np.pad(theta, (0, len(started.parameters) - len(theta)))
    return started


def _terms(hamiltonian: PauliSum) -> dict[Pauli, float]:
    return dict(zip(hamiltonian.paulis, hamiltonian.coefficients.tolist(), strict=True))


def with_ansatz_of(hamiltonian: object, earlier: Result) -> Problem:
    """Return a problem that pairs a bare Hamiltonian with the ansatz of the earlier run."""
    before = system_of(earlier.problem)
    if before.layering is not None and before.deepest is not None:
        layering = replace(before.layering, is_open=False)
        if _terms(terms := pauli_sum(hamiltonian, "The Hamiltonian")) != _terms(before.hamiltonian.start):
            words = ("from the run that this one starts from.",) * len(layering.sizes)
            # The trial's angles belong to the earlier H, and the new H need not conserve the earlier sector.
            kept = tuple(entry for entry in layering.sector if conserves(terms, entry[0]))
            layering = replace(
                layering, words=words, classes=(), trial_energy=None, sector=kept, is_trained=False
            )
        return LayeredProblem(hamiltonian, before.deepest, layering, earlier.problem.initial_parameters)
    ansatz = before.adaptive or before.program.circuit(whole_rotations=True)
    return Problem(hamiltonian, ansatz, hermitian=earlier.problem.hermitian)


def shots_for(problem: Problem, earlier: Result) -> float:
    """Return the shots that went into the earlier state, or zero unless it was for the same constant H."""
    now, before = system_of(problem).hamiltonian.start, system_of(earlier.problem).hamiltonian
    terms = _terms(before.start)
    is_same = set(terms) == set(now.paulis) and np.allclose(
        [terms[p] for p in now.paulis], now.coefficients, 1e-9, 0
    )
    return shots_behind(earlier) if is_same and not before.time_dependent else 0.0

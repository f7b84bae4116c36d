"""Runs that begin where an earlier one ended."""

import copy
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..problem.excitation import label_of
from ..problem.problem import Problem, system_of
from ..problem.program import Fixed, Program
from ..report.result import Result, shots_behind
from ..strategies.choose import strategy_for


def _structure(program: Program) -> list[object]:
    ops = [(op.gate.name, op.qubits) if isinstance(op, Fixed) else op for op in program.ops]
    return [program.num_qubits, len(program.parameters), *ops]


def started_from(problem: Problem, earlier: Result) -> Problem:
    """With the earlier run's last parameters, and with all that its ansatz has grown."""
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
        return Problem(
            problem.hamiltonian, ansatz, dict(zip(program.parameters, earlier.final_parameters, strict=True))
        )
    if earlier.generators or _structure(system.program) != _structure(before.program):
        raise InputError(
            "The run to start from has another ansatz, so its parameters mean nothing here. "
            "Pass its own ansatz, or with Adaptive its state is taken as it is."
        )
    started = copy.copy(problem)
    started.initial_parameters = earlier.final_parameters.copy()
    return started


def with_ansatz_of(hamiltonian: object, earlier: Result) -> Problem:
    """For a bare Hamiltonian."""
    before = system_of(earlier.problem)
    return Problem(hamiltonian, before.adaptive or before.program.circuit(whole_rotations=True))


def shots_for(problem: Problem, earlier: Result) -> float:
    """The shots that have gone into the earlier state, if that was for the ground state of this very H."""
    now, before = system_of(problem).hamiltonian.start, system_of(earlier.problem).hamiltonian
    terms = dict(zip(before.start.paulis, before.start.coefficients, strict=True))
    is_same = set(terms) == set(now.paulis) and np.allclose(
        [terms[p] for p in now.paulis], now.coefficients, 1e-9, 0
    )
    return shots_behind(earlier) if is_same and not before.time_dependent else 0.0

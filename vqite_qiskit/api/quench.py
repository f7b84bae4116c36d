"""Poses the problem of a quench from a bare Hamiltonian and a state."""

import os
from typing import Any

from qiskit.circuit import QuantumCircuit

from .. import checks
from ..errors import InputError
from ..measurement.modes import MODES
from ..models.quench_ansatz import layers_for, quench_ansatz
from ..problem.hamiltonian import Hamiltonian
from ..problem.problem import BoundState, Problem, system_of
from ..report.result import Result
from ..solver.scales import frequency
from ..solver.time_scan import Scan
from .reading import state_of
from .stored import earlier_result

MOST_GATES = 4000  # With this many rotations, a step has millions of circuits or of entries in M.


def first_state(start: Any) -> Result | QuantumCircuit | None:
    """Return the result or the bound circuit that the argument `start` of `evolve` stands for."""
    is_circuit = isinstance(start, QuantumCircuit) or (
        isinstance(start, str | os.PathLike) and os.path.isfile(start)
    )
    return state_of(start) if is_circuit else earlier_result(start)


def quench_problem(
    hamiltonian: Any, start: Result | QuantumCircuit | None, time: Any, mode: Any
) -> tuple[Problem, str]:
    """Return a problem whose ansatz begins in the state `start` and can follow H, and words for it."""
    operator, time = Hamiltonian(hamiltonian), checks.real("time", time)
    if start is None or not MODES[checks.choice("mode", mode, MODES)].is_real_time:
        raise InputError(
            "problem must be a vq.Problem. A bare Hamiltonian will do only for a quench, with mode='real' "
            "and its first state as start=."
        )
    prepared = system_of(
        BoundState(start.circuit() if isinstance(start, Result) else start)
    ).program.circuit()
    if prepared.num_qubits != operator.num_qubits:
        raise InputError(f"H has {operator.num_qubits} qubits, and the state has {prepared.num_qubits}.")
    terms, length = list(operator.start.paulis), max(time, 0) * frequency([operator.start])
    if operator.time_dependent and time > 0:
        scan = Scan(operator, 0.0, time)
        terms, length = scan.terms, sum(clock[-1] for _, clock in scan.clocks(with_frequency=True))
    if not terms:
        raise InputError("H is a constant, so nothing evolves.")
    if (layers := layers_for(length)) * len(terms) > MOST_GATES:
        raise InputError(
            f"An ansatz that can follow this quench needs {layers:,} layers of {len(terms):,} gates, which "
            "is too many. Take a shorter time, or use vq.trotter."
        )
    words = f"The ansatz is the first state and {layers} layers with a rotation for each term of H."
    return Problem(hamiltonian, quench_ansatz(prepared, terms, layers), 0.0), words

"""Chooses a growing ansatz's reference state and pool, if the user names none and the defaults fail."""

from dataclasses import replace

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..core.first_state import FirstState
from ..errors import InputError
from ..models.mean_field import tilted_angles
from ..problem.adaptive import MOST_GENERATORS, generators, qubit_pool_size
from ..problem.fermions.particle_numbers import species_of
from ..problem.hamiltonian import PauliSum
from ..problem.problem import Problem, system_of, with_ansatz
from .growth import NEGLIGIBLE

# On a product state, a generator with the force V lowers the McLachlan distance L² by 8V².
GAIN_PER_FORCE = 8


def _tilted(hamiltonian: PauliSum) -> QuantumCircuit:
    """Return a circuit that prepares the mean-field state, slightly tilted so that a force acts on it."""
    circuit = QuantumCircuit(hamiltonian.num_qubits)
    for qubit, (tilt, turn) in enumerate(tilted_angles(hamiltonian)):
        circuit.ry(tilt, qubit)
        if turn:
            circuit.rz(turn, qubit)
    return circuit


def able_to_move(problem: Problem, *, on_device: bool) -> tuple[Problem, str]:
    """Return a problem whose start can move in imaginary time, and a sentence on what was chosen for it.

    If nothing had to be chosen, or nothing could be, the problem is unchanged and the sentence is empty. On a
    device, no statevector simulation may make this decision, so only a reference state of Clifford gates is
    examined.

    Raises:
        InputError: If no generator can move the default reference state, and the user has to give another.
    """
    system = system_of(problem)
    adaptive, hamiltonian = system.adaptive, system.hamiltonian.start
    if adaptive is None or problem.parameters or not system.hamiltonian.is_constant_and_hermitian:
        return problem, ""
    brought = system.provenance
    is_pool_open = adaptive.pool is None and brought.pool is None
    is_reference_open = adaptive.reference is None and brought.reference is None
    first = FirstState(system.program, problem.initial_parameters, hamiltonian, may_simulate=not on_device)
    least_force = hamiltonian.scale * np.sqrt(adaptive.threshold / NEGLIGIBLE / GAIN_PER_FORCE)
    if not (is_pool_open or is_reference_open) or first.is_moved_by(system.pool, least_force):
        return problem, ""

    of_pairs = all(len(pauli.qubits) <= 2 for pauli in hamiltonian.paulis)
    may_switch = is_pool_open and not of_pairs and qubit_pool_size(system.num_qubits) <= MOST_GENERATORS
    if may_switch and first.is_moved_by(generators("qubit", hamiltonian), least_force):
        chosen = with_ansatz(problem, replace(adaptive, pool="qubit"))
        return chosen, "The 'qubit' pool, since no generator of the 'local' one can move the reference."
    least_energy = hamiltonian.constant - np.abs(hamiltonian.coefficients).sum()
    is_lowest = first.eigenvalue is not None and np.isclose(first.eigenvalue, least_energy, 1e-12, 0)
    if is_lowest or not is_reference_open:
        return problem, ""
    if of_pairs and (is_pool_open or adaptive.pool == "local"):
        chosen = with_ansatz(problem, replace(adaptive, reference=_tilted(hamiltonian)))
        text = "The mean-field state, slightly tilted, as the reference, since nothing can move |0…0⟩."
        return chosen, text
    advice, example = "", "0" * (system.num_qubits - system.num_qubits // 2) + "1" * (system.num_qubits // 2)
    if species_of(hamiltonian) is not None:
        advice = " Or give its electrons, as with read_problem(path, electrons=4) or hamiltonian.electrons."
    raise InputError(
        "Adaptive needs a reference state here: no generator of its pool can move |0…0⟩ under this H. For a "
        f'molecule, give the Hartree-Fock state with qubit 0 rightmost, as in Adaptive("{example}", "qubit").'
        + advice
    )

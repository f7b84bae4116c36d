"""Warns where H conserves a number of particles and nothing holds a run to that number.

Imaginary time then heads for the lowest state of any number. For spins that is usually the state that is
wanted. For electrons it is not, and its energy can lie far below that of the system that was meant.
"""

import numpy as np

from ..execution.statevector.blocks import Blocks
from ..execution.statevector.exact import final_state
from ..measurement.wires import MOST_WHOLE
from ..problem.encodings import Electrons
from ..problem.fermions.particle_numbers import conserves, keeps, species_of
from ..problem.hamiltonian import PauliSum
from ..problem.system import System
from ..run_warnings import RunWarning, WarningKind
from .reference import is_small
from .symmetries import ZERO, generic_state

# A weight this large on other numbers of electrons shifts a molecule's energy by about a millihartree.
STRAY_WEIGHT = 1e-3


def _looks_like_fermions(hamiltonian: PauliSum) -> bool:
    """Tell whether H conserves a number, and has Jordan-Wigner strings or the two spins of electrons."""
    hops = [pauli for pauli in hamiltonian.paulis if pauli.x]
    if not hops or (species := species_of(hamiltonian)) is None:
        return False
    return len(species) == 2 or any(len(pauli.qubits) > 2 for pauli in hops)


def _weights_by_number(state: np.ndarray) -> np.ndarray:
    """Return the weight of a state on each number of qubits in |1⟩."""
    return np.bincount(np.bitwise_count(np.arange(len(state))), np.abs(state) ** 2)


def _is_known_to_keep_number(system: System, theta: np.ndarray) -> bool:
    """Tell whether all states of the ansatz have one number of particles, as far as that can be found out."""
    all_qubits = ((1 << system.num_qubits) - 1,)
    if not all(keeps(generator, all_qubits) for generator in system.pool):
        return False
    directions = system.program.directions
    if system.program.determinant is not None and all(
        keeps(each.generator, all_qubits) for each in directions
    ):
        return True
    if system.num_qubits > MOST_WHOLE:
        return False
    return bool(_weights_by_number(generic_state(system.program, theta)).max() > 1 - ZERO)


def _chosen_number(state: np.ndarray) -> int | None:
    """Return the number of qubits in |1⟩ if the state has just one. All qubits alike are no such choice."""
    weights = _weights_by_number(state)
    number = int(weights.argmax())
    return number if weights[number] > 1 - ZERO and 0 < number < len(weights) - 1 else None


def _is_checked_at_the_end(system: System, theta: np.ndarray) -> bool:
    """Tell whether the number that is meant is known, and the final state can be simulated to check it."""
    if not (system.hamiltonian.is_constant_and_hermitian and is_small(system.hamiltonian.start)):
        return False
    if isinstance(system.encoding, Electrons):
        return True
    if system.layering is not None or system.num_qubits > MOST_WHOLE:
        return False
    program = system.program
    return (
        _chosen_number(final_state(Blocks(program), program.num_qubits, program.chain_rule(theta)[0]))
        is not None
    )


def unfixed_number(system: System, theta: np.ndarray) -> list[str]:
    """Return the warning, if there is one, for a run in imaginary time that starts from these parameters."""
    if system.filling is not None:
        return []
    is_bare = system.encoding is None and _looks_like_fermions(system.hamiltonian.start)
    if not (is_bare or isinstance(system.encoding, Electrons)) or _is_checked_at_the_end(system, theta):
        return []
    # The ansatz of a lattice may keep a number, but that number was not the user's choice.
    if system.layering is None and _is_known_to_keep_number(system, theta):
        return []
    return [
        "H conserves the number of particles, as a Hamiltonian of electrons does, but this ansatz is not "
        "known to keep your number of electrons. The run may end with another number, and with an energy "
        "below that of your system. Use the problem's own ansatz, or vq.Adaptive(reference, 'excitations'). "
        "Arithmetic such as 1.0 * problem.hamiltonian makes an operator forget its electrons."
    ]


def left_number(hamiltonian: PauliSum, first: np.ndarray, last: np.ndarray) -> list[RunWarning]:
    """Warn if the `first` state had one number of particles, which H conserves, and the `last` has left it.

    Electrons must keep nearly all their weight on that number, and spins at least half of it.
    """
    if (number := _chosen_number(first)) is None or not conserves(hamiltonian, len(first) - 1):
        return []
    stray = 1 - _weights_by_number(last)[number]
    if stray <= (STRAY_WEIGHT if _looks_like_fermions(hamiltonian) else 1 / 2):
        return []
    text = (
        f"H conserves the number of qubits in |1⟩, and the ansatz does not. The run began with {number} of "
        f"them, and its final state has a weight of {stray:.2g} on other numbers. If you want the "
        "lowest state of that sector, use an ansatz that conserves the number."
    )
    return [RunWarning(WarningKind.OTHER_ELECTRONS, text)]

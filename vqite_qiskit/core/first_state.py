"""Works out whether a run can leave its initial state, before any shot is spent on that state."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, PauliList

from ..execution.statevector.blocks import Blocks
from ..execution.statevector.exact import final_state
from ..execution.statevector.kernels import apply_sum
from ..problem.fermions.excitation import Generator, strings_of
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.program import Program

# A state of up to this many qubits is simulated. A larger state is known only if Clifford gates prepare it.
MOST_SIMULATED = 16
# A spread or a force below this share of the norm of H counts as zero.
ROUNDING = 1e-9


class Response(NamedTuple):
    """Describes how H acts on a state |ψ⟩.

    Attributes:
        energy: The expectation value of H.
        spread: The square root of the variance of H.
        force: A function that returns the force Im⟨PH⟩/2 on a generator P.
    """

    energy: float
    spread: float
    force: Callable[[Pauli], float]


def _simulated(program: Program, angles: np.ndarray, hamiltonian: PauliSum) -> Response:
    state = final_state(Blocks(program), program.num_qubits, angles)

    def applied(paulis: Sequence[Pauli], coefficients: np.ndarray) -> np.ndarray:
        target = np.empty_like(state)
        apply_sum(state, target, np.array(paulis, dtype=np.int64).reshape(-1, 2), coefficients)
        return target

    pushed = applied(hamiltonian.paulis, hamiltonian.coefficients)
    energy = float(np.vdot(state, pushed).real)
    return Response(
        energy + hamiltonian.constant,
        float(np.linalg.norm(pushed - energy * state)),
        lambda pauli: float(np.vdot(applied([pauli], np.ones(1)), pushed).imag) / 2,
    )


def _stabilizer(clifford: Clifford, hamiltonian: PauliSum) -> Response:
    """Return the response of the stabilizer state |ψ⟩ = C|0…0⟩, where C is the `clifford`.

    No statevector is needed, because each Pauli string C†PC turns |0…0⟩ into one basis state, times a phase.
    """

    def images(paulis: Sequence[Pauli]) -> list[tuple[bytes, complex]]:
        turned = PauliList([pauli.label(hamiltonian.num_qubits) for pauli in paulis]).evolve(clifford)
        phases = (-1j) ** turned.phase * 1j ** (turned.x & turned.z).sum(axis=1)
        return [(flips.tobytes(), phase) for flips, phase in zip(turned.x, phases, strict=True)]

    pushed: dict[bytes, complex] = {}
    for (flips, phase), value in zip(images(hamiltonian.paulis), hamiltonian.coefficients, strict=True):
        pushed[flips] = pushed.get(flips, 0) + value * phase
    energy = pushed.pop(bytes(hamiltonian.num_qubits), 0j).real

    def force(pauli: Pauli) -> float:
        ((flips, phase),) = images([pauli])
        return float((phase.conjugate() * pushed.get(flips, 0)).imag) / 2

    return Response(energy + hamiltonian.constant, float(np.linalg.norm(list(pushed.values()))), force)


class FirstState:
    """Tells whether a run's initial state is an eigenstate of H, and whether a pool can move it.

    A state that is too large to compute is assumed to be no eigenstate, and to be able to move. If
    `may_simulate` is False, the state is known only if Clifford gates prepare it.
    """

    def __init__(
        self, program: Program, theta: np.ndarray, hamiltonian: PauliSum, *, may_simulate: bool = True
    ) -> None:
        self._may_simulate = may_simulate
        self._program = program
        self._theta = theta
        self._hamiltonian = hamiltonian

    @cached_property
    def _response(self) -> Response | None:
        angles, _ = self._program.chain_rule(self._theta)
        if not self._hamiltonian.paulis:
            return None
        if self._may_simulate and self._program.num_qubits <= MOST_SIMULATED:
            return _simulated(self._program, angles, self._hamiltonian)
        if np.abs(np.sin(2 * angles)).max(initial=0) > ROUNDING:
            return None
        try:
            clifford = Clifford(self._program.bound(self._theta))
        except QiskitError:  # Qiskit raises this if a gate is not a Clifford gate.
            return None
        return _stabilizer(clifford, self._hamiltonian)

    @property
    def eigenvalue(self) -> float | None:
        """The energy of the state if it is known to be an eigenstate of H, and otherwise None."""
        response = self._response
        return response.energy if response and response.spread <= ROUNDING * self._hamiltonian.norm else None

    def is_moved_by(self, pool: Sequence[Generator], least_force: float = 0.0) -> bool:
        """Tell whether imaginary time exerts more than `least_force` on any generator of the pool."""
        if (response := self._response) is None:
            return True
        least = max(least_force, ROUNDING * self._hamiltonian.norm)
        return response.spread > least and any(
            abs(sum(weight * response.force(pauli) for weight, pauli in strings_of(generator))) > least
            for generator in pool
        )

"""Computes noiseless results for a run on a lattice that is too large for a statevector."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ..execution.cones.exact import Read, vectors_of
from ..execution.cones.vectors import MOST_CONE, NEGLIGIBLE
from ..execution.sweep.exact import Landscape
from ..execution.sweep.schedule import width_of
from ..execution.sweep.truncated import WIDEST_UNTRUNCATED, Truncated
from ..measurement.wires import Wires
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.spans import Span
from ..run_warnings import RunWarning
from .dmrg import by_site, ground_by_dmrg
from .dmrg_sweeps import Ground
from .noiseless import Means, means_in, values_by
from .order import other_order
from .trajectory import Trajectory

# This limits the amplitudes of all light cones together. So many take some seconds.
MOST_AMPLITUDES = 1 << 24


class LatticeReference:
    """Provides noiseless values of one state of a run, and of the true ground state.

    The run's state is by default the final one, and is simulated through its light cones or by a sweep.
    The ground state comes from DMRG. A value is None if its method cannot handle the problem.
    """

    def __init__(self, run: Trajectory, index: int = -1) -> None:
        self._hamiltonian = run.system.hamiltonian.at(run.times[index])
        self._program, self._theta = run.program, run.parameters[index]
        self.sector = run.system.asked_sector

    def _terms(self, floor: float) -> tuple[np.ndarray, sparse.csr_array] | None:
        """Simulate each Pauli string P of H in its light cone, or return None if the cones are too large.

        With U the circuit, the first item holds each expectation value ⟨0|U†PU|0⟩. The second has a row for
        each string with the other amplitudes of U†PU|0⟩, where those below `floor` are pooled into one entry.
        """
        wires, paulis = Wires(self._program), self._hamiltonian.paulis
        reads = [Read(pauli, len(self._program.ops)) for pauli in paulis]
        if wires.widest(paulis, MOST_CONE + 1) > MOST_CONE:
            return None
        if sum(1 << len(wires.past(*read).qubits) for read in reads) > MOST_AMPLITUDES:
            return None
        return vectors_of(wires, reads, floor)(self._program.chain_rule(self._theta)[0])

    @cached_property
    def local_energies(self) -> np.ndarray | None:
        terms = self._terms(floor=1.0)
        if terms is None and self._can_be_swept and self._means is not None:
            return by_site(self._hamiltonian, self._means(self._hamiltonian.paulis))
        return None if terms is None else by_site(self._hamiltonian, terms[0])

    @cached_property
    def _can_be_swept(self) -> bool:
        return width_of(self._program) <= WIDEST_UNTRUNCATED

    @cached_property
    def variance(self) -> float | None:
        terms = self._terms(NEGLIGIBLE)
        if terms is None and self._can_be_swept:
            landscape, coefficients = (
                Landscape(self._program, self._hamiltonian),
                self._hamiltonian.coefficients,
            )
            tensors = landscape.tensors(self._program.chain_rule(self._theta)[0])
            return max(
                landscape.square(tensors, coefficients) - landscape.energy(tensors, coefficients)[0] ** 2, 0.0
            )
        return (
            None if terms is None else float(np.linalg.norm(self._hamiltonian.coefficients @ terms[1]) ** 2)
        )

    @cached_property
    def _ground(self) -> Ground | None:
        return ground_by_dmrg(self._hamiltonian, self.sector)

    @property
    def ground_energy(self) -> float | None:
        return None if self._ground is None else self._ground.energy + self._hamiltonian.constant

    def ground_state(self) -> Truncated | None:
        return None if self._ground is None else self._ground.state()

    @property
    def local_ground_energies(self) -> np.ndarray | None:
        return None if self._ground is None else by_site(self._hamiltonian, self._ground.means)

    @cached_property
    def _products_of_terms(self) -> Span:
        return Span(term.x << self._hamiltonian.num_qubits | term.z for term in self._hamiltonian.paulis)

    def _keeps_parities(self, pauli: Pauli) -> bool:
        """Tell whether a Pauli string is a product of terms of H, and so conserves all parities of H."""
        return pauli.x << self._hamiltonian.num_qubits | pauli.z in self._products_of_terms

    @cached_property
    def _means(self) -> Means | None:
        return means_in(self._program, self._theta)

    def state_values(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        """Return each observable's noiseless value in the state, or None if the state is too large."""
        return None if self._means is None else values_by(self._means, observables)

    def ground_values(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        """Return each observable's value in the ground state, or None if DMRG has no reliable result.

        DMRG may break a parity symmetry of H that the true ground state keeps. So a Pauli string that changes
        such a parity is given the expectation value zero.
        """
        if (ground := self._ground) is None:
            return None

        def symmetric(paulis: Sequence[Pauli]) -> np.ndarray:
            return np.array([ground.mean_of(p) if self._keeps_parities(p) else 0.0 for p in paulis])

        return values_by(symmetric, observables)

    def other_order(self) -> list[RunWarning]:
        """Return a warning if the state's magnetic or dimer order differs from the ground state's."""
        if (ground := self._ground) is None or (of_state := self._means) is None:
            return []

        def of_ground(paulis: Sequence[Pauli]) -> np.ndarray:
            return np.array([ground.mean_of(pauli) for pauli in paulis])

        return other_order(self._hamiltonian, of_state, of_ground, self._keeps_parities)

"""Computes exact answers to compare a run with, if the problem is small enough. They never steer the run."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..execution.statevector.blocks import Blocks
from ..execution.statevector.exact import final_state
from ..problem.hamiltonian import PauliSum
from ..problem.levels import DEGENERATE, Levels, lowest_level, matrix_from, matrix_of, varying_terms
from ..waiting import working
from . import paths
from .sector import Sector, asked_for, sector_of
from .symmetries import generic_state
from .trajectory import Trajectory

MOST_QUBITS = 16
MOST_ENTRIES = 3e7  # This limits the number of entries in the sparse matrix of H.
NO_OVERLAP = 1e-6  # An overlap amplitude below this counts as zero.
SAMPLED_TIMES = 8  # A time-dependent H must conserve a symmetry at this many sampled times.


def is_small(hamiltonian: PauliSum) -> bool:
    """Tell whether the Hamiltonian is small enough to diagonalize in the whole Hilbert space."""
    flips = len({pauli.x for pauli in hamiltonian.paulis})
    return hamiltonian.num_qubits <= MOST_QUBITS and flips << hamiltonian.num_qubits <= MOST_ENTRIES


@lru_cache(maxsize=4)  # The cache lets the runs of a study share one result.
def _lowest_of_all(terms: tuple[tuple[str, float], ...], norm: float) -> Levels:
    with working("Finding the exact energy by diagonalization"):
        return lowest_level(matrix_from(terms), norm)


def infidelity_of(overlaps: np.ndarray | complex) -> float:
    return max(1 - float(np.linalg.norm(overlaps) ** 2), 0.0)


class Dynamics(NamedTuple):
    """Holds the true evolution at each time, and the infidelity of the run's state with the true state."""

    infidelities: np.ndarray
    energies: np.ndarray
    values: np.ndarray  # This has a row for each time and a column for each observable.
    norms: np.ndarray


class Reference:
    """Provides exact results for a run, by diagonalization.

    An `index` argument selects a step of the run's history. With `in_sector`, the ground state is sought in
    the symmetry sector that the run cannot leave.
    """

    def __init__(self, run: Trajectory, *, in_sector: bool = True) -> None:
        self._run, self._in_sector = run, in_sector
        self._system, self.program = run.system, run.program
        self._times, self._parameters = run.times, run.parameters
        self.moments = cache(self._moments)
        self.knows_whole_space = True  # A subclass that can only handle one sector sets this to False.
        self.final_hamiltonian = run.system.hamiltonian.at(run.times[-1])

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self.program)

    def angles(self, index: int) -> np.ndarray:
        return self.program.chain_rule(self._parameters[index])[0]

    def state(self, index: int) -> np.ndarray:
        return final_state(self._blocks, self.program.num_qubits, self.angles(index))

    @cached_property
    def sector(self) -> Sector | None:
        if self._system.asked_sector:
            return asked_for(self._system.asked_sector, self._system.num_qubits)
        if not self._in_sector:
            return None
        hamiltonian = self._system.hamiltonian
        times = np.linspace(0, self._times[-1], SAMPLED_TIMES if hamiltonian.time_dependent else 1)
        state = generic_state(self.program, self._parameters[0])
        return sector_of(state, [hamiltonian.at(time) for time in times], self._system.pool)

    @cached_property
    def _of_all(self) -> Levels:
        return _lowest_of_all(varying_terms(self.final_hamiltonian), self.final_hamiltonian.norm)

    @cached_property
    def _of_sector(self) -> Levels | None:
        """Return the lowest level of the run's sector, or None if the overall lowest level serves as well."""
        if self.sector is None:
            return None
        with working("Finding the exact energy of the sector"):
            own = self.sector.lowest(self.final_hamiltonian)
        is_lowest = own.energy <= self._of_all.energy + DEGENERATE * self.final_hamiltonian.norm
        return None if is_lowest and self._of_all.states is not None else own

    @property
    def lowest_energy(self) -> float | None:
        return self._of_all.energy + self.final_hamiltonian.constant if self.knows_whole_space else None

    @property
    def ground_energy(self) -> float:
        """Return the lowest energy in the run's own symmetry sector."""
        return self.ground(-1)[0].energy + self.final_hamiltonian.constant

    def in_space(self, index: int) -> np.ndarray:
        """Return the state at this step, in the basis that `matrix` uses."""
        return self.state(index)

    def matrix(self, operator: PauliSum) -> Any:
        return matrix_of(operator)

    def ground(self, index: int) -> tuple[Levels, np.ndarray, Callable[[PauliSum], Any]]:
        """Return the lowest level that the run can reach, and what is needed to compare a state with it.

        The items are the level, the run's state at this step in the level's basis, and a function that gives
        an operator's matrix in that basis.
        """
        if self.sector and self._of_sector:
            return self._of_sector, self.sector.part_of(self.state(index)), self.sector.matrix
        return self._of_all, self.state(index), matrix_of

    def ground_infidelity(self, index: int) -> float:
        level, state, _ = self.ground(index)
        return np.nan if level.states is None else infidelity_of(level.states @ state.conj())

    def ground_state(self) -> np.ndarray | None:
        """Return the state of the ground level that is nearest to the final state, or None if it is unknown.

        If the final state has no overlap with the level, any state of the level is returned.
        """
        level, state, _ = self.ground(-1)
        if level.states is None:
            return None
        overlaps = level.states.conj() @ state
        if np.linalg.norm(overlaps) <= NO_OVERLAP:
            overlaps = np.eye(len(overlaps))[0]
        nearest = np.asarray(level.states.T @ overlaps / np.linalg.norm(overlaps))
        if self.sector and self._of_sector:
            return self.sector.whole(nearest, self._system.num_qubits)
        return nearest

    def ground_values(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        """Return each observable's value in the ground state, or None if the level's states are unknown.

        The ground state is taken to be the final state's projection onto the ground level. If that projection
        vanishes, an even mixture of the level's states is used.
        """
        level, state, matrix = self.ground(-1)
        if level.states is None:
            return None
        overlaps = level.states.conj() @ state
        weight = float(np.linalg.norm(overlaps))
        rows = sparse.csr_array(
            (level.states.T @ overlaps / weight)[None] if weight > NO_OVERLAP else level.states
        )
        means = [(rows.conj() * (rows @ matrix(each).T)).sum().real / rows.shape[0] for each in observables]
        return np.array(means) + [each.constant for each in observables]

    def _moments(self, index: int) -> tuple[float, float]:
        """Return the energy of the state at this step, and the variance of H in that state."""
        state, hamiltonian = self.in_space(index), self._system.hamiltonian.at(self._times[index])
        energy = float(np.vdot(state, pushed := self.matrix(hamiltonian) @ state).real)
        return energy + hamiltonian.constant, float(np.linalg.norm(pushed - energy * state) ** 2)

    def dynamics(self, observables: Sequence[PauliSum], *, only_end: bool = False) -> Dynamics:
        """Evolve the initial state exactly to each time of the run, or with `only_end` to its last time."""
        run, hamiltonian = self._run, self._system.hamiltonian
        indices = range(len(self._times))[-1 if only_end else 0 :]
        path = paths.true_path(run.equation, self.state(0), self._times[indices], run.breakpoints)
        matrices = [matrix_of(operator) for operator in (hamiltonian.start, *observables)]
        constants = [operator.constant for operator in (hamiltonian.start, *observables)]
        infidelities, values, log_norms = [], [], []
        for index, (true, log_norm) in zip(indices, path, strict=True):
            if hamiltonian.time_dependent:
                now = hamiltonian.at(run.read_times[index])
                matrices[0], constants[0] = matrix_of(now), now.constant
            infidelities.append(infidelity_of(np.vdot(true, self.state(index))))
            values.append(np.add([np.vdot(true, matrix @ true).real for matrix in matrices], constants))
            log_norms.append(log_norm)
        table = np.array(values)
        # After a long imaginary time, the norm exceeds the range of doubles.
        with np.errstate(over="ignore"):
            return Dynamics(np.array(infidelities), table[:, 0], table[:, 1:], np.exp(log_norms))

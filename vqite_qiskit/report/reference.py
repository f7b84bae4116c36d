"""Exact answers to compare a run with, where the size allows. They never steer it."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ..execution.statevector.blocks import Blocks
from ..execution.statevector.exact import final_state
from ..problem.hamiltonian import PauliSum
from ..problem.levels import DEGENERATE, Levels, lowest_level, matrix_from, matrix_of, varying_terms
from ..problem.program import Program
from ..problem.subjects import Electrons
from ..problem.system import System
from ..waiting import working
from . import paths
from .sector import Sector, sector_of
from .symmetries import generic_state

MOST_QUBITS = 16
MOST_ENTRIES = 3e7  # of the sparse matrix
NO_OVERLAP = 1e-6  # an amplitude
SAMPLED_TIMES = 8  # at which an H(t) must conserve a symmetry


def is_small(hamiltonian: PauliSum) -> bool:
    flips = len({pauli.x for pauli in hamiltonian.paulis})
    return hamiltonian.num_qubits <= MOST_QUBITS and flips << hamiltonian.num_qubits <= MOST_ENTRIES


@lru_cache(maxsize=4)  # the runs of a study share it
def _lowest_of_all(terms: tuple[tuple[str, float], ...], norm: float) -> Levels:
    with working("Finding the exact energy by diagonalization"):
        return lowest_level(matrix_from(terms), norm)


def infidelity_of(overlaps: np.ndarray | complex) -> float:
    return max(1 - float(np.linalg.norm(overlaps) ** 2), 0.0)


def nearest_values(
    level: Levels, state: np.ndarray, observables: Sequence[PauliSum], matrix: Callable[[PauliSum], Any]
) -> np.ndarray | None:
    """In a state's projection on a level. If it has none, in an even mixture of the level's states."""
    if level.states is None:
        return None
    overlaps = level.states.conj() @ state
    weight = float(np.linalg.norm(overlaps))
    rows = sparse.csr_array(
        (level.states.T @ overlaps / weight)[None] if weight > NO_OVERLAP else level.states
    )
    means = [(rows.conj() * (rows @ matrix(each).T)).sum().real / rows.shape[0] for each in observables]
    return np.array(means) + [each.constant for each in observables]


class Reference:
    """`program` is the ansatz as it has grown, and `parameters` has a row for each of the `times`."""

    def __init__(self, system: System, program: Program, times: np.ndarray, parameters: np.ndarray) -> None:
        self._system = system
        self.program = program
        self._times = times
        self._parameters = parameters
        self.knows_whole_space = True  # and not only a sector of it
        self.final_hamiltonian = system.hamiltonian.at(times[-1])

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self.program)

    def angles(self, row: int) -> np.ndarray:
        return self.program.chain_rule(self._parameters[row])[0]

    def state(self, row: int) -> np.ndarray:
        return final_state(self._blocks, self.program.num_qubits, self.angles(row))

    @property
    def sector_name(self) -> str | None:
        return self.sector.name if self.sector else None

    @cached_property
    def other_electrons(self) -> float:
        """The final state's weight on other numbers of electrons than H's file or model named."""
        subject = self._system.subject
        if not isinstance(subject, Electrons) or self._system.filling is not None:
            return 0.0
        basis, weights = np.arange(1 << self.program.num_qubits), np.abs(self.state(-1)) ** 2
        is_other = [
            np.bitwise_count(basis & mask) != n
            for mask, n in zip(subject.species, subject.counts, strict=True)
        ]
        return float(weights[np.any(is_other, axis=0)].sum())

    @cached_property
    def sector(self) -> Sector | None:
        hamiltonian = self._system.hamiltonian
        times = np.linspace(0, self._times[-1], SAMPLED_TIMES if hamiltonian.time_dependent else 1)
        state = generic_state(self.program, self._parameters[0])
        return sector_of(state, [hamiltonian.at(time) for time in times], self._system.pool)

    @cached_property
    def _of_all(self) -> Levels:
        return _lowest_of_all(varying_terms(self.final_hamiltonian), self.final_hamiltonian.norm)

    @cached_property
    def _of_sector(self) -> Levels | None:
        """None where the lowest level of all serves as well."""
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
        """Of the run's own sector."""
        return (self._of_sector or self._of_all).energy + self.final_hamiltonian.constant

    def ground_infidelity(self, row: int) -> float:
        state, space = self.state(row), self._of_all.states
        if self.sector and self._of_sector:
            state, space = self.sector.part_of(state), self._of_sector.states
        return np.nan if space is None else infidelity_of(space @ state.conj())

    def ground_values(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        """Of each observable, in the ground state that is nearest to the final one."""
        if self.sector and self._of_sector:
            return nearest_values(
                self._of_sector, self.sector.part_of(self.state(-1)), observables, self.sector.matrix
            )
        return nearest_values(self._of_all, self.state(-1), observables, matrix_of)

    def energy(self, row: int) -> float:
        """Without noise."""
        state, hamiltonian = self.state(row), self._system.hamiltonian.at(self._times[row])
        return float(np.vdot(state, matrix_of(hamiltonian) @ state).real) + hamiltonian.constant

    @cached_property
    def final_moments(self) -> tuple[float, float]:
        """The final state's true energy, and its variance."""
        state = self.state(-1)
        return self.moments_of(state, matrix_of(self.final_hamiltonian) @ state)

    def moments_of(self, state: np.ndarray, pushed: np.ndarray) -> tuple[float, float]:
        """Given H, without its constant, times the state."""
        energy = float(np.vdot(state, pushed).real)
        return energy + self.final_hamiltonian.constant, float(np.linalg.norm(pushed - energy * state) ** 2)

    @cached_property
    def imaginary_path_infidelity(self) -> float:
        """Of the final state, with the true evolution of the first one."""
        if not self.knows_whole_space:
            return np.nan
        (true,) = paths.in_imaginary_time(self._system.hamiltonian, self.state(0), self._times[-1:])
        return infidelity_of(np.vdot(true, self.state(-1)))

    def dynamics(self, observables: Sequence[PauliSum], mode: str) -> tuple[np.ndarray, np.ndarray]:
        """At each time, the infidelity with the true evolution, and that evolution's observables."""
        path = paths.in_real_time if mode == "real" else paths.in_imaginary_time
        matrices = [matrix_of(observable) for observable in observables]
        infidelities, values = [], []
        for row, true in enumerate(path(self._system.hamiltonian, self.state(0), self._times)):
            infidelities.append(infidelity_of(np.vdot(true, self.state(row))))
            values.append([np.vdot(true, matrix @ true).real for matrix in matrices])
        constants = np.array([observable.constant for observable in observables])
        return np.array(infidelities), np.array(values).reshape(len(values), len(matrices)) + constants

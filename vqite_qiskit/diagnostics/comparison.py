"""A run beside what is known of it without noise. `Result` explains each figure, and None means unknown."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from ..measurement.measured import Value
from ..run_warnings import RunWarning, WarningKind
from .lattice import LatticeReference
from .reference import Reference
from .sector_reference import SectorReference
from .shortfall import AT_GROUND, OF_CONVERGENCE
from .trajectory import Trajectory


class Comparison(ABC):
    """`reference` is by diagonalization, and `lattice` stands in for it at length."""

    # Each kind of comparison gives those that it has.
    exact_energy: Any = None
    exact_energies: Any = None  # at each time, where the target moves
    lowest_energy: Any = None
    sector: Any = None
    chemically_accurate: Any = None

    def __init__(
        self, run: Trajectory, reference: Reference | None, lattice: LatticeReference | None = None
    ) -> None:
        self.run, self.reference, self.lattice = run, reference, lattice
        self.observables = list(run.observables.values())

    @cached_property
    def infidelity(self) -> float | None:
        found = self.reference.ground_infidelity(-1) if self.reference else np.nan
        return found if np.isfinite(found) else None

    @cached_property
    def infidelities(self) -> np.ndarray | None:
        if self.reference is None or self.infidelity is None:
            return None
        return np.array([self.reference.ground_infidelity(row) for row in range(len(self.run.times))])

    @abstractmethod
    def exact_values(self) -> np.ndarray | None:
        """Of each observable, at each time."""

    @cached_property
    def exact_observables(self) -> dict[str, np.ndarray] | None:
        if not self.observables:
            return {}
        values = self.exact_values()
        return None if values is None else dict(zip(self.run.observables, values.T, strict=True))

    @property
    def local_energies(self) -> np.ndarray | None:
        return self.lattice.local_energies if self.lattice else None

    @property
    def state_energy(self) -> float | None:
        if self.local_energies is not None:
            return float(self.local_energies.sum())
        if self.reference is not None:
            return self.reference.moments(-1)[0]
        return next((s.energy for s in self.run.history[-1:] if not (s.total_shots or s.energy_error)), None)

    @cached_property
    def variance(self) -> Value | None:
        """Of H in the last state, as it was measured. A run without shots has it exactly."""
        if not (self.run.history and self.run.knows_hamiltonian):
            return None
        if len(measured := self.run.history[-1].variance):
            return Value(*measured.tolist())
        if self.run.is_sampled:
            return None
        if self.reference is not None:
            return Value(self.reference.moments(-1)[1], 0.0)
        exact = self.lattice.variance if self.lattice else None
        return None if exact is None else Value(exact, 0.0)

    @property
    def start_energy(self) -> float | None:
        if self.reference is not None:
            return self.reference.moments(0)[0]
        first = self.lattice and LatticeReference(self.run, 0)
        return None if first is None or first.local_energies is None else float(first.local_energies.sum())

    @property
    def above_exact(self) -> float | None:
        if self.exact_energy is None:
            return None
        return (
            self.run.history[-1].energy if self.state_energy is None else self.state_energy
        ) - self.exact_energy

    @cached_property
    def raised(self) -> list[RunWarning]:
        """By the run's own data. On a simulator, a state that has reached the ground refutes some."""
        raised = [warning for step in self.run.history for warning in step.warnings]
        refutable: tuple[WarningKind, ...] = OF_CONVERGENCE
        # A first determinant may be the ground state, and so may a lattice's start.
        if isinstance(self.reference, SectorReference) or self.run.system.layering:
            refutable += (WarningKind.NEVER_LEFT, WarningKind.STATIONARY_START)
        if self.reference is None or self.run.history[-1].qpu_shots:
            return raised
        is_refuted = (
            any(w.kind in refutable for w in raised) and self.reference.ground_infidelity(-1) < AT_GROUND
        )
        return [warning for warning in raised if not (is_refuted and warning.kind in refutable)]

    @abstractmethod
    def warnings(self) -> list[RunWarning]:
        """Those that were `raised`, and those that the comparison adds."""

"""The equation that a run integrates: d|ψ⟩/dt = -i Σₖ phaseₖ (Oₖ - ⟨Oₖ⟩)|ψ⟩.

The first term has the Hermitian part of H as its operator, and the phase of the mode. Imaginary and real time
have no other term. An H = A + iB that is not Hermitian adds a term for B. McLachlan's force V is linear in
the equation, so it is the sum of the forces of the terms (Endo et al., arXiv:1812.08778).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..problem.hamiltonian import Hamiltonian, PauliSum, free_name
from ..problem.system import System
from .modes import EquationTerm, Mode


@dataclass(frozen=True)
class Equation:
    """An equation of motion. Only the operator of its first term, `hamiltonian`, may depend on time."""

    mode: Mode
    hamiltonian: Hamiltonian
    further_terms: tuple[EquationTerm, ...]

    @classmethod
    def of(cls, system: System, mode: Mode) -> "Equation":
        further_terms = tuple(mode.further_terms(system.hamiltonian))
        if further_terms and system.hamiltonian.time_dependent:
            raise InputError(f"The mode '{mode.name}' needs a Hamiltonian that does not depend on time.")
        if further_terms and system.filling is not None:
            raise InputError(
                f"The mode '{mode.name}' could leave the sector of {system.filling}, to which this ansatz "
                "keeps. Pose the problem with hermitian=False, or with another ansatz."
            )
        return cls(mode, system.hamiltonian, further_terms)

    @property
    def terms(self) -> tuple[EquationTerm, ...]:
        """All terms at t = 0."""
        return EquationTerm("H", self.hamiltonian.start, self.mode.phase), *self.further_terms

    def operators(self, time: float = 0.0) -> tuple[PauliSum, ...]:
        """Return the operator of each term at this time."""
        first = self.hamiltonian.at(time) if time else self.hamiltonian.start
        return first, *(term.operator for term in self.further_terms)

    @property
    def is_schroedinger(self) -> bool:
        """Whether this is real time under a Hermitian H, which keeps the angle between any two states."""
        return self.mode.is_real_time and not self.further_terms

    @property
    def is_cooling(self) -> bool:
        """Whether this is imaginary time under a Hermitian H, in which errors of the state die away."""
        return not (self.mode.is_real_time or self.further_terms)

    def with_own_observables(self, observables: dict[str, PauliSum]) -> dict[str, PauliSum]:
        """Return the user's observables, followed by the operator of each further term."""
        for term in self.further_terms:
            observables = observables | {free_name(term.name, term.operator, observables): term.operator}
        return observables

    def _by_term(self, table: np.ndarray, observables: Sequence[PauliSum]) -> np.ndarray:
        """Return one column for each term, from a table of the energy and then each observable."""
        columns = [0]
        for term in self.further_terms:
            columns.append(next(n for n, own in enumerate(observables, 1) if own.equals(term.operator)))
        return table[:, columns]

    def amplitude_rates(self, values: np.ndarray, observables: Sequence[PauliSum]) -> np.ndarray:
        """Return -i Σ phase ⟨O⟩ at each time, which is the rate at which the norm and the phase change.

        `values` has a row for each time, with the energy and then each of the `observables`.
        """
        phases = np.array([term.phase for term in self.terms])
        return np.asarray(self._by_term(values, observables) @ (-1j * phases))

    def norm_rate_errors(self, errors: np.ndarray, observables: Sequence[PauliSum]) -> np.ndarray:
        """Return the error of the real part of `amplitude_rates`, from a table of errors of that shape."""
        changes_norm = np.array([bool(term.phase.imag) for term in self.terms])
        return np.asarray(self._by_term(errors, observables)[:, changes_norm].sum(axis=1))

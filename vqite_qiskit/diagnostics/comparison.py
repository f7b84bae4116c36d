"""Compares a run with what can be computed about it without noise.

`Result` explains each figure. Throughout this module, None means that a figure is unknown.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..measurement.measured import Value
from ..problem.hamiltonian import PauliSum
from ..run_warnings import RunWarning, WarningKind
from .lattice import LatticeReference
from .misses import TOLERATED, Claim, claim_of, misses, tolerated_for
from .reference import Dynamics, Reference
from .sector_reference import SectorReference
from .shortfall import AT_GROUND, OF_CONVERGENCE
from .trajectory import Trajectory

# Warnings of these kinds already say why the state is wrong and what to do about it, so a later warning need
# not repeat that advice.
WITH_ADVICE = (
    *OF_CONVERGENCE,
    WarningKind.NEVER_LEFT,
    WarningKind.NEVER_AT_REST,
    WarningKind.EXCITED,
    WarningKind.INACCURATE,
    WarningKind.LEFT_PATH,
    WarningKind.MISSED,
)


class Comparison(ABC):
    """Compares a run with exact results, and derives warnings from the differences.

    `reference` gives the exact results by diagonalization. For a lattice that is too large to diagonalize,
    `lattice` gives them instead.
    """

    # Each subclass sets those of the following figures that it can compute.
    exact_energy: Any = None
    # This has one energy for each time, if the target state changes along the run.
    exact_energies: Any = None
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
        return np.array([self.reference.ground_infidelity(index) for index in range(len(self.run.times))])

    @abstractmethod
    def true_values(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        """Return the true expectation values of any observables, or None if they are unknown.

        The array has a row for each time and a column for each observable.
        """

    @cached_property
    def exact_observables(self) -> dict[str, np.ndarray] | None:
        if not self.observables:
            return {}
        values = self.true_values(self.observables)
        return None if values is None else dict(zip(self.run.observables, values.T, strict=True))

    @cached_property
    def dynamics(self) -> Dynamics | None:
        """Return the true evolution of the run's observables.

        Return None if the run follows no path in time, or if that path cannot be computed.
        """
        if not self.run.follows_path or self.reference is None or not self.reference.knows_whole_space:
            return None
        return self.reference.dynamics(self.observables)

    def values_on_path(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        """Return the observables' expectation values along the true path, or None if it is unknown."""
        if self.reference is None or self.dynamics is None:
            return None
        return (
            self.dynamics if observables is self.observables else self.reference.dynamics(observables)
        ).values

    @property
    def truth(self) -> str:
        """Return the words by which a warning names the state that has the true values."""
        return "the true path" if self.run.follows_path else "the true ground state"

    @property
    def local_energies(self) -> np.ndarray | None:
        return self.lattice.local_energies if self.lattice else None

    @property
    def state_energy(self) -> float | None:
        """Return the energy of the final state without shot noise, or None if it cannot be computed."""
        if self.local_energies is not None:
            return float(self.local_energies.sum())
        if self.reference is not None:
            return self.reference.moments(-1)[0]
        return next((s.energy for s in self.run.history[-1:] if not (s.total_shots or s.energy_error)), None)

    @cached_property
    def variance(self) -> Value | None:
        """Return the variance of H in the final state, with its standard error, or None if it is unknown.

        The measured variance is used if there is one. Otherwise only a run without shots has a variance,
        which is exact.
        """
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

    @cached_property
    def start_energy(self) -> float | None:
        """Return the energy of the initial state without shot noise, or None if it cannot be computed."""
        if self.reference is not None:
            return self.reference.moments(0)[0]
        first = self.lattice and LatticeReference(self.run, 0)
        return None if first is None or first.local_energies is None else float(first.local_energies.sum())

    @property
    def above_exact(self) -> float | None:
        """Return how far the final energy lies above the exact energy, or None if that is unknown.

        The final state's noiseless energy is used where it is known, and the measured energy otherwise.
        """
        if self.exact_energy is None:
            return None
        return (
            self.run.history[-1].energy if self.state_energy is None else self.state_energy
        ) - self.exact_energy

    @cached_property
    def raised(self) -> list[RunWarning]:
        """Return the warnings that the run raised from its own measured data.

        On a simulator, warnings about convergence are dropped if the state has in fact reached the ground
        state.
        """
        raised = [warning for step in self.run.history for warning in step.warnings]
        # NEVER_LEFT says all that STATIONARY_START says, and more.
        if any(warning.kind is WarningKind.NEVER_LEFT for warning in raised):
            raised = [warning for warning in raised if warning.kind is not WarningKind.STATIONARY_START]
        refutable: tuple[WarningKind, ...] = OF_CONVERGENCE
        # A run that never moved may be right, because the initial determinant of electrons, or the initial
        # state of a lattice, may already be the ground state.
        if isinstance(self.reference, SectorReference) or self.run.system.layering:
            refutable += (WarningKind.NEVER_LEFT, WarningKind.STATIONARY_START)
        if self.reference is None or self.run.history[-1].qpu_shots:
            return raised
        is_refuted = (
            any(w.kind in refutable for w in raised) and self.reference.ground_infidelity(-1) < AT_GROUND
        )
        return [warning for warning in raised if not (is_refuted and warning.kind in refutable)]

    @abstractmethod
    def of_the_state(self) -> list[RunWarning]:
        """Return the warnings in `raised`, and the warnings that this comparison adds about the state."""

    def true_energies(self, *, is_warned: bool) -> np.ndarray | None:
        """Return the true energy at each time, or None if the reported energies are not to be checked.

        An entry is NaN if that one energy is not to be checked. `is_warned` tells whether an earlier warning
        about the state already gives the error of its energy.
        """
        return None if self.dynamics is None else self.dynamics.energies

    def tolerated_energy(self, true: np.ndarray) -> np.ndarray:
        """Return the tolerated error of the energy at each time, given the true energies.

        A time-dependent H may pass through zero, so its largest tolerance is used at all times.
        """
        hamiltonian = self.run.system.hamiltonian
        if not hamiltonian.time_dependent:
            further = max((term.operator.scale for term in self.run.equation.further_terms), default=0.0)
            return np.maximum(tolerated_for(hamiltonian.start, true), TOLERATED * further)
        pairs = zip(self.run.read_times, true, strict=True)
        return np.full(len(true), np.fmax.reduce([tolerated_for(hamiltonian.at(t), own) for t, own in pairs]))

    @property
    def excusing_errors(self) -> np.ndarray:
        """Return the standard errors that count as explaining a difference from the true values."""
        return self.run.reported.errors

    @property
    def true_norms(self) -> np.ndarray | None:
        return None if self.dynamics is None else self.dynamics.norms

    def norm_claims(self) -> list[Claim]:
        norms, errors = self.run.reported.norms, self.run.reported.norm_errors
        if norms is None or errors is None or (true := self.true_norms) is None:
            return []
        return [Claim("the norm", norms, errors, true, TOLERATED * true + np.finfo(float).tiny)]

    def claims(self, *, is_warned: bool) -> list[Claim]:
        """Return a `Claim` for each reported quantity whose true value is known.

        A path in time is checked at every step. A search for the ground state is checked only at its end.
        """
        run, values, errors = self.run, self.run.reported.values, self.excusing_errors
        if not run.follows_path and not run.is_finished:
            return []
        steps, claims = slice(0 if run.follows_path else -1, None), []
        if (true := self.true_energies(is_warned=is_warned)) is not None:
            tolerated = self.tolerated_energy(true)
            claims.append(
                Claim("the energy", values[steps, 0], errors[steps, 0], true[steps], tolerated[steps])
            )
        for column, (name, true) in enumerate((self.exact_observables or {}).items(), 1):
            operator = run.observables[name]
            claims.append(
                claim_of(f"⟨{name}⟩", operator, values[steps, column], errors[steps, column], true[steps])
            )
        return claims + ([] if run.only_cools else self.norm_claims())

    def missed(self, claims: Sequence[Claim], advice: str) -> list[RunWarning]:
        return misses(claims, f"{self.truth} has", advice, self.places)

    @property
    def places(self) -> list[str]:
        """Return a label such as "t = 0.5" for each time of a path. A search has no labels."""
        times = self.run.times if self.run.follows_path else ()
        return [f"{self.run.equation.mode.symbol} = {time:.3g}" for time in times]

    def advice(self) -> str:
        """Return advice on the likely causes of a wrong value, for a state that has no other warning."""
        run, last = self.run, self.run.history[-1]
        advice = "Error bars leave out the error of the ansatz" if run.is_sampled else "Use a deeper ansatz"
        if run.follows_path:
            advice += " and of steps that you choose" if run.is_sampled else ", or shorter steps"
        advice += ". Try it on 'exact' to tell that from too few shots." if run.is_sampled else "."
        judged = run.history[0 if run.follows_path else -1 :]
        if last.qpu_shots and not all(len(step.raw) for step in judged):
            advice += " Gate errors are left in too, wherever gate_mitigation is off."
        return advice

    @cached_property
    def warnings(self) -> list[RunWarning]:
        """Return the warnings about the state, and name each reported quantity that misses its true value.

        If a warning already explains why the state is wrong, the missed values are appended to its text,
        because they have the same cause.
        """
        found = list(self.of_the_state()) if self.run.history else []
        if not self.run.history or not self.run.knows_hamiltonian:
            return found
        causes = [place for place, warning in enumerate(found) if warning.kind in WITH_ADVICE]
        missed = self.missed(self.claims(is_warned=bool(causes)), "" if causes else self.advice())
        if not (causes and missed):
            return found + missed
        cause = found[causes[-1]]
        found[causes[-1]] = cause._replace(text=f"{cause.text} {missed[0].text}")
        return found

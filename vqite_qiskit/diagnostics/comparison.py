"""A run beside what is known of it without noise. `Result` explains each figure, and None means unknown."""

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

# Warnings of these kinds say why the state is off and what to do, which a later warning need not repeat.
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
    def true_values(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        """Return the true value of any of these observables at each time, in a column for each."""

    @cached_property
    def exact_observables(self) -> dict[str, np.ndarray] | None:
        if not self.observables:
            return {}
        values = self.true_values(self.observables)
        return None if values is None else dict(zip(self.run.observables, values.T, strict=True))

    @cached_property
    def dynamics(self) -> Dynamics | None:
        """The true path of the run's own observables, if the run follows one that can be worked out."""
        if not self.run.follows_path or self.reference is None or not self.reference.knows_whole_space:
            return None
        return self.reference.dynamics(self.observables)

    def values_on_path(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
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

    @cached_property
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
        if any(warning.kind is WarningKind.NEVER_LEFT for warning in raised):  # which says the same, and more
            raised = [warning for warning in raised if warning.kind is not WarningKind.STATIONARY_START]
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
    def of_the_state(self) -> list[RunWarning]:
        """Return the warnings that were `raised`, and those that the comparison adds about the state."""

    def true_energies(self, *, is_warned: bool) -> np.ndarray | None:
        """Return what the reported energies should be at each time, with NaN for any that is not judged.

        `is_warned` tells whether the state has a warning that gives its energy's miss already.
        """
        return None if self.dynamics is None else self.dynamics.energies

    def tolerated_energy(self, true: np.ndarray) -> np.ndarray:
        """Return the tolerance at each time. An H(t) may pass through zero, so its largest holds."""
        hamiltonian = self.run.system.hamiltonian
        if not hamiltonian.time_dependent:
            further = max((term.operator.scale for term in self.run.equation.further_terms), default=0.0)
            return np.maximum(tolerated_for(hamiltonian.start, true), TOLERATED * further)
        pairs = zip(self.run.read_times, true, strict=True)
        return np.full(len(true), np.fmax.reduce([tolerated_for(hamiltonian.at(t), own) for t, own in pairs]))

    @property
    def excusing_errors(self) -> np.ndarray:
        """The errors by which a value may miss without a warning."""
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
        """Return each reported quantity that has a true value. A search is judged at its end alone."""
        run, values, errors = self.run, self.run.reported.values, self.excusing_errors
        if not run.follows_path and not run.is_finished:
            return []
        rows, claims = slice(0 if run.follows_path else -1, None), []
        if (true := self.true_energies(is_warned=is_warned)) is not None:
            tolerated = self.tolerated_energy(true)
            claims.append(Claim("the energy", values[rows, 0], errors[rows, 0], true[rows], tolerated[rows]))
        for column, (name, true) in enumerate((self.exact_observables or {}).items(), 1):
            operator = run.observables[name]
            claims.append(
                claim_of(f"⟨{name}⟩", operator, values[rows, column], errors[rows, column], true[rows])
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
        """Return the likely causes of a miss, for a state that has no other warning."""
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

        If a warning has told why the state is off, the misses join it, since they have the same cause.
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

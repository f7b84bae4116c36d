"""Defines `ExcitedStates`, the result of `excited_states`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..diagnostics.dmrg_levels import PRECISION, pauli_symmetries
from ..diagnostics.misses import SURE, TOLERATED, Claim, claim_of, misses
from ..diagnostics.reference import is_small
from ..diagnostics.spectrum import exact_levels
from ..problem.encodings import CHEMICAL_ACCURACY
from ..storage.files import PathLike
from ..subspace.expansion import Expansion, Matrices, unit_of
from ..subspace.inputs import LevelsInput, input_from_json
from ..subspace.levels import spectrum
from ..subspace.symmetries import Symmetries
from ..waiting import working
from . import tables
from .readings import Accounted, ReadingRun

ORDERED = 0.1  # A state breaks a symmetry if a one-spin mean that should vanish is at least this large.
# The reach is the distance in bonds beyond which correlations are neglected. A shorter reach may move a gap
# by this fraction without a warning.
REACH_MATTERS = 0.05
SHORTER_BY = 2  # The reach is shortened by this many bonds to test whether the gaps depend on it.
MISSED = "A level that no operator of the set reaches from this state is missed."


class ExcitedStates(Accounted):
    """The result of `excited_states`. Its arrays are empty while the measurement is unfinished.

    Attributes:
        energies, errors: The levels from the ground level up, and their standard errors. A degenerate level
            appears once for each of its states.
        gaps, gap_errors: The height of each excited level above `energies[0]`, and its standard error.
        exact_energies, exact_gaps: The true levels and gaps by diagonalization or DMRG, or None if neither
            method can find them.
        reach_errors: On a large lattice, how far each gap moves if correlations are cut off two bonds sooner.
            Otherwise None.
        dimension: The number of directions in the subspace that stand out from the noise.
        corrected: Whether the measurements were corrected for gate errors.
    """

    def __init__(self, run: ReadingRun) -> None:
        self._account(run)
        given = input_from_json(run.task.details)
        assert isinstance(given, LevelsInput)
        self._given, self.corrected = given, any(len(step.raw) for step in run.steps)
        self.energies = self.errors = self.gaps = self.gap_errors = np.zeros(0)
        self.exact_energies: np.ndarray | None = None
        self.reach_errors: np.ndarray | None = None
        self.dimension = 0
        if run.steps:
            with working("Diagonalizing in the subspace"):
                self._solve(run)
            self.exact_energies = exact_levels(given.hamiltonian, given.filling, max(len(self.energies), 1))
            self._own_warnings += self._judged()

    def _solve(self, run: ReadingRun) -> None:
        """Build the subspace's matrices from the measured Pauli strings, and set the levels and errors."""
        given, step, (strings,) = self._given, run.steps[-1], run.task.observables.values()
        means = step.observed[:, 0] + np.vstack([np.zeros(len(step.observed)), *step.resampled])
        self._site_means = {
            pauli: observed / weight
            for pauli, observed, weight in zip(
                strings.paulis, step.observed, strings.coefficients, strict=True
            )
            if len(pauli.qubits) == 1
        }

        def matrices(reach: int | None, rows: np.ndarray) -> Iterator[Matrices]:
            expansion = Expansion(
                given.hamiltonian, given.operators, Symmetries(known=set(strings.paulis)), reach
            )
            return expansion.matrices(strings.paulis, rows / strings.coefficients)

        found, *resamples = matrices(given.reach, means)
        has_state = given.reach is None
        kinds = np.array(
            ["" if has_state else own.paulis[0].letters for own in given.operators] + [""] * has_state
        )
        shorter = None if given.reach is None else next(matrices(max(given.reach - SHORTER_BY, 1), means[:1]))
        levels = spectrum(found, resamples, kinds, given.levels, has_state=has_state, shorter=shorter)
        unit, self.dimension = unit_of(given.hamiltonian), levels.dimension
        self.energies, self.errors = unit * levels.energies + given.hamiltonian.constant, unit * levels.errors
        self.gaps, self.gap_errors = (
            unit * (levels.energies[1:] - levels.energies[:1]),
            unit * levels.gap_errors,
        )
        self.reach_errors = None if levels.reach_errors is None else unit * levels.reach_errors

    @property
    def exact_gaps(self) -> np.ndarray | None:
        return None if self.exact_energies is None else self.exact_energies[1:] - self.exact_energies[0]

    def _missed(self, exact: np.ndarray) -> list[str]:
        """Return warnings for the gaps, and the ground level, that miss their exact values."""
        given, hamiltonian = self._given, self._given.hamiltonian
        is_by_dmrg = given.filling is None and not is_small(hamiltonian)
        precision = (
            PRECISION * abs(hamiltonian.coefficients).max() if is_by_dmrg else 1e-9 * hamiltonian.scale
        )
        claims = [
            Claim(
                f"gap {n}",
                gap,
                error,
                true,
                CHEMICAL_ACCURACY if given.in_hartree else TOLERATED * true + precision,
            )
            for n, (gap, error, true) in enumerate(zip(self.gaps, self.gap_errors, exact, strict=False), 1)
        ]
        if len(self.energies) and self.exact_energies is not None and not self._inherited:
            ground = self.energies[0], self.errors[0], self.exact_energies[0]
            claims.append(claim_of("the ground level", hamiltonian, *ground))
        advice = (
            "The state is too far from the ground state, or no operator of the set reaches that level well. "
            f"Take a better state, or operators='{'bonds' if given.filling is None else 'doubles'}'."
        )
        return [warning.text for warning in misses(claims, "the exact one is", advice)]

    def _broken_symmetry(self) -> list[str]:
        """Return a warning if the state has a one-spin mean that a symmetry of H forbids.

        The symmetry forces that mean to zero in every non-degenerate level.
        """
        symmetries = pauli_symmetries(self._given.hamiltonian) if self._given.filling is None else []
        odd = [
            (abs(mean) - SURE * error, pauli, mean)
            for pauli, (mean, error) in self._site_means.items()
            if not all(map(pauli.commutes, symmetries))
        ]
        if not odd or (largest := max(odd))[0] < ORDERED:
            return []
        return [
            f"The state breaks a symmetry of H, since ⟨{largest[1]}⟩ is {largest[2]:.2g}. Either the "
            "ground level is nearly degenerate, and the first gap is near zero and missed, or the state is "
            "in the wrong phase. No exact level is known here, so do not trust the gaps."
        ]

    def _judged(self) -> list[str]:
        """Return the warnings about the levels that were found."""
        given, found, gaps = self._given, [], self.gaps
        if len(gaps) < given.levels:
            found.append(
                f"Only {len(gaps)} of the {given.levels} excited levels were found, since no more states of "
                "the expansion stand clear of the noise. Spend more shots, or take more operators."
            )
        allowed = REACH_MATTERS * abs(gaps) + 1e-9 * given.hamiltonian.scale
        if (gaps < -SURE * self.gap_errors - allowed).any():
            found.append(
                "A gap is negative, so the state is far from the ground state. No level is to be trusted."
            )
        if self.exact_gaps is not None:
            found += self._missed(self.exact_gaps)
        else:
            found += self._broken_symmetry()
            if self.reach_errors is not None and (self.reach_errors > allowed + SURE * self.gap_errors).any():
                found.append(
                    f"The gaps move by up to {self.reach_errors.max():.2g} if correlations are cut sooner "
                    f"than at {given.reach} bonds, and may be off by more than that. The model may be "
                    "gapless or ordered."
                )
        if len(gaps) and (self.gap_errors > abs(gaps) / SURE).all():
            found.append("No gap is clear of its error bar. Spend more shots.")
        return found

    def summary(self) -> dict[str, Any]:
        """Return the levels, the gaps, the cost and the warnings as plain Python values."""
        names = ("energies", "errors", "gaps", "gap_errors", "exact_energies", "exact_gaps", "reach_errors")
        arrays = {name: None if (own := getattr(self, name)) is None else own.tolist() for name in names}
        sizes = {
            "operators": len(self._given.operators),
            "dimension": self.dimension,
            "reach": self._given.reach,
        }
        return arrays | sizes | {"corrected": self.corrected, "note": MISSED} | super().summary()

    def rows(self) -> tables.Rows:
        def beside(exact: np.ndarray | None, level: int) -> str:
            return f"; exact {exact[level]:.9g}" if exact is not None and level < len(exact) else ""

        rows = [
            ("Ground level", tables.with_error(energy, error) + beside(self.exact_energies, 0))
            for energy, error in zip(self.energies[:1], self.errors, strict=False)
        ]
        for level, (gap, error) in enumerate(zip(self.gaps, self.gap_errors, strict=True)):
            reach = (
                ""
                if self.reach_errors is None
                else f"; a shorter reach moves it by {self.reach_errors[level]:.2g}"
            )
            rows.append(
                (f"Gap {level + 1}", tables.with_error(gap, error) + reach + beside(self.exact_gaps, level))
            )
        note = f"Error bars are of the shots, and not of the state or of the expansion. {MISSED}"
        return [*rows, ("Note", note), *super().rows()]

    def to_csv(self, path: PathLike) -> None:
        """Write a CSV file with a row for each level."""
        exact = np.zeros(0) if self.exact_energies is None else self.exact_energies
        columns = self.energies, self.errors, [0.0, *self.gaps], [0.0, *self.gap_errors], exact
        rows = (
            [n, *(own[n] if n < len(own) else None for own in columns)] for n in range(len(self.energies))
        )
        tables.write_csv(Path(path), ["level", "energy", "error", "gap", "gap_error", "exact_energy"], rows)

    def plot(self, ax: Any = None) -> Any:
        """Draw the gaps beside the exact gaps, on a Matplotlib `ax` if given, and return the figure."""
        from .plots import plot_levels

        exact = {} if self.exact_gaps is None else {"Exact": (np.r_[0, self.exact_gaps], 0.0)}
        found = {"Subspace expansion": (np.r_[0, self.gaps], np.r_[0, self.gap_errors])}
        return plot_levels({**found, **exact}, "Energy above the ground level", ax)

    def __repr__(self) -> str:
        gaps = ", ".join(map(tables.with_error, self.gaps, self.gap_errors))
        return f"<ExcitedStates: {self.status}, gaps {gaps or 'none'}>"

"""What the methods that diagonalize H in a subspace return."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..diagnostics.spectrum import exact_levels
from ..errors import InputError
from ..problem.encodings import CHEMICAL_ACCURACY
from ..problem.fermions.determinants import Determinants
from ..storage.files import PathLike, read_json, write_json
from ..subspace.expansion import Expansion, Matrices
from ..subspace.levels import spectrum
from ..subspace.sampled import (
    SAME_LEVEL,
    check_installed,
    diagonalized,
    missing_packages,
    real_integrals,
    rows_of,
)
from ..subspace.symmetries import Symmetries
from ..subspace.tasks import LevelsTask, SamplesTask, task_from_json
from ..waiting import say, working
from . import tables
from .readings import Accounted, ReadingRun, Samples

DIAGONALIZED = "diagonalized.json"  # in a folder of samples: the figures for each size of the subspace so far
ALL_SYMMETRIES = "all_symmetries"  # marks an entry there whose solver has looked beyond one symmetry
ONE_SYMMETRY = (
    "The stored energy is the lowest of one symmetry, and may not be the lowest of the subspace. Install the "
    "extra 'chemistry' to work it out again."
)
NO_BETTER = 1e-4  # of H's coupling; an energy that is lower than the control's by less is level with it
TOLERATED = 0.05  # of a gap, beyond its error bars
SURE = 3  # standard errors
SHORTER_BY = 2  # bonds, by which the reach is cut to see whether it matters
MISSED = "A level that no operator of the set reaches from this state is missed."


class SampledSubspace(Accounted):
    """The result of `sqd`. Its figures are NaN while it is unfinished.

    Attributes:
        energy: The lowest level in the subspace, which lies above the true one whatever the noise.
        dimension: The determinants of the subspace.
        random_energy, random_dimension: The same from as many uniformly random bit strings.
        exact_energy, reference_energy: Of the sector, if it is small enough, and of the first determinant.
        occupations, spin_square: Of each orbital, and ⟨S²⟩, in the lowest state.
        in_sector: The share of the shots that had the right numbers of electrons.
        samples: The `Samples` that it was found from.
    """

    def __init__(
        self, run: ReadingRun, samples: Samples, max_strings: int | None = None, seed: int | None = None
    ):
        self._account(run)
        task = task_from_json(run.settings.task)
        assert isinstance(task, SamplesTask)
        self._run, self._task, self.samples = run, task, samples
        self.max_strings, self.seed = max_strings or task.max_strings, self.seed if seed is None else seed
        self.reference_energy = (
            Determinants(task.hamiltonian).energy(task.reference) + task.hamiltonian.constant
        )
        found = self._figures() if run.rows else {}
        self.energy, self.random_energy, self.spin_square, self.in_sector = (
            float(found.get(key, np.nan)) for key in ("energy", "random_energy", "spin_square", "in_sector")
        )
        self.dimension, self.random_dimension = found.get("dimension", 0), found.get("random_dimension", 0)
        self.exact_energy: float | None = found.get("exact_energy")
        self.occupations = np.array(found.get("occupations", []))
        self.warnings += self._judged() if run.rows else []

    def again(self, max_strings: int | None = None, seed: int | None = None) -> "SampledSubspace":
        """From the same samples, with no new shots."""
        return SampledSubspace(self._run, self.samples, max_strings or self.max_strings, seed)

    def _figures(self) -> dict[str, Any]:
        """Return the figures from the folder's cache, or work them out and add them to it."""
        path = self.folder and self.folder / DIAGONALIZED
        key = f"{self.max_strings} strings, seed {self.seed}"
        known = read_json(path) if path and path.exists() else {}
        if not isinstance(known, dict) or not isinstance(stored := known.get(key, {}), dict):
            raise InputError(f"{path} is damaged. It may be deleted.")
        if stored.get(ALL_SYMMETRIES):
            return stored
        if stored and missing_packages():
            self.warnings.append(ONE_SYMMETRY)
            return stored
        with working("Diagonalizing in the sampled subspace, and in a random one"):
            found = self._computed()
        rounding = SAME_LEVEL * self._task.hamiltonian.norm
        if all(
            abs(stored.get(name, np.inf) - found[name]) < rounding for name in ("energy", "random_energy")
        ):
            found = stored
        if path:
            try:
                write_json(path, known | {key: found | {ALL_SYMMETRIES: True}})
            except OSError as error:
                say(f"The result is not cached, since {path} cannot be written: {error}")
        return found

    def _computed(self) -> dict[str, Any]:
        check_installed()
        hamiltonian, filling, reference = self._task[:3]
        strings = np.array([[bit == "1" for bit in reversed(string)] for string in self.samples.raw])
        shots = rows_of(strings, counts := np.array(list(self.samples.raw.values())))
        random = np.random.default_rng([self.seed, 1]).random(shots.shape) < 0.5
        integrals = real_integrals(hamiltonian, filling)
        own, control = (
            diagonalized(integrals, filling, reference, bits, self.max_strings, self.seed)
            for bits in (shots, random)
        )
        exact = exact_levels(hamiltonian, filling, 1)
        return own._asdict() | {
            "random_energy": control.energy,
            "random_dimension": control.dimension,
            "exact_energy": None if exact is None else float(exact[0]),
            "in_sector": float(np.average(filling.holds(strings), weights=counts)),
        }

    def _judged(self) -> list[str]:
        task, found = self._task, []
        if self.dimension == task.filling.dimension:
            found.append(
                f"The subspace is the whole sector of {self.dimension:,} determinants, so this is exact "
                "diagonalization, and says nothing of the samples. Lower max_strings to test them."
            )
        elif self.energy > self.random_energy - NO_BETTER * task.hamiltonian.coupling:
            found.append(
                f"The samples did no better than uniformly random strings, which give "
                f"{self.random_energy:.9g}. Lower max_strings, take a better state or a shallower circuit, "
                "or spend more shots."
            )
        above = 0.0 if self.exact_energy is None else self.energy - self.exact_energy
        if above > (CHEMICAL_ACCURACY if task.in_hartree else CHEMICAL_ACCURACY * task.hamiltonian.coupling):
            size = f"{1e3 * above:.3g} mHa" if task.in_hartree else f"{above:.3g}"
            is_full = self.dimension >= self.max_strings**2
            advice = (
                "Raise max_strings, which costs no new shots."
                if is_full
                else "The samples hold too few strings."
            )
            found.append(f"The energy is {size} above the exact one. {advice}")
        return found

    def summary(self) -> dict[str, Any]:
        """As plain values."""
        figures = {
            name: tables.known(getattr(self, name))
            for name in (
                "energy",
                "random_energy",
                "exact_energy",
                "reference_energy",
                "spin_square",
                "in_sector",
            )
        }
        sizes = {"dimension": self.dimension, "random_dimension": self.random_dimension}
        sizes |= {"sector_dimension": self._task.filling.dimension, "max_strings": self.max_strings}
        return figures | sizes | {"occupations": self.occupations.tolist()} | super().summary()

    def rows(self) -> tables.Rows:
        summary = self.summary()
        formats = {
            "energy": ("Energy", "{:.9g}"),
            "random_energy": ("The same from random strings", "{:.9g}"),
            "reference_energy": ("Energy of the reference determinant", "{:.9g}"),
            "exact_energy": ("Exact energy of the sector", "{:.9g}"),
            "dimension": ("Determinants", f"{{:,}} of {summary['sector_dimension']:,}"),
            "spin_square": ("⟨S²⟩", "{:.3f}"),
            "in_sector": ("Shots with the right electrons", "{:.1%}"),
        }
        return tables.known_rows(summary, formats) + super().rows()

    def to_csv(self, path: PathLike) -> None:
        """Write one row of its figures."""
        figures = {key: value for key, value in self.summary().items() if isinstance(value, int | float)}
        tables.write_csv(Path(path), list(figures), [list(figures.values())])

    def plot(self, ax: Any = None) -> Any:
        """Draw its energy beside the controls, on a Matplotlib `ax` if given, and return the figure."""
        from .plots import plot_levels

        energies = {"Reference": self.reference_energy, "Random strings": self.random_energy}
        energies |= {"Samples": self.energy} | (
            {} if self.exact_energy is None else {"Exact": self.exact_energy}
        )
        return plot_levels({name: (np.array([own]), 0.0) for name, own in energies.items()}, "Energy", ax)

    def __repr__(self) -> str:
        return (
            f"<SampledSubspace: energy {self.energy:.9g} in {self.dimension} determinants, and "
            f"{self.random_energy:.9g} from random strings>"
        )


class ExcitedStates(Accounted):
    """The result of `excited_states`. Its arrays are empty while it is unfinished.

    Attributes:
        energies, errors: From the ground level up. A degenerate level stands once for each of its states.
        gaps, gap_errors: Of the excited levels, above the first of the `energies`.
        exact_energies, exact_gaps: The same by diagonalization, or None where the problem is too large.
        reach_errors: On a long lattice, how far each gap moves if correlations are cut two bonds sooner.
        dimension: The directions that stood clear of the noise.
        corrected: Whether gate errors were taken out.
    """

    def __init__(self, run: ReadingRun) -> None:
        self._account(run)
        task = task_from_json(run.settings.task)
        assert isinstance(task, LevelsTask)
        self._task, self.corrected = task, any(len(row.raw) for row in run.rows)
        self.energies = self.errors = self.gaps = self.gap_errors = np.zeros(0)
        self.exact_energies: np.ndarray | None = None
        self.reach_errors: np.ndarray | None = None
        self.dimension = 0
        if run.rows:
            with working("Diagonalizing in the subspace"):
                self._solve(run)
            self.exact_energies = exact_levels(task.hamiltonian, task.filling, max(len(self.energies), 1))
            self.warnings += self._judged()

    def _solve(self, run: ReadingRun) -> None:
        task, row, (strings,) = self._task, run.rows[-1], run.settings.observables.values()
        means = row.observed[:, 0] + np.vstack([np.zeros(len(row.observed)), *row.resampled])

        def matrices(reach: int | None, rows: np.ndarray) -> Iterator[Matrices]:
            expansion = Expansion(
                task.hamiltonian, task.operators, Symmetries(known=set(strings.paulis)), reach
            )
            return expansion.matrices(strings.paulis, rows / strings.coefficients)

        found, *resamples = matrices(task.reach, means)
        has_state = task.reach is None
        kinds = np.array(
            ["" if has_state else own.paulis[0].letters for own in task.operators] + [""] * has_state
        )
        shorter = None if task.reach is None else next(matrices(max(task.reach - SHORTER_BY, 1), means[:1]))
        levels = spectrum(found, resamples, kinds, task.levels, has_state=has_state, shorter=shorter)
        self.energies, self.errors = levels.energies + task.hamiltonian.constant, levels.errors
        self.gaps, self.gap_errors = levels.energies[1:] - levels.energies[:1], levels.gap_errors
        self.dimension, self.reach_errors = levels.dimension, levels.reach_errors

    @property
    def exact_gaps(self) -> np.ndarray | None:
        return None if self.exact_energies is None else self.exact_energies[1:] - self.exact_energies[0]

    def _judged(self) -> list[str]:
        task, found, gaps = self._task, [], self.gaps
        if len(gaps) < task.levels:
            found.append(
                f"Only {len(gaps)} of the {task.levels} excited levels were found, since no more states of "
                "the expansion stand clear of the noise. Spend more shots, or take more operators."
            )
        allowed = TOLERATED * abs(gaps) + 1e-9 * task.hamiltonian.scale
        if (gaps < -SURE * self.gap_errors - allowed).any():
            found.append(
                "A gap is negative, so the state is far from the ground state. No level is to be trusted."
            )
        if (exact := self.exact_gaps) is not None:
            size = min(len(exact), len(gaps))
            limits = CHEMICAL_ACCURACY if task.in_hartree else allowed[:size]
            for level in np.flatnonzero(
                abs(gaps[:size] - exact[:size]) > limits + SURE * self.gap_errors[:size]
            )[:1]:
                found.append(
                    f"Gap {level + 1} is {gaps[level]:.6g}, and the exact one is {exact[level]:.6g}. The "
                    "state is too far from the ground state, or no operator of the set reaches that level "
                    f"well. Take a better state, or "
                    f"operators='{'bonds' if task.filling is None else 'doubles'}'."
                )
        if self.reach_errors is not None and (self.reach_errors > allowed + SURE * self.gap_errors).any():
            found.append(
                f"The gaps move by up to {self.reach_errors.max():.2g} if correlations are cut sooner than "
                f"at {task.reach} bonds, and may be off by more than that. The model may be gapless or "
                "ordered."
            )
        if len(gaps) and (self.gap_errors > abs(gaps) / SURE).all():
            found.append("No gap is clear of its error bar. Spend more shots.")
        return found

    def summary(self) -> dict[str, Any]:
        """As plain values."""
        names = ("energies", "errors", "gaps", "gap_errors", "exact_energies", "exact_gaps", "reach_errors")
        arrays = {name: None if (own := getattr(self, name)) is None else own.tolist() for name in names}
        sizes = {
            "operators": len(self._task.operators),
            "dimension": self.dimension,
            "reach": self._task.reach,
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
        """Write a row for each level."""
        exact = np.zeros(0) if self.exact_energies is None else self.exact_energies
        columns = self.energies, self.errors, [0.0, *self.gaps], [0.0, *self.gap_errors], exact
        rows = (
            [n, *(own[n] if n < len(own) else None for own in columns)] for n in range(len(self.energies))
        )
        tables.write_csv(Path(path), ["level", "energy", "error", "gap", "gap_error", "exact_energy"], rows)

    def plot(self, ax: Any = None) -> Any:
        """Draw the gaps beside the exact ones, on a Matplotlib `ax` if given, and return the figure."""
        from .plots import plot_levels

        exact = {} if self.exact_gaps is None else {"Exact": (np.r_[0, self.exact_gaps], 0.0)}
        found = {"Subspace expansion": (np.r_[0, self.gaps], np.r_[0, self.gap_errors])}
        return plot_levels({**found, **exact}, "Energy above the ground level", ax)

    def __repr__(self) -> str:
        gaps = ", ".join(map(tables.with_error, self.gaps, self.gap_errors))
        return f"<ExcitedStates: {self.status}, gaps {gaps or 'none'}>"

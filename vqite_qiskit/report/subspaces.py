"""Defines `SampledSubspace`, the result of `sqd`."""

from pathlib import Path
from typing import Any

import numpy as np

from ..diagnostics.spectrum import exact_levels
from ..errors import InputError
from ..problem.encodings import CHEMICAL_ACCURACY
from ..problem.fermions.determinants import Determinants
from ..storage.files import PathLike, read_json, write_json
from ..subspace.inputs import SamplesInput, input_from_json
from ..subspace.sampled import (
    SAME_LEVEL,
    check_installed,
    diagonalized,
    missing_packages,
    real_integrals,
    rows_of,
)
from ..waiting import say, working
from . import tables
from .readings import Accounted, ReadingRun, Samples

# This file, in a folder of samples, caches the results for each subspace size and seed tried so far.
DIAGONALIZED = "diagonalized.json"
# This key marks a cached result whose solver searched more than one symmetry sector.
ALL_SYMMETRIES = "all_symmetries"
ONE_SYMMETRY = (
    "The stored energy is the lowest of one symmetry, and may not be the lowest of the subspace. Install the "
    "extra 'chemistry' to work it out again."
)
# An energy ties with the random control unless it is lower by this fraction of `PauliSum.coupling`.
NO_BETTER = 1e-4


class SampledSubspace(Accounted):
    """The result of `sqd`. Its figures are NaN while the sampling is unfinished.

    Attributes:
        energy: The lowest level in the subspace, an upper bound on the ground energy whatever the noise.
        dimension: The number of determinants in the subspace.
        random_energy, random_dimension: The energy and the dimension of a control, which uses equally many
            uniformly random bit strings in place of the samples.
        exact_energy: The lowest level with these numbers of electrons, or None if that sector is too large.
        reference_energy: The energy of the reference determinant.
        occupations, spin_square: The occupation of each orbital, and ⟨S²⟩, in the subspace's lowest state.
        in_sector: The fraction of the shots that had the right numbers of electrons.
        samples: The `Samples` that the subspace was built from.
    """

    def __init__(
        self, run: ReadingRun, samples: Samples, max_strings: int | None = None, seed: int | None = None
    ):
        self._account(run)
        given = input_from_json(run.task.details)
        assert isinstance(given, SamplesInput)
        self._run, self._given, self.samples = run, given, samples
        self.max_strings, self.seed = max_strings or given.max_strings, self.seed if seed is None else seed
        self.reference_energy = (
            Determinants(given.hamiltonian).energy(given.reference) + given.hamiltonian.constant
        )
        found = self._figures() if run.steps else {}
        self.energy, self.random_energy, self.spin_square, self.in_sector = (
            float(found.get(key, np.nan)) for key in ("energy", "random_energy", "spin_square", "in_sector")
        )
        self.dimension, self.random_dimension = found.get("dimension", 0), found.get("random_dimension", 0)
        self.exact_energy: float | None = found.get("exact_energy")
        self.occupations = np.array(found.get("occupations", []))
        self._own_warnings += self._judged() if run.steps else []

    def again(self, max_strings: int | None = None, seed: int | None = None) -> "SampledSubspace":
        """Diagonalize the same samples again with another `max_strings` or seed, and take no new shots."""
        return SampledSubspace(self._run, self.samples, max_strings or self.max_strings, seed)

    def _figures(self) -> dict[str, Any]:
        """Return the results of the diagonalization from the folder's cache, or compute and cache them."""
        path = self.folder and self.folder / DIAGONALIZED
        key = f"{self.max_strings} strings, seed {self.seed}"
        known = read_json(path) if path and path.exists() else {}
        if not isinstance(known, dict) or not isinstance(stored := known.get(key, {}), dict):
            raise InputError(f"{path} is damaged. It may be deleted.")
        if stored.get(ALL_SYMMETRIES):
            return stored
        if stored and missing_packages():
            self._own_warnings.append(ONE_SYMMETRY)
            return stored
        with working("Diagonalizing in the sampled subspace, and in a random one"):
            found = self._computed()
        rounding = SAME_LEVEL * self._given.hamiltonian.norm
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
        """Diagonalize H in the sampled subspace and in the random control, and return the results by name."""
        check_installed()
        hamiltonian, filling, reference = self._given[:3]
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
        """Return warnings if the samples add no information, or if the energy misses the exact one."""
        given, found = self._given, []
        if self.dimension == given.filling.dimension:
            found.append(
                f"The subspace is the whole sector of {self.dimension:,} determinants, so this is exact "
                "diagonalization, and says nothing of the samples. Lower max_strings to test them."
            )
        elif self.energy > self.random_energy - NO_BETTER * given.hamiltonian.coupling:
            found.append(
                f"The samples did no better than uniformly random strings, which give "
                f"{self.random_energy:.9g}. Lower max_strings, take a better state or a shallower circuit, "
                "or spend more shots."
            )
        above = 0.0 if self.exact_energy is None else self.energy - self.exact_energy
        if above > (
            CHEMICAL_ACCURACY if given.in_hartree else CHEMICAL_ACCURACY * given.hamiltonian.coupling
        ):
            size = f"{1e3 * above:.3g} mHa" if given.in_hartree else f"{above:.3g}"
            is_full = self.dimension >= self.max_strings**2
            advice = (
                "Raise max_strings, which costs no new shots."
                if is_full
                else "The samples hold too few strings."
            )
            found.append(f"The energy is {size} above the exact one. {advice}")
        return found

    def summary(self) -> dict[str, Any]:
        """Return the energies, the sizes, the cost and the warnings as plain Python values."""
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
        sizes |= {"sector_dimension": self._given.filling.dimension, "max_strings": self.max_strings}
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
        """Write a CSV file with one row, which holds the numbers of the summary."""
        figures = {key: value for key, value in self.summary().items() if isinstance(value, int | float)}
        tables.write_csv(Path(path), list(figures), [list(figures.values())])

    def plot(self, ax: Any = None) -> Any:
        """Draw the energy from the samples, and return the figure. `ax` may be a Matplotlib axis to draw on.

        For comparison, the plot shows the energies of the reference determinant, of random bit strings, and
        of the exact solution where that is known.
        """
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

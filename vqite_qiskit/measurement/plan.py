"""The quantities of a measurement, with the circuits that read them."""

import zlib
from functools import cached_property
from math import prod

import numpy as np

from ..problem.pauli import Pauli
from .builders.excitations import ExcitationBuilder
from .builders.plain import Builder, LongBuilder
from .builders.pooled import PooledBuilder
from .builders.shared import SharedBuilder
from .quantities import Point, Quantities
from .table import Table

PLANS = ("paper", "grouped")


class Plan(Quantities):
    """Circuits are planned only when a backend asks for `table`, so "exact" never pays for them."""

    @cached_property
    def _built(self) -> Builder:
        if self.resamples:
            return PooledBuilder(self)
        if self.has_excitations and not self.corrected:
            return ExcitationBuilder(self)
        return SharedBuilder(self) if self.shared else LongBuilder(self) if self.long else Builder(self)

    @property
    def table(self) -> Table:
        return self._built.table

    @property
    def num_circuits(self) -> int:
        return len(self.table.settings)

    @cached_property
    def measures_midway(self) -> bool:
        """Whether some circuit has a mid-circuit measurement."""
        return any(setting.measured for setting in self.table.settings)

    @cached_property
    def pairs(self) -> np.ndarray:
        """The two generators of each correlation. Other pairs have no common past, so M is zero there."""
        return np.array(self._built.pairs, dtype=np.int64).reshape(-1, 2).T

    @property
    def products(self) -> dict[Pauli, tuple[Pauli, Pauli]]:
        """The two terms of H behind each string that a shared plan reads for the variance."""
        return self._built.products

    @property
    def num_quantities(self) -> int:
        return self.correlations.start + self.pairs.shape[1]

    @property
    def num_images(self) -> int:
        return len(self._built.images)

    def circuits_reading(self, first: int, stop: int) -> np.ndarray:
        """Which circuits read one of the quantities from `first` up to `stop`."""
        wanted = (self.table.quantity >= first) & (self.table.quantity < stop)
        return np.bincount(self.table.circuit[wanted], minlength=self.num_circuits) > 0

    @cached_property
    def reports(self) -> np.ndarray:
        """Which circuits read the energy or an observable."""
        return self.circuits_reading(self.energy, self.observed.stop)

    def _telling_coefficients(self) -> np.ndarray:
        """Near an eigenstate, the diagonal terms of H vary together as much as the rest, however large."""
        values = np.array(self.coefficients or [1.0] * len(self.terms))
        is_diagonal = np.array([not term.x for term in self.terms], dtype=bool)
        diagonal, rest = np.linalg.norm(values[is_diagonal]), np.linalg.norm(values[~is_diagonal])
        if self.has_excitations and diagonal > rest > 0:
            values[is_diagonal] *= rest / diagonal
        return values

    @cached_property
    def spreads(self) -> np.ndarray:
        """About how much a shot of each circuit varies: as the root of the number of strings it reads.

        A plan that only reads a state, or has excitations, goes by the strings' coefficients, with each
        quantity counting alike, unless they are single strings.
        """
        table = self.table
        if (self.equations or (self.terms and not self.corrected)) and not self.has_excitations:
            return np.bincount(table.circuit[table.entry_reading], minlength=self.num_circuits) ** 0.5
        factors = np.ones(self.first_image + self.num_images)
        factors[self.first_coefficient : self.first_coefficient + len(self.terms)] = (
            self._telling_coefficients()
        )
        weights = table.weights(factors)
        by_reading = np.bincount(table.entry_reading, weights**2) ** 0.5
        if self.resamples:
            return np.bincount(table.circuit, by_reading**2) ** 0.5
        shares = (
            by_reading
            / np.maximum(np.bincount(table.quantity, by_reading), np.finfo(float).tiny)[table.quantity]
        )
        return np.bincount(table.circuit, shares**2) ** 0.5

    @property
    def prior_weights(self) -> np.ndarray | None:
        """Of circuits that differ by hundreds of times, as those of excitations do. Others start level."""
        return self.spreads if self.has_excitations else None

    @cached_property
    def signature(self) -> int:
        """Tells whether weights learned on one plan are meant for this one."""
        outline = [
            (s.stop, len(s.paulis) if self.long else s.paulis, s.probe, s.shift, len(s.turns), *s.probes)
            for s in self.table.settings
        ]
        return zlib.crc32(repr(outline).encode())

    def factors(self, point: Point, term_means: np.ndarray | float, means: np.ndarray | float) -> np.ndarray:
        """The numbers that weigh the readings at this point, in the order that `Quantities` gives."""
        coefficients = np.concatenate([point.hamiltonian.coefficients, self.further_coefficients])
        cos = np.cos(point.angles).tolist()
        sin = np.sin(point.angles).tolist()
        images = [
            prod(cos[angle] for angle in cosines) * prod(sin[angle] for angle in sines)
            for cosines, sines in self._built.images
        ]
        return np.concatenate(
            [[1], coefficients, coefficients * term_means, np.ones(self.size) * means, images]
        )

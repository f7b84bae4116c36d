"""Defines a *plan*: the quantities of one measurement, together with the circuits that measure them."""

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
from .table import Setting, Table, Term

PLANS = ("paper", "grouped")


class Plan(Quantities):
    """Adds the circuits to the `Quantities` of a measurement.

    The circuits are chosen only when `table` is first needed, so the "exact" backend never pays for them.
    """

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
    def steers(self) -> bool:
        """Tell whether a step needs this plan to move the parameters, and not only to report values."""
        return self.equations

    @property
    def is_slow_to_load(self) -> bool:
        """Tell whether the circuits are so long or so many that a job should load each only about twice."""
        return self.shared

    @property
    def settings_and_terms(self) -> list[tuple[Setting, list[Term]]]:
        """Return each circuit with what it measures, which is what `table` is made from."""
        return self._built.circuits

    @property
    def num_circuits(self) -> int:
        return len(self.table.settings)

    @cached_property
    def measures_midway(self) -> bool:
        """Tell whether any circuit has a mid-circuit measurement."""
        return any(setting.measured for setting in self.table.settings)

    @cached_property
    def pairs(self) -> np.ndarray:
        """Return the indices of the two generators of each measured correlation, as an array with two rows.

        M is zero for the other pairs of the ansatz's generators, because their past light cones do not
        overlap.
        """
        return np.array(self._built.pairs, dtype=np.int64).reshape(-1, 2).T

    @property
    def products(self) -> dict[Pauli, tuple[Pauli, Pauli]]:
        """Return the two terms of H whose product is each Pauli string that is measured for var H.

        The result is empty unless the plan measures var H directly.
        """
        return self._built.products

    @property
    def num_quantities(self) -> int:
        return self.correlations.start + self.pairs.shape[1]

    @property
    def num_images(self) -> int:
        return len(self._built.images)

    def circuits_reading(self, first: int, stop: int) -> np.ndarray:
        """Tell for each circuit whether it measures a quantity with an index in `range(first, stop)`."""
        wanted = (self.table.quantity >= first) & (self.table.quantity < stop)
        return np.bincount(self.table.circuit[wanted], minlength=self.num_circuits) > 0

    @cached_property
    def reports(self) -> np.ndarray:
        """Tell for each circuit whether it measures the energy, ⟨H²⟩ or an observable."""
        return self.circuits_reading(self.energy, self.observed.stop)

    def _telling_coefficients(self) -> np.ndarray:
        """Return the coefficients of H, scaled to reflect how much noise their terms contribute.

        Near an eigenstate, the sum of the diagonal terms varies only as much as the sum of the other terms,
        however large the diagonal coefficients are. So in a plan with excitations, the diagonal coefficients
        are scaled down to the norm of the others.
        """
        values = np.array(self.coefficients or [1.0] * len(self.terms))
        is_diagonal = np.array([not term.x for term in self.terms], dtype=bool)
        diagonal, rest = np.linalg.norm(values[is_diagonal]), np.linalg.norm(values[~is_diagonal])
        if self.has_excitations and diagonal > rest > 0:
            values[is_diagonal] *= rest / diagonal
        return values

    @cached_property
    def spreads(self) -> np.ndarray:
        """Return a rough relative standard deviation of one shot of each circuit.

        Usually this is the square root of the number of Pauli strings that the circuit measures. The strings'
        coefficients are used instead if the plan has excitations, or if it measures no M and V and either has
        no H or is corrected for gate errors. Each quantity then counts equally, unless the observables are
        single Pauli strings with `resamples`.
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
        """Return the circuits' weights to use before any have been learned, or None for equal weights.

        Only plans with excitations need them, because their circuits differ in noise by hundreds of times.
        """
        return self.spreads if self.has_excitations else None

    @cached_property
    def signature(self) -> int:
        """Return a checksum of the circuits, which shows whether weights from another plan fit this plan."""
        outline = [
            (s.stop, len(s.paulis) if self.long else s.paulis, s.probe, s.shift, len(s.turns), *s.probes)
            for s in self.table.settings
        ]
        return zlib.crc32(repr(outline).encode())

    def factors(self, point: Point, term_means: np.ndarray | float, means: np.ndarray | float) -> np.ndarray:
        """Return the factors that weight the measured values at this point, in the order of `Quantities`.

        `term_means` are the expectation values of H's Pauli strings, and `means` are those of the generators.
        """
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

"""Defines `Correlations`, the result of `correlations`."""

from pathlib import Path
from typing import Any

import numpy as np

from ..diagnostics.misses import TOLERATED, Claim, misses
from ..errors import InputError
from ..models.positions import (
    NEEDS_POSITIONS,
    as_given,
    checked_momenta,
    checked_positions,
    momenta_of,
    path_of,
)
from ..problem.pauli import Pauli
from ..storage.files import PathLike
from . import tables
from .readings import WITHOUT_NOISE, Accounted, ReadingRun, advice_for
from .resamples import Transformed, resamples_of, standard_error


class Correlations(Accounted):
    """The result of `correlations`. Its arrays are empty while the measurement is unfinished.

    Attributes:
        operators: The two Pauli operators P and Q.
        value, error: The matrix ⟨P_i Q_j⟩ and its standard errors. On one site the product is symmetrized, so
            the diagonal is 1 if P equals Q, and otherwise 0.
        connected, connected_error: The same for ⟨P_i Q_j⟩ - ⟨P_i⟩⟨Q_j⟩.
        exact_value: The matrix in the state that the run aimed at, or None if that is not known.
        positions: A row of coordinates for each site, or None if they are not known.
        corrected: Whether the measurements were corrected for gate errors.
    """

    def __init__(self, run: ReadingRun) -> None:
        self._account(run)
        ((self.operators, strings),), details = run.task.observables.items(), run.task.details or {}
        self.positions = None if details["positions"] is None else np.array(details["positions"])
        self.corrected = any(len(step.raw) for step in run.steps)
        self.value = self.error = self.connected = self.connected_error = np.zeros((0, 0))
        self.exact_value: np.ndarray | None = None
        if not run.steps:
            return
        self._sites, self._places = details["sites"], {pauli: n for n, pauli in enumerate(strings.paulis)}
        self._means, self._deviations = run.steps[-1].observed[:, 0], resamples_of(run.steps[-1])
        (self.value, self.error), (self.connected, self.connected_error) = (
            (matrix, standard_error(deviations)) for matrix, deviations in map(self._matrices, (False, True))
        )
        if run.task.true_values and (known := run.task.true_values[0]) is not None:
            true = np.array([np.nan if own is None else own[1] for own in run.task.true_values])
            self.exact_value = None if known[0] == WITHOUT_NOISE else self._pairs(true)
            self._own_warnings += self._missed(self._pairs(true), known[0])

    def _singles(self, values: np.ndarray, letter: str) -> np.ndarray:
        return values[..., [self._places[Pauli.on(letter, [site])] for site in range(self._sites)]]

    def _pairs(self, values: np.ndarray, on_site: float | None = None) -> np.ndarray:
        """Arrange the values of the strings, which are along the last axis, as matrices."""
        sites, (first, second) = range(self._sites), tuple(self.operators)
        places = [
            [0 if i == j else self._places[Pauli.on(self.operators, [i, j])] for j in sites] for i in sites
        ]
        matrices = values[..., places]
        matrices[..., sites, sites] = float(first == second) if on_site is None else on_site
        return matrices

    def _matrices(self, connected: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrix, and its deviation in each resample."""
        matrix, deviations = self._pairs(self._means), self._pairs(self._deviations, on_site=0.0)
        if not connected:
            return matrix, deviations
        resampled = self._means + np.vstack([np.zeros_like(self._means), self._deviations])
        first, second = (self._singles(resampled, letter) for letter in self.operators)
        products = first[:, :, None] * second[:, None, :]
        return matrix - products[0], deviations - (products[1:] - products[0])

    def _transform(self, matrices: np.ndarray, momenta: Any, positions: Any = None) -> np.ndarray:
        points = self.positions if positions is None else checked_positions(positions, self._sites)
        if points is None:
            raise InputError(NEEDS_POSITIONS)
        given = checked_momenta(momenta, points.shape[1])
        phases = np.exp(1j * given.reshape(-1, points.shape[1]) @ points.T)
        found = ((phases @ matrices) * phases.conj()).sum(axis=-1) / self._sites
        found = found.reshape(matrices.shape[:-2] + given.shape[:-1])
        return np.asarray(found.real if len(set(self.operators)) == 1 else found)

    def structure_factor(self, q: Any, *, connected: bool = False, positions: Any = None) -> Transformed:
        """Return the value and the standard error of Σ exp(iq(r_i - r_j)) ⟨P_i Q_j⟩ / N.

        The error holds the covariances of all terms that come from the same shots. The value is complex if P
        and Q differ.

        Args:
            q: A momentum, or an array of them. In more than one dimension, a momentum is a row of components.
            connected: Whether to take off ⟨P_i⟩⟨Q_j⟩.
            positions: The coordinates of the sites, in place of the attribute `positions`.
        """
        if not self.value.size:
            raise InputError(f"The measurement is not finished ({self.status}). Resume its folder first.")
        value, deviations = (self._transform(own, q, positions) for own in self._matrices(connected))
        error = standard_error(deviations)
        return Transformed(value, error) if value.ndim else Transformed(value.item(), error.item())

    @property
    def momenta(self) -> np.ndarray | None:
        """The momenta 2πm/L that the positions allow, or None if the positions are not known."""
        return None if self.positions is None else as_given(momenta_of(self.positions))

    def _missed(self, true: np.ndarray, truth: str) -> list[str]:
        """Return warnings for a correlation, and for a structure factor, that misses its true value."""
        (first, second), sites = tuple(self.operators), range(self._sites)
        advice = advice_for(truth, corrected=self.corrected)
        claim = Claim(f"⟨{first}_i {second}_j⟩", self.value, self.error, true, TOLERATED)
        found = misses([claim], f"{truth} has", advice, [f"i = {i}, j = {j}" for i in sites for j in sites])
        if (momenta := self.momenta) is not None and first == second:
            exact = self._transform(true, momenta)
            tolerated = TOLERATED * np.maximum(exact, 1)
            claim = Claim("the structure factor", *self.structure_factor(momenta), exact, tolerated)
            found += misses([claim], f"{truth} has", advice, [f"q = {np.round(q, 3)}" for q in momenta])
        return [warning.text for warning in found]

    def summary(self) -> dict[str, Any]:
        """Return the matrices, the cost and the warnings as plain Python values."""
        names = ("value", "error", "connected", "connected_error", "exact_value", "positions")
        arrays = {name: None if (own := getattr(self, name)) is None else own.tolist() for name in names}
        return {"operators": self.operators, **arrays, "corrected": self.corrected} | super().summary()

    def rows(self) -> tables.Rows:
        (first, second), size = tuple(self.operators), len(self.value)
        pairs = dict.fromkeys([((size - 1) // 2, (size + 1) // 2), (size // 4, 3 * size // 4)] * (size > 1))
        rows = [
            (
                f"⟨{first}{i} {second}{j}⟩",
                tables.with_error(self.value[i, j], self.error[i, j])
                + ("" if self.exact_value is None else f"; exact {self.exact_value[i, j]:.6g}"),
            )
            for i, j in pairs
        ]
        if size and first == second and (momenta := self.momenta) is not None:
            values, errors = self.structure_factor(momenta)
            peak = int(np.argmax(values))
            text = f"{tables.with_error(values[peak], errors[peak])} at q = {np.round(momenta[peak], 3)}"
            rows.append(("Peak of the structure factor", text))
        return rows + super().rows()

    def to_csv(self, path: PathLike) -> None:
        """Write a CSV file with a row for each pair of sites."""
        columns = self.value, self.error, self.connected, self.connected_error, self.exact_value
        rows = (
            [*pair, *(None if own is None else own[pair] for own in columns)]
            for pair in np.ndindex(self.value.shape)
        )
        header = ["i", "j", "value", "error", "connected", "connected_error", "exact_value"]
        tables.write_csv(Path(path), header, rows)

    def plot(self, axes: Any = None) -> Any:
        """Draw the matrix and the structure factor, on two Matplotlib `axes` if given. Return the figure."""
        from .response_plots import plot_matrix, plot_structure_factor, two_panels

        figure, (left, right) = two_panels(axes)
        plot_matrix(left, self.value, self.operators)
        if self.positions is not None and self.value.size:
            path = path_of(self.positions)
            plot_structure_factor(right, *self.structure_factor(path.momenta), path)
        else:
            right.set_axis_off()
        return figure

    def __repr__(self) -> str:
        return f"<Correlations: {self.status}, {self.operators} on {len(self.value)} sites>"

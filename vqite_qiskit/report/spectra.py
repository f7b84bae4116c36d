"""Defines `Spectrum`, the result of `spectrum`."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..diagnostics.response_misses import Budget, error_budget, missed_response
from ..errors import InputError
from ..models.mean_field import is_real
from ..models.positions import (
    NEEDS_POSITIONS,
    as_given,
    checked_momenta,
    checked_positions,
    momenta_of,
    path_of,
)
from ..run_warnings import WarningKind
from ..solver.scales import stiffness
from ..storage.files import PathLike
from ..storage.step import Step
from ..tasks.response import ResponseTask, window
from . import tables
from .readings import Accounted, ReadingRun
from .resamples import Transformed, resamples_of, standard_error

FREQUENCIES_A_TIME = 4  # The grid of frequencies then has about six points in the width of a peak.


def _weights(times: np.ndarray) -> np.ndarray:
    """Return the window times the weights of the trapezoidal rule. The response is zero at t = 0."""
    return np.asarray(window(times) * times[0] * np.r_[np.ones(len(times) - 1), 0.5])


def _resolution(times: np.ndarray) -> float:
    """Return the full width at half maximum of the peak that one sharp level gives."""
    weights, at_zero = _weights(times), times[0] / 2

    def above_half(frequency: float) -> float:
        return float(at_zero + weights @ np.cos(frequency * times) - (at_zero + weights.sum()) / 2)

    if len(times) == 1:  # One time resolves nothing, so the peak covers all frequencies.
        return 2 * np.pi / float(times[0])
    return 2 * float(brentq(above_half, 0, np.pi / times[-1], xtol=1e-9 / times[-1]))


class Spectrum(Accounted):
    """The result of `spectrum`. Its measured arrays are empty while the measurement is unfinished.

    Attributes:
        operator, site, steps: The Pauli operator P, the kicked site c, and the number of Trotter steps.
        times: The times at which the sites were read, without t = 0.
        response, errors: (i/2)⟨[P_c, P_j(t)]⟩ and its standard error, with a row for each time and a column
            for each site j. Both are zero at a site that the kick cannot have reached.
        raw_response: The response without the correction of gate errors.
        lost: For each time, whether gate errors have left too little signal to correct by then. The intensity
            leaves those times out.
        exact_response: The response of the true ground state under the true dynamics, or None.
        noiseless_response: The response that these circuits have without any noise, or None.
        relative_error: The norm of `response - exact_response` over that of `exact_response`, or None. Lost
            times are left out.
        state_error, step_error, noise_error: The same measure for each of the three causes alone. The state's
            and the noise's are None if they are not known. That of the steps then comes from a patch of ten
            spins around the kick.
        momenta: The momenta 2πm/L, as numbers on a chain and as rows otherwise. None without `positions`.
        frequencies: The frequencies ω ≥ 0, in the units of H.
        intensity, intensity_errors: S(q, ω) and its standard error, with a row for each momentum, or None
            without `positions`. Its integral over ω is the connected static structure factor.
        exact_intensity: The same transform of `exact_response`, or None.
        resolution: The full width at half maximum that a sharp level has in S(q, ω).
        corrected: Whether the measurements were corrected for gate errors.
    """

    def __init__(self, run: ReadingRun) -> None:
        self._account(run)
        task = run.task
        assert isinstance(task, ResponseTask)
        self._task, self.operator, self.site, self.steps = task, task.letter, task.site, task.steps
        self.times, self.corrected = np.array(task.times), any(len(step.raw) for step in run.steps)
        self.positions = None if task.positions is None else np.array(task.positions)
        self.momenta = None if self.positions is None else as_given(momenta_of(self.positions))
        known = {name: np.array(own) for name, own in task.references.items()}
        self.exact_response, self.noiseless_response = known.get("ground"), known.get("circuits")

        self.response = self.errors = self.raw_response = np.zeros((0, task.hamiltonian.num_qubits))
        self.lost, self._kept = np.zeros(0, dtype=bool), 0
        if run.steps:
            self._take(run.steps[-1])
        kept = slice(self._kept)
        self.frequencies = np.linspace(0, np.pi / self.times[0], FREQUENCIES_A_TIME * self._kept + 1)
        self.resolution = _resolution(self.times[kept]) if self._kept else np.inf
        self.intensity = self.intensity_errors = self.exact_intensity = None
        if self.momenta is not None:
            self.intensity, self.intensity_errors = self.intensity_at(self.momenta)
            if self.exact_response is not None:
                self.exact_intensity = self._transform(self.exact_response, self.momenta)

        budget = error_budget(self.response[kept], {name: own[kept] for name, own in known.items()})
        self.relative_error, self.state_error, self.noise_error = budget.total, budget.state, budget.noise
        self.step_error = task.step_error if budget.steps is None else budget.steps
        if run.steps:
            self._own_warnings += self._judged(budget._replace(steps=self.step_error))

    def _take(self, step: Step) -> None:
        """Set the response and its resamples from the measured values of each kick, time and site."""
        shape, signs = (self._task.kicks, len(self.times), self.response.shape[1]), np.array([1, -1])

        def combined(values: np.ndarray) -> np.ndarray:
            by_kick = values.reshape(*values.shape[:-1], *shape)
            return np.asarray(np.einsum("k,...ktj->...tj", signs[: shape[0]] / shape[0], by_kick))

        self.response, self._deviations = combined(step.observed[:, 0]), combined(resamples_of(step))
        self.errors = np.linalg.norm(step.observed[:, 1].reshape(shape), axis=0) / shape[0]
        self.raw_response = combined(step.raw[1:, 0]) if self.corrected else self.response
        is_weak = step.weak.reshape(shape).any(axis=(0, 2)) if self.corrected else np.zeros(shape[1], bool)
        self.lost = np.logical_or.accumulate(is_weak)
        self._kept = int((~self.lost).sum())
        self._own_warnings = [own.text for own in step.warnings if own.kind is not WarningKind.WEAK_SIGNAL]

    def _transform(self, responses: np.ndarray, momenta: Any, positions: Any = None) -> np.ndarray:
        """Return S(q, ω) = -(2/π) ∫ dt w(t) Σ_j sin(ωt - q(r_j - r_c)) R_j(t), for responses R.

        A real H has S(q, ω) = S(-q, ω), so the two are averaged. That removes half of the noise's variance,
        and the imprint of where the kicked site lies.
        """
        points = self.positions if positions is None else checked_positions(positions, responses.shape[-1])
        if points is None:
            raise InputError(NEEDS_POSITIONS)
        angles = checked_momenta(momenta, points.shape[1]) @ (points - points[self.site]).T
        if not self._kept:
            return np.zeros((*responses.shape[:-2], *angles.shape[:-1], 0))
        times = self.times[: self._kept]
        waves = _weights(times)[:, None] * np.exp(1j * np.outer(times, self.frequencies))
        phases = np.cos(angles) if is_real(self._task.hamiltonian) else np.exp(-1j * angles)
        by_time = phases @ np.swapaxes(responses[..., : self._kept, :], -1, -2)
        return np.asarray(-2 / np.pi * (by_time @ waves).imag)

    def intensity_at(self, momenta: Any, *, positions: Any = None) -> Transformed:
        """Return S(q, ω) and its standard error at any momenta, with a column for each of the `frequencies`.

        Args:
            momenta: A momentum, or a list of them. In more than one dimension, each is a row of components.
            positions: The coordinates of the sites, in place of those that `spectrum` had.
        """
        value = self._transform(self.response, momenta, positions)
        if not self._kept:
            return Transformed(value, value)
        return Transformed(value, standard_error(self._transform(self._deviations, momenta, positions)))

    def _judged(self, budget: Budget) -> list[str]:
        """Return the warnings about the response and its transform."""
        task, found = self._task, []
        if self.lost.any():
            rest = f"which widens the resolution to {self.resolution:.3g}" if self._kept else "so it is empty"
            found.append(
                f"From t = {self.times[self._kept]:.3g} on, gate errors leave too little signal to correct. "
                f"Those times are marked in `lost` and left out of the intensity, {rest}. Take fewer "
                "steps, a shallower state or a better device."
            )
        if self._kept:
            found += missed_response(budget, self.errors[: self._kept], corrected=self.corrected)
        if (highest := np.pi / self.times[0]) < (needed := stiffness(task.hamiltonian)):
            found.append(
                f"These steps resolve frequencies up to {highest:.3g}, and H can give about {needed:.3g}. "
                "Higher frequencies show up as lower ones. Take more steps."
            )
        if not task.is_ground_state:
            found.append("The state is no ground state, so the intensity is not its structure factor.")
        return found + [f"{NEEDS_POSITIONS} `intensity_at` takes them too."] * (self.positions is None)

    def summary(self) -> dict[str, Any]:
        """Return the response, the intensity, the cost and the warnings as plain Python values."""
        numbers = ("operator", "site", "steps", "relative_error", "state_error", "step_error", "noise_error")
        arrays = ("times", "response", "errors", "lost", "exact_response", "momenta", "frequencies")
        found = {name: getattr(self, name) for name in (*numbers, "corrected")}
        found |= {"kicks": self._task.kicks, "resolution": tables.known(self.resolution)}
        for name in (*arrays, "intensity", "intensity_errors"):
            found[name] = None if (own := getattr(self, name)) is None else own.tolist()
        return found | super().summary()

    def rows(self) -> tables.Rows:
        kicks = "both ways" if self._task.kicks == 2 else "one way, since a symmetry gives the other"
        rows = [
            ("Kick", f"{self.operator} on site {self.site}, {kicks}"),
            ("Times", f"{len(self.times)} up to {self.times[-1]:g}, in {self.steps} Trotter steps"),
        ]
        formats = {
            "resolution": ("Resolution in ω", "{:.3g}"),
            "relative_error": ("Off the true response", "{:.1%}"),
            "state_error": ("From the state", "{:.1%}"),
            "step_error": ("From the steps", "{:.1%}"),
            "noise_error": ("From noise", "{:.1%}"),
        }
        values = {name: tables.known(getattr(self, name)) for name in formats}
        note = "Error bars are of the noise, and not of the state or of the steps."
        return [*rows, *tables.known_rows(values, formats), ("Note", note), *super().rows()]

    def to_csv(self, path: PathLike) -> None:
        """Write a CSV file of the response, with a row for each time and site."""
        columns = self.response, self.errors, self.raw_response, self.exact_response
        rows = (
            [self.times[t], j, *(None if own is None else own[t, j] for own in columns), int(self.lost[t])]
            for t, j in np.ndindex(self.response.shape)
        )
        header = ["time", "site", "response", "error", "raw_response", "exact_response", "lost"]
        tables.write_csv(Path(path), header, rows)

    def plot(self, axes: Any = None) -> Any:
        """Draw the light cone and the intensity, on two Matplotlib `axes` if given. Return the figure."""
        from .response_plots import plot_intensity, plot_light_cone, two_panels

        figure, (left, right) = two_panels(axes)
        plot_light_cone(left, self.response, self.times, self.lost, self.site, self.positions)
        if self.positions is not None and self._kept:
            path = path_of(self.positions)
            intensity = self._transform(self.response, path.momenta)
            plot_intensity(right, intensity, path, self.frequencies, self.resolution)
        else:
            right.set_axis_off()
        return figure

    def __repr__(self) -> str:
        return f"<Spectrum: {self.status}, {self.operator} on site {self.site} to t = {self.times[-1]:g}>"

"""The norm and the global phase of a path, which the circuit's normalized state does not hold.

The true solution is exp(g)|ψ(θ)⟩, with dg = -i phase ⟨H⟩ dt + i A·dθ. Here `phase` is that of the `Mode`, and
A = i⟨ψ|∂ψ⟩ is the Berry connection, which comes from the generators' means that M needs anyway.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ..measurement.equation_of_motion import Equation
from ..problem.fermions.excitation import is_real
from ..problem.program import Program
from ..storage.step import Step

EVEN = 10  # Steps whose lengths differ by less than this factor keep a spline of noisy values from swinging.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)  # They are exact for a cubic times a cubic's slope.


def _stretches(times: np.ndarray, jumps: Sequence[float]) -> Iterator[slice]:
    """Yield the rows from each jump of H to the next, with both ends."""
    bounds = sorted({0, *np.flatnonzero(np.isin(times, jumps)).tolist(), len(times) - 1})
    yield from (slice(first, last + 1) for first, last in pairwise(bounds))


def _with_extrapolated_end(times: np.ndarray, values: np.ndarray, *, is_smooth: bool) -> np.ndarray:
    """Replace the last value, which is unknown or lies beyond a jump, by what the earlier ones suggest."""
    known = slice(None, -1) if is_smooth else slice(-3, -1)
    if len(times[known]) < 2:
        return np.concatenate([values[:-1], values[-2:-1]])
    return np.concatenate([values[:-1], CubicSpline(times[known], values[known])(times[-1:])])


def _integral(
    times: np.ndarray, values: np.ndarray, jumps: Sequence[float] = (), *, is_smooth: bool
) -> np.ndarray:
    """Integrate up to each of the times. Noisy values are joined by lines, since a spline would swing."""
    found = np.zeros(len(times))
    for rows in _stretches(times, jumps) if len(times) else ():
        own, heights = times[rows], values[rows]
        is_rising = bool((np.diff(own) > 0).all())
        if own[-1] in jumps and is_rising:
            heights = _with_extrapolated_end(own, heights, is_smooth=is_smooth)
        if is_smooth and is_rising and len(own) > 2:
            found[rows] = found[rows.start] + CubicSpline(own, heights).antiderivative()(own)
        else:
            areas = np.diff(own) * (heights[1:] + heights[:-1]) / 2
            found[rows] = found[rows.start] + np.r_[0, np.cumsum(areas)]
    return found


def _berry_phases(
    history: Sequence[Step], parameters: np.ndarray, jumps: Sequence[float], *, is_smooth: bool
) -> np.ndarray:
    """Return ∫A·dθ up to each time, along the path that the parameters have taken."""
    times, connections = np.array([step.time for step in history]), np.zeros_like(parameters)
    for row in reversed(range(len(history))):
        # Before a generator was appended, it counts with the first value that was measured for it.
        connections[row] = connections[min(row + 1, len(history) - 1)]
        connections[row, : len(history[row].connection)] = history[row].connection
    phases = np.zeros(len(times))
    for rows in _stretches(times, jumps):
        own, theta, connection = times[rows], parameters[rows], connections[rows]
        if history[rows.stop - 1].is_last:  # The final measurement has no M, and so no A.
            connection = _with_extrapolated_end(own, connection, is_smooth=is_smooth)
        if is_smooth and len(own) > 2:
            halves = np.diff(own)[:, None] / 2
            nodes = own[:-1, None] + halves * (1 + _NODES)
            rates = (CubicSpline(own, connection)(nodes) * CubicSpline(own, theta)(nodes, 1)).sum(axis=2)
            parts = (halves * rates) @ _WEIGHTS
        else:
            parts = (np.diff(theta, axis=0) * (connection[1:] + connection[:-1]) / 2).sum(axis=1)
        phases[rows] = phases[rows.start] + np.r_[0, np.cumsum(parts)]
    return phases


def phase_of_real_state(equation: Equation, program: Program) -> float | None:
    """Return the constant rate of the phase if the circuit and the equation are both real, or else None.

    Only H's constant then turns the phase, and shot noise must not add to that.
    """
    turning = [term for term in equation.terms if not term.phase.imag]
    if not program.is_real or (turning and equation.hamiltonian.time_dependent):
        return None
    if not all(is_real(pauli) for term in turning for pauli in term.operator.paulis):
        return None
    return sum((-term.phase.real * term.operator.constant for term in turning), 0.0)


class Phases(NamedTuple):
    """The global phase at each time, and its rate where that is known, or else NaN."""

    values: np.ndarray
    rates: np.ndarray


class Amplitude:
    """Works out the norm and the global phase of a path's true solution from its steps.

    Args:
        rates: The `amplitude_rates` of the equation of motion at each time.
        jumps: The times at which H jumps.
    """

    def __init__(self, history: Sequence[Step], rates: np.ndarray, jumps: Sequence[float]) -> None:
        self._history, self._rates, self._jumps = history, rates, jumps
        self._times = np.array([step.time for step in history])
        self._is_exact = not any(step.total_shots for step in history[-1:])
        gains = np.array([step.log_gain for step in history[:-1]], complex)
        # The stepper may have integrated g itself, which is more accurate than any rule on the rows.
        self._integrated = np.r_[0, np.cumsum(gains)] if history and np.isfinite(gains).all() else None

    def _up_to_each_time(self, values: np.ndarray, *, is_smooth: bool = False) -> np.ndarray:
        return _integral(self._times, values, self._jumps, is_smooth=is_smooth)

    def norms(self, of_readings: np.ndarray, of_path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the norms and their errors, given the two errors of the norm's rate at each time.

        The errors of the readings are independent, and those of the path add up from step to step. With
        shots, the difference between lines and a spline stands for the error of the integral itself.
        """
        times, rates = self._times, self._rates.real
        logarithms = self._up_to_each_time(rates, is_smooth=self._is_exact)
        spans = np.gradient(times) if len(times) > 1 else 0 * times
        variances = self._up_to_each_time(spans * of_readings**2) + self._up_to_each_time(of_path) ** 2
        if self._integrated is not None:
            logarithms = self._integrated.real
        elif of_path.any() and len(times) > 2 and np.diff(times).max() < EVEN * np.diff(times).min():
            variances += (self._up_to_each_time(rates, is_smooth=True) - logarithms) ** 2
        with np.errstate(
            over="ignore", invalid="ignore"
        ):  # A long imaginary time passes the range of doubles.
            return np.exp(logarithms), np.exp(logarithms) * np.sqrt(variances)

    def phases(self, parameters: np.ndarray, *, is_smooth: bool) -> Phases | None:
        """Return the global phase, or None for a run that was stored without its Berry connection.

        `is_smooth` tells whether the parameters follow a smooth curve, as Euler's steps and growth do not.
        """
        steps = [step for step in self._history if not step.is_last]
        if any(len(step.connection) != len(step.velocity) for step in steps):
            return None
        rates = np.full(len(self._times), np.nan)
        rates[: len(steps)] = self._rates.imag[: len(steps)] + [
            step.connection @ step.velocity for step in steps
        ]
        if self._integrated is not None:
            return Phases(self._integrated.imag, rates)
        dynamic = self._up_to_each_time(self._rates.imag, is_smooth=self._is_exact)
        is_smooth = is_smooth and self._is_exact
        return Phases(
            dynamic + _berry_phases(self._history, parameters, self._jumps, is_smooth=is_smooth), rates
        )

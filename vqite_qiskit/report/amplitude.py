"""Computes the norm and the global phase along a path, which the circuit's normalized state lacks.

The true solution is exp(g)|ψ(θ)⟩, with dg = -i phase ⟨H⟩ dt + i A·dθ. Here `phase` is the phase of the `Mode`
(real or imaginary time). A = i⟨ψ|∂ψ⟩ is the Berry connection, which comes from the generators' expectation
values that M needs anyway.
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

# A spline through noisy values does not oscillate if the step lengths differ by less than this factor.
EVEN = 10
# Three Gauss-Legendre nodes are exact for a cubic times a cubic's slope.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def _stretches(times: np.ndarray, jumps: Sequence[float]) -> Iterator[slice]:
    """Yield a slice of the steps from each jump of H to the next, including both ends."""
    bounds = sorted({0, *np.flatnonzero(np.isin(times, jumps)).tolist(), len(times) - 1})
    yield from (slice(first, last + 1) for first, last in pairwise(bounds))


def _with_extrapolated_end(times: np.ndarray, values: np.ndarray, *, is_smooth: bool) -> np.ndarray:
    """Return the values with the last one extrapolated, because it is unknown or lies beyond a jump."""
    known = slice(None, -1) if is_smooth else slice(-3, -1)
    if len(times[known]) < 2:
        return np.concatenate([values[:-1], values[-2:-1]])
    return np.concatenate([values[:-1], CubicSpline(times[known], values[known])(times[-1:])])


def _integral(
    times: np.ndarray, values: np.ndarray, jumps: Sequence[float] = (), *, is_smooth: bool
) -> np.ndarray:
    """Return the integral of the values up to each of the times.

    Smooth values are joined by a spline. Noisy values are joined by straight lines, because a spline would
    oscillate.
    """
    found = np.zeros(len(times))
    for steps in _stretches(times, jumps) if len(times) else ():
        own, heights = times[steps], values[steps]
        is_rising = bool((np.diff(own) > 0).all())
        if own[-1] in jumps and is_rising:
            heights = _with_extrapolated_end(own, heights, is_smooth=is_smooth)
        if is_smooth and is_rising and len(own) > 2:
            found[steps] = found[steps.start] + CubicSpline(own, heights).antiderivative()(own)
        else:
            areas = np.diff(own) * (heights[1:] + heights[:-1]) / 2
            found[steps] = found[steps.start] + np.r_[0, np.cumsum(areas)]
    return found


def _berry_phases(
    history: Sequence[Step], parameters: np.ndarray, jumps: Sequence[float], *, is_smooth: bool
) -> np.ndarray:
    """Return ∫A·dθ up to each time, along the path that the parameters have taken."""
    times, connections = np.array([step.time for step in history]), np.zeros_like(parameters)
    for index in reversed(range(len(history))):
        # For the steps before a generator was appended, its first measured connection is used.
        connections[index] = connections[min(index + 1, len(history) - 1)]
        connections[index, : len(history[index].connection)] = history[index].connection
    phases = np.zeros(len(times))
    for steps in _stretches(times, jumps):
        own, theta, connection = times[steps], parameters[steps], connections[steps]
        if history[steps.stop - 1].is_last:  # The final measurement has no M, and so no Berry connection.
            connection = _with_extrapolated_end(own, connection, is_smooth=is_smooth)
        if is_smooth and len(own) > 2:
            halves = np.diff(own)[:, None] / 2
            nodes = own[:-1, None] + halves * (1 + _NODES)
            rates = (CubicSpline(own, connection)(nodes) * CubicSpline(own, theta)(nodes, 1)).sum(axis=2)
            parts = (halves * rates) @ _WEIGHTS
        else:
            parts = (np.diff(theta, axis=0) * (connection[1:] + connection[:-1]) / 2).sum(axis=1)
        phases[steps] = phases[steps.start] + np.r_[0, np.cumsum(parts)]
    return phases


def phase_of_real_state(equation: Equation, program: Program) -> float | None:
    """Return the constant rate of the global phase if the circuit and the equation are real, or else None.

    In the real case only H's constant changes the phase, and shot noise must not add to that.
    """
    turning = [term for term in equation.terms if not term.phase.imag]
    if not program.is_real or (turning and equation.hamiltonian.time_dependent):
        return None
    if not all(is_real(pauli) for term in turning for pauli in term.operator.paulis):
        return None
    return sum((-term.phase.real * term.operator.constant for term in turning), 0.0)


class Phases(NamedTuple):
    """Holds the global phase at each time, and its rate of change, which is NaN where it is unknown."""

    values: np.ndarray
    rates: np.ndarray


class Amplitude:
    """Computes the norm and the global phase of a path's true solution from the run's steps.

    Args:
        rates: The `amplitude_rates` of the equation of motion at each time.
        jumps: The times at which H jumps.
    """

    def __init__(self, history: Sequence[Step], rates: np.ndarray, jumps: Sequence[float]) -> None:
        self._history, self._rates, self._jumps = history, rates, jumps
        self._times = np.array([step.time for step in history])
        self._is_exact = not any(step.total_shots for step in history[-1:])
        gains = np.array([step.log_gain for step in history[:-1]], complex)
        # The stepper may have integrated g itself, which is more accurate than any quadrature over the
        # recorded steps.
        self._integrated = np.r_[0, np.cumsum(gains)] if history and np.isfinite(gains).all() else None

    def _up_to_each_time(self, values: np.ndarray, *, is_smooth: bool = False) -> np.ndarray:
        return _integral(self._times, values, self._jumps, is_smooth=is_smooth)

    def norms(self, of_readings: np.ndarray, of_path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the norm at each time, and its standard error.

        The norm's rate has two errors at each time. The errors `of_readings` come from measuring each state,
        and are independent. The errors `of_path` come from the error of the state itself, and add up from
        step to step. With shots, the difference between integrating straight lines and a spline estimates the
        error of the quadrature.
        """
        times, rates = self._times, self._rates.real
        logarithms = self._up_to_each_time(rates, is_smooth=self._is_exact)
        spans = np.gradient(times) if len(times) > 1 else 0 * times
        variances = self._up_to_each_time(spans * of_readings**2) + self._up_to_each_time(of_path) ** 2
        if self._integrated is not None:
            logarithms = self._integrated.real
        elif of_path.any() and len(times) > 2 and np.diff(times).max() < EVEN * np.diff(times).min():
            variances += (self._up_to_each_time(rates, is_smooth=True) - logarithms) ** 2
        with np.errstate(over="ignore", invalid="ignore"):
            return np.exp(logarithms), np.exp(logarithms) * np.sqrt(variances)

    def phases(self, parameters: np.ndarray, *, is_smooth: bool) -> Phases | None:
        """Return the global phase at each time, or None for a run stored without its Berry connection.

        `is_smooth` tells whether the parameters follow a smooth curve. They do not with Euler steps or with a
        growing ansatz.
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

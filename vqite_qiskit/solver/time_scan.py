"""Scans H(t) before a run, to find where it jumps and how fast it changes. The scan costs no shots.

H is sampled on an even grid. Wherever a sample is not near the line through its neighbours, the intervals
beside it are halved. This refinement ends soon where H is smooth, and closes in on each jump. A pulse that
falls between two points of the first grid is not found.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.quantum_info import PauliList

from ..errors import warn
from ..problem.graphs import incidence
from ..problem.hamiltonian import Hamiltonian, as_operator
from ..problem.pauli import Pauli
from ..waiting import working
from .scales import frequencies_of

# The first grid has this many intervals. A function that builds a small operator takes 0.3 s for so many.
INTERVALS = 4000
MOST_SAMPLES = 200_000  # This many samples resolve about 2,000 periods of a drive, or 2,000 jumps.
# A sample needs no refinement if it is within this share of its coefficient's range from a straight line.
STRAIGHT = 1e-3
NEGLIGIBLE = 1e-6  # A term counts as constant if its whole range turns the state by fewer radians than this.
NARROWEST = 1e-12  # A change within this share of the whole time counts as a jump.
# H is evaluated this share of the whole time away from a jump, so as to be clearly on one side of the jump.
BESIDE_A_JUMP = 100 * NARROWEST
# A drive's phase may advance by this many radians in a step, which gives about 20 steps a period.
RESOLVING_STEP = 0.3


class _Coefficients:
    """Evaluates the coefficients of H(t), without the checks and the sorting of `Hamiltonian.at`."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._hamiltonian = hamiltonian
        self._columns_of: dict[bytes, np.ndarray] = {}
        self.columns: dict[Pauli, int] = {}
        # This holds the most terms that H has at once, and the time at which it first has that many.
        self.busiest = (0, 0.0)

    def _columns(self, time: float, paulis: PauliList) -> np.ndarray:
        """Return the column of each Pauli string. Each new list of strings gets the full checks once."""
        key = paulis.x.tobytes() + paulis.z.tobytes()
        if key not in self._columns_of:
            if (terms := len(self._hamiltonian.at(time).paulis)) > self.busiest[0]:
                self.busiest = terms, time
            strings = map(Pauli.from_label, paulis.to_labels())
            self._columns_of[key] = np.array([self.columns.setdefault(p, len(self.columns)) for p in strings])
        return self._columns_of[key]

    def at(self, time: float) -> np.ndarray:
        """Return the coefficient at this time of each Pauli string that has been seen so far."""
        source = self._hamiltonian.source
        if self._hamiltonian.is_function:
            operator = as_operator(source(time), f"The Hamiltonian at t = {time:g}")
            values = operator.coeffs
        else:
            operator, values = source, [_bound(value, time) for value in source.coeffs]
        columns, values = self._columns(time, operator.paulis), np.asarray(values, complex).real
        if not np.isfinite(values).all():
            self._hamiltonian.at(time)  # This raises the error that names the term.
        return np.bincount(columns, values, len(self.columns))


def _bound(value: object, time: float) -> object:
    if isinstance(value, ParameterExpression) and value.parameters:
        return value.bind(dict.fromkeys(value.parameters, time))
    return value


def _table(rows: Sequence[np.ndarray], width: int) -> np.ndarray:
    table = np.zeros((len(rows), width))
    for line, row in zip(table, rows, strict=True):
        line[: len(row)] = row
    return table


def _ranges(table: np.ndarray, duration: float) -> np.ndarray:
    """Return the range of each coefficient, or infinity for a coefficient that is practically constant."""
    ranges = np.ptp(table, axis=0)
    return np.where(ranges * duration > NEGLIGIBLE, ranges, np.inf)


def _graded(times: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Return the rates, raised so that their inverses change no faster than time does.

    Neighbouring steps then have about the same length, which a stepper that extrapolates needs.
    """
    rising = np.minimum.accumulate(1 / rates - times) + times
    falling = np.minimum.accumulate((1 / rates + times)[::-1])[::-1] - times
    return np.asarray(1 / np.minimum(rising, falling))


class Scan:
    """Samples H(t) from `start` to `end`, and counts the user's `breakpoints` among its jumps.

    Attributes:
        jumps: The times at which H jumps, in order.
        busiest: A time at which H has the most terms.
        terms: Every Pauli string that H has had at any of the samples.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        start: float,
        end: float,
        breakpoints: Sequence[float] = (),
        intervals: int = INTERVALS,
    ) -> None:
        self._start, self._end, self._narrowest = start, end, NARROWEST * end
        self._coefficients = _Coefficients(hamiltonian)
        named = sorted({time for time in breakpoints if start <= time <= end})
        with working("Scanning H(t)"):
            self._times, self._values = self._sampled(named, intervals)
        self.jumps = self._jumps(named)
        self.busiest = self._coefficients.busiest[1]
        self.terms = [pauli for pauli in self._coefficients.columns if pauli.support]
        self._members = incidence([p.qubits for p in self._coefficients.columns], hamiltonian.num_qubits)

    def _sampled(self, named: Sequence[float], intervals: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the times of all samples in order, and a row of coefficients for each time."""
        bounds = sorted({self._start, *named, self._end})
        middles = [(before + after) / 2 for before, after in pairwise(bounds)]
        new = np.unique(np.r_[np.linspace(self._start, self._end, intervals + 1), bounds, middles])
        times, rows = np.zeros(0), list[np.ndarray]()
        while True:
            rows += [self._coefficients.at(time) for time in new.tolist()]
            times = np.append(times, new)
            order = np.argsort(times)
            in_order, values = times[order], _table(rows, len(self._coefficients.columns))[order]
            if not len(new := self._finer(in_order, values)):
                return in_order, values
            if len(times) + len(new) > MOST_SAMPLES:
                warn(
                    f"H(t) changes too often to be resolved by {MOST_SAMPLES:,} samples, so the steps may "
                    "miss part of it. Evolve for a shorter time, or give its jumps as breakpoints."
                )
                return in_order, values

    def _finer(self, times: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the midpoints of the intervals around each sample that lies off its neighbours' line."""
        widths = np.diff(times)
        shares = (widths[:-1] / (widths[:-1] + widths[1:]))[:, None]
        off_line = values[1:-1] - (1 - shares) * values[:-2] - shares * values[2:]
        is_bent = (abs(off_line) > STRAIGHT * _ranges(values, self._end - self._start)).any(axis=1)
        is_split = (np.r_[is_bent, False] | np.r_[False, is_bent]) & (widths > self._narrowest)
        return np.asarray((times[:-1] + widths / 2)[is_split])

    def _jumps(self, named: Sequence[float]) -> list[float]:
        changes = abs(np.diff(self._values, axis=0)) / _ranges(self._values, self._end - self._start)
        is_jump = (np.diff(self._times) <= self._narrowest) & (changes > STRAIGHT).any(axis=1)
        jumps, near = list(named), 10 * self._narrowest
        for before, after in zip(
            self._times[:-1][is_jump].tolist(), self._times[1:][is_jump].tolist(), strict=True
        ):
            # Rounding makes a jump at 12.3 read as exactly 12.3.
            rounded = round(after, -int(np.floor(np.log10(near))) - 1)
            time = rounded if before <= rounded <= after else after
            time = next((bound for bound in (self._start, self._end) if abs(time - bound) < 2 * near), time)
            if all(abs(time - other) > 2 * near for other in jumps):
                jumps.append(time)
        return sorted(jumps)

    def clocks(self, *, with_frequency: bool) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return a pair of times and clock readings for each stretch between two jumps.

        The clock is a rescaled time, in which steps of equal length are equally accurate. It advances by
        about one for each radian of a drive's phase. If `with_frequency` is true, the clock also keeps up
        with the motion of the state, as `scales.frequency` estimates it.
        """
        duration, found = self._end - self._start, []
        ranges = _ranges(self._values, duration)
        for first, last in pairwise(sorted({self._start, *self.jumps, self._end})):
            margin = min(BESIDE_A_JUMP * self._end, (last - first) / 4)
            inside = (self._times > first + margin) & (self._times < last - margin)
            times, values = self._times[inside], self._values[inside]
            if len(times) < 3:
                middle = np.searchsorted(self._times, (first + last) / 2)
                times, values = np.array([first, last]), self._values[[middle, middle]]
            slopes = np.gradient(values, times, axis=0)
            # A sine's mean slope is its range times ω/π. The curvature finds a weak pulse on a large ramp.
            rates = np.maximum(np.pi * abs(slopes) / ranges, np.cbrt(abs(np.gradient(slopes, times, axis=0))))
            rates = np.maximum(rates[:, np.isfinite(ranges)].max(axis=1, initial=0), 1 / duration)
            if with_frequency:
                rates = np.maximum(rates, frequencies_of(values, self._members))
            rates, times = _graded(times, rates), np.r_[first, times[1:-1], last]
            found.append((times, np.r_[0, np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2)]))
        return found

    def stops(self, longest_step: float) -> list[float]:
        """Return times for steps to land on, wherever steps of this length would not resolve H."""
        stops: set[float] = set()
        for times, clock in self.clocks(with_frequency=False):
            readings = np.linspace(0, clock[-1], int(np.ceil(clock[-1] / RESOLVING_STEP)) + 1)
            knots = np.interp(readings, clock, times)
            is_close = np.diff(knots) < longest_step
            stops.update(knots[1:-1][is_close[1:] | is_close[:-1]].tolist())
        return sorted(stops)

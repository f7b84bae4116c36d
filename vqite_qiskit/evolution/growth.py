"""Appends to an `Adaptive` ansatz the generators that lower the McLachlan distance most.

Appending a generator c lowers L² by 2r²/s, with the residual r = V_c - mᵀθ̇, the Schur complement
s = M_cc - mᵀAm, and m its column of M. That is a rank-one update, with no solve for each candidate.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..allocation.base import Aside
from ..measurement.measured import Measured
from ..problem.adaptive import Adaptive
from ..problem.pauli import Pauli
from ..problem.program import Program
from ..solver.regularizers import Regularizer, Tikhonov
from .meter import Meter, Purpose

AT_ONCE = 1024  # candidates in one plan, whose M has the square of that many entries
SHORTLIST = 8  # candidates that are measured again; the best is nearly always among them
SIGNIFICANCE = 3.5  # standard errors; a screening confirms several candidates, and a run has many
AS_GOOD = 0.95  # among gains this close to the best, the shallowest generator wins
NEGLIGIBLE = 100  # a gain this many times below the threshold would only add depth
# Near a pole of its coordinates, an ansatz keeps L² small only by speeds that no step can follow. Above this
# speed, in units of H's scale, candidates are judged with a regularizer that does not count on such motion.
RACING = 30
SOBER = Tikhonov(1e-3)


@dataclass(frozen=True)
class Growth:
    """The places in the pool of the generators appended so far, and when to screen it again."""

    grown: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    next_screening: int = 0
    pause: int = 1


class Scores(NamedTuple):
    gains: np.ndarray
    new: np.ndarray  # whether a candidate adds a direction, and does not just share the regularizer's drag
    significance: np.ndarray
    distance: float
    speed: float  # of the fastest parameter


def score(measured: Measured, regularizer: Regularizer) -> Scores:
    own = len(measured.force) - len(measured.plan.candidates)
    metric, force = measured.metric, measured.force
    spectrum, vectors = np.linalg.eigh(metric[:own, :own])
    inverse = (vectors * regularizer.invert(np.maximum(spectrum, 0))) @ vectors.T
    velocity = inverse @ force[:own]
    speed = float(np.abs(velocity).max(initial=0))
    columns = metric[:own, own:]
    projections = inverse @ columns
    residuals = force[own:] - velocity @ columns
    complements = np.maximum(metric.diagonal()[own:] - (columns * projections).sum(axis=0), 0)
    unbounded = float(regularizer.invert(np.zeros(1))[0])  # 1/ε, or zero where small eigenvalues are cut
    new = (complements * unbounded > 2 * (projections**2).sum(axis=0)) | (unbounded == 0)
    if measured.is_exact:
        gains = 2 * residuals**2 * regularizer.invert(complements)
        return Scores(gains, new, np.full(len(gains), np.inf), measured.distance(velocity), speed)
    # Each entry of M has a variance of at most 1/(16 shots), and enters r through θ̇.
    entry = 1 / (16 * measured.shots.mean())
    variances = measured.force_error**2 + entry * (velocity @ velocity)
    noise = variances[own:] + variances[:own] @ projections**2 + np.finfo(float).tiny
    # Noise in s must not pass for a direction that is almost free.
    complements = complements + 2 * np.sqrt(entry * (1 + (projections**2).sum(axis=0)))
    gains = 2 * np.maximum(residuals**2 - noise, 0) * regularizer.invert(complements)
    return Scores(gains, new, np.abs(residuals) / np.sqrt(noise), np.nan, speed)


def cz_count(pauli: Pauli) -> int:
    return 2 * (len(pauli.qubits) - 1)


def _depths(program: Program) -> np.ndarray:
    depths = np.zeros(program.num_qubits, dtype=int)
    for op in program.ops:
        qubits = list(op.qubits)
        depths[qubits] = depths[qubits].max() + 2 * (len(qubits) - 1)
    return depths


def _best(gains: np.ndarray, paulis: list[Pauli], program: Program) -> int:
    depths = _depths(program)

    def price(i: int) -> tuple[int, int, float]:
        depth = max(depths[list(paulis[i].qubits)].max() + cz_count(paulis[i]), depths.max())
        return depth, cz_count(paulis[i]), -round(gains[i] / gains.max(), 9)

    return int(min(np.flatnonzero(gains >= AS_GOOD * gains.max()).tolist(), key=price))


class _Search:
    """The search at one time. `theta` and `grown` get longer with each generator that it appends."""

    def __init__(
        self, meter: Meter, adaptive: Adaptive, time: float, theta: np.ndarray, grown: np.ndarray
    ) -> None:
        self.meter = meter
        self.adaptive = adaptive
        self.pool = meter.system.pool
        self.time = time
        self.theta = theta
        self.grown = grown
        self.scale = meter.settings.scale_of(meter.system.hamiltonian.at(time))
        self.threshold = adaptive.threshold * self.scale**2
        self.regularizer = meter.settings.regularizer

    @property
    def has_room(self) -> bool:
        return len(self.theta) < self.adaptive.max_parameters

    def _scored(self, places: list[int], aside: Aside) -> Scores | None:
        plan = self.meter.plan(self.time, Purpose.GROWTH, tuple(self.pool[i] for i in places))
        measured = self.meter.aside(plan, self.time, self.theta, aside)
        return None if measured is None else score(measured, self.regularizer)

    def _allowed(self, places: Iterable[int]) -> list[int]:
        if self.adaptive.max_cz is None:
            return list(places)
        left = self.adaptive.max_cz - sum(cz_count(self.pool[i]) for i in self.grown)
        return [i for i in places if cz_count(self.pool[i]) <= left]

    def _screen(self) -> dict[int, float]:
        """The gain of each generator, by its place in the pool."""
        places = self._allowed(range(len(self.pool)))
        gains: dict[int, float] = {}
        for first in range(0, len(places), AT_ONCE):
            batch = places[first : first + AT_ONCE]
            if (found := self._scored(batch, Aside.SCREENING)) is not None:
                gains.update(zip(batch, found.gains * found.new, strict=True))
        return gains

    def _confirmed(self, shortlist: list[int]) -> dict[int, float]:
        places = self._allowed(shortlist)
        if not places or (found := self._scored(places, Aside.CONFIRMING)) is None:
            return {}
        clear = found.new & (found.significance > SIGNIFICANCE) & (found.gains > self.threshold)
        return {places[i]: found.gains[i] for i in np.flatnonzero(clear)}

    def _append_best(self, gains: dict[int, float]) -> int:
        paulis = [self.pool[place] for place in gains]
        chosen = list(gains)[_best(np.array(list(gains.values())), paulis, self.meter.program)]
        self.grown = np.append(self.grown, chosen)
        self.theta = np.append(self.theta, 0.0)
        self.meter.program = self.meter.system.grown(self.grown)
        return chosen

    def without_shots(self) -> None:
        while self.has_room:
            self.regularizer = self.meter.settings.regularizer
            now = self._scored([], Aside.SCREENING)
            if now is not None and now.speed > RACING * self.scale:
                self.regularizer = SOBER
                now = self._scored([], Aside.SCREENING)
            if now is None or not now.distance > self.threshold:
                return
            gains = {i: gain for i, gain in self._screen().items() if gain > self.threshold / NEGLIGIBLE}
            if not gains:
                return
            self._append_best(gains)

    def with_shots(self) -> None:
        """L² itself is not measured: var H is dear, and L² is at least as large as any gain.

        The best of many noisy scores is too high, so fresh shots decide.
        """
        rough = self._screen() if self.has_room else {}
        shortlist = sorted(rough, key=lambda place: -rough[place])[:SHORTLIST]
        while self.has_room and (gains := self._confirmed(shortlist)):
            chosen = self._append_best(gains)
            shortlist = [place for place in gains if place != chosen]


def grow(meter: Meter, time: float, theta: np.ndarray, state: Growth) -> tuple[np.ndarray, Growth]:
    """The parameters, with a zero for each generator appended to the meter's program."""
    adaptive = meter.system.adaptive
    if adaptive is None or meter.step < state.next_screening:
        return theta, state
    search = _Search(meter, adaptive, time, theta, state.grown)
    if not meter.backend.sampled:
        search.without_shots()
        return search.theta, replace(state, grown=search.grown)
    search.with_shots()
    pause = meter.settings.allocator.pause(len(search.theta) > len(theta), state.pause)
    return search.theta, Growth(search.grown, meter.step + pause, pause)

"""Appends to an `Adaptive` ansatz the generators that lower the McLachlan distance most."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from ..allocation.base import Auxiliary
from ..core.estimator import Estimator
from ..core.planner import Purpose
from ..measurement.measured import Measured
from ..problem.adaptive import Adaptive
from ..problem.fermions.excitation import Generator
from ..problem.fermions.excitation_gates import cz_count
from ..problem.program import Program, Rotation
from ..solver.regularizers import Tikhonov
from .growing import GrowthState
from .scores import Scores, score

# At most this many candidates are measured together, because their M has the square of that many entries.
AT_ONCE = 1024
# This many of the best candidates are measured again. The truly best one is nearly always among them.
SHORTLIST = 8
# On a chip, at most MOST_PRICED of the best candidates are routed to count their CZ gates. The best ROUTED of
# those that fit the limit on CZ are kept.
ROUTED, MOST_PRICED = 32, 256
# A new parameter counts as this many CZ gates, in addition to the gates of its generator.
LEAST_PRICE = 1
# A gain must be significant by this many standard errors. The bar is high because each screening tests
# several candidates, and a run has many screenings.
SIGNIFICANCE = 3.5
# Among the gains that reach this share of the best gain, the generator that adds the least depth wins.
AS_GOOD = 0.95
# A generator whose gain is this many times below the threshold would only add depth.
NEGLIGIBLE = 100
# Near a pole of its coordinates, an ansatz keeps L² small only by speeds that no step can follow. Above this
# speed, in units of H's scale, candidates are judged with a regularizer that does not count on such motion.
FASTEST = 30
FIRM_REGULARIZER = Tikhonov(1e-3)


def _depths(program: Program) -> np.ndarray:
    """Return the depth of the circuit on each qubit, in CZ gates."""
    depths = np.zeros(program.num_qubits, dtype=int)
    for op in program.ops:
        if isinstance(op, Rotation) and program.first_strings[op.angle] != op.angle:
            # An excitation consists of several Pauli rotations, and is counted only at the first.
            continue
        qubits = list(op.qubits)
        gates = cz_count(op.excitation or op.pauli) if isinstance(op, Rotation) else 2 * (len(qubits) - 1)
        depths[qubits] = depths[qubits].max() + gates
    return depths


def _best(gains: np.ndarray, generators: list[Generator], program: Program) -> int:
    """Return the index of the generator that adds the least depth, among those of nearly the best gain."""
    depths = _depths(program)

    def price(i: int) -> tuple[int, int, float]:
        depth = max(depths[list(generators[i].qubits)].max() + cz_count(generators[i]), depths.max())
        return depth, cz_count(generators[i]), -round(gains[i] / gains.max(), 9)

    return int(min(np.flatnonzero(gains >= AS_GOOD * gains.max()).tolist(), key=price))


class Growth:
    """Grows the ansatz at one point in time.

    A screening measures the gain of every candidate, which is how much that generator would lower the
    McLachlan distance L². A "place" is an index into the pool. `theta` (the parameters) and `grown` (the
    places taken so far) each get one more entry for every generator that is appended.
    """

    def __init__(
        self, estimator: Estimator, adaptive: Adaptive, time: float, theta: np.ndarray, grown: np.ndarray
    ) -> None:
        self.estimator = estimator
        self.adaptive = adaptive
        self.pool = estimator.system.pool
        self.time = time
        self.theta = theta
        self.grown = grown
        self.hamiltonian = estimator.system.hamiltonian.at(time)
        self.scale = self.hamiltonian.scale
        self.threshold = adaptive.threshold * self.scale**2
        self.regularizer = estimator.method.regularizer
        # Without shots, this is the number of steps until the next screening.
        self.rest = 0

    def run(self, state: GrowthState) -> tuple[np.ndarray, GrowthState]:
        """Append generators to the estimator's circuit, and return the new parameters and growth state."""
        step, before = self.estimator.step, len(self.theta)
        if not self.estimator.backend.sampled:
            self.without_shots()
            return self.theta, GrowthState(self.grown, step + self.rest, state.pause)
        self.with_shots()
        pause = self.estimator.method.allocator.pause(len(self.theta) > before, state.pause)
        return self.theta, GrowthState(self.grown, step + pause, pause)

    @property
    def has_room(self) -> bool:
        return len(self.theta) < self.adaptive.max_parameters

    def measured(
        self, places: list[int], auxiliary: Auxiliary, purpose: Purpose = Purpose.GROWTH
    ) -> Measured | None:
        """Measure the ansatz with the candidates at these `places`. Return None if that is unaffordable."""
        plan = self.estimator.plan(self.time, purpose, tuple(self.pool[i] for i in places))
        return self.estimator.auxiliary(plan, self.time, self.theta, auxiliary)

    def scored(self, places: list[int], auxiliary: Auxiliary) -> Scores | None:
        measured = self.measured(places, auxiliary)
        return None if measured is None else score(measured, self.regularizer)

    def candidates(self) -> list[int]:
        return self.within_reach(range(len(self.pool)))

    @property
    def at_once(self) -> int:
        return AT_ONCE

    def _cz_with(self, place: int) -> int:
        return self.estimator.system.cz(self.grown, place)

    def _fits(self, place: int) -> bool:
        return self.adaptive.max_cz is None or self._cz_with(place) <= self.adaptive.max_cz

    def allowed(self, places: Iterable[int]) -> list[int]:
        """Return the places whose generators would keep the circuit within the limit on CZ gates."""
        if self.adaptive.max_cz is None or self.estimator.system.is_routed:
            return list(filter(self._fits, places))
        left = self.adaptive.max_cz - self.estimator.system.cz(self.grown)
        return [place for place in places if cz_count(self.pool[place]) <= left]

    def within_reach(self, places: Iterable[int]) -> list[int]:
        """Return the places whose generators may fit within the limit on CZ gates.

        Routing a whole pool on a chip is slow, so only the CZ gates that a generator needs under any routing
        are counted here.
        """
        if self.adaptive.max_cz is None or not self.estimator.system.is_routed:
            return self.allowed(places)
        left = self.adaptive.max_cz - self.estimator.system.cz(self.grown)
        return [place for place in places if len(self.pool[place].qubits) - 1 <= left]

    def worth(self, gains: dict[int, float]) -> dict[int, float]:
        """Return each generator's figure of merit: its gain, or on a chip its gain for each added CZ."""
        if not self.estimator.system.is_routed:
            return gains
        before = self.estimator.system.cz(self.grown)
        return {place: gain / (self._cz_with(place) - before + LEAST_PRICE) for place, gain in gains.items()}

    def screen(self) -> dict[int, float]:
        """Measure the candidates, and return the gain of each, keyed by its place in the pool."""
        places = self.candidates()
        gains: dict[int, float] = {}
        for first in range(0, len(places), self.at_once):
            batch = places[first : first + self.at_once]
            if (found := self.scored(batch, Auxiliary.SCREENING)) is not None:
                gains.update(zip(batch, found.gains * found.new, strict=True))
        if not self.estimator.system.is_routed:
            return gains
        ranked = sorted((place for place in gains if gains[place] > 0), key=lambda place: -gains[place])
        return {place: gains[place] for place in islice(filter(self._fits, ranked[:MOST_PRICED]), ROUTED)}

    def confirmed(self, shortlist: list[int]) -> dict[int, float]:
        """Measure the shortlist with fresh shots, and return the significant gains above the threshold."""
        places = self.allowed(shortlist)
        if not places or (found := self.scored(places, Auxiliary.CONFIRMING)) is None:
            return {}
        clear = found.new & (found.significance > SIGNIFICANCE) & (found.gains > self.threshold)
        return {places[i]: found.gains[i] for i in np.flatnonzero(clear)}

    def append(self, place: int) -> None:
        self.grown = np.append(self.grown, place)
        self.theta = np.append(self.theta, 0.0)
        self.estimator.program = self.estimator.program.extended([self.pool[place]])

    def append_best(self, gains: dict[int, float]) -> int:
        """Append the best of these generators, and return its place in the pool."""
        generators = [self.pool[place] for place in gains]
        chosen = list(gains)[
            _best(np.array(list(self.worth(gains).values())), generators, self.estimator.program)
        ]
        self.append(chosen)
        return chosen

    def without_shots(self) -> None:
        """Append generators until L² is below the threshold, no generator gains, or the ansatz is full."""
        while self.has_room:
            self.regularizer = self.estimator.method.regularizer
            now = self.scored([], Auxiliary.SCREENING)
            if now is not None and now.speed > FASTEST * self.scale:
                self.regularizer = FIRM_REGULARIZER
                now = self.scored([], Auxiliary.SCREENING)
            if now is None or not now.distance > self.threshold:
                return
            gains = {i: gain for i, gain in self.screen().items() if gain > self.threshold / NEGLIGIBLE}
            if not gains:
                return
            self.append_best(gains)

    def with_shots(self) -> None:
        """Screen the pool, and append the generators whose gains a second measurement confirms.

        L² itself is not measured, because it needs the costly variance of H, and L² is at least as large as
        any gain. The best of many noisy scores is biased upwards, so fresh shots make the decision.
        """
        rough = self.screen() if self.has_room else {}
        shortlist = sorted(rough, key=lambda place: -rough[place])[:SHORTLIST]
        while self.has_room and (gains := self.confirmed(shortlist)):
            chosen = self.append_best(gains)
            shortlist = [place for place in gains if place != chosen]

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

AT_ONCE = 1024  # candidates in one plan, whose M has the square of that many entries
SHORTLIST = 8  # candidates that are measured again; the best is nearly always among them
ROUTED, MOST_PRICED = 32, 256  # on a chip, the best that fit are kept, of at most so many
LEAST_PRICE = 1  # in CZ, what a parameter counts for beside its gates
SIGNIFICANCE = 3.5  # standard errors; a screening confirms several candidates, and a run has many
AS_GOOD = 0.95  # among gains this close to the best, the shallowest generator wins
NEGLIGIBLE = 100  # a gain this many times below the threshold would only add depth
# Near a pole of its coordinates, an ansatz keeps L² small only by speeds that no step can follow. Above this
# speed, in units of H's scale, candidates are judged with a regularizer that does not count on such motion.
FASTEST = 30
FIRM_REGULARIZER = Tikhonov(1e-3)


def _depths(program: Program) -> np.ndarray:
    depths = np.zeros(program.num_qubits, dtype=int)
    for op in program.ops:
        if isinstance(op, Rotation) and program.first_strings[op.angle] != op.angle:
            continue  # an excitation counts once
        qubits = list(op.qubits)
        gates = cz_count(op.excitation or op.pauli) if isinstance(op, Rotation) else 2 * (len(qubits) - 1)
        depths[qubits] = depths[qubits].max() + gates
    return depths


def _best(gains: np.ndarray, generators: list[Generator], program: Program) -> int:
    depths = _depths(program)

    def price(i: int) -> tuple[int, int, float]:
        depth = max(depths[list(generators[i].qubits)].max() + cz_count(generators[i]), depths.max())
        return depth, cz_count(generators[i]), -round(gains[i] / gains.max(), 9)

    return int(min(np.flatnonzero(gains >= AS_GOOD * gains.max()).tolist(), key=price))


class Growth:
    """The growth at one time. `theta` and `grown` get longer with each generator that it appends."""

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
        self.rest = 0  # without shots, the steps until the next screening

    def run(self, state: GrowthState) -> tuple[np.ndarray, GrowthState]:
        """The parameters, with one more for each generator appended to the estimator's program."""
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
        if self.adaptive.max_cz is None or self.estimator.system.is_routed:
            return list(filter(self._fits, places))
        left = self.adaptive.max_cz - self.estimator.system.cz(self.grown)
        return [place for place in places if cz_count(self.pool[place]) <= left]

    def within_reach(self, places: Iterable[int]) -> list[int]:
        """Routing a whole pool is slow, so this only asks for the CZ that a generator takes in any case."""
        if self.adaptive.max_cz is None or not self.estimator.system.is_routed:
            return self.allowed(places)
        left = self.adaptive.max_cz - self.estimator.system.cz(self.grown)
        return [place for place in places if len(self.pool[place].qubits) - 1 <= left]

    def worth(self, gains: dict[int, float]) -> dict[int, float]:
        """What generators are ranked by. On a chip, that is their gain for each CZ."""
        if not self.estimator.system.is_routed:
            return gains
        before = self.estimator.system.cz(self.grown)
        return {place: gain / (self._cz_with(place) - before + LEAST_PRICE) for place, gain in gains.items()}

    def screen(self) -> dict[int, float]:
        """The gain of each generator, by its place in the pool."""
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
        generators = [self.pool[place] for place in gains]
        chosen = list(gains)[
            _best(np.array(list(self.worth(gains).values())), generators, self.estimator.program)
        ]
        self.append(chosen)
        return chosen

    def without_shots(self) -> None:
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
        """L² itself is not measured: var H is dear, and L² is at least as large as any gain.

        The best of many noisy scores is too high, so fresh shots decide.
        """
        rough = self.screen() if self.has_room else {}
        shortlist = sorted(rough, key=lambda place: -rough[place])[:SHORTLIST]
        while self.has_room and (gains := self.confirmed(shortlist)):
            chosen = self.append_best(gains)
            shortlist = [place for place in gains if place != chosen]

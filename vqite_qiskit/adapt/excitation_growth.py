"""Growth from a pool of excitations, which leaves out those that cannot gain, and can go by second order."""

from functools import cached_property

import numpy as np

from ..allocation.base import Auxiliary
from ..core.planner import Purpose
from ..models.mean_field import is_real as has_real_matrix
from ..problem.fermions.excitation import Excitation, is_real
from ..problem.spans import Span
from .growth import AT_ONCE, Growth
from .scores import Scores, score
from .second_order import way_down

STRINGS = 8  # of a double excitation, each of which is a tangent outside a sector
SYMMETRY_ROUNDING = 1e-6  # of the coupling of H; a term below it breaks no symmetry
MOST_PRODUCTS = 60_000  # of a candidate and a term of H, in a screening with shots
MOST_CORRELATED = 100  # candidates in a screening that also reads their columns of M
CONFIRMED = 12  # of the best candidates, which fresh shots then judge
SPARE = 1.25  # parameters for each state of the sector, past which an ansatz is taken for complete
# Without shots:
WORTH = 0.5  # of what the ansatz itself can still gain; a generator that gains less has to wait
NO_GAIN = 0.01  # of the threshold; a smaller gain counts as none
PEERS = 0.25  # of the best gain, which any that is taken beside it must reach
RESCORED = 24  # of the best candidates, among which further ones are taken without a new screening
GROWTH_RATE = 0.1  # of the ansatz's size, which is the most that it takes at a time
SHORT_REST, LONG_REST = 2, 8  # steps between two searches; the long one is after a look at second order


class ExcitationGrowth(Growth):
    @property
    def has_room(self) -> bool:
        """Forces alone do not show that a generator repeats what the ansatz can do. A count does, at last."""
        system = self.estimator.system
        goes_by_forces = self.estimator.backend.sampled and not self.estimator.follows_path
        is_complete = goes_by_forces and len(self.theta) / system.dimension >= SPARE
        return super().has_room and not is_complete

    @property
    def at_once(self) -> int:
        is_by_strings = not self.estimator.backend.sampled and self.estimator.system.space is None
        return AT_ONCE // STRINGS if is_by_strings else AT_ONCE

    @cached_property
    def _useful(self) -> list[int]:
        """In imaginary time under a real H, a real state has no force on any but the real generators."""
        estimator, program = self.estimator, self.estimator.program
        stays_real = (
            not estimator.equation.mode.is_real_time
            and has_real_matrix(self.hamiltonian)
            and program.determinant is not None
            and all(is_real(direction.generator) for direction in program.directions)
        )
        return [place for place, generator in enumerate(self.pool) if is_real(generator) or not stays_real]

    def _symmetric(self, places: list[int]) -> list[int]:
        """Those that keep each parity of Z that H and the state have, such as those of a point group."""
        hamiltonian, program = self.hamiltonian, self.estimator.program
        if program.determinant is None:
            return places
        is_felt = np.abs(hamiltonian.coefficients) > SYMMETRY_ROUNDING * hamiltonian.coupling
        flips = {pauli.x for pauli, felt in zip(hamiltonian.paulis, is_felt, strict=True) if felt}
        reached = Span(flips | {direction.generator.x for direction in program.directions})
        return [place for place in places if self.pool[place].x in reached]

    def _far_from_reference(self, place: int) -> int:
        """How many qubits of the reference would have to flip before a generator can act."""
        generator, reference = self.pool[place], self.estimator.program.determinant or 0
        if not isinstance(generator, Excitation):
            return 0
        return min(
            (reference & generator.x ^ side).bit_count() for side in (generator.sources, generator.targets)
        )

    def candidates(self) -> list[int]:
        places = self.within_reach(self._useful)
        if not self.estimator.backend.sampled:
            return places
        places = self._symmetric(places)
        most = max(MOST_PRODUCTS // len(self.hamiltonian.paulis or [0]), STRINGS)
        most = most if not self.estimator.follows_path else min(most, MOST_CORRELATED)
        # Of too many, a screening takes a random share, which favours those that act on the reference.
        draws = np.random.default_rng([self.estimator.seed, self.estimator.step]).random(len(places))
        ranks = draws * [1 + self._far_from_reference(place) for place in places]
        return [places[i] for i in np.sort(np.argsort(ranks)[:most])]

    def scored(self, places: list[int], auxiliary: Auxiliary) -> Scores | None:
        """Near a minimum the ansatz has no force of its own, so shots go to the candidates alone."""
        if not (self.estimator.backend.sampled and not self.estimator.follows_path):
            return super().scored(places, auxiliary)
        measured = self.measured(places, auxiliary, Purpose.SLOPES)
        return None if measured is None else score(measured, self.regularizer)

    def with_shots(self) -> None:
        self.threshold = self.adaptive.threshold * self.hamiltonian.coupling**2
        if self.estimator.follows_path:
            return super().with_shots()
        if not self.has_room or (self.estimator.step == 0 and len(self.theta)):  # a head start settles first
            return None
        rough = self.screen()
        gains = self.confirmed(sorted(rough, key=lambda place: -rough[place])[:CONFIRMED])
        # Their forces are nearly independent, and are not measured again after each.
        while self.has_room and (gains := {place: gains[place] for place in self.allowed(gains)}):
            del gains[self.append_best(gains)]
        return None

    def without_shots(self) -> None:
        if self.estimator.follows_path:
            return super().without_shots()
        self.rest = SHORT_REST
        if self.has_room and (now := self.scored([], Auxiliary.SCREENING)) is not None:
            has_settled = now.own_gain < self.threshold * NO_GAIN
            if not (now.distance > self.threshold and self._grows_at_first_order(now)) and has_settled:
                self._grow_at_second_order()
        return None

    def _grows_at_first_order(self, now: Scores) -> bool:
        """With no path to follow, a generator is taken only once the ansatz itself has little to gain."""
        least, before = max(WORTH * now.own_gain, self.threshold * NO_GAIN), len(self.theta)
        gains = self.screen() if now.distance > least else {}
        shortlist = sorted(gains, key=lambda place: -gains[place])[:RESCORED]
        gains = {place: gains[place] for place in shortlist if gains[place] > least}
        least = max(least, PEERS * max(gains.values(), default=0))
        while gains:
            shortlist.remove(self.append_best(gains))
            shortlist = self.allowed(shortlist)
            may_go_on = shortlist and self.has_room and len(self.theta) < (1 + GROWTH_RATE) * before
            found = self.scored(shortlist, Auxiliary.SCREENING) if may_go_on else None
            worthwhile = np.flatnonzero(found.gains * found.new > least if found else [])
            gains = {shortlist[i]: found.gains[i] for i in worthwhile} if found else {}
        return len(self.theta) > before

    def _grow_at_second_order(self) -> None:
        self.rest = LONG_REST
        places = self.candidates()
        if self.estimator.system.space is None or not places:
            return
        if len(places) > AT_ONCE:
            places = sorted(places, key=self._far_from_reference)[:AT_ONCE]
        if (measured := self.measured(places, Auxiliary.SCREENING, Purpose.CURVATURES)) is None:
            return
        tolerance = self.adaptive.threshold * measured.point.hamiltonian.coupling
        if (kick := way_down(measured, tolerance, self.adaptive.max_parameters - len(self.theta))) is None:
            return
        if kick.candidates and not self.allowed(places[candidate] for candidate in kick.candidates):
            return
        own = measured.plan.size - len(places)
        jacobian = measured.point.jacobian.toarray()
        self.theta = self.theta + np.linalg.lstsq(jacobian, kick.move[:own])[0]
        for candidate, angle in zip(kick.candidates, kick.move[own:], strict=True):
            if self.allowed([places[candidate]]):
                self.append(places[candidate])
                self.theta[-1] = angle

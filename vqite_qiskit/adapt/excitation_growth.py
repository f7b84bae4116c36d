"""Grows an ansatz from a pool of fermionic excitations.

Excitations that cannot gain are left out of the screening. Without shots, a search that has no force left can
also choose excitations by the curvature of the energy, which is to second order.
"""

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

# A double excitation has this many Pauli strings. Unless the simulation keeps to a sector of fixed particle
# number, each string needs a tangent vector of its own.
STRINGS = 8
# A term below this share of H's coupling (the norm of the terms that flip qubits) breaks no symmetry.
SYMMETRY_ROUNDING = 1e-6
# A screening with shots measures at most this many products of a candidate and a term of H.
MOST_PRODUCTS = 60_000
# A screening that also measures the candidates' columns of M takes at most this many candidates.
MOST_CORRELATED = 100
# This many of the best candidates are measured again with fresh shots.
CONFIRMED = 12
# An ansatz counts as complete once it has this many parameters for each basis state of the sector.
SPARE = 1.25
# The remaining constants apply only to runs without shots.
# A generator has to wait if it gains less than this share of what the present ansatz can still gain.
WORTH = 0.5
# A gain below this share of the threshold counts as no gain.
NO_GAIN = 0.01
# A generator that is taken together with the best one must reach this share of the best gain.
PEERS = 0.25
# Further generators are taken from this many of the best candidates, without a new screening.
RESCORED = 24
# After its first new generator, a screening stops once the ansatz has grown by this share of its size.
GROWTH_RATE = 0.1
# This many steps lie between two screenings. The long rest follows a screening at second order.
SHORT_REST, LONG_REST = 2, 8


class ExcitationGrowth(Growth):
    @property
    def has_room(self) -> bool:
        """Whether the ansatz may take another generator.

        A search with shots judges candidates by their forces alone, which do not show that a generator only
        repeats what the ansatz can do. The number of parameters is therefore limited by the sector's size.
        """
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
        """The places in the pool of the generators that can feel a force.

        In imaginary time under a real H, a real state exerts a force only on the real generators.
        """
        estimator, program = self.estimator, self.estimator.program
        stays_real = (
            not estimator.equation.mode.is_real_time
            and has_real_matrix(self.hamiltonian)
            and program.determinant is not None
            and all(is_real(direction.generator) for direction in program.directions)
        )
        return [place for place, generator in enumerate(self.pool) if is_real(generator) or not stays_real]

    def _symmetric(self, places: list[int]) -> list[int]:
        """Keep those of the pool's generators that conserve every Z parity that both H and the state have.

        `places` and the result are lists of indices into the pool. A Z parity is a product of Z operators,
        such as a symmetry of a molecule's point group.
        """
        hamiltonian, program = self.hamiltonian, self.estimator.program
        if program.determinant is None:
            return places
        is_felt = np.abs(hamiltonian.coefficients) > SYMMETRY_ROUNDING * hamiltonian.coupling
        flips = {pauli.x for pauli, felt in zip(hamiltonian.paulis, is_felt, strict=True) if felt}
        reached = Span(flips | {direction.generator.x for direction in program.directions})
        return [place for place in places if self.pool[place].x in reached]

    def _far_from_reference(self, place: int) -> int:
        """Return how many qubits of the reference state would have to flip before this generator can act."""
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
        # If there are too many candidates, a screening takes a random subset, which favours the candidates
        # that act on the reference state.
        draws = np.random.default_rng([self.estimator.seed, self.estimator.step]).random(len(places))
        ranks = draws * [1 + self._far_from_reference(place) for place in places]
        return [places[i] for i in np.sort(np.argsort(ranks)[:most])]

    def scored(self, places: list[int], auxiliary: Auxiliary) -> Scores | None:
        """Return the scores of these candidates, or None if their measurement cannot be afforded.

        A search with shots measures only the candidates' forces, because near a minimum the ansatz has no
        force of its own.
        """
        if not (self.estimator.backend.sampled and not self.estimator.follows_path):
            return super().scored(places, auxiliary)
        measured = self.measured(places, auxiliary, Purpose.SLOPES)
        return None if measured is None else score(measured, self.regularizer)

    def with_shots(self) -> None:
        self.threshold = self.adaptive.threshold * self.hamiltonian.coupling**2
        if self.estimator.follows_path:
            return super().with_shots()
        # If the ansatz begins with some generators, they get time to settle before more are chosen.
        if not self.has_room or (self.estimator.step == 0 and len(self.theta)):
            return None
        rough = self.screen()
        gains = self.confirmed(sorted(rough, key=lambda place: -rough[place])[:CONFIRMED])
        # The candidates' forces are nearly independent, so they are not measured again after each append.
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
        """Append the generators that gain enough by their forces, and tell whether any was appended.

        A search has no path to follow, so it takes a generator only once the present ansatz has little left
        to gain.
        """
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
        """Leave a saddle point along a direction of negative curvature, appending generators as needed."""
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

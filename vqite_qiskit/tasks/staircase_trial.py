"""Optimizes candidate staircases on a laptop, takes the best, and adds staircases while they pay."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..diagnostics.order import far_strings
from ..execution.sweep.exact import Landscape
from ..execution.sweep.metric import tangent_overlaps
from ..execution.sweep.state import MatrixProductState
from ..models.staircases import Staircases
from ..problem.hamiltonian import PauliSum
from ..solver.minimizer import Minimum, Surface, minimized


@dataclass(frozen=True)
class Rules:
    """The limits of the trial, which were tuned on the first models of `benchmarks/staircases.py`.

    Tied starts bring the Heisenberg chain of 50 from 0.22% to 0.11% above its ground energy, and optimizing
    the winner again brings the cluster chain from 0.102% to 0.084%. Without the credit for parities, that
    chain gets a false correlation of -0.037, and without the cost of gates it takes 1,854 CZ and not 435.
    """

    # All candidates are optimized up to this bond dimension, and only the best one goes further.
    raced_up_to: int = 16
    # A candidate drops out if this many more gains like its last would leave it above an earlier candidate.
    hope: float = 1.0
    # A candidate that breaks all conserved sums, or all parities, must be lower by this share of the energy
    # to be preferred. The first is larger because a chain cannot break a continuous symmetry spontaneously.
    for_sums: float = 3e-3
    for_parities: float = 2e-3
    # Each CZ gate for each site counts as this share of the energy, since the state is meant for a chip.
    of_gates: float = 5e-5
    # A staircase pays if it gains this share of the energy, divides the variance of H by this factor, or
    # moves a correlation between distant spins by this much.
    least_gain: float = 1e-3
    sharpening: float = 4.0
    least_change: float = 0.005
    # Below this V-score the state counts as solved. The relative error of the energy is about as large.
    solved: float = 2e-6
    # A descent takes at most this many steps, in the race and after it. It ends sooner once 40 steps gain
    # less than this share of the energy.
    steps_in_race: int = 320
    most_steps: int = 800
    tolerance: float = 1e-6
    # The angles of a new staircase are drawn with this spread, because zero is often a saddle point.
    first_angles: float = 0.05
    # Up to the bond dimension of the race, each depth is also searched from random starts in which like gates
    # have equal angles. Those few parameters find a better valley than thousands do. The race takes the first
    # number of starts and of steps from each. Its winner is then optimized again with the second.
    tied_in_race: tuple[int, int] = (4, 40)
    tied_for_winner: tuple[int, int] = (12, 60)
    tied_angles: float = 0.5  # The tied starts have this spread.
    short_steps: int = 40  # Each of the starts of one depth gets this many steps, and the lowest goes on.
    # The work of a gradient is counted in products of real numbers, of which a core does about 1e10 a second.
    # A descent may do this much work, and a depth is left out if that allows fewer than `fewest_steps`.
    most_work: float = 8e11
    fewest_steps: int = 150
    # Above this work for one gradient, a staircase is tried only if it is expected to pay.
    cheap: float = 3e8


RULES = Rules()


class Depth(NamedTuple):
    """The lowest state that was found with some number of staircases. Energies leave out H's constant."""

    energy: float
    theta: np.ndarray
    v_score: float
    correlations: np.ndarray  # These are the expectation values of `far_strings`.


def _pays(before: Depth, after: Depth) -> bool:
    return bool(
        before.energy - after.energy > RULES.least_gain * abs(after.energy)
        or RULES.sharpening * after.v_score < before.v_score
        or (
            after.energy < before.energy
            and abs(after.correlations - before.correlations).max() > RULES.least_change
        )
    )


def _tied(surface: Surface, ties: sparse.csr_array) -> Surface:
    def energy(shared: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = surface.energy(ties @ shared)
        return value, ties.T @ gradient

    # So few parameters need no metric, beyond the number of gates that each one turns.
    return Surface(energy, lambda _: np.diag(ties.sum(axis=0)))


class Trial:
    """One candidate, and the `depths` that it has reached so far, beginning with one staircase.

    `tied` is the number of starts with tied angles at each depth, and the steps of each.
    """

    def __init__(
        self, candidate: Staircases, hamiltonian: PauliSum, line: list[int], tied: tuple[int, int]
    ) -> None:
        self._tied = tied
        self.candidate, self._hamiltonian, self._far = candidate, hamiltonian, far_strings(line)
        self.depths: list[Depth] = []
        self._rng, self._has_ended = np.random.default_rng(0), False
        self._opening = np.array([gate.start for gate in candidate.opening])

    def _from_tied_angles(self, surface: Surface, count: int) -> np.ndarray:
        """Return the best parameters that short descents find when like gates share one angle."""
        patterns, fixed = np.array(self.candidate.patterns), len(self._opening)
        columns = np.concatenate([patterns + number * (patterns.max() + 1) for number in range(count)])
        ties = sparse.csr_array((np.ones(len(columns)), (np.arange(len(columns)), columns)))

        def energy(later: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = surface.energy(np.concatenate([self._opening, later]))
            return value, gradient[fixed:]

        tied = _tied(surface._replace(energy=energy), ties)
        starts = self._rng.normal(0, RULES.tied_angles, (self._tied[0], ties.shape[1]))
        found = (minimized(tied, start, self._tied[1], RULES.tolerance) for start in starts)
        return np.concatenate([self._opening, ties @ min(found, key=lambda own: own.energy).theta])

    def _optimized(self, landscape: Landscape, jacobian: sparse.csr_array, count: int) -> Minimum:
        coefficients = self._hamiltonian.coefficients

        def energy(theta: np.ndarray) -> tuple[float, np.ndarray]:
            value, with_generators = landscape.energy(landscape.tensors(jacobian @ theta), coefficients)
            return value, jacobian.T @ -with_generators.imag

        def metric(theta: np.ndarray) -> np.ndarray:
            means, correlations = tangent_overlaps(landscape.tensors(jacobian @ theta), is_rough=True)
            return np.asarray(jacobian.T @ (jacobian.T @ (correlations - np.outer(means, means))).T / 4)

        surface = Surface(energy, metric)
        added = self._rng.normal(0, RULES.first_angles, len(self.candidate.staircase))
        earlier, fixed = self.depths[-1].theta if self.depths else self._opening, len(self._opening)
        # All staircases have the same gates, so the new one may act before the others or after them.
        starts = [np.insert(earlier, place, added) for place in sorted({fixed, len(earlier)})]
        is_in_race = landscape.sweep.bond_dimension <= RULES.raced_up_to
        starts += [self._from_tied_angles(surface, count)] if is_in_race else []
        if landscape.work <= RULES.cheap:  # Each start gets a short descent, and the lowest goes on.
            begun = (minimized(surface, start, RULES.short_steps, RULES.tolerance) for start in starts)
            starts = [min(begun, key=lambda own: own.energy).theta]
        steps = RULES.steps_in_race if is_in_race else RULES.most_steps
        return minimized(
            surface, starts[-1], min(steps, int(RULES.most_work / landscape.work)), RULES.tolerance
        )

    def _is_promising(self) -> bool:
        """Tell whether one more staircase should gain enough, if gains shrink as the variance has."""
        if len(self.depths) < 2:
            return True
        before, last = self.depths[-2:]
        expected = (before.energy - last.energy) * last.v_score / before.v_score
        return expected > RULES.least_gain * abs(last.energy)

    @property
    def is_solved(self) -> bool:
        return bool(self.depths) and self.depths[-1].v_score < RULES.solved

    def deepen(self, allows: Callable[[int], bool], most_bond: float, *, must: bool = False) -> bool:
        """Add a staircase if that is allowed and pays, or if it `must` be added. Tell whether it was."""
        count, hamiltonian = len(self.depths) + 1, self._hamiltonian
        if not allows(count) or (not must and (self._has_ended or self.is_solved)):
            return False
        program = self.candidate.program(count)
        landscape = Landscape(program, hamiltonian)
        is_affordable = RULES.fewest_steps * landscape.work <= RULES.most_work
        if landscape.sweep.bond_dimension > most_bond or not is_affordable:
            return False
        if not (must or landscape.work <= RULES.cheap or self._is_promising()):
            return False
        _, jacobian = program.chain_rule(np.zeros(len(program.parameters)))
        with landscape.threads():
            energy, theta = self._optimized(landscape, jacobian, count)
        tensors = landscape.tensors(jacobian @ theta)
        variance = max(landscape.square(tensors, hamiltonian.coefficients) - energy**2, 0.0)
        correlations = MatrixProductState(tensors.sites, landscape.sweep.places).means(self._far)
        depth = Depth(energy, theta, hamiltonian.num_qubits * variance / (energy**2 or 1.0), correlations)
        # The first staircases may gain nothing until there are enough of them to span the terms of H.
        self._has_ended = not (must or count <= 2 or _pays(self.depths[-1], depth))
        self.depths += [] if self._has_ended else [depth]
        return not self._has_ended

    def can_reach(self, record: float) -> bool:
        if len(self.depths) < 2:
            return True
        before, last = (depth.energy for depth in self.depths[-2:])
        return self.score - RULES.hope * (before - last) <= record

    @property
    def score(self) -> float:
        """The last energy, lowered for the symmetries that are kept and raised for the gates it takes."""
        own, energy = self.candidate, self.depths[-1].energy
        credit = RULES.for_sums * own.share_of_sums + RULES.for_parities * own.share_of_parities
        cost = RULES.of_gates * own.cz_with(len(self.depths)) / own.size
        return energy + (cost - credit) * abs(energy)


def _ranked(trials: list[Trial]) -> list[Trial]:
    """Return the trials from best to worst. No credit for a symmetry outweighs an exact ground state."""
    lowest = min((trial.depths[-1].energy for trial in trials), default=0.0)

    def is_exact(trial: Trial) -> bool:
        return trial.is_solved and trial.depths[-1].energy <= lowest + RULES.solved * abs(lowest)

    return sorted(trials, key=lambda trial: (not is_exact(trial), trial.score))


def best_trial(
    candidates: list[Staircases],
    hamiltonian: PauliSum,
    line: list[int],
    *,
    layers: int | None = None,
    max_cz: int | None = None,
    most_bond: float = np.inf,
) -> Trial | None:
    """Return the trial of the best candidate, or None if no candidate fits the limits.

    With `layers`, the trial has exactly that many staircases.
    """
    finished: list[Trial] = []

    def deepen(trial: Trial, bond: float) -> bool:
        def allows(count: int) -> bool:
            return count <= (layers or count) and (max_cz is None or trial.candidate.cz_with(count) <= max_cz)

        return trial.deepen(allows, bond, must=layers is not None)

    def raced(candidate: Staircases, tied: tuple[int, int], record: float) -> Trial:
        trial = Trial(candidate, hamiltonian, line, tied)
        while trial.can_reach(record) and deepen(trial, min(RULES.raced_up_to, most_bond)):
            pass
        return trial

    for candidate in candidates:
        record = min((own.score for own in finished), default=np.inf)
        trial = raced(candidate, RULES.tied_in_race, record)
        finished += [trial] if trial.depths else []
        # A start that one staircase solves may be an eigenstate already, and need not be the lowest one.
        if trial.is_solved and trial.score <= record and len(trial.depths) > 1:
            break
    for trial in _ranked(finished):
        if not trial.is_solved and most_bond >= RULES.raced_up_to:
            again = raced(trial.candidate, RULES.tied_for_winner, np.inf)
            trial = min(trial, again, key=lambda own: own.depths[-1].energy)
        while deepen(trial, most_bond):
            pass
        if layers in (None, len(trial.depths)):
            return trial
    return None

"""Compute the metric M and the force V without shot noise, for a state of fixed particle numbers.

Only the amplitudes within that sector of particle numbers are stored. There, a generator G enters as K = -iG,
which moves some amplitudes to other basis states and multiplies them by a factor. A rotation is therefore
cos(θ/2) + sin(θ/2) K on those amplitudes. With real excitations, all the arithmetic is real.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ... import checks
from ...measurement.moments import Moments
from ...measurement.plan import Plan
from ...parts import NoState
from ...problem.fermions.excitation import Excitation, Generator
from ...problem.fermions.sector_space import SectorSpace
from ...problem.program import Program
from ..base import Backend, Request

COPIES = 4  # The memory check allows for this many copies of the tangent vectors at a time.


class Action(NamedTuple):
    """The action of K = -iG on a state ψ: (Kψ)[rows] = factors × ψ[columns], and Kψ is zero elsewhere."""

    rows: np.ndarray
    columns: np.ndarray
    factors: np.ndarray


class SectorSimulator:
    def __init__(self, space: SectorSpace) -> None:
        self._space = space
        self._action = cache(self._new_action)

    def _new_action(self, generator: Generator) -> Action:
        if not isinstance(generator, Excitation):
            everywhere = np.arange(len(self._space.states))
            return Action(everywhere, everywhere, -1j * self._space.signs(generator.z))
        states = self._space.states
        before = np.flatnonzero(states & generator.x == generator.sources)
        after = np.searchsorted(states, states[before] ^ generator.x)
        factors = np.repeat([1.0, -1.0] if generator.is_real else [-1j, -1j], len(before))
        return Action(np.concatenate([after, before]), np.concatenate([before, after]), factors)

    def vectors(
        self, program: Program, angles: np.ndarray, candidates: Sequence[Generator] | None = None
    ) -> np.ndarray:
        """Return a matrix whose first column is the state ψ in the sector's basis.

        If `candidates` is None, that is the only column. Otherwise the tangent vectors follow. Each rotation
        or excitation of the ansatz has a column, which is the state with its K inserted at its gate. Then
        each candidate generator has a column, which is its K applied to the final state.
        """
        assert program.determinant is not None
        own = [self._action(direction.generator) for direction in program.directions]
        appended = [self._action(generator) for generator in candidates or ()]
        shape = len(self._space.states), 1 if candidates is None else 1 + len(own) + len(appended)
        task = f"A sector of {shape[0]:,} states with {shape[1]:,} tangents"
        checks.fits_in_memory(task, 16 * COPIES * shape[0] * shape[1], "Use fewer orbitals.")
        is_complex = any(action.factors.dtype == complex for action in (*own, *appended))
        found = np.zeros(shape, complex if is_complex else float)
        found[np.searchsorted(self._space.states, program.determinant), 0] = 1
        halves = program.gather @ angles / 2
        for place, (rows, columns, factors) in enumerate((*own, *appended), 1):
            if place <= len(own):
                born, half = found[:, :place], halves[place - 1]
                born[rows] = np.cos(half) * born[rows] + np.sin(half) * factors[:, None] * born[columns]
            if candidates is not None:
                found[rows, place] = factors * found[columns, 0]
        return found


class SectorBackend(Backend[NoState]):
    """The backend "exact" for an ansatz that conserves the particle numbers."""

    sampled = False

    def __init__(self, space: SectorSpace) -> None:
        self._space = space
        self._simulator = SectorSimulator(space)
        # This caches the matrix of each of the run's observables within the sector, by the observable's
        # index.
        self._observed: dict[int, sparse.csr_matrix] = {}

    def least_shots(self, plan: Plan) -> int:
        return 0

    def measure(self, request: Request, state: NoState) -> tuple[Moments, NoState]:
        plan, matrix = request.plan, self._space.matrix
        vectors = self._simulator.vectors(
            plan.program, request.point.angles, plan.candidates if plan.equations else None
        )
        psi, tangents = vectors[:, 0].copy(), vectors[:, 1:]
        pushed, bras = matrix @ psi, tangents.conj().T
        values = np.zeros(plan.correlations.start)
        values[plan.energy] = energy = np.vdot(psi, pushed).real
        values[plan.square] = np.vdot(pushed, pushed).real
        for number, observable in enumerate(plan.observables):
            if number not in self._observed:
                self._observed[number] = self._space.projected(observable)
            values[plan.observed.start + number] = np.vdot(psi, self._observed[number] @ psi).real
        overlaps, pushes = bras @ psi, bras @ (pushed - energy * psi)
        values[plan.means] = overlaps.imag
        values[plan.forces] = plan.mode.force(-1j * pushes)
        if plan.curvatures:
            moving = tangents - np.outer(psi, overlaps.conj())
            curvatures = (moving.conj().T @ (matrix @ moving - energy * moving)).real / 4
            return Moments(plan, values, (bras @ tangents).real, curvatures=curvatures), state
        # As in a measurement with shots, the correlations between different candidates are left at zero.
        own = plan.size - len(plan.candidates)
        correlations = np.diag(np.linalg.norm(tangents, axis=0) ** 2)
        correlations[:own] = (bras[:own] @ tangents).real
        correlations[own:, :own] = correlations[:own, own:].T
        return Moments(plan, values, correlations), state

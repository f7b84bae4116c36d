"""The backends "exact" and "emulator" for a step of the projected method, where sampling would be slow.

The means of the strings and their derivatives are exact. Shot noise is drawn from a normal distribution with
the true variance of each mean, and of each derivative. The covariances between different strings are left
out. The energy and the observables are measured as in any other plan.
"""

from collections.abc import Sequence
from math import ceil

import numpy as np

from .. import checks
from ..measurement.moments import Moments
from ..measurement.plan import Plan
from ..measurement.projection import ProjectionPlan
from ..measurement.tally import Tallies
from ..parts import NoState
from ..problem.pauli import Pauli
from ..problem.program import Program
from ..threads import one_blas_thread
from .base import CALIBRATION_STREAM, Backend, PerPlan, Request
from .choose import WIDEST_SWEEP
from .statevector.blocks import Blocks
from .statevector.exact import TOO_LARGE, final_state
from .statevector.kernels import apply_sum
from .sweep.metric import densities_of
from .sweep.operators import word_of
from .sweep.schedule import width_of
from .sweep.state import PAULIS
from .sweep.tensors import Sweep, Tensors

STRINGS_AT_ONCE = 32  # So many strings share one pass over the derivatives of the state.
# A sweep takes about this many products of two bond matrices for each string and site.
PRODUCTS = 6


def is_quicker_by_sweep(program: Program) -> bool:
    """Tell whether a sweep can give this circuit's derivatives, and sooner than statevectors can."""
    width, size = width_of(program), program.num_qubits
    return width <= WIDEST_SWEEP and PRODUCTS * size * 8**width <= len(program.expressions) << size


class ByVectors:
    """Gives ⟨P⟩ for each string P, and ⟨ψ|P|∂ₐψ⟩ for each string and angle, from statevectors."""

    def __init__(self, program: Program, strings: Sequence[Pauli]) -> None:
        size, angles = program.num_qubits, len(program.expressions)
        checks.fits_in_memory(
            f"Differentiating {size} qubits", 32 * (angles + STRINGS_AT_ONCE) << size, TOO_LARGE
        )
        self._blocks, self._size, self._masks = Blocks(program), size, np.array(strings, dtype=np.int64)

    def __call__(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Turning a rotation further by π gives twice the derivative of the state.
        shifts = np.vstack([np.zeros(len(angles)), np.pi * np.eye(len(angles))])
        states = np.array([final_state(self._blocks, self._size, angles + shift) for shift in shifts])
        found = []
        for masks in np.array_split(self._masks, ceil(len(self._masks) / STRINGS_AT_ONCE)):
            pushed = np.empty((len(masks), states.shape[1]), dtype=complex)
            for row, mask in zip(pushed, masks, strict=True):
                apply_sum(states[0], row, mask[None], np.ones(1))
            found.append(pushed.conj() @ states.T)
        overlaps = np.concatenate(found)
        return overlaps[:, 0].real, overlaps[:, 1:] / 2


class BySweep:
    """Gives the same as `ByVectors` from a matrix product state, for the angles that each string can feel.

    Each string is carried from its last site towards the first, until it has passed all of its angles.
    """

    def __init__(
        self, program: Program, strings: Sequence[Pauli], angles_of: Sequence[Sequence[int]]
    ) -> None:
        self._sweep = sweep = Sweep(program, [pauli for pauli in strings if pauli.support])
        self._shape = len(strings), len(program.expressions)
        self._letters, spans = np.zeros((len(strings), len(sweep.places)), int), []
        for letters, pauli, angles in zip(self._letters, strings, angles_of, strict=True):
            first, word = word_of(pauli, sweep.places) if pauli.support else (len(sweep.places) - 1, "I")
            letters[first : first + len(word)] = list(map(list(PAULIS).index, word))
            spans.append((min([first, *sweep.site_of[list(angles)].tolist()]), first, first + len(word) - 1))
        # Each string has the earliest site that it depends on, and its own first and last site.
        self._earliest, self._first, self._last = np.array(spans).T
        held = max(int(((self._earliest <= site) & (site <= self._last)).sum()) for site in sweep.places)
        needed = 16 * sweep.bond_dimension**2 * (8 * held + int((self._last - self._first).sum()))
        checks.fits_in_memory("Differentiating this ansatz", needed, "Use fewer layers, or a shorter time.")

    def _from_the_left(self, sites: np.ndarray, turned: np.ndarray) -> list[np.ndarray]:
        """Return for each site the bond before it, as each string that reaches across that bond leaves it."""
        size, found = sites.shape[2], [np.zeros((0, *turned.shape[-1:] * 2), dtype=complex)]
        for site, (tensor, density) in enumerate(zip(sites, densities_of(sites), strict=True)):
            across = np.flatnonzero((self._first <= site) & (site < self._last))
            bonds = self._bonds(site, across, density, found[-1])
            kets = (turned[site, self._letters[across, site]] @ bonds).reshape(-1, size, 2 * size)
            found.append(kets @ tensor.reshape(size, 2 * size).conj().T)
        return found

    def _bonds(self, site: int, wanted: np.ndarray, density: np.ndarray, crossed: np.ndarray) -> np.ndarray:
        """Return the bond before this site for each `wanted` string, or `density` if it begins later."""
        across = np.flatnonzero((self._first < site) & (site <= self._last))
        bonds, has_begun = np.tile(density, (len(wanted), 1, 1)), self._first[wanted] < site
        bonds[has_begun] = crossed[np.searchsorted(across, wanted[has_begun])]
        return bonds

    def __call__(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sweep, size = self._sweep, self._sweep.bond_dimension
        tensors = Tensors(sweep, angles, are_complex=True)
        sites, densities = tensors.sites, densities_of(tensors.sites)
        # These are the tensors with each Pauli operator applied to their qubit.
        turned = np.array(list(PAULIS.values()))[:, None] @ sites.reshape(-1, 1, size, 2, size)
        turned = turned.reshape(-1, len(PAULIS), 2 * size, size)
        crossed = self._from_the_left(sites, turned)

        means, overlaps = np.zeros(self._shape[0]), np.zeros(self._shape, dtype=complex)
        # Each active string is held as an operator on the bond after the present site.
        active, operators = np.zeros(0, int), np.zeros((0, size, size), dtype=complex)
        for site in reversed(range(len(sites))):
            ending = np.flatnonzero(self._last == site)
            active = np.append(active, ending)
            operators = np.concatenate([operators, np.tile(np.eye(size), (len(ending), 1, 1))])
            pushed = operators @ turned[site, self._letters[active, site]].reshape(-1, size, 2 * size)
            pushed = pushed.reshape(-1, 2 * size, size)
            bras = (pushed @ self._bonds(site, active, densities[site], crossed[site])).conj()
            bras, own = bras.reshape(-1, 2 * size * size), sweep.angles_at[site]
            means[active] = (bras @ sites[site].ravel()).real
            overlaps[np.ix_(active, own)] = (
                bras @ tensors.tangents(site, own).reshape(-1, 2 * size * size).T / 2
            )
            goes_on = self._earliest[active] < site
            active, operators = active[goes_on], sites[site].conj().T @ pushed[goes_on]
        return means, overlaps


def _variances(plan: ProjectionPlan, shots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the variance that shots give each generator's mean, each string's mean and each derivative.

    A derivative is half the difference of two means, of which only that difference is known here. So its
    variance is taken as if their sum were zero, which is the largest that it can be.
    """
    circuits, of_one_shot = plan.circuits, np.zeros(len(values))
    for (_, angles), count in zip(plan.layer_angles, shots[circuits.generators], strict=True):
        of_one_shot[plan.of_generators][angles] = 1 / count
    reads = plan.unshifted_bases.reads
    of_one_shot[plan.of_strings] = (1 / shots[circuits.unshifted]) @ reads / reads.sum(axis=0) ** 2
    reads = plan.shifted_bases.reads
    inverses = (1 / shots[circuits.shifted]).reshape(len(plan.groups), len(reads), 2).sum(axis=2)
    by_angle = np.zeros(plan.felt.shape)
    for angles, by_string in zip(plan.groups, inverses @ reads / (2 * reads.sum(axis=0)) ** 2, strict=True):
        by_angle[angles] = by_string
    of_one_shot[plan.of_derivatives] = by_angle[plan.felt.nonzero()]
    return np.asarray(of_one_shot * np.maximum(1 - values**2, 0))


class DerivativesBackend(Backend[NoState]):
    """Simulates the steps of a projected path, and leaves all other plans to the usual `simulator`."""

    has_perfect_gates = True

    def __init__(self, simulator: Backend, *, by_sweep: bool) -> None:
        self._simulator, self.sampled, self._by_sweep = simulator, simulator.sampled, by_sweep
        self._engines = PerPlan(self._engine)

    def _engine(self, plan: Plan) -> ByVectors | BySweep:
        assert isinstance(plan, ProjectionPlan)
        strings = [*plan.tracked.strings, Pauli(0, 0)]  # The identity gives the means of the generators.
        if not self._by_sweep:
            return ByVectors(plan.program, strings)
        by_string = plan.felt.T.tolil().rows.tolist()
        outside = [()] * (len(strings) - 1 - len(by_string))
        return BySweep(plan.program, strings, [*by_string, *outside, range(plan.felt.shape[0])])

    def check_width(self, num_qubits: int) -> None:
        self._simulator.check_width(num_qubits)

    def least_shots(self, plan: Plan) -> int:
        return plan.num_circuits if self.sampled else 0

    def measure(self, request: Request, state: NoState) -> tuple[Moments, NoState]:
        plan, shots = request.plan, request.shots
        if not isinstance(plan, ProjectionPlan):
            return self._simulator.measure(request, state)
        plain = request._replace(
            plan=plan.plain, shots=shots[plan.circuits.reported] if self.sampled else shots
        )
        reported = self._simulator.measure(plain, state)[0]
        with one_blas_thread():
            means, overlaps = self._engines(plan)(request.point.angles)
        derivatives = 2 * overlaps.real.T[plan.felt.nonzero()]
        values = np.concatenate([reported.values, -2 * overlaps[-1].imag, means[:-1], derivatives])
        if not self.sampled:
            return Moments(plan, values, np.eye(0)), state
        errors = np.sqrt(_variances(plan, shots, values))
        # The shots of the reported values have drawn from the request's first stream.
        values += errors * request.random(CALIBRATION_STREAM).standard_normal(len(values))
        errors[: len(reported.values)] = reported.errors
        return Moments(plan, values, np.eye(0), Tallies.only_of(shots), known_errors=errors), state

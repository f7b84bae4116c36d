"""Adds shot noise to the exact values of a sweep, at a cost that does not grow with the number of shots.

A circuit that measures only M has outcomes ±1, which are drawn from their binomial distribution. If such a
circuit reads several entries of M at once, their noise is drawn independently.

Every other circuit is really sampled, but only for a few shots, in two halves. Half the difference between
the means of the two halves has no bias, and has the true covariances of the mean of those shots. It is scaled
to the circuit's own number of shots, and added to the exact values. So all means and covariances are right.
The shape of the distribution is nearly normal, which matters below some tens of shots per circuit.
"""

from dataclasses import replace

import numpy as np
from qiskit.circuit.library import CXGate, HGate, SdgGate

from ...measurement.moments import Moments
from ...measurement.plan import Plan
from ...measurement.table import Setting
from ...measurement.tally import Counts, Histogram, Tallies, tally, with_least_variances
from ...problem.program import Fixed, Program
from ..base import Request
from .state import LANES, MatrixProductState, outcomes_of
from .tensors import Sweep, Tensors

# Each half takes this many shots. The circuits for V are many, and their variances only share out the shots,
# so 9% is close enough. The other circuits give the reported error bars, which are then right to 1%.
HALF_WITH_PROBE, HALF_WITHOUT = LANES // 2, 32 * LANES
MOST_AT_ONCE = 1 << 16  # Whole shots are drawn in portions of this many.
_BASIS_GATES = {gate.name: gate for gate in (HGate(), SdgGate(), CXGate())}


def _in_basis(program: Program, setting: Setting) -> Program:
    """Return the ansatz, followed by the gates that turn it into this circuit's measurement basis."""
    turns = [turn.op for turn in setting.turns]
    turns += [Fixed(_BASIS_GATES[name], qubits) for name, qubits in setting.basis.gates]
    return replace(program, ops=program.ops + tuple(turns))


def _sampled(tensors: Tensors, setting: Setting, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw shots of a circuit that runs the whole ansatz, and return them as rows of bytes."""
    sweep, change = tensors.sweep, None
    if setting.probe >= 0:
        site = int(sweep.site_of[setting.probe])
        tensor, (tangent,) = tensors.sites[site], tensors.tangents(site, np.array([setting.probe]))
        if setting.shift:
            change = site, (tensor + setting.shift * tangent) / np.sqrt(2)
        else:  # The ancilla's outcomes leave (ψ ± P̃ψ) / 2, and are drawn together with this site's qubit.
            both = [(tensor + sign * 1j * tangent).reshape(-1, 2, sweep.bond_dimension) for sign in (1, -1)]
            change = site, np.concatenate(both, axis=1).reshape(-1, sweep.bond_dimension) / 2
    outcomes = outcomes_of(tensors.sites, count, rng, change)
    bits = outcomes[:, sweep.places[list(setting.basis.qubits)]] & 1
    if setting.has_ancilla:
        bits = np.column_stack([bits, outcomes[:, site] >> 1])
    return np.packbits(bits, axis=1, bitorder="little")


class EmulatedSweeps:
    """The sweeps of one plan, with one for each measurement basis. It keeps no reference to the plan."""

    def __init__(self, plan: Plan) -> None:
        table = plan.table
        is_of_metric = (table.quantity < plan.size) | (table.quantity >= plan.correlations.start)
        self._is_sampled = np.bincount(table.circuit, ~is_of_metric) > 0
        alike: dict[object, list[int]] = {}
        for circuit in np.flatnonzero(self._is_sampled).tolist():
            setting = table.settings[circuit]
            alike.setdefault((setting.turns, setting.basis.gates), []).append(circuit)
        self._bases = [
            (Sweep(_in_basis(plan.program, table.settings[own[0]])), own) for own in alike.values()
        ]
        self._plain = Sweep(plan.program)
        self._half = np.array([HALF_WITHOUT if own.probe < 0 else HALF_WITH_PROBE for own in table.settings])

    def counts(self, request: Request) -> Counts:
        """Draw every shot of a plan that measures no M."""
        rng, settings, histograms = request.random(), request.plan.table.settings, []
        for sweep, circuits in self._bases:
            tensors = Tensors(sweep, request.point.angles, are_complex=True)
            for circuit in circuits:
                total = int(request.shots[circuit])
                portions = [min(MOST_AT_ONCE, total - done) for done in range(0, total, MOST_AT_ONCE)]
                rows = np.concatenate([_sampled(tensors, settings[circuit], n, rng) for n in portions])
                histograms.append(Histogram(circuit, *np.unique(rows, axis=0, return_counts=True)))
        return Counts.join(histograms)

    def _halves(self, request: Request, rng: np.random.Generator) -> list[Counts]:
        """Return two independent samples. A circuit that is not sampled gets a placeholder of zeros."""
        settings, halves = request.plan.table.settings, (list[Histogram](), list[Histogram]())
        for sweep, circuits in self._bases:
            tensors = Tensors(sweep, request.point.angles, are_complex=True)
            for circuit in circuits:
                count = int(self._half[circuit])
                rows = _sampled(tensors, settings[circuit], 2 * count, rng)
                for half, own in zip(halves, (rows[:count], rows[count:]), strict=True):
                    half.append(Histogram(circuit, own, np.ones(count, dtype=np.int64)))
        others = np.flatnonzero(~self._is_sampled)
        return [_with_placeholders(Counts.join(half), others, request.plan) for half in halves]

    def moments(self, request: Request, exact: Moments) -> Moments:
        """Return the `exact` moments with the noise of the request's shots."""
        plan, table, shots, rng = request.plan, request.plan.table, request.shots, request.random()
        true = np.concatenate([exact.values, exact.correlations[tuple(plan.pairs)]])
        if plan.has_centred_variance:
            true[plan.square] -= true[plan.energy] ** 2
        # The readings of a generator's mean are averaged. Any other quantity is a sum, and it does not matter
        # how its true value is split among its readings.
        parts = np.where(table.quantity < plan.size, 1, np.bincount(table.quantity)[table.quantity])
        means = true[table.quantity] / parts

        is_binomial, count = ~self._is_sampled[table.circuit], shots[table.circuit]
        chances = np.clip((1 + means[is_binomial]) / 2, 0, 1)
        means[is_binomial] = 2 * rng.binomial(count[is_binomial], chances) / count[is_binomial] - 1
        variances = (1 - means**2) * count / np.maximum(count - 1, 1)

        parities = np.zeros(len(table.signs))
        if plan.is_centred:
            state = MatrixProductState(Tensors(self._plain, request.point.angles).sites, self._plain.places)
            parities[[table.plain_parity[term] for term in plan.terms]] = state.means(plan.terms)
        halves, scale = self._halves(request, rng), np.sqrt(2 * self._half / shots)[table.circuit]

        def tallied(weights: np.ndarray) -> Tallies:
            first, second = (tally(table, half, weights, None) for half in halves)
            covariances = (first.covariances + second.covariances) / 2
            covariances[is_binomial[table.left]] = 0
            covariances[table.own_pair[is_binomial]] = variances[is_binomial]
            noise = scale * (first.means - second.means) / 2
            return Tallies(
                shots, parities, means + noise, with_least_variances(table, covariances, weights, shots)
            )

        return Moments.from_tallies(plan, request.point, [tallied])


def _with_placeholders(counts: Counts, circuits: np.ndarray, plan: Plan) -> Counts:
    """Return the counts with one shot of all zeros for each of these `circuits`, which `tally` demands."""
    width = (int(plan.table.widths.max()) + 7) // 8
    return Counts(
        np.concatenate([counts.circuit, circuits]),
        np.concatenate([counts.start, counts.start[-1] + 1 + np.arange(len(circuits))]),
        np.pad(counts.outcomes, ((0, len(circuits)), (0, width - counts.outcomes.shape[1]))),
        np.pad(counts.counts, (0, len(circuits)), constant_values=1),
    )

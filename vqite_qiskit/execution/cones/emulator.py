"""Shot noise for a shallow circuit on many qubits, drawn from a normal distribution, not from bit strings.

A parity is the product of some measured bits of one circuit, as ±1, and a reading is a weighted sum of one
circuit's parities. The sample means of all parities of a circuit are drawn together, with their true means
and covariances. One normal random number for each pattern of flipped qubits achieves that, because the
covariances are inner products over those patterns (see `vectors`).

The mean and the variance of every parity are exact. The shape of the distribution is approximate, which
matters below some tens of shots per circuit. The covariances of parities with wide light cones are
approximate too:

- In a step of the evolution, the covariances of a reading of the force V leave out small amplitudes, and the
  covariances of a very wide reading of the metric M are left out altogether.
- A product of two terms of the Hamiltonian, or a very wide Pauli string of an observable, is split into two
  factors. Its noise follows the noise of the factors to first order, and the rest of its noise is drawn
  independently.
"""

from collections.abc import Iterator
from functools import cache
from itertools import count, groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...measurement.moments import Moments
from ...measurement.plan import Plan
from ...measurement.resampling import from_parities
from ...measurement.table import Setting, Table
from ...measurement.tally import Tallies, with_least_variances
from ...problem.pauli import Pauli
from ..base import Request
from .exact import generators_of, vectors_of
from .vectors import MEASURED, Circuit, Item, Vectors, check_cone

# A reading of M whose light cone has more qubits than this gets its mean from the vectors of its two
# generators, and gets independent noise.
WIDEST_OF_METRIC = 10
# In a step, a shifted or probed reading whose light cone has more than WIDEST_IN_FULL qubits keeps its exact
# mean and variance, but only amplitudes above FLOOR enter its covariances.
WIDEST_IN_FULL, FLOOR = 8, 0.01
# A batch of circuits is closed once its light cones hold this many amplitudes. A circuit is never split, so a
# batch may hold more.
AT_ONCE = 1 << 22
# This many single shots are drawn, to make each covariance as noisy as if it were estimated from counts.
STAND_INS = 4


def _items(plan: Plan, number: int, setting: Setting, parities: list[tuple[Pauli, int]]) -> Iterator[Item]:
    """Yield an `Item` for each parity of circuit `number`, with the gates of the parity's light cone.

    Each parity is given as a Pauli string and the number, from 1, of the probe (measured generator) whose
    outcome multiplies the string. The number 0 means that no outcome does.
    """
    wires, program = plan.wires_after(setting.turns), plan.program
    probes = setting.probes or [setting.probe] * (setting.probe >= 0)
    changed = {program.positions[probe]: setting.shift or MEASURED for probe in probes}
    for pauli, ancilla in parities:
        ops, qubits = wires.past(pauli, setting.stop + len(setting.turns))
        outcome = -1
        if ancilla:
            outcome = program.positions[probes[ancilla - 1]]
            own = wires.past(program.generators[probes[ancilla - 1]], outcome)
            ops, qubits = tuple(sorted({*ops, *own.ops, outcome})), qubits | own.qubits
        changes = [changed.get(op, 0) for op in ops]
        yield Item(pauli, ops, changes, len(qubits) + changes.count(MEASURED), outcome, number)


def _factors(plan: Plan, setting: Setting, pauli: Pauli, observed: set[Pauli]) -> tuple[Pauli, ...]:
    """Return two factors of a Pauli string that is too wide to simulate, or a tuple of the string alone.

    A string is split only if it is read on the final state, and is either a product of two terms of the
    Hamiltonian or a wide string of an observable.
    """
    if setting.probes or setting.probe >= 0 or setting.turns or setting.stop < len(plan.program.ops):
        return (pauli,)
    return plan.products.get(pauli) or (plan.wires.halves(pauli) if pauli in observed else (pauli,))


class _Drawn(NamedTuple):
    """One random draw for all parities, each of which is a linear combination of underlying variables.

    Attributes:
        shots: The number of shots of each circuit.
        means: The drawn mean of each parity over its circuit's shots.
        mixed: The matrix that maps fluctuations of the variables to fluctuations of the parities.
        covariances: The true covariances of the variables in one shot.
        deviations: The deviation of each variable from its mean in each of `STAND_INS` single shots.
    """

    shots: np.ndarray
    means: np.ndarray
    mixed: sparse.csr_array
    covariances: sparse.csr_array
    deviations: np.ndarray

    def tally(self, table: Table, weights: np.ndarray) -> Tallies:
        """Return the means and the noisy covariances of the readings, which sum parities with `weights`."""
        reading = sparse.csr_array(
            (weights, table.entry_parity, table.entry_start), shape=(len(table.quantity), len(self.means))
        )
        of_variables = reading @ self.mixed
        true = sparse.csr_array(of_variables @ self.covariances @ of_variables.T)
        true.sort_indices()
        covariances = true[table.left, table.right]
        seen = (
            sum(shot[table.left] * shot[table.right] for shot in (of_variables @ self.deviations).T)
            / STAND_INS
        )
        noisiness = np.sqrt(np.minimum(STAND_INS / self.shots, 1))[table.circuit[table.left]]
        covariances += noisiness * (seen - covariances)
        covariances = with_least_variances(table, covariances, weights, self.shots)
        return Tallies(self.shots, self.means, reading @ self.means, covariances)


class EmulatedCones:
    """The light cones of all parities of one plan, prepared for drawing measurements at any angles."""

    def __init__(self, plan: Plan) -> None:
        table = plan.table
        circuit_after = cache(lambda turns: Circuit(plan.wires_after(turns).program))
        quantities = table.quantity[table.entry_reading]
        # This holds the index of the pair of generators whose correlation a parity reads. It is -1 for a
        # parity that enters any other kind of quantity.
        of_pair = np.full(len(table.signs), -1)
        of_pair[table.entry_parity] = quantities - plan.correlations.start
        of_pair[table.entry_parity[quantities < plan.correlations.start]] = -1

        self._batches: list[Vectors] = []
        # Each parity has a random variable. Each factor of a product has one too, which is numbered after all
        # the parities unless the factor is itself a parity.
        whole, wide, products = list[int](), [], dict[int, list[int]]()
        observed = {pauli for each in plan.observables for pauli in each.paulis}.difference(plan.terms)
        batch: list[Item] = []
        amplitudes, spare = 0, count(len(table.signs))
        for number, own in groupby(range(len(table.signs)), table.parity_circuit.__getitem__):
            setting, read = table.settings[number], {table.parities[parity]: parity for parity in own}
            split = {key: two for key in read if len(two := _factors(plan, setting, key[0], observed)) == 2}
            simple = {key: parity for key, parity in read.items() if key not in split}
            for key, factors in split.items():
                simple |= {(factor, 0): next(spare) for factor in factors if (factor, 0) not in simple}
                products[read[key]] = [simple[factor, 0] for factor in factors]
            for parity, item in zip(
                simple.values(), _items(plan, int(number), setting, list(simple)), strict=True
            ):
                if item.width > WIDEST_OF_METRIC and parity < len(of_pair) and of_pair[parity] >= 0:
                    wide.append(parity)
                    continue
                check_cone(item.width)
                whole.append(parity)
                is_rough = (
                    plan.equations and item.width > WIDEST_IN_FULL and bool(setting.probes or setting.shift)
                )
                batch.append(item._replace(floor=FLOOR) if is_rough else item)
                amplitudes += 1 << item.width
            turns, following = table.settings[number].turns, table.settings[number + 1 : number + 2]
            if amplitudes >= AT_ONCE or not following or following[0].turns != turns:
                self._batches.append(Vectors(circuit_after(turns), batch))
                batch, amplitudes = [], 0
        self._products, self._factors = list(products), np.array(list(products.values()), int).T
        # This maps the number of a parity or factor to the position of its variable.
        self._order = np.argsort([*whole, *wide, *self._products])
        self._wide_pairs = plan.pairs[:, of_pair[wide]]
        # A parity that reads a pair of generators is the product of the two generators, up to a sign.
        signs = np.zeros(len(table.signs))
        signs[table.entry_parity] = table.weights(np.ones(plan.first_image + plan.num_images))
        self._wide_signs = np.sign(signs[wide])
        self._generators = vectors_of(plan.wires, generators_of(plan)) if wide else None

    def _parts(self, angles: np.ndarray) -> Iterator[tuple[np.ndarray, sparse.csr_array]]:
        """Yield the true means of the measured parities, and a matrix R whose Re(RR†) is their covariance.

        The parities come in batches that fit in memory. The last batch holds the parities that measure the
        metric M and whose light cones are too wide to simulate, if there are any. Their noise is independent.
        """
        yield from (vectors(angles) for vectors in self._batches)
        if self._generators is not None:
            means, rest = self._generators(angles)
            first, second = self._wide_pairs
            connected = sparse.csr_array((rest @ rest.conj().T).real)[first, second]
            products = self._wide_signs * (connected + means[first] * means[second])
            yield products, sparse.diags_array(np.sqrt(np.maximum(1 - products**2, 0)), format="csr")

    def moments(self, request: Request) -> Moments:
        plan, rng = request.plan, request.random()
        means, covariances, deviations = [], [], []
        draws = 1 + (plan.resamples or STAND_INS)
        for own, rest in self._parts(request.point.angles):
            noise = rng.standard_normal((rest.shape[1], 2 * draws)).view(complex)
            means.append(own)
            deviations.append((rest @ noise).real)
            covariances.append((rest @ rest.conj().T).real)
        order, table = self._order, plan.table
        mean, covariance = np.concatenate(means), sparse.csr_array(sparse.block_diag(covariances, "csr"))
        mixed = sparse.eye_array(len(order), format="csr")
        if len(self._products):
            first, second = (order[factor] for factor in self._factors)
            a, b, between, variances = (
                mean[first],
                mean[second],
                covariance[first, second],
                covariance.diagonal(),
            )
            following = b**2 * variances[first] + a**2 * variances[second] + 2 * a * b * between
            own = np.maximum(1 - (between + a * b) ** 2 - following, 0)
            rows = np.tile(order[self._products], 2)
            mixed += sparse.csr_array((np.r_[b, a], (rows, np.r_[first, second])), shape=mixed.shape)
            mean, covariance = (
                np.r_[mean, between + a * b],
                sparse.block_diag([covariance, sparse.diags_array(own)], "csr"),
            )
            deviations.append(np.sqrt(own)[:, None] * rng.standard_normal((len(own), draws)))
        order = order[: len(table.signs)]
        mixed = sparse.csr_array(mixed[order])
        if plan.resamples:
            of_parities = (
                mixed @ np.concatenate(deviations) / np.sqrt(request.shots[table.parity_circuit, None])
            )
            found = from_parities(plan, request.point) @ np.column_stack([mean[order], of_parities])
            return Moments.from_resamples(plan, found[:, 0] + found[:, 1], found[:, 2:], request.shots)
        of_mean, of_shots = np.hsplit(np.concatenate(deviations), [1])
        drawn = _Drawn(
            shots=request.shots,
            means=mean[order] + mixed @ of_mean[:, 0] / np.sqrt(request.shots[table.parity_circuit]),
            mixed=mixed,
            covariances=sparse.csr_array(covariance),
            deviations=of_shots,
        )
        return Moments.from_tallies(plan, request.point, [lambda weights: drawn.tally(table, weights)])

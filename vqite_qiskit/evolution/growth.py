"""Appends to an `Adaptive` ansatz the generators that lower the McLachlan distance most.

Appending a generator c lowers L² by 2r²/s, with the residual r = V_c - mᵀθ̇, the Schur complement
s = M_cc - mᵀAm, and m its column of M. That is a rank-one update, with no solve for each candidate.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..measurement.equations import Equations
from ..problem.adaptive import Adaptive
from ..problem.pauli import Pauli
from ..problem.program import Program
from ..solver.regularizers import Regularizer
from .meter import Meter

AT_ONCE = 1024  # candidates in one plan
SHORTLIST = 8
SIGNIFICANCE = 3.5  # standard errors; a screening confirms several candidates, and a run has many
AS_GOOD = 0.95  # among gains this close to the best, the shallowest generator wins


class Scores(NamedTuple):
    gains: np.ndarray
    new: (
        np.ndarray
    )  # whether a candidate adds a direction, and does more than share out the regularizer's drag
    significance: np.ndarray
    distance: float


def score(equations: Equations, regularizer: Regularizer) -> Scores:
    own = len(equations.force) - len(equations._plan.candidates)
    metric, force = equations.metric, equations.force
    spectrum, vectors = np.linalg.eigh(metric[:own, :own])
    inverse = (vectors * regularizer.invert(np.maximum(spectrum, 0))) @ vectors.T
    velocity, columns = inverse @ force[:own], metric[:own, own:]
    projections = inverse @ columns
    residuals = force[own:] - velocity @ columns
    complements = np.maximum(metric.diagonal()[own:] - (columns * projections).sum(axis=0), 0)
    unbounded = float(regularizer.invert(np.zeros(1))[0])  # 1/ε, or zero where small eigenvalues are cut
    new = (complements * unbounded > 2 * (projections**2).sum(axis=0)) | (unbounded == 0)
    tallies = equations._moments.tallies
    if tallies is None:
        gains = 2 * residuals**2 * regularizer.invert(complements)
        return Scores(gains, new, np.full(len(gains), np.inf), equations._distance(velocity))
    # Each entry of M has a variance of at most 1/(16 shots), and enters r through θ̇.
    entry = 1 / (16 * tallies.shots.mean())
    variances = equations.force_error**2 + entry * (velocity @ velocity)
    noise = variances[own:] + variances[:own] @ projections**2 + 1e-300
    # Noise in s must not pass for a direction that is almost free.
    complements = complements + 2 * np.sqrt(entry * (1 + (projections**2).sum(axis=0)))
    gains = 2 * np.maximum(residuals**2 - noise, 0) * regularizer.invert(complements)
    return Scores(gains, new, np.abs(residuals) / np.sqrt(noise), np.nan)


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


def _scored(meter: Meter, time: float, theta: np.ndarray, places: list[int], purpose: str) -> Scores | None:
    plan = meter.plan(time, "growth", tuple(meter.problem._pool[i] for i in places))
    equations = meter.aside(plan, time, theta, purpose)
    return None if equations is None else score(equations, meter.settings.regularizer)


def _allowed(meter: Meter, ansatz: Adaptive, places: Iterable[int]) -> list[int]:
    pool = meter.problem._pool
    used = sum(cz_count(pool[i]) for i in meter.memory["grown"])
    return [i for i in places if ansatz.max_cz is None or used + cz_count(pool[i]) <= ansatz.max_cz]


def _screen(meter: Meter, ansatz: Adaptive, time: float, theta: np.ndarray) -> dict[int, float]:
    """The gain of each generator, by its place in the pool."""
    places, gains = _allowed(meter, ansatz, range(len(meter.problem._pool))), dict[int, float]()
    for first in range(0, len(places), AT_ONCE):
        if (found := _scored(meter, time, theta, places[first : first + AT_ONCE], "screening")) is not None:
            gains.update(zip(places[first:], found.gains * found.new, strict=False))
    return gains


def _wanted(
    meter: Meter, ansatz: Adaptive, time: float, theta: np.ndarray, shortlist: list[int]
) -> dict[int, float]:
    """The gains of the generators that are worth appending."""
    threshold = ansatz.threshold * meter.problem._operator.at(time).norm ** 2
    if not meter.backend.sampled:
        now = _scored(meter, time, theta, [], "screening")
        gains = _screen(meter, ansatz, time, theta) if now is not None and now.distance > threshold else {}
        return {place: gain for place, gain in gains.items() if gain > threshold / 100}
    # With shots L² itself is not measured: var H is dear, and L² is at least as large as any gain.
    # The best of many noisy scores is too high, so fresh shots decide.
    places = _allowed(meter, ansatz, shortlist)
    if not places or (found := _scored(meter, time, theta, places, "confirming")) is None:
        return {}
    clear = found.new & (found.significance > SIGNIFICANCE) & (found.gains > threshold)
    return {places[i]: found.gains[i] for i in np.flatnonzero(clear)}


def grow(meter: Meter, time: float, theta: np.ndarray) -> np.ndarray:
    """The parameters, with a zero for each generator appended. Other ansätze stay as they are."""
    ansatz, memory, sampled = meter.problem.ansatz, meter.memory, meter.backend.sampled
    if not isinstance(ansatz, Adaptive) or memory["step"] < memory.get("next_screening", 0):
        return theta
    before = len(theta)
    rough = _screen(meter, ansatz, time, theta) if sampled and before < ansatz.max_parameters else {}
    shortlist = sorted(rough, key=lambda place: -rough[place])[:SHORTLIST]
    while len(theta) < ansatz.max_parameters and (gains := _wanted(meter, ansatz, time, theta, shortlist)):
        paulis = [meter.problem._pool[place] for place in gains]
        chosen = list(gains)[_best(np.array(list(gains.values())), paulis, meter.program)]
        memory["grown"], theta = np.append(memory["grown"], chosen), np.append(theta, 0.0)
        shortlist = [place for place in gains if place != chosen]
    if sampled:
        pause = meter.settings.shots.pause(len(theta) > before, memory)
        memory["next_screening"] = np.array(memory["step"] + pause)
    return theta

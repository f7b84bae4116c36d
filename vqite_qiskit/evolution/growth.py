"""Appends to an `Adaptive` ansatz the generators that lower the McLachlan distance most.

Appending a generator c lowers L² by 2r²/s, with the residual r = V_c - mᵀθ̇, the Schur complement
s = M_cc - mᵀAm, and m its column of M. That is a rank-one update, with no solve for each candidate.
"""

from typing import NamedTuple

import numpy as np

from ..measurement.equations import Equations
from ..problem.adaptive import Adaptive
from ..problem.pauli import Pauli
from ..problem.program import Program
from ..solver.regularizers import Regularizer
from .meter import Meter

AT_ONCE = 1024  # candidates in one plan
SHORTLIST = 4
SCREENING, CONFIRMING = 0.1, 1.0  # shots a circuit, relative to a step's
SIGNIFICANCE = 3.5  # standard errors; a screening confirms several candidates, and a run has many
AS_GOOD = 0.95  # among gains this close to the best, the shallowest generator wins
LONGEST_PAUSE = 8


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

    return int(min(np.flatnonzero(gains >= AS_GOOD * gains.max()), key=price))


def _choose(meter: Meter, ansatz: Adaptive, time: float, theta: np.ndarray) -> int | None:
    """The generator to append, as its place in the pool."""
    pool, sampled = meter.problem._pool, meter.backend.sampled
    threshold = ansatz.threshold * meter.problem._operator.at(time).norm ** 2

    def scored(places: list[int], effort: float) -> Scores | None:
        plan = meter.plan(time, "growth", tuple(pool[i] for i in places))
        equations = meter.aside(plan, time, theta, effort)
        return None if equations is None else score(equations, meter.settings.regularizer)

    # With shots L² itself is not measured: var H is dear, and L² is at least as large as any gain.
    if not sampled and (now := scored([], 0)) is not None and now.distance <= threshold:
        return None
    room = (
        np.inf
        if ansatz.max_cz is None
        else ansatz.max_cz - sum(cz_count(pool[i]) for i in meter.memory["grown"])
    )
    places = [i for i, pauli in enumerate(pool) if cz_count(pauli) <= room]
    parts = [scored(places[i : i + AT_ONCE], SCREENING) for i in range(0, len(places), AT_ONCE)]
    if not parts or any(part is None for part in parts):
        return None
    gains = np.concatenate([part.gains * part.new for part in parts if part is not None])
    if sampled:  # the best of many noisy scores is too high, so fresh shots decide
        places = [places[i] for i in np.argsort(-gains, kind="stable")[:SHORTLIST]]
        if (confirmed := scored(places, CONFIRMING)) is None:
            return None
        gains = np.where(confirmed.significance > SIGNIFICANCE, confirmed.gains * confirmed.new, 0)
    if gains.max() <= threshold * (1 if sampled else 0.01):
        return None
    return places[_best(gains, [pool[i] for i in places], meter.program)]


def grow(meter: Meter, time: float, theta: np.ndarray) -> np.ndarray:
    """The parameters, with a zero for each generator appended. Other ansätze stay as they are."""
    ansatz, memory = meter.problem.ansatz, meter.memory
    if not isinstance(ansatz, Adaptive) or memory["step"] < memory.get("next_screening", 0):
        return theta
    before = len(theta)
    while len(theta) < ansatz.max_parameters and (place := _choose(meter, ansatz, time, theta)) is not None:
        memory["grown"] = np.append(memory["grown"], place)
        theta = np.append(theta, 0.0)
    if meter.backend.sampled:  # screenings cost shots, so they thin out while they find nothing
        pause = 2 if len(theta) > before else min(2 * int(memory.get("pause", 1)), LONGEST_PAUSE)
        memory.update(pause=np.array(pause), next_screening=np.array(memory["step"] + pause))
    return theta

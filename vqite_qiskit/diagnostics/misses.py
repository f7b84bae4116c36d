"""Checks reported quantities against their true values. This is the only place that does so.

Energies, observables, norms and gaps are all passed here as a `Claim`. A claim *misses* if it lies farther
from the true value than its error bar and a tolerance together can explain.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..problem.hamiltonian import PauliSum
from ..run_warnings import RunWarning, WarningKind

# The tolerance is this share of a quantity's size. A smaller error hardly shows in a plot, and a state with a
# fidelity of 99.9% can already cause it.
TOLERATED = 0.02
# A single value may be off by SURE standard errors. When many values are checked, the allowance grows up to
# SUREST, so that false alarms stay rare.
SURE, SUREST = 3.0, 4.0
# A warning gives a sentence to MOST_IN_FULL quantities, and lists up to MOST_LISTED further ones.
MOST_IN_FULL, MOST_LISTED = 3, 20


class Claim(NamedTuple):
    """Holds a reported quantity, at one time or at several, together with its true values.

    Attributes:
        name: The quantity's name as it appears in a sentence, such as "the energy" or "⟨Z⟩".
        true: The true values, with NaN wherever the true value is unknown.
        tolerated: How far a value may be off, beyond its error bar, without a warning.
    """

    name: str
    values: ArrayLike
    errors: ArrayLike
    true: ArrayLike
    tolerated: ArrayLike


def tolerated_for(operator: PauliSum, true: ArrayLike) -> np.ndarray:
    """Return the tolerated error of an operator's expectation value, given the true value.

    The tolerance is a share of the true value without the operator's constant. Where that value is near zero,
    the operator's scale is used instead.
    """
    size = np.maximum(abs(np.asarray(true) - operator.constant), operator.scale)
    # The second term allows for the rounding error of the constant.
    return np.asarray(TOLERATED * size + 1e-12 * abs(operator.constant))


def claim_of(name: str, operator: PauliSum, values: ArrayLike, errors: ArrayLike, true: ArrayLike) -> Claim:
    return Claim(name, values, errors, true, tolerated_for(operator, true))


class _Miss(NamedTuple):
    """Holds the one value of a claim that a warning quotes.

    `excess` is the value's error divided by the allowed error, and `place` is its index in the claim.
    """

    excess: float
    name: str
    place: int
    value: float
    error: float
    true: float

    def figures(self) -> tuple[str, str]:
        """Format the value with its error, and the true value, with enough digits to tell them apart."""
        largest = max(abs(self.value), abs(self.true))
        digits = int(np.clip(np.log10(largest / abs(self.value - self.true)) + 3, 3, 12))
        value, true = (own if abs(own) > 1e-6 * largest else 0.0 for own in (self.value, self.true))
        return f"{value:.{digits}g}" + f" ± {self.error:.2g}" * (self.error > 0), f"{true:.{digits}g}"


def _worst(claim: Claim, sure: float) -> _Miss | None:
    """Return the value to quote from a claim, or None if all its values are within their allowance.

    The allowance is `sure` standard errors plus the claim's tolerance.
    """
    values, errors, true, tolerated = (own.ravel() for own in np.broadcast_arrays(*claim[1:]))
    # A norm can exceed the range of doubles.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        excess = abs(values - true) / (sure * errors + tolerated)
    excess = np.where(np.isfinite(values) & np.isfinite(true), np.nan_to_num(excess), 0.0)
    if not (excess > 1).any():
        return None
    # The last value is quoted if it misses, and otherwise the worst value.
    place = len(excess) - 1 if excess[-1] > 1 else int(np.argmax(excess))
    return _Miss(
        float(excess[place]), claim.name, place, *(float(own[place]) for own in (values, errors, true))
    )


def misses(claims: Sequence[Claim], truth: str, advice: str, places: Sequence[str] = ()) -> list[RunWarning]:
    """Return a list with one warning that names every claim that misses, or an empty list if none misses.

    Args:
        truth: The words that introduce a true value, such as "the true ground state has".
        advice: The sentences that end the warning.
        places: For claims with several values, a label for each value, such as "t = 0.5".
    """
    count = sum(np.size(claim.values) for claim in claims)
    sure = min(-ndtri(ndtr(-SURE) / max(count, 1)), SUREST)
    found = sorted(filter(None, (_worst(claim, sure) for claim in claims)), key=lambda miss: -miss.excess)
    sentences = []
    for miss in found[:MOST_IN_FULL]:
        (ours, true), where = miss.figures(), f" at {places[miss.place]}" if places else ""
        sentences.append(f"{miss.name[0].upper()}{miss.name[1:]}{where} is {ours}, but {truth} {true}.")
    if others := found[MOST_IN_FULL:]:
        listed = ", ".join(
            "{} ({} for {})".format(miss.name, *miss.figures()) for miss in others[:MOST_LISTED]
        )
        more = f", and {len(others) - MOST_LISTED} more" * (len(others) > MOST_LISTED)
        sentences.append(f"Also off: {listed}{more}.")
    return [RunWarning(WarningKind.MISSED, " ".join([*sentences, advice]).strip())] if found else []

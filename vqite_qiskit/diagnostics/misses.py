"""The one check that sets a reported quantity beside its true value.

Energies, observables, norms and gaps all come here as a `Claim`. A claim misses if it lies farther from the
truth than its error bar and a tolerance together explain.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..problem.hamiltonian import PauliSum
from ..run_warnings import RunWarning, WarningKind

# Of a quantity's size. A smaller miss hardly shows in a plot, and a state with a fidelity of 99.9% makes it.
TOLERATED = 0.02
# Standard errors for one value. Many values get more, up to SUREST, so that false alarms stay rare.
SURE, SUREST = 3.0, 4.0
MOST_IN_FULL, MOST_LISTED = 3, 20  # quantities that get a sentence, and further ones that get a list


class Claim(NamedTuple):
    """A quantity as it is reported, at one time or at several, beside its true values.

    Attributes:
        name: As it stands in a sentence, such as "the energy" or "⟨Z⟩".
        true: NaN wherever the true value is unknown.
        tolerated: The miss beyond the error bar that does not matter.
    """

    name: str
    values: ArrayLike
    errors: ArrayLike
    true: ArrayLike
    tolerated: ArrayLike


def tolerated_for(operator: PauliSum, true: ArrayLike) -> np.ndarray:
    """Return the tolerance for a mean. Its size is its own, or near zero, the spread of its operator."""
    size = np.maximum(abs(np.asarray(true) - operator.constant), operator.scale)
    return np.asarray(TOLERATED * size + 1e-12 * abs(operator.constant))  # The constant adds its rounding.


def claim_of(name: str, operator: PauliSum, values: ArrayLike, errors: ArrayLike, true: ArrayLike) -> Claim:
    return Claim(name, values, errors, true, tolerated_for(operator, true))


class _Miss(NamedTuple):
    """Holds the value of a claim that a warning quotes. `excess` is its miss over the allowed miss."""

    excess: float
    name: str
    place: int
    value: float
    error: float
    true: float

    def figures(self) -> tuple[str, str]:
        """Return the value with its error, and the true value, with enough digits to tell them apart."""
        largest = max(abs(self.value), abs(self.true))
        digits = int(np.clip(np.log10(largest / abs(self.value - self.true)) + 3, 3, 12))
        value, true = (own if abs(own) > 1e-6 * largest else 0.0 for own in (self.value, self.true))
        return f"{value:.{digits}g}" + f" ± {self.error:.2g}" * (self.error > 0), f"{true:.{digits}g}"


def _worst(claim: Claim, sure: float) -> _Miss | None:
    values, errors, true, tolerated = (own.ravel() for own in np.broadcast_arrays(*claim[1:]))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # as for a norm beyond the doubles
        excess = abs(values - true) / (sure * errors + tolerated)
    excess = np.where(np.isfinite(values) & np.isfinite(true), np.nan_to_num(excess), 0.0)
    if not (excess > 1).any():
        return None
    place = len(excess) - 1 if excess[-1] > 1 else int(np.argmax(excess))  # The last value is the one quoted.
    return _Miss(
        float(excess[place]), claim.name, place, *(float(own[place]) for own in (values, errors, true))
    )


def misses(claims: Sequence[Claim], truth: str, advice: str, places: Sequence[str] = ()) -> list[RunWarning]:
    """Return one warning that names every claim that misses, or none.

    Args:
        truth: The words that introduce a true value, such as "the true ground state has".
        advice: The sentences that end the warning.
        places: For claims with several values, where each was taken, such as "t = 0.5".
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

"""Splits the error of a measured response among its causes, and warns of the causes that matter."""

from typing import NamedTuple

import numpy as np

from .response import size_of

# A cause is warned of if it puts the response off by this share. That much can be seen in a plot of one site.
NOTABLE = 0.05
# Noise within this many times the norm of the error bars is what those bars have announced.
WITHIN_BARS = 1.5


class Budget(NamedTuple):
    """The relative errors of a response, each None if it is not known.

    Attributes:
        total: From the measured response to that of the true ground state under the true dynamics.
        state: From the true ground state to the prepared state, both under the Trotter steps.
        steps: From the true dynamics to the Trotter steps, both for the true ground state.
        noise: From the circuits without noise to the measured response.
        size: The norm that the errors are relative to.
    """

    total: float | None = None
    state: float | None = None
    steps: float | None = None
    noise: float | None = None
    size: float = 0.0


def error_budget(measured: np.ndarray, references: dict[str, np.ndarray]) -> Budget:
    """Return the errors of a response, given the `ResponseTask.references` at the same times."""
    if not len(measured):
        return Budget()
    known = references | {"measured": measured}
    size = size_of(next(known[name] for name in ("ground", "circuits", "measured") if name in known))

    def between(first: str, second: str) -> float | None:
        is_known = first in known and second in known
        return float(np.linalg.norm(known[first] - known[second]) / size) if is_known else None

    return Budget(
        between("measured", "ground"),
        between("circuits", "stepped"),
        between("stepped", "ground"),
        between("measured", "circuits"),
        size,
    )


def missed_response(budget: Budget, errors: np.ndarray, *, corrected: bool) -> list[str]:
    """Return a warning that names each notable cause of error with its size and its remedy, largest first."""
    bars, causes = float(np.linalg.norm(errors) / budget.size), []
    if budget.state is not None:
        text = "the state, which is not near enough to the ground state. Use more layers or more shots for it"
        causes.append((budget.state, text))
    if budget.steps is not None:
        causes.append(
            (budget.steps, "the Trotter steps. More steps lower that, but add gate errors on a chip")
        )
    if budget.noise is not None and budget.noise > WITHIN_BARS * bars:
        which = "that the correction has left" if corrected else "that are left in"
        causes.append((budget.noise, f"the noise of gate errors {which}, beyond the error bars"))
    else:
        noise = bars if budget.noise is None else budget.noise
        causes.append((noise, "noise, which the error bars show. Spend more shots"))
    causes.sort(reverse=True)
    named = [cause for cause in causes if cause[0] > NOTABLE]
    if budget.total is not None and budget.total > NOTABLE:
        opening, named = f"The response is {budget.total:.0%} off the true one.", named or causes[:1]
    elif budget.total is None and named:
        opening = "The true response is not known, but part of the error is."
    else:
        return []
    return [" ".join([opening, *(f"An error of {size:.0%} comes from {text}." for size, text in named)])]

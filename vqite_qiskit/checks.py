"""Checks the values that users pass. Each check raises an `InputError` that names the wrong value."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import psutil

from .errors import InputError

MOST_SHOTS = 2**53  # Counts are converted to doubles, which hold whole numbers exactly only up to here.


def real(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    # The test of the type's name accepts NumPy's own bool.
    if value is not True and value is not False and type(value).__name__ != "bool":
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def positive(name: str, value: Any) -> float:
    if real(name, value) <= 0:
        raise InputError(f"{name} must be above zero, not {value!r}.")
    return float(value)


def count(name: str, value: Any, least: int = 1) -> int:
    """Return the value as a whole number of at least `least`. It may be written as 1e4 or "10_000"."""
    try:
        number = float(value) if isinstance(value, str) else value
    except ValueError:
        raise InputError(f"{name} must be a whole number, not {value!r}.") from None
    if real(name, number) != int(number) or not least <= number <= MOST_SHOTS:
        raise InputError(f"{name} must be a whole number from {least} to 2**53, not {value!r}.")
    return int(number)


def suggestion(word: Any, known: Iterable[str]) -> str:
    """Return a sentence that suggests the known name nearest to `word`, or else lists all known names."""
    names = list(known)
    close = difflib.get_close_matches(str(word), names, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(names)}."


def choice(name: str, value: Any, known: Iterable[str]) -> str:
    names = list(known)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"Unknown {name} {value!r}. {suggestion(value, names)}")
    return value


def fits_in_memory(what: str, size: int, advice: str) -> None:
    """Raise `InputError` if `size` bytes exceed the free memory. Call this before allocating them."""
    if size > 2**26 and size > (free := psutil.virtual_memory().available):
        needed = f"{size / 2**30:.3g} GiB" if size < 2**100 else f"2**{size.bit_length() - 1} bytes"
        raise InputError(f"{what} needs {needed} of memory, and {free / 2**30:.3g} GiB is free. {advice}")


def settle(part: Any, **values: Any) -> None:
    """Put checked values in the fields of a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(part, name, value)

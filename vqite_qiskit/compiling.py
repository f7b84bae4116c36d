"""Compiles numerical kernels with Numba, and keeps the machine code on disk where that is possible."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator that compiles a function with these options of `numba.njit`.

    Numba caches beside the source or under the home folder, and raises if it can write to neither. Each
    process then compiles the function for itself, which only takes longer.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
            return njit(nogil=True, **options)(function)

    return decorate

"""The package's errors and warnings."""

import inspect
import warnings
from types import FrameType


class VqiteError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(VqiteError, ValueError):
    """An argument, config or file is wrong. The command exits with code 2."""


class RunError(VqiteError, RuntimeError):
    """A run could not continue. Its finished steps stay in its folder."""


class CapReached(RunError):
    """The next job would exceed `max_qpu_seconds`. Resume the run with a higher cap to continue."""


class VqiteWarning(UserWarning):
    """Warns of something that the user should know before trusting a result."""


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("vqite_qiskit.")


def warn(message: str) -> None:
    """Issue a `VqiteWarning` that points at the user's own line, however deep in the package it arises."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_back is not None and _is_ours(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, VqiteWarning, stacklevel=level)

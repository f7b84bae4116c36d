"""The package's errors and warnings."""

import warnings


class VqiteError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(VqiteError, ValueError):
    """An argument, config or file is wrong. The command exits with code 2."""


class RunError(VqiteError, RuntimeError):
    """A run could not go on. Its finished steps stay in its folder."""


class CapReached(RunError):
    """The next job would pass `max_qpu_seconds`. Resume with a higher cap to go on."""


class VqiteWarning(UserWarning):
    """Something that the user should know before trusting a result."""


def warn(message: str) -> None:
    warnings.warn(message, VqiteWarning, stacklevel=3)

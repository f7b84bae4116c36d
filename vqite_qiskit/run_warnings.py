"""Defines the warnings about a result. `docs/warnings.md` gives the cause of each kind, and what to do."""

from enum import StrEnum
from typing import NamedTuple


class WarningKind(StrEnum):
    STATIONARY_START = "stationary_start"
    UNSETTLED = "unsettled"
    FEW_JOBS = "few_jobs"
    PLATEAU = "plateau"
    NO_EIGENSTATE = "no_eigenstate"
    NEVER_LEFT = "never_left"
    EXCITED = "excited"
    OTHER_ELECTRONS = "other_electrons"
    INACCURATE = "inaccurate"
    LEFT_PATH = "left_path"
    FALLEN_BEHIND = "fallen_behind"
    UNCHECKED = "unchecked"
    DEAD_HARDWARE = "dead_hardware"
    WEAK_SIGNAL = "weak_signal"
    UNCORRECTED = "uncorrected"
    NEVER_AT_REST = "never_at_rest"
    MISSED = "missed"
    OVER_ESTIMATE = "over_estimate"


class RunWarning(NamedTuple):
    """A warning about a result. Code should test its `kind`, and its `text` is for users to read."""

    kind: WarningKind
    text: str

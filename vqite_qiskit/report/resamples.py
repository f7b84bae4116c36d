"""Gives error bars to any function of many measured values, from the resamples that a reading has stored."""

from typing import Any, NamedTuple

import numpy as np

from ..storage.step import Step


class Transformed(NamedTuple):
    """A Fourier transform and its standard error. Both are numbers or both are arrays."""

    value: Any
    error: Any


def standard_error(deviations: np.ndarray) -> np.ndarray:
    """Return the root mean square of the resamples along the first axis, or zeros if there are none."""
    return np.asarray(np.sqrt((abs(deviations) ** 2).sum(axis=0) / max(len(deviations), 1)))


def resamples_of(step: Step) -> np.ndarray:
    """Return each value's deviation (columns) in each resample (rows), scaled to the value's error bar.

    The error bar of a corrected value also holds the scatter between twirls, which the resamples lack.
    """
    if not step.resampled.size:
        return np.zeros((0, len(step.observed)))
    spreads = standard_error(step.resampled)
    scales = np.divide(step.observed[:, 1], spreads, out=np.zeros(len(spreads)), where=spreads > 0)
    return np.asarray(step.resampled * scales)

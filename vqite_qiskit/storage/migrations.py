"""Run folders of earlier formats, turned into the present format as they are read.

A resumed run rewrites only its header. Its earlier rows stay as they are, so each row is told by its content.
"""

import re
from typing import Any

import numpy as np

from ..run_warnings import WarningKind

_STATES = {
    "spent": "meter.spent.shots",
    "qpu_shots": "meter.spent.qpu_shots",
    "qpu_seconds": "meter.spent.qpu_seconds",
    "weights": "meter.allocator.values",
    "weights_plan": "meter.allocator.signature",
    "readout": "meter.backend.counts",
    "metric": "meter.regularizer.metric",
    "metric_variance": "meter.regularizer.variance",
    "metric_angles": "meter.regularizer.angles",
    "step_size": "stepper.dt",
    "move": "stepper.move",
    "unsettled": "stepper.unsettled",
    "grown": "growth.grown",
    "next_screening": "growth.next_screening",
    "pause": "growth.pause",
}
# Format 1 had one window for the mean of the last iterates.
_TAILS = {"weight": "weights", "parameters": "parameters", "force": "forces", "noise": "noises"}
# Up to format 3, each preconditioner was a regularizer of its own, and some fields had other names.
_PRECONDITIONERS = {
    "AveragedMetric": "NaturalGradient",
    "PacedMetric": "EnergyDenominators",
    "SmoothedMetric": "LaplacianSmoothing",
}
_FIELDS = {"noise": "by_metric_noise", "shake": "by_force_noise", "calm": "patience"}
_FIELDS |= {"heat": "temperature", "last_heat": "last_temperature"}
# Format 1 stored warnings without their kind. These are the first words of all that it could store.
_KINDS = {
    "The run starts": WarningKind.STATIONARY_START,
    "The budget is": WarningKind.UNSETTLED,
    "The measured variance": WarningKind.NO_EIGENSTATE,
}


def _settings_from_1(stored: dict[str, Any]) -> dict[str, Any]:
    settings: dict[str, Any] = stored | {"first_rules": True}
    time = settings.pop("time")
    tolerance = settings.pop("tolerance")
    settings["allocator"] = allocator = settings.pop("shots")
    if time is None:
        shots = allocator["total"] - allocator["reserve"]
        settings["ending"] = {"kind": "OnBudget", "shots": shots, "steps": allocator["steps"]}
        settings["allocator"] = allocator | {"memory": 0.0}
        settings["stepper"] = settings["stepper"] | {"adapts": False}
    else:
        settings["ending"] = {"kind": "AtTime", "time": float(time), "tolerance": tolerance}
    return settings


def _row_from_1(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    states = {
        f"state.{new}": arrays[f"memory.{old}"] for old, new in _STATES.items() if f"memory.{old}" in arrays
    }
    if arrays.get("memory.tail_weight", 0) > 0:
        states |= {
            f"state.stepper.tails.{new}": arrays[f"memory.tail_{old}"][None] for old, new in _TAILS.items()
        }
    states["jobs"] = states["state.meter.spent.jobs"] = arrays["index"] + 1  # which it did not count
    kinds = [_KINDS[" ".join(text.split()[:3])].value for text in arrays["doubts"]]
    return arrays | states | {"doubt_kinds": np.array(kinds, dtype=str)}


def migrated_settings(stored: dict[str, Any], version: int) -> dict[str, Any]:
    settings = _settings_from_1(stored) if version == 1 else dict(stored)
    if version == 6:  # All that has come since has defaults.
        return settings
    settings["numpy_draws"] = True
    # Up to format 5, a descent under a diagonal H could start anew. It now goes on from where it is.
    settings["stepper"] = {key: value for key, value in settings["stepper"].items() if key != "last_try"}
    if version >= 4:  # all else that has come since has defaults
        return settings
    for slot in ("ending", "regularizer", "stepper"):
        settings[slot] = {_FIELDS.get(key, key): v for key, v in settings[slot].items() if key != "clip"}
    if (old := settings["regularizer"])["kind"] in _PRECONDITIONERS:
        average = {"kind": "AveragedMetric", "keep": old.pop("keep"), "reach": old.pop("reach")}
        settings["regularizer"] = average | {"preconditioner": old | {"kind": _PRECONDITIONERS[old["kind"]]}}
    return settings


def migrated_row(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A row of the present format stays as it is."""
    arrays = _row_from_1(arrays) if "memory.step" in arrays else dict(arrays)
    if "state.stepper.best" in arrays:  # a search for a cut kept its own record of its tries
        arrays["state.stepper.tries.best_theta"] = np.pi * arrays["state.stepper.best"]
        arrays["state.stepper.tries.best_energy"] = arrays["state.stepper.energy"]
        arrays["state.stepper.tries.energies"] = np.zeros(arrays["state.stepper.age"])
    # These came with formats 2 to 7.
    moved: dict[str, np.ndarray] = {"raw": np.zeros((0, 2)), "lowest_bits": np.zeros(0, np.uint8)}
    moved |= {"variance": np.zeros(0), "resampled": np.zeros((0, 0)), "path_errors": np.zeros(0)}
    moved |= {"connection": np.zeros(0), "next_velocity": np.zeros(0)}
    moved |= {"log_gain": np.array(np.nan), "next_phase_rate": np.array(np.nan)}
    for key, array in arrays.items():
        key = re.sub(r"regularizer\.(data|indices|indptr)$", r"regularizer.metric.\1", key)
        moved[key.replace("state.meter.", "state.estimator.")] = array
    return moved

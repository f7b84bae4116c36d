"""Run folders of format 1, turned into the present format as they are read.

A resumed run rewrites only its header. Its earlier rows stay as they are, so each row is told by its content.
"""

from typing import Any

import numpy as np

from ..doubts import Kind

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
# It had one window for the mean of the last iterates.
_TAILS = {
    "tail_weight": "weights",
    "tail_parameters": "parameters",
    "tail_force": "forces",
    "tail_noise": "noises",
}
# Format 1 stored warnings without their kind. These are the first words of all that it could store.
_KINDS = {
    "The run starts": Kind.STATIONARY_START,
    "The budget is": Kind.UNSETTLED,
    "The measured variance": Kind.NO_EIGENSTATE,
}


def migrated_settings(stored: dict[str, Any]) -> dict[str, Any]:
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


def migrated_row(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A row of a later format stays as it is."""
    if "memory.step" not in arrays:
        return arrays
    states = {
        f"state.{new}": arrays[f"memory.{old}"] for old, new in _STATES.items() if f"memory.{old}" in arrays
    }
    if arrays.get("memory.tail_weight", 0) > 0:
        states |= {f"state.stepper.tails.{new}": arrays[f"memory.{old}"][None] for old, new in _TAILS.items()}
    states["jobs"] = states["state.meter.spent.jobs"] = arrays["index"] + 1  # which it did not count
    kinds = [_KINDS[" ".join(text.split()[:3])].value for text in arrays["doubts"]]
    return arrays | states | {"doubt_kinds": np.array(kinds, dtype=str)}

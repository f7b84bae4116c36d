"""Turns run folders of earlier formats into the present format as they are read.

A resumed run rewrites only its header. Its earlier steps stay on disk as they are, so the format of each step
is told from its content. An unfinished run goes on by today's method, with the parts that it has stored.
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
# Format 1 stored warnings without their kind. These are the first words of every warning that it could store.
_KINDS = {
    "The run starts": WarningKind.STATIONARY_START,
    "The budget is": WarningKind.UNSETTLED,
    "The measured variance": WarningKind.NO_EIGENSTATE,
}
# Up to format 7, a record named each part by its class.
_TAGS = {
    "AtTime": "at_time",
    "OnBudget": "on_budget",
    "Converged": "converged",
    "AtRest": "at_rest",
    "PerStep": "per_step",
    "Budget": "budget",
    "PathBudget": "path_budget",
    "Tikhonov": "tikhonov",
    "ClippedTikhonov": "clipped_tikhonov",
    "Truncation": "truncation",
    "Tracking": "tracking",
    "AveragedMetric": "averaged_metric",
    "NaturalGradient": "natural_gradient",
    "EnergyDenominators": "energy_denominators",
    "LaplacianSmoothing": "laplacian_smoothing",
    "Euler": "euler",
    "Heun": "heun",
    "RK4": "rk4",
    "RK4ToRest": "rk4_to_rest",
    "SciPy": "scipy",
    "Controlled": "controlled",
    "Adams": "adams",
    "Descent": "descent",
    "QuasiNewton": "quasi_newton",
    "CutSearch": "cut_search",
    "Race": "race",
}
# Up to format 9, the parts of a search also stored tuned constants. These are the fields that remain.
_KEPT_FROM_9 = {
    "budget": ("total", "steps", "reserve", "growth", "first", "for_energy", "trusts_start"),
    "descent": (
        "stiffness",
        "steps",
        "longest_move",
        "first",
        "begun",
        "trusted",
        "job_limit",
        "seed",
        "size",
    ),
    "averaged_metric": ("preconditioner", "reach"),
    "natural_gradient": ("stiffness", "stiffer"),
    "energy_denominators": ("stiffness", "stiffer"),
    "laplacian_smoothing": ("classes",),
    "race": ("challengers", "descent", "budget", "checks_variance", "is_guided"),
}


def _settings_from_1(stored: dict[str, Any]) -> dict[str, Any]:
    settings: dict[str, Any] = dict(stored)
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


def _step_from_1(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    states = {
        f"state.{new}": arrays[f"memory.{old}"] for old, new in _STATES.items() if f"memory.{old}" in arrays
    }
    if arrays.get("memory.tail_weight", 0) > 0:
        states |= {
            f"state.stepper.tails.{new}": arrays[f"memory.tail_{old}"][None] for old, new in _TAILS.items()
        }
    # Format 1 did not count jobs, so each step is taken to have been one job.
    states["jobs"] = states["state.meter.spent.jobs"] = arrays["index"] + 1
    kinds = [_KINDS[" ".join(text.split()[:3])].value for text in arrays["doubts"]]
    return arrays | states | {"doubt_kinds": np.array(kinds, dtype=str)}


def _settings_from_3(settings: dict[str, Any]) -> dict[str, Any]:
    for slot in ("ending", "regularizer", "stepper"):
        settings[slot] = {_FIELDS.get(key, key): v for key, v in settings[slot].items() if key != "clip"}
    if (old := settings["regularizer"])["kind"] in _PRECONDITIONERS:
        average = {"kind": "AveragedMetric", "keep": old.pop("keep"), "reach": old.pop("reach")}
        settings["regularizer"] = average | {"preconditioner": old | {"kind": _PRECONDITIONERS[old["kind"]]}}
    return settings


def _part_from_7(part: dict[str, Any]) -> dict[str, Any]:
    """Return the record of a part with a tag in the place of its class name."""
    if part["kind"] == "Damped":
        # Thermal runs up to format 4 had this regularizer. Their steps are so short that a thermal run in the
        # present format gives its `Tracking` regularizer the longest memory, which is the value here.
        return {"kind": "tracking", "memory": 0.95}
    record = {key: _part_from_7(value) if isinstance(value, dict) else value for key, value in part.items()}
    record["kind"] = _TAGS[part["kind"]]
    if "fall" in record:
        record["tolerance"] = record.pop("fall")
    # Up to format 5, a descent under a diagonal H could restart. A resumed descent continues from where it is
    # instead.
    record.pop("last_try", None)
    return record


def _task_from_7(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the typed task for the flat settings that every kind of run had up to format 7."""

    def taken(*keys: str, **renamed: str) -> dict[str, Any]:
        names = {key: key for key in keys} | renamed
        return {new: settings[old] for new, old in names.items() if old in settings}

    task = taken("seed", "observables", "gate_mitigation", "long", "inherited")
    if reads := settings.get("reads"):
        task |= {
            "kind": "reading",
            "shots": settings["allocator"]["total"],
            "keeps_bits": reads in ("bits", "sqd"),
        }
        return task | taken("reads", "filling", "states", "resamples", "true_values", details="task")

    method: dict[str, Any] = {
        slot: _part_from_7(settings[slot]) for slot in ("ending", "allocator", "regularizer", "stepper")
    }
    method |= taken("max_steps", "max_jobs", "last_jobs")
    task |= taken("mode", "may_grow", "chosen", first_step="first_row")
    task["head_start"] = {"kind": "head_start"} | taken(places="first_grown", angles="first_angles")
    if settings["ending"]["kind"] == "AtTime":
        task |= {"kind": "evolution", "grouped": settings["plan"] == "grouped"} | taken("distance")
        return task | {"method": {"kind": "method"} | method}
    method |= taken("expects_eigenstate", "most_parameters", checks_variance="check_variance")
    method["race"] = _part_from_7(settings["race"]) if settings.get("race") else None
    return task | {"kind": "search", "method": {"kind": "search_method"} | method} | taken("earlier_shots")


def _search_part_from_9(part: dict[str, Any]) -> dict[str, Any]:
    """Return the record of a search's part without the constants that the part stored up to format 9."""
    kind = part["kind"]
    record = {
        key: _search_part_from_9(value) if isinstance(value, dict) else value
        for key, value in part.items()
        if kind not in _KEPT_FROM_9 or key in ("kind", *_KEPT_FROM_9[kind])
    }
    if kind == "budget":
        record["measures_metric"] = part["metric_first"] > 0
    elif kind == "descent":
        record["has_momentum"] = part.get("adapts", True)
    elif kind == "laplacian_smoothing":
        record["steps"] = round(part["coarse_steps"] / 0.8)  # The smoothing ends after this share of them.
    elif kind == "averaged_metric" and part["keep"] == 0:
        # Only a search without shots did not average M. It had an ε of its own.
        record["reach"] = 0.0
        record["preconditioner"]["epsilon"] = part["preconditioner"]["epsilon"]
    return record


def migrated_settings(stored: dict[str, Any], version: int) -> dict[str, Any]:
    """Return the record of a task, from the settings that a folder of an earlier format has stored."""
    settings = _settings_from_1(stored) if version == 1 else dict(stored)
    if version <= 3:
        settings = _settings_from_3(settings)
    if version <= 7:
        settings = _task_from_7(settings)
    if settings["kind"] == "search":
        settings["method"] = _search_part_from_9(settings["method"])
    return settings


def migrated_step(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the arrays of a step in the present format. A step that has that format already is unchanged."""
    arrays = _step_from_1(arrays) if "memory.step" in arrays else dict(arrays)
    # In earlier formats, the search for a maximum cut recorded its tries in fields of its own.
    if "state.stepper.best" in arrays:
        arrays["state.stepper.tries.best_theta"] = np.pi * arrays["state.stepper.best"]
        arrays["state.stepper.tries.best_energy"] = arrays["state.stepper.energy"]
        arrays["state.stepper.tries.energies"] = np.zeros(arrays["state.stepper.age"])
    # These arrays were added in formats 2 to 9, so an older step gets empty or NaN defaults.
    moved: dict[str, np.ndarray] = {"raw": np.zeros((0, 2)), "lowest_bits": np.zeros(0, np.uint8)}
    moved |= {"variance": np.zeros(0), "resampled": np.zeros((0, 0)), "path_errors": np.zeros(0)}
    moved |= {"connection": np.zeros(0), "next_velocity": np.zeros(0), "weak": np.zeros(0, bool)}
    moved |= {"tracked": np.zeros((0, 2))}
    moved |= {"log_gain": np.array(np.nan), "next_phase_rate": np.array(np.nan)}
    for key, array in arrays.items():
        key = re.sub(r"regularizer\.(data|indices|indptr)$", r"regularizer.metric.\1", key)
        key = re.sub(r"^state\.(noise|step_error)\.", r"state.path.\1.", key)
        moved[key.replace("state.meter.", "state.estimator.")] = array
    return moved

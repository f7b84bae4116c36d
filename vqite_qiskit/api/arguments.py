"""Checks of the arguments that several public functions share."""

import secrets
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from .. import checks
from ..errors import InputError
from ..execution.choose import Described
from ..execution.options import Device
from ..problem.hamiltonian import Hamiltonian, PauliSum, pauli_sum


def of_kind(name: str, value: Any, kind: type, example: str) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {example}, not {type(value).__name__}.")
    return value


def checked_seed(seed: Any) -> int:
    if seed is None:
        return secrets.randbits(32)
    is_huge = isinstance(seed, Integral) and int(seed) > checks.MOST_SHOTS
    return int(seed) if is_huge else checks.count("seed", seed, 0)


def checked_observables(observables: Any, num_qubits: int, owner: str = "H") -> dict[str, PauliSum]:
    checked = {}
    for name, operator in of_kind("observables", observables or {}, Mapping, "a mapping from names").items():
        if str(name) in checked:
            raise InputError(f"Two observables have the name '{name}' when written as text. Rename one.")
        checked[str(name)] = found = pauli_sum(operator, f"The observable '{name}'")
        if found.num_qubits != num_qubits:
            raise InputError(
                f"The observable '{name}' has {found.num_qubits} qubits, and {owner} has {num_qubits}."
            )
    return checked


def checked_breakpoints(breakpoints: Any, hamiltonian: Hamiltonian) -> list[float]:
    if breakpoints is None:
        return []
    if isinstance(breakpoints, str) or not isinstance(breakpoints, Iterable):
        raise InputError(f"breakpoints must be a list of times, not {breakpoints!r}.")
    times = sorted({checks.real("Each of the breakpoints", time) for time in breakpoints})
    if times and times[0] < 0:
        raise InputError(f"breakpoints count from the start at 0, and one is {times[0]:g}.")
    if times and not hamiltonian.time_dependent:
        raise InputError("breakpoints are the times at which H jumps, and this H does not depend on time.")
    return times


def checked_mitigation(asked: Any, backend: Described, if_true: str) -> str:
    """`Settings.gate_mitigation`, from the user's argument."""
    if asked is None:
        return "last" if isinstance(backend, Device) and backend.mitigation is not False else ""
    if not isinstance(asked, bool | np.bool_) and not (isinstance(asked, str) and asked == "last"):
        raise InputError(f"gate_mitigation must be True, False, None or 'last', not {asked!r}.")
    if asked and backend in ("exact", "emulator"):
        raise InputError(
            f"gate_mitigation needs a backend that runs circuits, and '{backend}' has no gates to go wrong."
        )
    return "" if not asked else "last" if asked == "last" else if_true


def passed_on(arguments: dict[str, Any], **changed: Any) -> dict[str, Any]:
    """Those of a public function that put its run together, without those that only launch it."""
    return {
        key: value
        for key, value in (arguments | changed).items()
        if key not in ("out", "callback", "progress")
    }

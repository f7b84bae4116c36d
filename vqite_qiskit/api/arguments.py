"""Checks of the arguments that several public functions share."""

import secrets
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from .. import checks
from ..allocation.per_step import PerStep
from ..errors import InputError
from ..execution.choose import Described
from ..execution.options import IBM, Device
from ..problem.hamiltonian import Hamiltonian, PauliSum, pauli_sum
from ..solver.regularizers import Regularizer
from ..solver.steppers import Stepper


def of_kind(name: str, value: Any, kind: type, example: str) -> Any:
    """Return the value, or raise `InputError` if it is no `kind`. `example` describes that type in words."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {example}, not {type(value).__name__}.")
    return value


def checked_seed(seed: Any) -> int:
    """Return the seed as a non-negative integer, or draw a random 32-bit seed if it is None."""
    if seed is None:
        return secrets.randbits(32)
    is_huge = isinstance(seed, Integral) and int(seed) > checks.MOST_SHOTS
    return int(seed) if is_huge else checks.count("seed", seed, 0)


def checked_observables(observables: Any, num_qubits: int, owner: str = "H") -> dict[str, PauliSum]:
    """Return the observables as Pauli sums by name, and check that each acts on `num_qubits` qubits.

    `owner` is how an error message names the operator or state whose size the observables must match.
    """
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
    """Return the distinct times at which the user says that H(t) jumps, in rising order."""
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
    """Translate the user's `gate_mitigation` argument into the setting that a task stores.

    The setting is "" for no correction of gate errors, or "last" to correct only the final measurement. The
    argument True gives the setting `if_true`. None gives "last" on a device, unless the device has
    `mitigation=False`.
    """
    if asked is None:
        return "last" if isinstance(backend, Device) and backend.mitigation is not False else ""
    if not isinstance(asked, bool | np.bool_) and not (isinstance(asked, str) and asked == "last"):
        raise InputError(f"gate_mitigation must be True, False, None or 'last', not {asked!r}.")
    if asked and backend in ("exact", "emulator"):
        raise InputError(
            f"gate_mitigation needs a backend that runs circuits, and '{backend}' has no gates to go wrong."
        )
    return "" if not asked else "last" if asked == "last" else if_true


def checked_seconds(qpu_seconds: Any, backend: Described) -> float:
    """Return a budget in QPU seconds, after checking that the backend is a device whose cap allows it."""
    seconds = checks.positive("qpu_seconds", qpu_seconds)
    if not isinstance(backend, Device):
        raise InputError("A budget in qpu_seconds needs a device as the backend. Elsewhere give total_shots.")
    if isinstance(backend, IBM) and seconds > (backend.max_qpu_seconds or 0):
        raise InputError(f"qpu_seconds = {seconds:g} is above max_qpu_seconds = {backend.max_qpu_seconds}.")
    return seconds


def checked_shots(shots: Any) -> PerStep:
    """Return the shot allocator for an evolution's argument `shots`, which may be a plain number or None."""
    if isinstance(shots, PerStep):
        return shots
    return PerStep() if shots is None else PerStep(shots)


def checked_part(name: str, part: Any, kind: type, examples: str) -> None:
    """Raise `InputError` unless `part` is None or an instance of `kind`.

    Passing the class itself is the usual slip, so that case has its own message.
    """
    if isinstance(part, type) and issubclass(part, kind):
        raise InputError(f"{name} must be an instance, such as {part.__name__}(), and not the class itself.")
    if part is not None:
        of_kind(name, part, kind, f"{examples}, or of your own subclass of vq.{kind.__name__}")


def check_parts(regularizer: Any, stepper: Any) -> None:
    checked_part("regularizer", regularizer, Regularizer, "vq.Tikhonov or vq.Truncation")
    checked_part("stepper", stepper, Stepper, "vq.Euler, vq.RK4 or vq.SciPy")

"""A user's own regularizer, stepper or cost in a run folder.

A folder cannot hold code. It holds a stand-in that describes the part, so the run can be opened without the
code. To resume the run, the user passes the part again, and it is checked against that description.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from ..allocation.per_step import PerStep
from ..core.method import Method
from ..errors import InputError
from ..parts import NoState
from ..solver.regularizers import Regularizer
from ..solver.steppers import Start, Stepper


def description_of(value: Any) -> str:
    """Return words such as "Smooth(epsilon=0.01)", which are the same in every process.

    A function or an object that is no dataclass is known by its name alone.
    """
    if value is None or isinstance(value, bool | np.bool_ | str):
        return str(value)
    if isinstance(value, Real):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, tuple | list | np.ndarray):
        entries = value.ravel().tolist() if isinstance(value, np.ndarray) else value
        return f"({', '.join(map(description_of, entries))})"
    if is_dataclass(value) and not isinstance(value, type):
        entries = [f"{f.name}={description_of(getattr(value, f.name))}" for f in fields(value) if f.compare]
        return f"{type(value).__name__}({', '.join(entries)})"
    return str(getattr(value, "__name__", type(value).__name__))


@dataclass(frozen=True)
class StandIn:
    description: str

    def refuse(self, argument: str) -> NoReturn:
        raise InputError(
            f"This run has a part of your own, {self.description}, and a folder cannot store code. Pass the "
            f"part again from Python, as in vq.resume(folder, {argument})."
        )


@dataclass(frozen=True)
class OwnRegularizer(StandIn, Regularizer[NoState]):
    def invert(self, eigenvalues: np.ndarray) -> NoReturn:
        self.refuse("regularizer=...")


@dataclass(frozen=True)
class OwnStepper(StandIn, Stepper[NoState]):
    def step(self, at: Start, state: NoState) -> NoReturn:
        self.refuse("stepper=...")


@dataclass(frozen=True)
class OwnCost(StandIn):
    def __call__(self, *arguments: Any) -> NoReturn:
        self.refuse("shots=vq.PerStep(..., cost=...)")


def stand_in_for(part: Regularizer | Stepper | Callable[..., Any]) -> StandIn:
    if isinstance(part, Regularizer):
        return OwnRegularizer(description_of(part))
    return (OwnStepper if isinstance(part, Stepper) else OwnCost)(description_of(part))


def _matching(name: str, stored: Any, given: Any, example: str) -> Any:
    """Return the part to go on with, which is the `given` one if the folder has only a stand-in for it."""
    if not isinstance(stored, StandIn):
        if given is not None and given != stored:
            raise InputError(f"This run's {name} is stored in its folder, and cannot change. Leave it out.")
        return stored
    if given is None:
        stored.refuse(example)
    if description_of(given) != stored.description:
        raise InputError(
            f"This run began with the {name} {stored.description}, and cannot go on with "
            f"{description_of(given)}."
        )
    return given


def with_own_parts(
    method: Method, regularizer: Regularizer | None, stepper: Stepper | None, shots: PerStep | None
) -> Method:
    """Return a stored method with the user's parts in the place of their stand-ins."""
    allocator = method.allocator
    if isinstance(allocator, PerStep):
        if shots is not None and (shots.average, shots.floor) != (allocator.average, allocator.floor):
            raise InputError(
                f"This run began with average={allocator.average} and floor={allocator.floor:g}, and its "
                "shots cannot change."
            )
        example = f"shots=vq.PerStep({allocator.average}, {allocator.floor:g}, cost=...)"
        allocator = replace(allocator, cost=_matching("cost", allocator.cost, shots and shots.cost, example))
    elif shots is not None:
        raise InputError(
            "This run has a budget, which sets its shots. To raise the budget, pass total_shots."
        )
    return replace(
        method,
        allocator=allocator,
        regularizer=_matching("regularizer", method.regularizer, regularizer, "regularizer=..."),
        stepper=_matching("stepper", method.stepper, stepper, "stepper=..."),
    )

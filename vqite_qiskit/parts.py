"""Defines the base class of a run's swappable parts, such as its allocator, regularizer and stepper."""

from dataclasses import dataclass
from typing import Generic, TypeVar, cast

State = TypeVar("State")


@dataclass(frozen=True)
class NoState:
    """The state of a part that carries nothing from one step to the next."""


class Part(Generic[State]):
    """The base class of the swappable parts of a run. A part is immutable.

    Whatever a part learns goes into a separate state. The part receives that state with each call, and
    returns a new one.

    A state is a frozen dataclass of numbers, arrays, None, other such dataclasses and tuples of them. The
    main loop carries the state and stores it with each step, without looking inside. The last step is
    therefore all that a resumed run needs.
    """

    def initial_state(self) -> State:
        return cast(State, NoState())

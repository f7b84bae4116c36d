"""What the swappable parts of a run have in common."""

from dataclasses import dataclass
from typing import Generic, TypeVar, cast

State = TypeVar("State")


@dataclass(frozen=True)
class NoState:
    """The state of a part that carries nothing from one step to the next."""


class Part(Generic[State]):
    """A part never changes. What it learns goes in a state, which it is handed and returns anew.

    A state is a frozen dataclass of numbers, arrays, None, other such dataclasses and tuples of them. The
    loop carries it and stores it with each row, without looking inside, so the last row is all that a resumed
    run needs.
    """

    def initial_state(self) -> State:
        return cast(State, NoState())

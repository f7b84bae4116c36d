"""Says on stderr what a long wait is for, and how long it will last. Setting VQITE_QUIET turns that off."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic

FIRST_SECONDS = 5.0  # Nothing is printed during a wait that is shorter than this.
LONGEST_SILENCE = 300.0  # The pause between lines doubles until it reaches this many seconds.
BAR_WIDTH = 20  # characters


def say(text: str) -> None:
    if not os.environ.get("VQITE_QUIET"):
        print(text, file=sys.stderr, flush=True)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 100 * 60 else f"{seconds / 3600:.1f} h"


class _Wait:
    """A wait that is going on. `can_track` is true until some piece of work reports its progress here."""

    def __init__(self, task: str, *, can_track: bool) -> None:
        self.task, self.can_track, self.advice = task, can_track, ""
        self.began = self.tracked_since = monotonic()
        # This holds the share of the tracked work that is done, and the time at which that was reported.
        self.latest = (0.0, self.began)

    def report(self, done: float) -> None:
        self.latest = (done, monotonic())

    def line(self) -> str:
        """Return the line to print now. Any advice is given only once."""
        (done, reported), now = self.latest, monotonic()
        text = f"{self.task}: {now - self.began:.0f} s so far"
        if 0 < done < 1:
            left = max((reported - self.tracked_since) * (1 - done) / done - (now - reported), 1.0)
            bar = ("#" * round(BAR_WIDTH * done)).ljust(BAR_WIDTH, "-")
            text += f" [{bar}] {done:.0%}, about {_duration(left)} left"
        advice, self.advice = self.advice, ""
        return f"{text}. {advice}" if advice else text


_INNERMOST: ContextVar[_Wait | None] = ContextVar("innermost wait", default=None)


@contextmanager
def working(task: str, *, at_once: bool = False, can_track: bool = True) -> Iterator[None]:
    """Print the `task` and the elapsed seconds from time to time, for as long as the `with` block runs.

    With `at_once`, the task is also printed when the block begins. If work inside the block is `tracked`, the
    lines have a bar and the time left. Turn `can_track` off if such work is only a part of the task.
    """
    wait, done = _Wait(task, can_track=can_track), threading.Event()

    def tell() -> None:
        pause = FIRST_SECONDS
        while not done.wait(pause):
            say(wait.line())
            pause = min(2 * pause, LONGEST_SILENCE)

    if at_once:
        say(task)
    teller, token = threading.Thread(target=tell, daemon=True), _INNERMOST.set(wait)
    teller.start()
    try:
        yield
    finally:
        done.set()
        _INNERMOST.reset(token)
        teller.join()


def advise(advice: str) -> None:
    """Give the innermost wait a sentence on how to shorten it, which is printed only if the wait is long."""
    if (wait := _INNERMOST.get()) is not None:
        wait.advice = advice


@contextmanager
def tracked() -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of some work that is done, and shows it in the innermost wait.

    Only the outermost tracked work is shown, so a backend's circuits do not hide the steps of a run.
    """
    if (wait := _INNERMOST.get()) is None or not wait.can_track:
        yield lambda done: None
        return
    wait.can_track, wait.tracked_since = False, monotonic()
    try:
        yield wait.report
    finally:
        wait.can_track = True
        wait.report(0.0)

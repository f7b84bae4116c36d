"""Prints lines on stderr that say what a long wait is for. Setting VQITE_QUIET turns them off."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

FIRST_SECONDS = 5.0  # Nothing is printed during a wait that is shorter than this.
LONGEST_SILENCE = 300.0  # The pause between lines doubles until it reaches this many seconds.


def say(text: str) -> None:
    if not os.environ.get("VQITE_QUIET"):
        print(text, file=sys.stderr, flush=True)


@contextmanager
def working(task: str, *, at_once: bool = False) -> Iterator[None]:
    """Print the `task` and the elapsed seconds from time to time, for as long as the `with` block runs.

    With `at_once`, the task is also printed when the block begins.
    """
    began, done = monotonic(), threading.Event()

    def tell() -> None:
        pause = FIRST_SECONDS
        while not done.wait(pause):
            say(f"{task}: {monotonic() - began:.0f} s so far")
            pause = min(2 * pause, LONGEST_SILENCE)

    if at_once:
        say(task)
    teller = threading.Thread(target=tell, daemon=True)
    teller.start()
    try:
        yield
    finally:
        done.set()
        teller.join()

"""Lines on stderr that say what a long wait is for. Setting VQITE_QUIET turns them off."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

FIRST_SECONDS = 5.0  # a shorter wait needs no word
LONGEST_SILENCE = 300.0  # the pauses between lines double up to that


def say(text: str) -> None:
    if not os.environ.get("VQITE_QUIET"):
        print(text, file=sys.stderr, flush=True)


@contextmanager
def working(task: str, *, at_once: bool = False) -> Iterator[None]:
    """Names the `task`, with the seconds so far, for as long as it lasts."""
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

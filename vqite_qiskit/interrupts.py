"""Makes Ctrl-C end a run cleanly, whichever library is at work when it comes."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Put off a Ctrl-C until the block has ended. A second Ctrl-C takes effect at once."""
    handler = signal.getsignal(signal.SIGINT)
    # Python runs a signal's handler only in the main thread, and only there can the handler be changed.
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    is_pending = False

    def hold(number: int, frame: FrameType | None) -> None:
        nonlocal is_pending
        is_pending = not is_pending
        if not is_pending:
            handler(number, frame)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if is_pending:
            handler(signal.SIGINT, None)


@contextmanager
def plain_interrupts() -> Iterator[None]:
    """Raise a Ctrl-C as itself, if another error has taken its place on the way out.

    Numba turns a Ctrl-C into a chain of SystemErrors, and a library's clean-up can fail on what was left half
    done. That error's message is kept as a note.
    """
    earlier = sys.exception()  # The caller may be handling a Ctrl-C that has nothing to do with this block.
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while isinstance(cause, Exception) and cause is not earlier:
            cause = cause.__cause__ or cause.__context__
        if not isinstance(cause, KeyboardInterrupt) or cause is earlier:
            raise
        cause.add_note(f"The interrupt also caused this {type(error).__name__}: {error}")
        raise cause from None

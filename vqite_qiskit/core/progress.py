"""Shows the progress of a run in a terminal, a notebook or a log file."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from time import monotonic

from ..storage.step import Step
from ..waiting import tracked

# Such a function displays a step, given the share of the run that is done.
Show = Callable[[Step, float], None]


def _line(step: Step, clock: str | None) -> str:
    place = f"step {step.index}" if clock is None else f"{clock} = {step.time:.3f}"
    return f"{place}  E = {step.energy:.5f} ± {step.energy_error:.5f}  shots {step.total_shots:.3g}"


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextmanager
def progress_bar(wanted: bool, clock: str | None) -> Iterator[Show]:
    """Yield a function that displays each step, if a progress bar is `wanted`.

    Without a bar, the progress shows only in the lines of a long wait.

    `clock` is the symbol for the time. It is None for a ground-state search, which shows its step number
    instead.
    """
    if not wanted:
        with tracked() as report:
            yield lambda step, done: report(done)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    console, notebook = Console(stderr=True), _in_notebook()
    if console.is_terminal and not notebook:
        columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
        with Progress(*columns, console=console, redirect_stdout=False) as bar:
            task = bar.add_task("starting", total=1.0)
            yield lambda step, done: bar.update(task, completed=done, description=_line(step, clock))
        return
    if notebook:
        from IPython.display import HTML, display

        handle = display(HTML("starting"), display_id=True)
    shown = -float("inf")

    def show(step: Step, done: float) -> None:
        nonlocal shown
        if monotonic() - shown < (0.2 if notebook else 5) and not step.is_last:
            return
        shown = monotonic()
        if notebook:
            handle.update(HTML(f'<progress value="{done:.3f}"></progress> {escape(_line(step, clock))}'))
        else:  # A log file cannot redraw a bar, so it gets one line for each update.
            print(f"{done:4.0%}  {_line(step, clock)}", file=sys.stderr, flush=True)

    yield show

"""Says before a run on a device whether its answer will be worth anything."""

from collections import defaultdict

from ..execution.device.backend import DeviceBackend
from ..execution.device.forecast import Outlook, forecast
from ..mitigation.extrapolation import WEAK
from ..tasks.base import Task
from .assembly import Assembly

MOST_NAMED = 5  # A warning names this many observables.


def outlooks(assembly: Assembly[Task], shots: int, *, corrects: bool) -> dict[str, Outlook]:
    """Return the outlook of each value that the run ends with, if its final reading has these `shots`.

    An observable that is read in several states or parts gets its weakest signal and its largest error.
    """
    assert isinstance(assembly.backend, DeviceBackend)
    if (final := assembly.task.final_values(assembly.system, assembly.backend)) is None:
        return {}
    weights = final.plan.spreads if final.weights is None else final.weights
    by_circuit = shots * weights / (weights.sum() or 1)
    found = forecast(assembly.backend, final.plan, final.hamiltonian, by_circuit, corrects=corrects)
    by_name = defaultdict(list)
    for name, outlook in zip(final.names, found, strict=True):
        if name is not None:
            by_name[name].append(outlook)
    return {
        name: Outlook(min(part.signal for part in parts), max(part.error for part in parts))
        for name, parts in by_name.items()
    }


def hopeless(found: dict[str, Outlook]) -> list[str]:
    """Return a warning if gate errors are expected to leave too little of some value to correct it."""
    weak = sorted((outlook.signal, name) for name, outlook in found.items() if outlook.signal < WEAK)
    if not weak:
        return []
    listed = ", ".join(f"{signal:.0%} of ⟨{name}⟩" for signal, name in weak[:MOST_NAMED])
    others = f" and little of {len(weak) - MOST_NAMED} more" if weak[MOST_NAMED:] else ""
    return [
        f"Gate errors are expected to leave only {listed}{others}. Below {WEAK:.0%} the signal is too weak "
        "to correct, so no number of shots will give a useful value. Use a shallower circuit, for example by "
        "max_cz, or a better device."
    ]

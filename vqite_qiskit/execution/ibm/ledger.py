"""The record of a run's jobs and what they cost. An entry is on disk before its job is sent."""

import uuid
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...storage.files import read_json, write_json

RECENT_JOBS = 5  # The charges of this many jobs say by how much the estimates fall short.
TOO_LARGE = "too large"


@dataclass
class Entry:
    """One submission. The client's own retry can make several jobs of it, and all of them are charged.

    Attributes:
        purpose: Words for the part of the measurement that the job holds.
        estimate: The QPU seconds that the job is expected to take.
        state: "out", "done", "empty", "failed", "timed out", "cancelled", "refused", "too large" or
            "superseded".
        jobs: The ids of its jobs. The job whose result is used comes first.
        charges: The seconds of each job whose account IBM has settled.
        limit: The seconds after which IBM stops the job.
    """

    purpose: str
    tag: str
    estimate: float
    state: str = "out"
    jobs: list[str] = field(default_factory=list)
    charges: dict[str, float] = field(default_factory=dict)
    sent_at: list[float] = field(default_factory=list)
    limit: float = 0.0
    is_limited_by_cap: bool = True
    session: str | None = None

    def seconds(self, unsettled: float) -> float:
        """Return the entry's cost, counting `unsettled` seconds for each job whose charge is not known."""
        if not self.jobs:
            return unsettled if self.state == "out" else 0.0
        return sum(self.charges.get(job, unsettled) for job in self.jobs)


@dataclass
class Move:
    """The layout that serves from one measurement on, since a part of the one before had stopped working."""

    step: int
    call: int
    reason: str
    layout: dict[str, Any]


class Ledger:
    """What `jobs.json` holds.

    Attributes:
        sessions: The wall time that each bills, by IBM's count or by ours, whichever is larger.
        seconds_a_unit: What a resource unit was worth in the last job that was charged in both.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / "jobs.json"
        record = read_json(self._path) if self._path.exists() else {}
        try:
            self.run_tag: str = record["run_tag"] if record else f"vqite-{uuid.uuid4().hex[:12]}"
            self.sessions: dict[str, float] = dict(record.get("sessions", {}))
            unnamed = {"session": next(reversed(self.sessions), None)}  # format 1 names no job's session
            self.entries = [Entry(**unnamed | entry) for entry in record.get("entries", ())]
            self.moves = [Move(**move) for move in record.get("moves", ())]
            self.seconds_a_unit: float | None = record.get("seconds_a_unit")
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{self._path} is damaged, so the run's cost is unknown: {error!r}") from error

    def save(self) -> None:
        record: dict[str, Any] = {"run_tag": self.run_tag, "sessions": self.sessions}
        record |= {"seconds_a_unit": self.seconds_a_unit, "moves": list(map(asdict, self.moves))}
        record["entries"] = list(map(asdict, self.entries))
        write_json(self._path, record)

    def usable(self) -> list[Entry]:
        """Return the entries that have, or may yet have, a result. The latest comes first."""
        return [entry for entry in reversed(self.entries) if entry.state in ("out", "done", "empty")]

    def find(self, purpose: str) -> Entry | None:
        return next((entry for entry in self.usable() if entry.purpose == purpose), None)

    def add(self, purpose: str, estimate: float) -> Entry:
        self.entries.append(Entry(purpose, f"{self.run_tag}-{uuid.uuid4().hex[:16]}", estimate))
        self.save()
        return self.entries[-1]

    def _total(self, entries: list[Entry], unsettled: Callable[[Entry], float]) -> float:
        """Return the entries' cost. A session bills its wall time, or its jobs' time if that is more."""
        total = 0.0
        for session in (None, *self.sessions):
            own = [entry for entry in entries if entry.session == session]
            over = sum(entry.seconds(unsettled(entry)) for entry in own if entry.state != "out")
            out = sum(entry.seconds(unsettled(entry)) for entry in own if entry.state == "out")
            total += max(over, self.sessions[session] if session else 0.0) + out
        return total

    @property
    def seconds(self) -> float:
        """The QPU seconds that have been charged, and those that are expected to be."""
        overrun = self.overrun
        return self._total(self.entries, lambda entry: overrun * entry.estimate)

    def most_beside(self, entry: Entry) -> float:
        """Return the most that the other entries can cost, if each job that is out runs to its limit."""
        overrun = self.overrun
        others = [other for other in self.entries if other is not entry]
        return self._total(others, lambda e: max(overrun * e.estimate, e.limit if e.state == "out" else 0))

    @property
    def overrun(self) -> float:
        """The largest factor by which a recent job passed its estimate. A timed-out job took its limit."""
        factors = [
            (entry.charges[entry.jobs[0]] if entry.state == "done" else entry.limit) / entry.estimate
            for entry in self.entries
            if entry.state == "timed out" or (entry.state == "done" and entry.jobs[0] in entry.charges)
        ]
        return max([1.0, *factors[-RECENT_JOBS:]])

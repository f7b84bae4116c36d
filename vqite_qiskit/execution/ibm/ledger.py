"""The record of a run's jobs and what they cost. An entry is on disk before its job is sent."""

import uuid
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ...errors import InputError
from ...storage.files import read_json, write_json


@dataclass
class Entry:
    """One submission. The client's own retry can make several jobs of it, and all of them are charged."""

    purpose: str  # which part of which measurement
    tag: str
    estimate: float
    state: str = "out"  # or "done", "empty", "failed", "cancelled", "refused"
    jobs: list[str] = field(default_factory=list)  # the one whose result is used comes first
    charges: dict[str, float] = field(default_factory=dict)  # of the jobs whose accounts are settled
    sent_at: list[float] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        if not self.jobs:
            return self.estimate if self.state == "out" else 0.0
        return sum(self.charges.get(job, self.estimate) for job in self.jobs)


class Ledger:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "jobs.json"
        record = read_json(self._path) if self._path.exists() else {}
        try:
            self.run_tag: str = record["run_tag"] if record else f"vqite-{uuid.uuid4().hex[:12]}"
            self.entries = [Entry(**entry) for entry in record.get("entries", ())]
            self.sessions: dict[str, float] = dict(
                record.get("sessions", {})
            )  # the wall time that each bills
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{self._path} is damaged, so the run's cost is unknown: {error!r}") from error

    def save(self) -> None:
        entries = [asdict(entry) for entry in self.entries]
        write_json(self._path, {"run_tag": self.run_tag, "sessions": self.sessions, "entries": entries})

    def find(self, purpose: str) -> Entry | None:
        """The entry that has, or may yet have, the result for this purpose."""
        usable = (
            e for e in reversed(self.entries) if e.purpose == purpose and e.state in ("out", "done", "empty")
        )
        return next(usable, None)

    def add(self, purpose: str, estimate: float) -> Entry:
        self.entries.append(Entry(purpose, f"{self.run_tag}-{uuid.uuid4().hex[:16]}", estimate))
        self.save()
        return self.entries[-1]

    @property
    def seconds(self) -> float:
        """All that is or may be charged."""
        return max(sum(entry.seconds for entry in self.entries), sum(self.sessions.values()))

    @property
    def overrun(self) -> float:
        """The most by which a recent job's charge passed its estimate, as a factor."""
        done = [entry for entry in self.entries if entry.state == "done" and entry.jobs[0] in entry.charges]
        return max([1.0] + [entry.charges[entry.jobs[0]] / entry.estimate for entry in done[-5:]])

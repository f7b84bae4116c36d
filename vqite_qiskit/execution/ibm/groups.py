"""Manage the batch or session that a run's jobs go into, and count the wall time that a session bills."""

import time
from functools import partial
from typing import Any

from qiskit_ibm_runtime import Batch, Session

from ...errors import warn
from .client import SERVICE_ERRORS, Client, within_time
from .ledger import Ledger

LONGEST_SESSION = 8 * 3600  # A session is opened for at most this many seconds.
IDLE_SECONDS = 60.0  # IBM stops billing a session after it has had no job for this many seconds.


class Groups:
    """The manager of the Runtime batch or session that groups a run's jobs. Mode "job" uses neither."""

    def __init__(self, client: Client, device: Any, mode: str, ledger: Ledger) -> None:
        self._client, self._device, self._mode, self._ledger = client, device, mode, ledger
        self._group: Any = None
        # If an earlier process of this run was killed, its last session may still be open.
        self._left_open = list(ledger.sessions)[-1:]
        self._clock_started: float | None = None

    @property
    def is_open(self) -> bool:
        return self._group is not None

    @property
    def session(self) -> str | None:
        """Return the id of the open session, or None if no session is open."""
        return self._group.session_id if self.is_open and self._mode == "session" else None

    def place(self, room: float) -> Any:
        """Return the device, batch or session to send a job to, and open the batch or session if needed.

        `room` is the number of seconds left under the cap. A session bills wall time, so IBM is told to end a
        new session after that many seconds.
        """
        if self._mode == "job":
            return self._device
        if self._group is None and self._mode == "batch":
            self._group = self._client.patiently("open a batch", lambda: Batch(self._device))
        elif self._group is None:
            lifetime = max(min(int(room), LONGEST_SESSION), 1)
            self._group = self._client.patiently("open a session", lambda: Session(self._device, lifetime))
            self._ledger.sessions[self._group.session_id] = 0.0
            self._ledger.save()
        return self._group

    def has_ended(self, name: str) -> bool:
        """Tell whether the batch or session with this id takes no more jobs from this run."""
        if not self.is_open or self._group.session_id != name:
            return True
        details = self._client.patiently("read a batch or session", self._group.details)
        return not details["accepting_jobs"] or details["state"] == "closed"

    def forget(self, name: str) -> None:
        """Let go of the batch or session with this id, so that the next job opens a new one."""
        if self.is_open and self._group.session_id == name:
            self.close()

    def saw(self, status: str, last_queued: float) -> None:
        """Update the session's billed wall time after a job has been seen with this status.

        A session is billed from the moment when its first job leaves the queue. That moment was after
        `last_queued`, the last time at which the job was known to be waiting, so the clock starts there.
        """
        if self.session and self._clock_started is None and status not in ("INITIALIZING", "QUEUED"):
            self._clock_started = last_queued
        if self._count_wall_time():
            self._ledger.save()

    def _count_wall_time(self) -> bool:
        """Raise the session's time in the ledger to the time on our own clock, and tell whether it rose.

        We keep our own clock because IBM may report no usage for a session.
        """
        if self.session is None or self._clock_started is None:
            return False
        before = self._ledger.sessions[self.session]
        self._ledger.sessions[self.session] = max(before, time.time() - self._clock_started)
        return self._ledger.sessions[self.session] > before

    def _read(self, group: Any) -> float | None:
        """Record and return the seconds that IBM reports for a session, or return None if it reports none."""
        billed: float | None = self._client.patiently("read usage", group.usage)
        self._ledger.sessions[group.session_id] = max(self._ledger.sessions[group.session_id], billed or 0)
        return billed

    def settle(self) -> None:
        """Update the sessions' billed times, and close any session that an earlier process left open."""
        ask = self._client.patiently
        while self._left_open:
            name = self._left_open[-1]
            group = ask("find a session", partial(Session.from_id, name, self._client.service))
            was_open = ask("read a session", group.details)["accepting_jobs"]
            if was_open:
                self._end(group)
            # Neither IBM nor the earlier process counted the session's last job or the idle time after that
            # job, so both are estimated.
            if self._read(group) is None and was_open:
                out = [entry for entry in self._ledger.entries if entry.session == name][-1:]
                self._ledger.sessions[name] += IDLE_SECONDS + sum(entry.estimate for entry in out)
            self._left_open.pop()
        if self.session:
            self._read(self._group)
            self._count_wall_time()

    def _end(self, group: Any) -> bool:
        """Close a batch or session, and tell whether that worked. Jobs already submitted still finish."""
        try:
            within_time(group.close)
        except SERVICE_ERRORS as error:
            warn(f"Could not close {group.session_id}, which ends when idle: {self._client.scrub(error)}")
            return False
        return True

    def close(self) -> None:
        if self._group is None:
            return
        has_ended = self._end(self._group)
        self._count_wall_time()
        group, is_session = self._group, self.session is not None
        self._group = self._clock_started = None
        if has_ended and is_session:
            self._read(group)
        self._ledger.save()

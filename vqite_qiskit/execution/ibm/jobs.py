"""Sends jobs under a cap, and gets each result without paying for it twice."""

import re
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from qiskit_ibm_runtime import Batch, Session

from ...errors import CapReached, RunError, warn
from ..options import IBM
from .client import ATTEMPTS, SERVICE_ERRORS, Client, Refused, within_time
from .ledger import Entry, Ledger

PASSING_CODES = (1000, 1006, 1008, 1010, 1011, 1012, 1999, 4001, 5203, 9701)
CLOSED_CODES = (1217, 4001)  # the batch or session is over
TIMED_OUT = 1305
RESENDS, RESENDS_IF_UNKNOWN = 5, 1
_BY_PROGRESS = ("DONE", "RUNNING", "QUEUED", "INITIALIZING", "ERROR", "CANCELLED")


class Order(NamedTuple):
    """A job that is wanted. `send` takes the backend or session, the tags, and a limit in seconds."""

    purpose: str
    seconds: float
    send: Callable[[Any, list[str], int], Any]


def _is_lasting(code: int | None) -> bool:
    return code is not None and (code in (1002, 1003, 1520, 3211) or 6000 <= code <= 8999)


class Jobs:
    def __init__(self, client: Client, device: Any, options: IBM, ledger: Ledger) -> None:
        self._client, self._device, self._options, self.ledger = client, device, options, ledger
        self._cap = float(options.max_qpu_seconds or 0)
        self._group: Any = None  # the open batch or session
        self._live: dict[str, Any] = {}  # by tag, the job to wait for
        self._old_sessions = list(ledger.sessions)[-1:]

    def results(self, orders: list[Order]) -> list[Any]:
        try:
            self._check_cap([order for order in orders if not self.ledger.find(order.purpose)])
            for i, order in enumerate(orders):  # all wait in the queue together
                self._send(order, sum(later.seconds for later in orders[i + 1 :]))
            return [self._collect(order) for order in orders]
        except BaseException as error:
            if out := [entry for entry in self.ledger.entries if entry.state == "out"]:
                names = ", ".join(e.jobs[0] if e.jobs else f"perhaps one tagged {e.tag}" for e in out)
                error.add_note(
                    f"Jobs still out at IBM: {names}. Resuming picks them up. To cancel one, "
                    "use IBM's workloads page or QiskitRuntimeService().job(ID).cancel()."
                )
            raise

    def _check_cap(self, orders: list[Order]) -> None:
        if not orders:
            return
        self._settle()
        wanted = self.ledger.overrun * sum(order.seconds for order in orders)
        if self.ledger.seconds + wanted > self._cap:
            raise CapReached(
                f"The run has used {self.ledger.seconds:.1f} QPU seconds, "
                f"and about {wanted:.1f} more would pass "
                f"max_qpu_seconds = {self._cap:g}. Resume with a higher cap to go on."
            )

    def _settle(self) -> None:
        """Put IBM's charges in the place of estimates, where its accounting has caught up."""
        ask, service = self._client.patiently, self._client.service
        for entry in self.ledger.entries[-10:]:
            for job in entry.jobs if entry.state != "out" else ():
                if job not in entry.charges:
                    found = ask("find a job", partial(service.job, job))
                    usage = ask("read a job's usage", found.metrics).get("usage", {})
                    if usage.get("status") != "pending" and usage.get("qpu_charge_time_seconds") is not None:
                        entry.charges[job] = float(usage["qpu_charge_time_seconds"])
        while self._old_sessions:  # left open by a run that was killed
            self._end(ask("find a session", partial(Session.from_id, self._old_sessions.pop(), service)))
        self._read_session(self._group)
        self.ledger.save()

    def _read_session(self, group: Any) -> None:
        if group is not None and group.session_id in self.ledger.sessions:
            self.ledger.sessions[group.session_id] = float(
                self._client.patiently("read usage", group.usage) or 0
            )

    def _end(self, group: Any) -> None:
        """Jobs that are out still finish."""
        try:
            within_time(group.close)
        except SERVICE_ERRORS as error:
            warn(f"Could not close {group.session_id}, which ends when idle: {self._client.scrub(error)}")
            return
        self._read_session(group)
        self.ledger.save()

    def close(self) -> None:
        group, self._group = self._group, None
        if group is not None:
            self._end(group)

    def _place(self, own_seconds: float) -> Any:
        if self._options.mode == "job":
            return self._device
        if self._group is None and self._options.mode == "batch":
            self._group = self._client.patiently("open a batch", lambda: Batch(self._device))
        elif self._group is None:  # a session bills its wall time, so IBM is told to end it at the cap
            lifetime = max(min(int(self._cap - self.ledger.seconds + own_seconds), 8 * 3600), 1)
            self._group = self._client.patiently("open a session", lambda: Session(self._device, lifetime))
            self.ledger.sessions[self._group.session_id] = 0.0
            self.ledger.save()
        return self._group

    def _keep_pace(self, entry: Entry) -> None:
        sent = sorted(moment for other in self.ledger.entries for moment in other.sent_at)
        if len(sent) >= self._options.jobs_per_minute:
            time.sleep(min(max(sent[-self._options.jobs_per_minute] + 61 - time.time(), 0), 61))
        entry.sent_at.append(time.time())
        self.ledger.save()

    def _look_up(self, entry: Entry, *known: Any) -> bool:
        """Find the jobs with the entry's tag, keep the one that is furthest on, and cancel its twins."""
        ask, service = self._client.patiently, self._client.service
        tagged = ask("look for a job", lambda: service.jobs(job_tags=[entry.tag], limit=None))
        jobs = {job.job_id(): job for job in (*known, *tagged)}
        jobs |= {
            name: ask("find a job", partial(service.job, name)) for name in entry.jobs if name not in jobs
        }
        if not jobs:
            return False
        states = (
            {name: ask("read a job's status", job.status) for name, job in jobs.items()}
            if len(jobs) > 1
            else {}
        )
        entry.jobs = sorted(jobs, key=lambda name: _BY_PROGRESS.index(states[name]) if states else 0)
        self._live[entry.tag] = jobs[entry.jobs[0]]
        self.ledger.save()
        for twin in entry.jobs[1:]:
            if states[twin] not in ("DONE", "ERROR", "CANCELLED"):
                try:
                    ask("cancel a job", jobs[twin].cancel)
                except Refused as error:
                    warn(
                        f"The duplicate job {twin} could not be cancelled, "
                        f"and counts towards the cap. {error}"
                    )
        return True

    def _send(self, order: Order, reserved: float = 0.0) -> Entry:
        if (entry := self.ledger.find(order.purpose)) is not None:
            if entry.tag in self._live or self._look_up(entry):
                return entry
            entry.state = "refused"  # it never arrived, and the cap may have changed since
            self._check_cap([order])
            entry.state = "out"
        entry = entry or self.ledger.add(order.purpose, order.seconds)
        for attempt in range(ATTEMPTS):
            self._keep_pace(entry)
            # IBM itself stops a job that would run past the cap.
            room = self._cap - self.ledger.seconds + entry.estimate - reserved
            limit = max(int(min(room, 3 * 3600, 3 * self.ledger.overrun * order.seconds + 60)), 1)
            try:
                place = self._place(entry.estimate)
                job = within_time(partial(order.send, place, [self.ledger.run_tag, entry.tag], limit))
            except SERVICE_ERRORS as error:
                reason = self._client.scrub(error)
                if self._group is not None and re.search(
                    r"(session|batch).{0,30}(closed|expired)|\b1217\b", reason, re.I
                ):
                    self.close()
                else:  # the entry stays out, since an earlier try may have arrived
                    self._client.refuse_if_lasting("take the job", error)
                self._client.wait(attempt)
                if self._look_up(entry):  # the answer was lost, and not the job
                    return entry
            else:
                entry.jobs = [job.job_id()]
                self.ledger.save()
                self._look_up(entry, job)
                return entry
        raise RunError(f"Could not submit a job in {ATTEMPTS} tries: {reason}")

    def _wait(self, entry: Entry) -> str:
        pause = self._options.retry_seconds / 10
        while True:
            status = self._client.patiently("read a job's status", self._live[entry.tag].status)
            if status in ("DONE", "ERROR", "CANCELLED"):
                job = self._live[entry.tag]
                self._look_up(entry, job)  # a twin may have shown up late
                if entry.jobs[0] == job.job_id():
                    return status
            time.sleep(pause)
            pause = min(1.3 * pause, self._options.retry_seconds * (0.2 if self._group else 4))

    def _fetch(self, entry: Entry) -> Any:
        for attempt in range(ATTEMPTS // 2):
            result = self._client.patiently(
                "fetch a result", lambda: self._client.service.job(entry.jobs[0]).result()
            )
            if result is not None:
                return result
            self._client.wait(attempt)
        return None

    def _mark(self, entry: Entry, state: str) -> None:
        entry.state = state
        self._live.pop(entry.tag)
        self.ledger.save()

    def _collect(self, order: Order) -> Any:
        failures = 0
        while True:
            entry = self._send(order)
            status, name = self._wait(entry), entry.jobs[0]
            if status == "CANCELLED":
                self._mark(entry, "cancelled")
                raise RunError(f"The job {name} was cancelled. Resuming sends its step again.")
            if status == "ERROR":
                failures += 1
                self._after_failure(entry, failures)
            elif (result := self._fetch(entry)) is not None:
                self._mark(entry, "done")
                self._settle()
                return result
            elif entry.state == "empty":
                self._mark(entry, "failed")
                warn(
                    f"The result of the job {name} is still empty, so its step is sent, and paid for, again."
                )
            else:
                self._mark(entry, "empty")
                raise RunError(
                    f"The job {name} is done, but its result is empty. Resuming asks for it again, and sends "
                    "the step anew if it is still empty."
                )
            self._check_cap([order])

    def _after_failure(self, entry: Entry, failures: int) -> None:
        reason = self._client.scrub(
            self._client.patiently("read an error", self._live[entry.tag].error_message)
        )
        self._mark(entry, "failed")
        code = int(match[1]) if (match := re.search(r"Error code (\d+)", reason)) else None
        if code == TIMED_OUT:
            raise CapReached(
                f"IBM stopped the job {entry.jobs[0]} at its time limit, which the cap sets: {reason}"
            )
        if _is_lasting(code) or failures > (
            RESENDS if code in PASSING_CODES + CLOSED_CODES else RESENDS_IF_UNKNOWN
        ):
            raise RunError(f"The job {entry.jobs[0]} failed: {reason}")
        if code in CLOSED_CODES:
            self.close()
        self._client.wait(failures + 3 * (code in (1012, 1999)))  # too many jobs, or maintenance

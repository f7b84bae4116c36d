"""Sends jobs under a cap, and gets each result without paying for it twice."""

import re
import time
import warnings
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from typing import Any, NamedTuple

from qiskit_ibm_runtime.exceptions import RuntimeJobFailureError, RuntimeJobMaxTimeoutError

from ...errors import CapReached, RunError, warn
from ..options import IBM
from .charges import Charges, stated_seconds
from .client import ATTEMPTS, SERVICE_ERRORS, Client, Refused, http_status, within_time
from .groups import Groups
from .ledger import TOO_LARGE, Entry, Ledger

PASSING_CODES = (1000, 1006, 1008, 1010, 1011, 1012, 1999, 4001, 5203, 9701)
CLOSED_CODES = (1217, 4001)  # The batch or session is over.
TOO_LARGE_CODES = (1520, 6073)  # The job has too many executions, or too many instructions.
# IBM has limits that it does not publish, so a refusal for size is also told by its words.
_TOO_LARGE_WORDS = re.compile(r"too (large|big)|too many (circuits|items|instructions)|out of memory", re.I)
LOOKS_A_QUOTA_CHECK = 10
LONGEST_JOB = 3 * 3600  # seconds
# A job may take this many times its estimate, and these seconds more, before it counts as having run away.
PATIENCE, SPARE_SECONDS = 3, 60
RESENDS, RESENDS_IF_UNKNOWN = 5, 1
_BY_PROGRESS = ("DONE", "RUNNING", "QUEUED", "INITIALIZING", "ERROR", "CANCELLED")
_UNFINISHED = ("RUNNING", "QUEUED", "INITIALIZING")


class Unsendable(RunError):
    """The jobs of a measurement are planned for qubits that have stopped working."""


class TooLarge(RunError):
    """IBM has refused the job of this `entry` for its size."""

    def __init__(self, entry: Entry, reason: str) -> None:
        super().__init__(f"IBM refused a job for its size: {reason.rstrip('.')}.")
        self.entry = entry


class Order(NamedTuple):
    """A job that is wanted. `send` takes the backend or session, the tags, and a limit in seconds."""

    purpose: str
    seconds: float
    send: Callable[[Any, list[str], int], Any]


def _is_lasting(code: int | None) -> bool:
    return code is not None and (code in (1002, 1003, 3211) or 6000 <= code <= 8999)


def _has_timed_out(failed: Any) -> bool:
    """Tell whether IBM stopped a job at its time limit. The client's message leaves out that code."""
    try:
        failed.result()
    except (RuntimeJobMaxTimeoutError, RuntimeJobFailureError) as error:
        return isinstance(error, RuntimeJobMaxTimeoutError)
    return False


class Jobs:
    def __init__(self, client: Client, device: Any, options: IBM, ledger: Ledger) -> None:
        self._client, self._options, self.ledger = client, options, ledger
        self._cap = float(options.max_qpu_seconds or 0)
        self._groups = Groups(client, device, options.mode, ledger)
        self._charges = Charges(client, ledger)
        self._live: dict[str, Any] = {}  # This holds the job to wait for, by its tag.
        self._paid_duplicates: set[str] = set()

    def results(self, orders: list[Order]) -> list[Any]:
        """Return the result of each order. An order is sent only if the ledger has no usable job for it."""
        try:
            self._check_cap([order for order in orders if not self.ledger.find(order.purpose)])
            for i, order in enumerate(orders):  # All of them wait in the queue together.
                self._send(order, sum(later.seconds for later in orders[i + 1 :]))
            return [self._collect(order) for order in orders]
        except BaseException as error:
            if isinstance(error, Unsendable):
                self._give_up(orders)
            if out := [entry for entry in self.ledger.entries if entry.state == "out"]:
                names = ", ".join(e.jobs[0] if e.jobs else f"perhaps one tagged {e.tag}" for e in out)
                error.add_note(
                    f"Jobs still out at IBM: {names}. Resuming picks them up. To cancel one, "
                    "use IBM's workloads page or QiskitRuntimeService().job(ID).cancel()."
                )
            raise

    def _give_up(self, orders: list[Order]) -> None:
        """Mark the jobs of these orders as unusable, so that the whole measurement is planned anew."""
        for entry in filter(None, (self.ledger.find(order.purpose) for order in orders)):
            entry.state = "failed" if entry.jobs else "refused"
            if entry.jobs:
                warn(f"The job {entry.jobs[0]} cannot be used, so its part is sent, and paid for, again.")
        self.ledger.save()

    def supersede(self, entries: list[Entry]) -> None:
        """Give up jobs whose results the run cannot use, and say so before their work is sent again.

        A job that is still waiting or running is cancelled, so that as little as possible is paid twice.
        """
        ask = self._client.patiently
        for entry in entries:
            if entry.state == "out" and not self._look_up(entry):
                entry.state = "refused"  # It never arrived, so it costs nothing.
                continue
            name, job = entry.jobs[0], self._live.pop(entry.tag, None)
            fate = "It has run, so its measurement is sent, and paid for, again."
            if job is not None and ask("read a job's status", job.status) in _UNFINISHED:
                try:
                    ask("cancel a job", job.cancel)
                    fate = "It is cancelled and its measurement is sent again. Any time it has run is billed."
                except Refused as error:
                    fate = (
                        f"It could not be cancelled, so its measurement is sent, and paid for, again. {error}"
                    )
            warn(f"The job {name} has other circuits or shots than this release takes for its step. {fate}")
            entry.state = "superseded"
        self.ledger.save()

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
        self._charges.settle()
        self._groups.settle()
        self.ledger.save()

    def close(self) -> None:
        self._groups.close()

    def is_found_by_tag(self, entry: Entry) -> bool:
        search = partial(self._client.service.jobs, job_tags=[entry.tag], limit=None)
        return entry.jobs[0] in [job.job_id() for job in self._client.patiently("look for a job", search)]

    def charge_of(self, entry: Entry) -> float | None:
        """Wait a while for the charge of an entry's job, and return its seconds if IBM states them."""
        for attempt in range(ATTEMPTS // 2):
            if (usage := self._charges.final_usage(entry.jobs[0])) is not None:
                return stated_seconds(usage)
            self._client.wait(attempt)
        return None

    def _keep_pace(self, entry: Entry) -> None:
        sent = sorted(moment for other in self.ledger.entries for moment in other.sent_at)
        if len(sent) >= self._options.jobs_per_minute:
            time.sleep(min(max(sent[-self._options.jobs_per_minute] + 61 - time.time(), 0), 61))
        entry.sent_at.append(time.time())
        self.ledger.save()

    def _look_up(self, entry: Entry, *known: Any) -> bool:
        """Find the jobs with the entry's tag, keep the one that is furthest on, and cancel the others."""
        ask, service = self._client.patiently, self._client.service
        tagged = ask(
            "look for a job",
            lambda: service.jobs(job_tags=[entry.tag], limit=None),
        )
        jobs = {job.job_id(): job for job in (*known, *tagged)}
        jobs |= {
            name: ask("find a job", partial(service.job, name)) for name in entry.jobs if name not in jobs
        }
        if not jobs:
            return False
        compared = jobs if len(jobs) > 1 else {}
        states = {name: ask("read a job's status", job.status) for name, job in compared.items()}
        entry.jobs = sorted(jobs, key=lambda name: _BY_PROGRESS.index(states[name]) if states else 0)
        self._live[entry.tag] = jobs[entry.jobs[0]]
        self.ledger.save()
        for duplicate in entry.jobs[1:]:
            if states[duplicate] == "DONE" and duplicate not in self._paid_duplicates:
                self._paid_duplicates.add(duplicate)
                warn(
                    f"The duplicate job {duplicate} had already run. It is paid for, and counts towards the "
                    "cap."
                )
            elif states[duplicate] not in ("DONE", "ERROR", "CANCELLED"):
                try:
                    ask("cancel a job", jobs[duplicate].cancel)
                except Refused as error:
                    warn(
                        f"The duplicate job {duplicate} could not be cancelled, "
                        f"and counts towards the cap. {error}"
                    )
        return True

    def _post(self, order: Order, entry: Entry, reserved: float) -> Any:
        """Submit a job, and tell IBM to stop it if it runs past its share of what the cap leaves."""
        room = self._cap - self.ledger.most_beside(entry)
        place = self._groups.place(room)
        share = room * order.seconds / (order.seconds + reserved)
        runaway = PATIENCE * self.ledger.overrun * order.seconds + SPARE_SECONDS
        entry.limit = limit = max(int(min(share, LONGEST_JOB, runaway)), 1)
        entry.is_limited_by_cap = share <= min(LONGEST_JOB, runaway)
        entry.session = self._groups.session
        self.ledger.save()
        with warnings.catch_warnings():
            # This warning names the instance. The quota is checked again while the job waits.
            warnings.filterwarnings("ignore", r".*Workloads will not run")
            return within_time(partial(order.send, place, [self.ledger.run_tag, entry.tag], limit))

    def _send(self, order: Order, reserved: float = 0.0) -> Entry:
        if (entry := self.ledger.find(order.purpose)) is not None:
            if entry.tag in self._live or self._look_up(entry):
                return entry
            entry.state = "refused"  # It never arrived, and the cap may have changed since.
            self._check_cap([order])
            entry.state = "out"
        self._client.check_quota()
        entry = entry or self.ledger.add(order.purpose, order.seconds)
        for attempt in range(ATTEMPTS):
            self._keep_pace(entry)
            try:
                job = self._post(order, entry, reserved)
            except SERVICE_ERRORS as error:
                reason = self._client.scrub(error)
                if http_status(error) == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
                    entry.state = TOO_LARGE
                    self.ledger.save()
                    raise TooLarge(entry, reason) from None
                if self._groups.is_open and re.search(
                    r"(session|batch).{0,30}(closed|expired)|\b1217\b", reason, re.I
                ):
                    self.close()
                else:  # The entry stays out, since an earlier try may have arrived.
                    self._client.refuse_if_lasting("take the job", error)
                self._client.wait(attempt)
                if self._look_up(entry):  # The job arrived, and only the answer was lost.
                    return entry
            else:
                entry.jobs = [job.job_id()]
                self.ledger.save()
                self._look_up(entry, job)
                return entry
        raise RunError(f"Could not submit a job in {ATTEMPTS} tries: {reason}")

    def _wait(self, entry: Entry) -> str:
        pause, last_queued = self._options.retry_seconds / 10, max(entry.sent_at, default=time.time())
        looks = 0
        while True:
            asked_at, looks = time.time(), looks + 1
            status = self._client.patiently("read a job's status", self._live[entry.tag].status)
            if entry.session == self._groups.session:
                self._groups.saw(status, last_queued)
            if status == "QUEUED":
                last_queued = asked_at
                if looks % LOOKS_A_QUOTA_CHECK == 0:  # Without quota, a job stays in the queue for ever.
                    self._client.check_quota()
            if status in ("DONE", "ERROR", "CANCELLED"):
                job = self._live[entry.tag]
                self._look_up(entry, job)  # A duplicate may have shown up late.
                if entry.jobs[0] == job.job_id():
                    return status
            time.sleep(pause)
            pause = min(1.3 * pause, self._options.retry_seconds * (0.2 if self._groups.is_open else 4))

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
                failures += 1
                self._after_cancellation(entry, failures)
            elif status == "ERROR":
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

    def _out_of_time(self, entry: Entry) -> RunError:
        stopped = (
            f"IBM stopped the job {entry.jobs[0]} at its time limit of {entry.limit:g} s, and bills that "
            f"time. It was estimated at {entry.estimate:.1f} s."
        )
        if entry.is_limited_by_cap:
            return CapReached(f"{stopped} The cap left it no more, so resume with a higher max_qpu_seconds.")
        if entry.limit >= LONGEST_JOB:
            return RunError(
                f"{stopped} That is the most time that IBM gives a job. Use fewer shots in a step."
            )
        return RunError(
            f"{stopped} That limit is this package's guard against a job that runs away, and not the cap. "
            f"Resuming sends it again with over {PATIENCE} times as long, within the cap."
        )

    def _after_cancellation(self, entry: Entry, failures: int) -> None:
        """Return if the job was cancelled because its batch or session ended, and else stop the run."""
        group = self._live[entry.tag].session_id
        self._mark(entry, "cancelled")
        if group is None or failures > RESENDS or not self._groups.has_ended(group):
            raise RunError(
                f"The job {entry.jobs[0]} was cancelled, by you or by IBM. Resuming sends its step again."
            )
        warn(
            f"The job {entry.jobs[0]} was cancelled when its {self._options.mode} ended, so it is sent "
            "again in a new one. Any time that it has run is billed."
        )
        self._groups.forget(group)

    def _after_failure(self, entry: Entry, failures: int) -> None:
        job = self._live[entry.tag]
        reason = self._client.scrub(self._client.patiently("read an error", job.error_message))
        code = int(match[1]) if (match := re.search(r"Error code (\d+)", reason)) else None
        has_timed_out = self._client.patiently("read an error", partial(_has_timed_out, job))
        is_too_large = code in TOO_LARGE_CODES or bool(_TOO_LARGE_WORDS.search(reason))
        self._mark(entry, "timed out" if has_timed_out else TOO_LARGE if is_too_large else "failed")
        if has_timed_out:
            raise self._out_of_time(entry)
        if is_too_large:
            raise TooLarge(entry, reason)
        if _is_lasting(code) or failures > (
            RESENDS if code in PASSING_CODES + CLOSED_CODES else RESENDS_IF_UNKNOWN
        ):
            raise RunError(f"The job {entry.jobs[0]} failed: {reason}")
        if code in CLOSED_CODES:
            self.close()
        self._client.wait(failures + 3 * (code in (1012, 1999)))  # These mean too many jobs, or maintenance.

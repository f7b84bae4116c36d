"""Call IBM's service with a time limit, retry after transient errors, and keep credentials out of logs."""

import copy
import os
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from ibm_cloud_sdk_core import ApiException
from qiskit.exceptions import QiskitError
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError
from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError

from ...errors import InputError, RunError
from ..options import IBM

Answer = TypeVar("Answer")
ATTEMPTS = 8
LONGEST_WAIT = 300.0
# A call is abandoned after this many seconds, because Runtime's client would wait for ever on a stalled
# connection.
CALL_SECONDS = 900.0
SERVICE_ERRORS = (QiskitError, OSError, ApiException)
NO_QUOTA = "The account's quota of QPU time is used up. Resume when it has more."
_PASSING_STATUSES = (408, 425, 429)


class Refused(RunError):
    """IBM has rejected a request, and repeating the request will not help."""


class NotAuthorized(Refused):
    """IBM does not accept the account's token."""


def _causes(error: BaseException | None) -> list[BaseException]:
    """Return the error, followed by the chain of errors that led to it."""
    return [] if error is None else [error, *_causes(error.__cause__ or error.__context__)]


def http_status(error: BaseException) -> int | None:
    """Return the first HTTP status code in the error's chain of causes, or None if there is none."""
    # Runtime raises a 401 without its code, which is then only on the response of the underlying error.
    holders = (holder for cause in _causes(error) for holder in (cause, getattr(cause, "response", None)))
    codes = (getattr(holder, "status_code", None) for holder in holders)
    return next((code for code in codes if isinstance(code, int) and code > 0), None)


def within_time(call: Callable[[], Answer]) -> Answer:
    """Return the result of `call`, or raise `TimeoutError` if it takes longer than `CALL_SECONDS`."""
    answer: Future[Answer] = Future()

    def work() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return answer.result(CALL_SECONDS)


class Client:
    """The connection to a user's IBM account. `service` is the `QiskitRuntimeService` that it uses."""

    def __init__(self, options: IBM) -> None:
        self._first_wait = options.retry_seconds
        # A backend object sends its jobs to its own account, so that account's service takes precedence.
        self.service: Any = getattr(options.device, "service", None) or options.service
        if self.service is None:
            self.service = self.patiently(
                "open the account", lambda: QiskitRuntimeService(name=options.account)
            )

    def scrub(self, text: object) -> str:
        """Return the text without tokens and instance names, since it goes to logs and the run's folder."""
        account = (self.service and self.service.active_account()) or {}
        cleaned = re.sub(r"crn(:|%3A)[^\s'\"&]+", "<instance>", str(text))
        for secret in filter(None, (account.get("token"), os.environ.get("QISKIT_IBM_TOKEN"))):
            cleaned = cleaned.replace(secret, "<token>")
        return cleaned

    def wait(self, attempt: int) -> None:
        time.sleep(min(self._first_wait * 2**attempt, LONGEST_WAIT))

    def refuse_if_lasting(self, what: str, error: BaseException) -> None:
        """Raise an error for the user if retrying cannot cure `error`, and return if `error` is transient.

        Connection failures, server errors and the statuses in `_PASSING_STATUSES` count as transient. `what`
        names the action that failed, for the message.
        """
        reason, status = self.scrub(error), http_status(error)
        connection = any(isinstance(cause, OSError) for cause in _causes(error))
        if connection if status is None else status >= 500 or status in _PASSING_STATUSES:
            return
        if isinstance(error, AccountNotFoundError):
            raise InputError(
                "No IBM account is set up. Save one with QiskitRuntimeService.save_account, or set "
                f"QISKIT_IBM_TOKEN and QISKIT_IBM_INSTANCE. ({reason})"
            ) from None
        if status == 401 or any(
            isinstance(c, IBMNotAuthorizedError | InvalidAccountError) for c in _causes(error)
        ):
            raise NotAuthorized(
                f"IBM does not accept the account's token. Check or renew it. ({reason})"
            ) from None
        if status in (403, 409) and re.search("usage|quota|limit", reason, re.IGNORECASE):
            raise Refused(f"{NO_QUOTA} ({reason})") from None
        raise Refused(f"IBM refused to {what}: {reason}") from None

    def patiently(self, what: str, call: Callable[[], Answer]) -> Answer:
        """Return the result of `call`, and try up to `ATTEMPTS` times while the errors are transient.

        Use this only for calls that cost nothing to repeat. `what` names the action, for error messages.
        """
        for attempt in range(ATTEMPTS):
            if attempt:
                self.wait(attempt - 1)
            try:
                return within_time(call)
            except SERVICE_ERRORS as error:
                self.refuse_if_lasting(what, error)
                reason = self.scrub(error) or type(error).__name__
        raise RunError(f"Could not {what} in {ATTEMPTS} tries: {reason}")

    def keep_to(self, instance: str | None) -> None:
        """Replace the service with a copy that looks up devices on this instance alone.

        Outside a session or batch, Runtime looks a job's device up again by its name, and would otherwise
        send the job to the account's default instance.
        """
        self.service = copy.copy(self.service)
        look_up = partial(type(self.service).backend, self.service)
        self.service.backend = lambda name, **options: look_up(name, **options | {"instance": instance})

    def check_quota(self) -> None:
        """Raise `Refused` if the account has used up its quota of QPU time."""
        if self.patiently("read the account's usage", self.service.usage).get("usage_limit_reached"):
            raise Refused(NO_QUOTA)

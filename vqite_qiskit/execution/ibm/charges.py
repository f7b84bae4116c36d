"""What IBM has charged for the jobs that are over."""

from functools import partial
from typing import Any

from ...errors import warn
from .client import Client
from .ledger import Entry, Ledger

LAST_ASKED = 10  # entries; an account that is still pending after so many more jobs keeps its estimate
# On the estimate of a job whose charge cannot be read. An outside fit to real jobs is up to half above it.
MARGIN = 1.5


class Charges:
    def __init__(self, client: Client, ledger: Ledger) -> None:
        self._client, self._ledger = client, ledger
        self._has_warned = False

    def _seconds(self, usage: dict[str, Any], entry: Entry) -> float:
        """IBM is moving from seconds to resource units, and publishes no rate between them."""
        seconds, units = usage.get("qpu_charge_time_seconds"), usage.get("value")
        if seconds is not None:
            if seconds and units:
                self._ledger.seconds_a_unit = seconds / units
            return float(seconds)
        if units == 0 or (units is not None and self._ledger.seconds_a_unit):
            return float(units * (self._ledger.seconds_a_unit or 0))
        if not self._has_warned:
            self._has_warned = True
            warn(
                f"IBM gives no charge in seconds, so the cap rests on estimates, with a margin of {MARGIN:g} "
                "times. Check the real usage on IBM's platform."
            )
        return MARGIN * entry.estimate

    def settle(self) -> None:
        """Put IBM's charges in the place of estimates, where its accounting has caught up."""
        ask = self._client.patiently
        for entry in self._ledger.entries[-LAST_ASKED:]:
            for job in entry.jobs if entry.state != "out" else ():
                if job in entry.charges:
                    continue
                found = ask("find a job", partial(self._client.service.job, job))
                usage = ask("read a job's usage", found.metrics).get("usage") or {}
                if usage.get("status") != "pending":
                    entry.charges[job] = self._seconds(usage, entry)

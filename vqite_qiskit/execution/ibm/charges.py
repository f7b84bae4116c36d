"""Read what IBM has charged for finished jobs, and record it in the ledger, the run's record of its jobs."""

from functools import partial
from typing import Any

from ...errors import warn
from .client import Client
from .ledger import Entry, Ledger

# IBM is asked only about this many of the latest ledger entries. An older job whose charge is still pending
# keeps its estimate.
LAST_ASKED = 10
# If a job's charge cannot be read, its estimate is multiplied by this margin. A third party's fit to real
# jobs lies up to 50% above the estimate.
MARGIN = 1.5


class Charges:
    def __init__(self, client: Client, ledger: Ledger) -> None:
        self._client, self._ledger = client, ledger
        self._has_warned = False

    def _seconds(self, usage: dict[str, Any], entry: Entry) -> float:
        """Return a job's charge in QPU seconds, from the `usage` that IBM reports.

        IBM is moving from seconds to resource units, and publishes no rate between them. A charge in units
        alone is converted at the rate of the last job that reported both. If no job did, the result is the
        job's estimate times `MARGIN`.
        """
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
        """Replace the estimates in the ledger with IBM's charges, for jobs whose accounting is complete."""
        ask = self._client.patiently
        for entry in self._ledger.entries[-LAST_ASKED:]:
            for job in entry.jobs if entry.state != "out" else ():
                if job in entry.charges:
                    continue
                found = ask("find a job", partial(self._client.service.job, job))
                usage = ask("read a job's usage", found.metrics).get("usage") or {}
                if usage.get("status") != "pending":
                    entry.charges[job] = self._seconds(usage, entry)

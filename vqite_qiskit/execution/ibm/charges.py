"""Read what IBM has charged for finished jobs, and record it in the ledger, the run's record of its jobs."""

from functools import partial
from typing import Any

from ...errors import warn
from .client import Client
from .ledger import Entry, Ledger

# IBM is asked only about this many of the latest ledger entries. An older job whose charge is still pending
# keeps its estimate.
MOST_ASKED = 5  # This limits the requests for unsettled charges, which would otherwise grow with the run.
# A job whose charge cannot be read counts as this many times its estimate.
MARGIN = 1.5


def stated_seconds(usage: dict[str, Any]) -> float | None:
    """Return the QPU seconds in a job's usage, or None if it states none.

    Where the charge is in resource units, the metric of each detail still has the seconds behind it.
    """
    if (seconds := usage.get("qpu_charge_time_seconds")) is not None:
        return float(seconds)
    metrics = [detail.get("metric") or {} for detail in usage.get("details") or ()]
    values = [metric["value"] for metric in metrics if metric.get("value") is not None]
    return float(sum(values)) if values else None


class Charges:
    def __init__(self, client: Client, ledger: Ledger) -> None:
        self._client, self._ledger = client, ledger
        self._has_warned = False

    def _seconds(self, usage: dict[str, Any], entry: Entry) -> float:
        """Return the seconds to count for a job whose account is settled.

        IBM is moving from seconds to resource units, and publishes no rate between them.
        """
        seconds, units = stated_seconds(usage), usage.get("value")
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

    def final_usage(self, job: str) -> dict[str, Any] | None:
        """Return the usage of a job, or None while IBM's accounting has not caught up with it."""
        ask = self._client.patiently
        usage = ask(
            "read a job's usage", ask("find a job", partial(self._client.service.job, job)).metrics
        ).get("usage")
        return dict(usage) if usage and usage.get("status") != "pending" else None

    def settle(self) -> None:
        """Put IBM's charges in the place of estimates. A charge that is not final yet is asked for again."""
        entries = [entry for entry in self._ledger.entries if entry.state != "out"]
        unsettled = [(entry, job) for entry in entries for job in entry.jobs if job not in entry.charges]
        # Accounts are settled in about the order of their jobs, so the oldest are asked for, and the latest.
        for entry, job in unsettled[:MOST_ASKED] + unsettled[MOST_ASKED:][-MOST_ASKED:]:
            if (usage := self.final_usage(job)) is not None:
                entry.charges[job] = self._seconds(usage, entry)

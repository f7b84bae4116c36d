"""Reads who pays for a device's jobs and how long they will wait. None of this costs QPU time."""

from typing import Any, NamedTuple

from .client import Client


class Account(NamedTuple):
    """Where a job would go, and on what terms.

    Attributes:
        plan: The name and the kind of the plan that is billed, such as "open (free)".
        instance: The name that the user has given the instance, and not its CRN.
        status: IBM's word for the state of the device. An "active" device takes jobs.
        queue: The number of jobs that wait for the device.
        quota: What is left of the instance's allowance, in words.
    """

    plan: str
    instance: str
    status: str
    queue: int
    quota: str


def instance_of(device: Any) -> str | None:
    # Runtime has no public name for the instance, and its own Session reads this attribute too.
    return getattr(device, "_instance", None)


def _entry_of(client: Client, device: Any) -> dict[str, Any]:
    instances = client.patiently("list the instances", client.service.instances)
    return next((entry for entry in instances if entry["crn"] == instance_of(device)), {})


def plan_of(client: Client, device: Any) -> str:
    entry = _entry_of(client, device)
    return f"{entry.get('plan') or 'unknown'} ({entry.get('pricing_type') or 'unknown'})"


def _quota(usage: dict[str, Any]) -> str:
    if usage.get("usage_limit_reached"):
        return "used up"
    if "usage_remaining_seconds" in usage:
        return f"{usage['usage_remaining_seconds']:,.0f} QPU seconds"
    if "usage_remaining_ru" in usage:
        return f"{usage['usage_remaining_ru']:,.6g} resource units"
    return "no limit is stated"


def account_of(client: Client, device: Any) -> Account:
    status = client.patiently("read a device's status", device.status)
    return Account(
        plan=plan_of(client, device),
        instance=client.scrub(_entry_of(client, device).get("name") or "unknown"),
        status=str(status.status_msg) if status.operational else "offline",
        queue=int(status.pending_jobs),
        quota=_quota(client.patiently("read the account's usage", client.service.usage)),
    )

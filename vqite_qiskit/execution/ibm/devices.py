"""Choose which of IBM's devices a run uses, on which instance and with which calibration."""

import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any

from ...errors import InputError
from ..device.chips import Chip
from ..device.layout import Layout
from .client import Client, Refused

# Devices that cost at most this multiple of the lowest cost count as equally cheap, and the one with the
# shortest queue is chosen.
AS_CHEAP = 1.25


def _instance_of(device: Any) -> str | None:
    # Runtime has no public name for the instance, and its own Session reads this attribute too.
    return getattr(device, "_instance", None)


def _digest(instance: str | None) -> str | None:
    """Return a short hash of an instance's name, or None if there is no instance.

    The hash tells instances apart, and keeps their names out of a run's folder, which may be shared.
    """
    return instance and hashlib.sha256(instance.encode()).hexdigest()[:16]


def identity_of(device: Any) -> dict[str, str | None]:
    """Return what a resumed run needs, besides the device's name, to open the same device again."""
    return {"instance": _digest(_instance_of(device)), "calibration_id": device.calibration_id}


def _opened(client: Client, name: str, **options: Any) -> Any:
    try:
        return client.patiently(f"open the device {name!r}", lambda: client.service.backend(name, **options))
    except Refused as error:
        raise error if "token" in str(error) else InputError(str(error)) from None


def _stored_instance(client: Client, digest: str | None) -> str | None:
    """Return the CRN of the account's instance that has this hash, or None if no hash was stored."""
    if digest is None:
        return None
    if _digest(active := client.service.active_instance()) == digest:
        return str(active)
    for entry in client.patiently("list the instances", client.service.instances):
        if _digest(entry["crn"]) == digest:
            return str(entry["crn"])
    raise InputError(
        "This run's jobs are billed to an instance that this account does not have. Resume with the account "
        "that began it, as in vq.resume(folder, backend=vq.IBM(account=..., max_qpu_seconds=...))."
    )


def named_device(client: Client, given: Any, stored: dict[str, Any]) -> Any:
    """Open and return the device that is `given` as a backend object or by name.

    `stored` is what a resumed run recorded, and is empty for a new run. A resumed run keeps its stored
    instance and calibration, and uses its stored device if `given` is None.
    """
    if not hasattr(given, "calibration_id"):
        name = getattr(given, "name", given) or stored["device"]
        instance = _stored_instance(client, stored.get("instance"))
        given = _opened(client, name, instance=instance, calibration_id=stored.get("calibration_id"))
    client.keep_to(_instance_of(given))
    device = _opened(client, given.name, calibration_id=given.calibration_id)
    for key, now in identity_of(device).items():
        if stored.get(key, now) != now:
            raise InputError(
                f"This run began with another {key} than this backend has. Give the device's name."
            )
    if _instance_of(device) != _instance_of(given):
        raise InputError(
            "Runtime would bill another instance than this backend's. Open the service with its CRN."
        )
    return device


def cheapest_device(client: Client, layout_on: Callable[[Chip], Layout]) -> Any:
    """Return the least busy of the devices on which a shot takes about the least QPU time.

    The QPU time of a shot is nearly all the delay between shots. All tiles (the groups of qubits that run
    circuits side by side) share that delay, so a device's cost is its delay over its number of tiles.
    """
    found, faults = [], []
    for device in client.patiently("list the devices", lambda: client.service.backends(operational=True)):
        status = client.patiently("read a device's status", device.status)
        try:
            chip = client.patiently("read a device's calibration", partial(Chip, device))
            cost = chip.delay / len(layout_on(chip).tiles)
        except InputError as error:
            faults.append(str(error))
        else:
            found.append((cost, (status.status_msg != "active", status.pending_jobs), device))
    if not found:
        raise InputError(" ".join(["No device of this account is working and fits the run.", *faults]))
    least = min(cost for cost, _, _ in found)
    _, _, device = min((each for each in found if each[0] <= AS_CHEAP * least), key=lambda each: each[1])
    return named_device(client, device, {})

"""Choose which of IBM's devices a run uses, on which instance and with which calibration."""

import hashlib
from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any

from qiskit.providers.exceptions import QiskitBackendNotFoundError

from ...errors import InputError, warn
from ..device.chips import Chip
from ..device.layout import Layout
from .account import instance_of, plan_of
from .client import Client, NotAuthorized, Refused

# A device with this many jobs in its queue ranks as if it cost twice as much. So the queue decides between
# devices of one kind, and it takes a thousand jobs to outweigh a chip that holds ten times as many tiles.
JOBS_TO_DOUBLE = 100
# In ranking devices, a shot's circuit and readout are taken to last this many seconds.
USUAL_CIRCUIT = 10e-6


def _digest(instance: str | None) -> str | None:
    """Return a short hash of an instance's name, or None if there is no instance.

    The hash tells instances apart, and keeps their names out of a run's folder, which may be shared.
    """
    return instance and hashlib.sha256(instance.encode()).hexdigest()[:16]


def identity_of(device: Any) -> dict[str, str | None]:
    """Return what a resumed run needs, besides the device's name, to open the same device again."""
    return {"instance": _digest(instance_of(device)), "calibration_id": device.calibration_id}


def _opened(client: Client, name: str, **options: Any) -> Any:
    try:
        return client.patiently(f"open the device {name!r}", lambda: client.service.backend(name, **options))
    except Refused as error:
        raise error if isinstance(error, NotAuthorized) else InputError(str(error)) from None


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
    client.keep_to(instance_of(given))
    device = _opened(client, given.name, calibration_id=given.calibration_id)
    for key, now in identity_of(device).items():
        if stored.get(key, now) != now:
            raise InputError(
                f"This run began with another {key} than this backend has. Give the device's name."
            )
    if instance_of(device) != instance_of(given):
        raise InputError(
            "Runtime would bill another instance than this backend's. Open the service with its CRN."
        )
    return device


def _is_online(client: Client, device: Any) -> bool:
    """Tell whether Runtime lists the device as online. Only `least_busy` reads that entry of its list."""
    try:
        client.service.least_busy(
            instance=instance_of(device), filters=lambda other: other.name == device.name
        )
    except QiskitBackendNotFoundError:
        return False
    return True


def _rank(client: Client, device: Any, layout_on: Callable[[Chip], Layout]) -> float:
    """Return the QPU time of one shot of one tile, raised by the device's queue. Lower is better.

    Raise `InputError` if the device takes no jobs now, or cannot hold the run.
    """
    status = client.patiently("read a device's status", device.status)
    is_active = status.operational and status.status_msg == "active"
    if not (is_active and client.patiently("list the devices", partial(_is_online, client, device))):
        raise InputError(f"{device.name} is not online.")
    chip = client.patiently("read a device's calibration", partial(Chip, device))
    seconds = (chip.between_shots + USUAL_CIRCUIT) / len(layout_on(chip).tiles)
    return float(seconds * (1 + status.pending_jobs / JOBS_TO_DOUBLE))


def cheapest_device(client: Client, layout_on: Callable[[Chip], Layout]) -> Any:
    """Return the best device for a run, on the first instance that has one which is online and fits.

    Runtime lists the devices instance by instance, in the order of the account's preference. By default that
    puts free plans first, and a faster device is no reason to leave a free plan for a paid one.
    """
    faults: list[str] = []
    listed = client.patiently("list the devices", client.service.backends)
    for number, (_, devices) in enumerate(groupby(listed, key=instance_of)):
        ranked = []
        for device in devices:
            try:
                ranked.append((_rank(client, device, layout_on), device))
            except InputError as error:
                faults.append(str(error))
        if ranked:
            _, best = min(ranked, key=lambda pair: pair[0])
            if number:
                warn(
                    f"No device of the account's first instance can take the run, so it goes to {best.name} "
                    f"on the plan {plan_of(client, best)}. {' '.join(faults)}"
                )
            return named_device(client, best, {})
    raise InputError(" ".join(["No device of this account is online and fits the run.", *faults]))

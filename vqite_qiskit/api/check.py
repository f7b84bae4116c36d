"""`check`, which tests the whole route to a chip with one small job."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import CapReached, InputError
from ..execution.choose import (
    BackendLike,
    backend_from_json,
    backend_to_json,
    described,
    is_real,
    make_backend,
    with_tiles,
)
from ..execution.device.backend import DeviceBackend
from ..execution.device.probe import Probe, bell_pair
from ..execution.device.verdicts import Findings, Verdict
from ..execution.ibm.backend import HardwareBackend
from ..execution.ibm.charges import MARGIN
from ..execution.options import IBM, Device
from ..problem.problem import BoundState, system_of
from ..problem.system import System
from ..report import tables
from ..report.check import LABELS, Check
from ..storage.files import (
    PathLike,
    entries_of,
    fresh_folder,
    make_folder,
    read_json,
    sole_writer,
    write_json,
)
from ..storage.folder import CHECK, library_versions
from .arguments import checked_seed

MOST_SECONDS = 10.0
REPORT = "report.json"
_ON_A_FAKE = Verdict(None, "A fake device sends no job to IBM.")


def _device_of(backend: BackendLike) -> Device:
    """Return the device to check. On hardware, the job is sent alone and under the cap of a check."""
    if isinstance(backend, str) and (backend == "ibm" or backend.startswith("ibm_")):
        backend = IBM(None if backend == "ibm" else backend, max_qpu_seconds=MOST_SECONDS)
    elif is_real(backend):
        backend = IBM(backend, max_qpu_seconds=MOST_SECONDS)
    if not isinstance(device := with_tiles(described(backend), "all"), Device):
        raise InputError(
            "check needs a device, such as 'ibm', 'ibm_boston' or 'fake_boston', and no simulator."
        )
    if isinstance(device, IBM):
        # A session would also bill the wait for the result.
        return replace(device, mode="job", max_qpu_seconds=min(device.max_qpu_seconds or 0, MOST_SECONDS))
    return device


def _unfinished_in(folder: Path | None) -> dict[str, Any] | None:
    """Return the record of the unfinished check in a folder, or None if the folder is new or not given."""
    if folder is None or not (found := entries_of(folder) - {".lock"}):
        return None
    if CHECK not in found or REPORT in found:
        raise InputError(f"{folder} is not empty, and holds no unfinished check. Choose another folder.")
    if not isinstance(record := read_json(folder / CHECK), dict) or not {"backend", "seed"} <= set(record):
        raise InputError(f"{folder / CHECK} is damaged.")
    return record


def _introduce(backend: DeviceBackend, seconds: float) -> None:
    rows = [("Device", backend.chip.name)]
    if isinstance(backend, HardwareBackend):
        account = backend.account()
        rows = [("Plan", account.plan), ("Instance", account.instance), *rows]
        rows += [
            ("Status", f"{account.status}, with {account.queue:,} jobs waiting"),
            ("Quota left", account.quota),
        ]
    rows.append(("The check", f"One job on {backend.tiles} tiles, of about {seconds:.1f} QPU seconds"))
    tables.print_table(rows, stderr=True)


def ask(question: str) -> None:
    """Ask a question in a terminal or a notebook, and raise `InputError` unless the answer is yes."""
    try:
        answer = input(f"{question} [y/N] ")
    except (EOFError, OSError, NotImplementedError) as error:
        raise InputError("This would spend QPU time, and there is no one to ask. Pass yes=True.") from error
    if answer.strip().lower() not in ("y", "yes"):
        raise InputError("Not confirmed, so nothing was submitted.")


def _of_the_service(backend: HardwareBackend, estimate: float) -> tuple[dict[str, Verdict], float | None]:
    """Return the verdicts on the recovery and on the bill, and the seconds charged if IBM states them."""
    if backend.finds_latest_job_by_tag():
        recovery = Verdict(True, "A search by its tag finds the job.")
    else:
        recovery = Verdict(False, "A search by its tag misses the job. A run that is killed could pay twice.")
    if (charged := backend.latest_charge()) is None:
        bill = Verdict(None, "IBM has not stated the seconds yet. Look the job up on IBM's platform.")
    else:
        text = f"IBM charged {charged:.1f} s, and the estimate was {estimate:.1f} s."
        is_as_quoted = charged <= MARGIN * estimate
        bill = Verdict(
            is_as_quoted, text if is_as_quoted else f"{text} Expect runs to cost more than quoted."
        )
    return {"recovery": recovery, "bill": bill}, charged


def _verdicts(backend: DeviceBackend, probe: Probe, system: System) -> tuple[dict[str, Verdict], float]:
    """Run the job, and return the verdict of each test and the job's QPU seconds."""
    estimate = probe.seconds
    try:
        bits, seconds = probe.run(system)
    except CapReached as error:  # The estimate fits the cap, so IBM has stopped the job at that cap.
        assert isinstance(backend, HardwareBackend)
        verdicts = dict.fromkeys(LABELS, Verdict(None, "The job returned no result."))
        text = f"The job did not end within its cap, though it was estimated at {estimate:.1f} s. {error}"
        return verdicts | {"bill": Verdict(False, text)}, backend.latest_charge() or MOST_SECONDS
    reported = float(backend.chip.reported_readout[np.array(backend.layout.tiles)].mean())
    verdicts = Findings(probe, bits, reported).all()
    if not isinstance(backend, HardwareBackend):
        return verdicts | {"recovery": _ON_A_FAKE, "bill": _ON_A_FAKE}, seconds
    of_service, charged = _of_the_service(backend, estimate)
    return verdicts | of_service, seconds if charged is None else charged


def checked(
    backend: BackendLike | None, seed: int | None, out: PathLike | None, confirm: Callable[[str], None]
) -> Check:
    """Carry out a check. `confirm` is handed the question before QPU time is spent, and raises to say no."""
    folder = None if out is None else Path(out)
    if (record := _unfinished_in(folder)) is None:
        device, seed, chosen = _device_of("ibm" if backend is None else backend), checked_seed(seed), None
    else:  # The same job is asked for again, so a job that is out is collected.
        device = _device_of(
            backend_from_json(record["backend"], None if backend is None else _device_of(backend))
        )
        seed, chosen = checked_seed(record["seed"]), record["backend"]["chosen"]
    system = system_of(BoundState(bell_pair()))
    made = make_backend(device, system, chosen)
    assert isinstance(made, DeviceBackend)
    probe = Probe(made, seed)
    estimate = probe.seconds
    _introduce(made, estimate)
    if isinstance(device, IBM):
        if estimate > (cap := device.max_qpu_seconds or 0):
            raise InputError(
                f"The check takes about {estimate:.1f} QPU seconds, and max_qpu_seconds is {cap:g}."
            )
        if record is None:
            confirm(f"Send one job of at most {cap:g} QPU seconds?")
        folder = folder or fresh_folder(Path("runs", "check"))

    with contextlib.ExitStack() as stack:
        if folder is not None:
            make_folder(folder)
            stack.enter_context(sole_writer(folder))
            write_json(folder / CHECK, {"backend": backend_to_json(device, made), "seed": seed})
        made.open(folder)
        stack.enter_context(contextlib.closing(made))
        try:
            verdicts, seconds = _verdicts(made, probe, system)
        except BaseException as error:
            if folder is not None:
                error.add_note(f"Go on with: vqite resume {folder}")
            raise
        found = Check(
            made.chip.name,
            made.plan_name(),
            made.tiles,
            verdicts,
            seconds,
            estimate,
            library_versions(),
            folder,
        )
        if folder is not None:
            write_json(folder / REPORT, found.summary())
    return found


def check(
    backend: BackendLike | None = None,
    *,
    yes: bool = False,
    seed: int | None = None,
    out: PathLike | None = None,
) -> Check:
    """Test the whole route to a chip with one job of at most 10 QPU seconds, before you pay for a run.

    The call first prints the plan, the instance, the device, its status and the quota that is left, which
    costs nothing. It then asks before it sends the job. The job tests the order of the bits, the asymmetry
    of the readout, gate folding, crosstalk between tiles, a mid-circuit measurement, recovery by tag, and
    the bill against our estimate.

    Args:
        backend: The name of a device or of a fake device, a backend object, or `IBM` or `Device`. By default
            the check takes the device that `IBM` would choose for a run on two qubits.
        yes: Whether to send the job without asking.
        seed: Fixes the twirls, and the shots of a fake device.
        out: A new folder for the report. On hardware, the default is a new folder under `runs/`. If the
            folder holds a check that was interrupted, its job is collected.

    Returns:
        A `Check` with a verdict for each test. Its folder holds the same as `report.json`, which has no
        credentials and can be attached to a bug report.

    Example:
        >>> import vqite_qiskit as vq
        >>> found = vq.check("fake_manila", seed=1)
        >>> found.passed, found.qpu_seconds < 10
        (True, True)
    """
    found = checked(backend, seed, out, (lambda question: None) if yes else ask)
    tables.print_table(found.rows(), stderr=True)
    return found

"""From what a user passes as `backend=` to a `Backend`, and to and from its stored form."""

from dataclasses import fields, replace
from typing import Any, TypeAlias

from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.providers import BackendV2

from .. import checks
from ..errors import InputError
from ..problem.system import System
from .base import Backend
from .options import IBM, Aer, Device

BackendLike: TypeAlias = str | BaseSamplerV2 | BackendV2 | Aer | Device  # what users may pass
Described: TypeAlias = str | BaseSamplerV2 | Aer | Device  # the same, once it is checked

NAMES = ("exact", "emulator", "aer", "aer-sampler")
_OPTIONS: dict[str, type] = {"Aer": Aer, "Device": Device, "IBM": IBM}
_NEEDS_CAP = "Pass vq.IBM(name, max_qpu_seconds=...), which caps the cost and recovers jobs."


def is_real(backend: object) -> bool:
    return any(kind.__name__ == "IBMBackend" for kind in type(backend).__mro__)


def described(backend: BackendLike) -> Described:
    """A checked name, sampler or options object. It reaches no service."""
    if isinstance(backend, str):
        if backend.startswith("ibm_"):
            raise InputError(f"'{backend}' is a real device. {_NEEDS_CAP}")
        if backend.startswith("fake_"):
            return Device(backend)
        return checks.choice("backend", backend, [*NAMES, "fake_boston"])
    if isinstance(backend, BackendV2):
        if is_real(backend):
            raise InputError(f"'{backend.name}' is a real device. {_NEEDS_CAP}")
        calibrated = any(
            getattr(entry, "error", None) for entry in backend.target.get("measure", {}).values()
        )
        if backend.coupling_map is None or (hasattr(backend.options, "noise_model") and not calibrated):
            # A simulator with no chip behind it, or with noise of its own.
            return BackendSamplerV2(backend=backend)
        return Device(backend)
    if isinstance(backend, BaseSamplerV2):
        from .sampler import backend_of

        if is_real(backend_of(backend)):
            raise InputError(f"This sampler runs on a real device. {_NEEDS_CAP}")
    elif not isinstance(backend, Aer | Device):
        raise InputError(
            f"backend must be a name ({', '.join(NAMES)}, fake_boston), a BaseSamplerV2, a BackendV2, "
            f"vq.Aer, vq.Device or vq.IBM, not {type(backend).__name__}."
        )
    return backend


def with_tiles(backend: Described, default: int | str) -> Described:
    return (
        replace(backend, tiles=default) if isinstance(backend, Device) and backend.tiles is None else backend
    )


def make_backend(
    backend: Described,
    system: System,
    stored: dict[str, Any] | None = None,
    *,
    long: bool = False,
    grouped: bool = False,
) -> Backend:
    """Each kind is imported only when it is used. `stored` is what the backend of a resumed run chose.

    `long` and `grouped` are as in a plan. With both, no circuit has an ancilla.
    """
    if long and backend in ("exact", "emulator"):
        from .cones.backends import LongEmulatorBackend, LongExactBackend

        return LongExactBackend(system) if backend == "exact" else LongEmulatorBackend(system)
    if long and backend == "aer":
        backend = Aer("matrix_product_state")
    ancilla = bool(system.program.parameters or system.pool) and not (long and grouped)
    if backend == "exact" and system.space is not None:
        from .statevector.in_sector import SectorBackend

        return SectorBackend(system.space)
    if backend == "exact":
        from .statevector.exact import ExactBackend

        return ExactBackend()
    if backend == "emulator":
        from .statevector.emulator import EmulatorBackend

        return EmulatorBackend()
    if backend == "aer":
        from .aer import AerBackend

        return AerBackend()
    if isinstance(backend, IBM):
        from .ibm.backend import HardwareBackend

        return HardwareBackend(backend, system, stored, ancilla=ancilla)
    if isinstance(backend, Device):
        from .device.rehearsal import RehearsalBackend

        return RehearsalBackend(backend, system, stored, ancilla=ancilla)
    from .sampler import SamplerBackend, aer_sampler

    if isinstance(backend, BaseSamplerV2):
        return SamplerBackend(backend)
    return SamplerBackend(aer_sampler(backend if isinstance(backend, Aer) else Aer()), has_perfect_gates=True)


def backend_to_json(backend: Described, made: Backend) -> dict[str, Any]:
    """An object of the user's is named and not stored. Nor is anything that could hold credentials."""
    if isinstance(backend, str):
        return {"kind": backend}
    if isinstance(backend, BaseSamplerV2):
        return {"kind": "object", "name": type(backend).__name__}
    options = {
        entry.name: getattr(backend, entry.name) for entry in fields(backend) if entry.name != "service"
    }
    record = {"kind": type(backend).__name__, "options": options, "chosen": made.stored()}
    if isinstance(options.get("device"), BackendV2):
        from .device.chips import is_stock_fake

        device, options["device"] = options["device"], options["device"].name
        if not is_stock_fake(device) and not isinstance(backend, IBM):
            record |= {"kind": "object", "name": device.name}
    return record


def backend_from_json(record: dict[str, Any], given: BackendLike | None) -> Described:
    """The backend of a resumed run. One that is `given` takes the stored one's place."""
    if given is not None:
        given = described(given)
        if (given == "exact") != (record["kind"] == "exact"):
            raise InputError("A run cannot change between the backend 'exact' and one with shots.")
        if record["kind"] == "IBM" and not isinstance(given, IBM):
            raise InputError(
                "This run is on IBM hardware and may have jobs out, so its backend must be vq.IBM."
            )
        if isinstance(given, Device) and given.mitigation is None:
            given = replace(given, mitigation=record.get("options", {}).get("mitigation"))
        return given
    if record["kind"] == "object":
        raise InputError(
            f"This run used a {record['name']}, which a folder cannot store. "
            "Pass it again, as in vq.resume(folder, backend=...)."
        )
    kind = record["kind"]
    return _OPTIONS[kind](**record["options"]) if kind in _OPTIONS else described(kind)

"""Turns what a user passes as `backend=` into a `Backend`, and converts it to and from its stored form."""

from dataclasses import fields, replace
from typing import Any, TypeAlias

from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.providers import BackendV2

from .. import checks
from ..errors import InputError
from ..measurement.wires import MOST_WHOLE
from ..problem.encodings import Cut
from ..problem.system import System
from .base import Backend
from .options import IBM, Aer, Device
from .sweep.schedule import width_of

# Users may pass any of these types.
BackendLike: TypeAlias = str | BaseSamplerV2 | BackendV2 | Aer | Device
# The user's choice has one of these types once `described` has checked it.
Described: TypeAlias = str | BaseSamplerV2 | Aer | Device

NAMES = ("exact", "emulator", "aer", "aer-sampler")
WIDEST_SWEEP = 8  # At this width, one gradient of a hundred sites takes about half a minute.
MOST_ON_AERS_VECTOR = 24  # Beyond this many qubits, Aer takes seconds for each circuit as a statevector.
_OPTIONS: dict[str, type] = {"Aer": Aer, "Device": Device, "IBM": IBM}
_NEEDS_CAP = "Pass vq.IBM(name, max_qpu_seconds=...), which caps the cost and recovers jobs."


def is_real(backend: object) -> bool:
    """Tell whether the object is a real IBM device, without importing IBM's package."""
    return any(kind.__name__ == "IBMBackend" for kind in type(backend).__mro__)


def described(backend: BackendLike) -> Described:
    """Check the user's backend, and return it as a name, a sampler or an options object.

    This function contacts no service. It raises `InputError` for a real device that is not given as `IBM`.
    """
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
            # This is a simulator that models no chip, or that has a noise model of its own.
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
    """Return the backend with its `tiles` set to `default`, if it is a device and the user set none.

    Tiles are separate groups of a chip's qubits, which run circuits side by side.
    """
    return (
        replace(backend, tiles=default) if isinstance(backend, Device) and backend.tiles is None else backend
    )


def is_swept(system: System) -> bool:
    """Tell whether the simulators take this system by sweeps, and not as a statevector.

    A sweep cannot follow an ansatz that grows from a pool, and draws no bit strings for a maximum cut.
    """
    is_fixed = not (system.pool or system.has_excitations or isinstance(system.encoding, Cut))
    if system.num_qubits <= MOST_WHOLE or not is_fixed or system.hamiltonian.imaginary_part is not None:
        return False
    # A sweep whose bonds hold a third of the qubits costs about as much as the statevector.
    return width_of(system.deepest or system.program) <= min(WIDEST_SWEEP, system.num_qubits // 3)


def make_backend(
    backend: Described,
    system: System,
    stored: dict[str, Any] | None = None,
    *,
    long: bool = False,
    grouped: bool = False,
    keeps_bits: bool = False,
    needs_ancilla: bool = True,
) -> Backend:
    """Return the `Backend` that runs this system. Each kind of backend is imported only when it is used.

    Args:
        stored: The choices that the backend of a resumed run made earlier, or None for a new run.
        long: Whether the circuit is long and shallow, and is therefore treated by its light cones.
        grouped: Whether the run uses the "grouped" measurement plan. If both `long` and `grouped` are set, no
            circuit has an ancilla.
        keeps_bits: Whether the result needs the bit string of every shot.
        needs_ancilla: Whether the run's method has Hadamard tests at all.
    """
    if long and backend in ("exact", "emulator"):
        from .cones.backends import LongEmulatorBackend, LongExactBackend

        return LongExactBackend(system) if backend == "exact" else LongEmulatorBackend(system)
    if backend in ("exact", "emulator") and is_swept(system):
        from .sweep.backends import SweepEmulatorBackend, SweepExactBackend, SweepSamplerBackend

        if backend == "exact":
            return SweepExactBackend()
        return SweepSamplerBackend() if keeps_bits else SweepEmulatorBackend()
    if backend == "aer" and (long or (system.num_qubits > MOST_ON_AERS_VECTOR and is_swept(system))):
        backend = Aer("matrix_product_state")
    ancilla = needs_ancilla and bool(system.program.parameters or system.pool) and not (long and grouped)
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
    return SamplerBackend(aer_sampler(backend if isinstance(backend, Aer) else Aer()), is_own=True)


def backend_to_json(backend: Described, made: Backend) -> dict[str, Any]:
    """Return the record of the backend for a run folder.

    A sampler or a custom device of the user's is only named, and not stored. Nothing that could hold
    credentials is stored.
    """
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
    """Return the backend of a resumed run, which is the `given` one if any, and otherwise the stored one."""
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

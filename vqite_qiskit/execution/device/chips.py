"""What a device's calibration data say."""

from functools import cache, cached_property
from typing import Any

import numpy as np
from qiskit.providers import BackendV2
from qiskit.utils import apply_prefix

from ... import checks
from ...errors import InputError

USUAL_DELAY = 250e-6  # seconds between shots, where a device does not say
DEAD = 0.4  # an error from which a qubit or coupler carries next to no signal
UNKNOWN = 0.3  # stands for a missing figure: bad, but of use where nothing else fits
BAD = 5  # times the chip's median error
# Errors below these are good, however low the median is.
GOOD_READOUT, GOOD_SINGLE, GOOD_ENTANGLER, GOOD_IDLE = 0.02, 0.002, 0.005, 0.005
IDLE_GATES = 10  # a qubit waits for about as long as this many two-qubit gates take
MID_CIRCUIT = "measure_2"  # a shorter measurement that some devices offer for use within a circuit


@cache
def _fake_classes() -> dict[str, Any]:
    from qiskit_ibm_runtime import fake_provider

    classes: list[Any] = [getattr(fake_provider, name) for name in dir(fake_provider)]
    return {c.backend_name: c for c in classes if isinstance(getattr(c, "backend_name", None), str)}


@cache
def _fake(name: str) -> BackendV2:
    return _fake_classes()[name]()


def is_stock_fake(device: BackendV2) -> bool:
    return type(device) is _fake_classes().get(device.name)


def find_device(device: str | BackendV2 | None) -> BackendV2:
    if isinstance(device, BackendV2):
        return device
    return _fake(checks.choice("fake device", device, _fake_classes()))


def _coherence_times(device: BackendV2) -> np.ndarray:
    """T1 and T2 of each qubit, with NaN for a figure that is missing."""
    size, known = device.target.num_qubits, device.target.qubit_properties or []
    times = [(getattr(entry, "t1", None), getattr(entry, "t2", None)) for entry in known]
    if 0 < len(times) < size:  # Runtime leaves a qubit without figures out, and so shifts the later ones
        listed = [{entry.name for entry in entries} for entries in device.properties().qubits]
        rest = iter(times)
        times = [
            next(rest) if qubit < len(listed) and listed[qubit] else (None, None) for qubit in range(size)
        ]
    found = np.array(times or [(None, None)] * size, dtype=float)
    return np.where(found > 0, found, np.nan)


def _decay_rates(times: np.ndarray) -> np.ndarray:
    """1/T1 and 1/T2, which is at least half of that. A missing time is taken as the chip's median."""
    usual = [np.median(known) if len(known := own[~np.isnan(own)]) else np.inf for own in times.T]
    t1, t2 = np.where(np.isnan(times), usual, times).T
    return np.column_stack([1 / t1, 1 / np.minimum(t2, 2 * t1)])


class Chip:
    def __init__(self, device: BackendV2) -> None:
        self.name, self.target = device.name, device.target
        self._device = device
        names = set(self.target.operation_names)
        entanglers = [name for name in ("cz", "ecr", "cx") if name in names]
        if not entanglers or not {"rz", "sx", "x", "measure"} <= names or device.coupling_map is None:
            raise InputError(
                f"The device {self.name} must have a coupling map, rz, sx, x, measure, and cz, ecr or cx. "
                "For another one, pass a sampler on it as the backend."
            )
        self.entangler = entanglers[0]
        self.delay = float(getattr(device, "default_rep_delay", None) or USUAL_DELAY)
        qubits = range(self.target.num_qubits)
        self.reported_readout = np.array([self.error("measure", (qubit,)) for qubit in qubits])
        # These three choose the qubits, and so count a missing figure as bad.
        self.readout = np.array(self._assumed("measure", [(qubit,) for qubit in qubits]))
        self.single = np.array(self._assumed("sx", [(qubit,) for qubit in qubits]))
        self.edges: dict[tuple[int, int], float] = {}  # both ways round
        pairs = list(self.target[self.entangler])
        for (first, second), error in zip(pairs, self._assumed(self.entangler, pairs), strict=True):
            least = min(error, self.edges.get((first, second), 1.0))
            self.edges[first, second] = self.edges[second, first] = least
        times = _coherence_times(device)
        self.decay_rates = _decay_rates(times)
        wait = IDLE_GATES * float(np.median([self.duration(self.entangler, pair) for pair in pairs] or [0.0]))
        # The chance of a Pauli error in that wait. As above, a missing figure counts as bad.
        self.idle = np.minimum(wait * self.decay_rates @ [1 / 4, 1 / 2], UNKNOWN)
        is_missing = np.isnan(times)
        self.idle[(is_missing & ~is_missing.all(axis=0)).any(axis=1)] = UNKNOWN

    @cached_property
    def static_zz(self) -> dict[tuple[int, int], float]:
        """In Hz, by how much |11⟩ of two coupled qubits is shifted. Both ways round, where it is reported."""
        properties = getattr(self._device, "properties", lambda: None)()
        reported = {entry.name: entry for entry in getattr(properties, "general", ())}
        found = {}
        for first, second in self.edges:
            if (entry := reported.get(f"zz_{first}{second}")) is not None:
                found[first, second] = found[second, first] = apply_prefix(entry.value, entry.unit)
        return found

    def _assumed(self, name: str, places: list[Any]) -> list[float]:
        """A device that gives no figure at all for an instruction is an ideal one."""
        missing = {at for at, entry in self.target[name].items() if getattr(entry, "error", None) is None}
        is_ideal = len(missing) == len(self.target[name])
        return [UNKNOWN if at in missing and not is_ideal else self.error(name, at) for at in places]

    def error(self, name: str, qubits: tuple[int, ...]) -> float:
        """1 for an instruction that the device lacks there."""
        if qubits not in self.target[name]:
            return 1.0
        return float(getattr(self.target[name][qubits], "error", None) or 0)

    def duration(self, name: str, qubits: tuple[int, ...]) -> float:
        return float(getattr(self.target[name].get(qubits), "duration", None) or 0)

    def usable(self, exclude: tuple[int, ...], strict: bool) -> dict[int, list[int]]:
        """The neighbours of each qubit that works, or with `strict`, that is near the median or better."""

        def limit(errors: Any, least: float) -> float:
            known = [error for error in errors if error != UNKNOWN] or [0.0]
            return min(max(BAD * float(np.median(known)), least), DEAD) if strict else DEAD

        kinds = ((self.readout, GOOD_READOUT), (self.single, GOOD_SINGLE), (self.idle, GOOD_IDLE))
        good = np.all([errors <= limit(errors, least) for errors, least in kinds], axis=0)
        neighbours: dict[int, list[int]] = {int(q): [] for q in np.flatnonzero(good) if q not in exclude}
        worst = limit(list(self.edges.values()), GOOD_ENTANGLER)
        for (first, second), error in sorted(self.edges.items()):
            if error <= worst and first in neighbours and second in neighbours:
                neighbours[first].append(second)
        return neighbours

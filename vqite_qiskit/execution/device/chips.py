"""Read the errors, durations and coherence times of a chip from its device's calibration data."""

from functools import cache, cached_property
from typing import Any

import numpy as np
from qiskit.providers import BackendV2
from qiskit.utils import apply_prefix

from ... import checks
from ...errors import InputError

USUAL_DELAY = 250e-6  # This delay between shots, in seconds, is assumed if a device reports none.
# In the published bills, a shot takes this many seconds more than its delay, its gates and its readout.
SHOT_OVERHEAD = 5e-6
DEAD = 0.4  # A qubit or coupler with a larger error than this carries almost no signal, and is never used.
# This value stands in for an error that is not reported. It counts as bad, but the qubit or coupler can still
# be used where nothing else fits.
UNKNOWN = 0.3
BAD = 5  # An error counts as bad if it exceeds this multiple of the chip's median error.
# Errors below these limits count as good, however low the chip's median error is.
GOOD_READOUT, GOOD_SINGLE, GOOD_ENTANGLER, GOOD_IDLE = 0.02, 0.002, 0.005, 0.005
IDLE_GATES = 10  # A qubit is assumed to idle for as long as this many two-qubit gates take.
# Some devices offer a shorter measurement under this name, for use in the middle of a circuit.
MID_CIRCUIT = "measure_2"


@cache
def _fake_classes() -> dict[str, Any]:
    from qiskit_ibm_runtime import fake_provider

    classes: list[Any] = [getattr(fake_provider, name) for name in dir(fake_provider)]
    return {c.backend_name: c for c in classes if isinstance(getattr(c, "backend_name", None), str)}


@cache
def _fake(name: str) -> BackendV2:
    return _fake_classes()[name]()


def is_stock_fake(device: BackendV2) -> bool:
    """Tell whether the device is one of Runtime's fake devices, so that its name is enough to recreate it."""
    return type(device) is _fake_classes().get(device.name)


def find_device(device: str | BackendV2 | None) -> BackendV2:
    """Return a `BackendV2` unchanged, or return the fake device that has this name."""
    if isinstance(device, BackendV2):
        return device
    return _fake(checks.choice("fake device", device, _fake_classes()))


def _coherence_times(device: BackendV2) -> np.ndarray:
    """Return a row with T1 and T2 for each qubit, with NaN for a time that is not reported."""
    size, known = device.target.num_qubits, device.target.qubit_properties or []
    times = [(getattr(entry, "t1", None), getattr(entry, "t2", None)) for entry in known]
    # Runtime omits a qubit that has no calibration data, which shifts the entries of the later qubits.
    if 0 < len(times) < size:
        listed = [{entry.name for entry in entries} for entries in device.properties().qubits]
        rest = iter(times)
        times = [
            next(rest) if qubit < len(listed) and listed[qubit] else (None, None) for qubit in range(size)
        ]
    found = np.array(times or [(None, None)] * size, dtype=float)
    return np.where(found > 0, found, np.nan)


def _decay_rates(times: np.ndarray) -> np.ndarray:
    """Return a row with 1/T1 and 1/T2 for each qubit, where T2 is capped at 2 T1.

    A missing time is replaced by the chip's median.
    """
    usual = [np.median(known) if len(known := own[~np.isnan(own)]) else np.inf for own in times.T]
    t1, t2 = np.where(np.isnan(times), usual, times).T
    return np.column_stack([1 / t1, 1 / np.minimum(t2, 2 * t1)])


class Chip:
    """The calibration data of a device, in the form that choosing a layout and simulating noise need.

    Attributes:
        entangler: The name of the native two-qubit gate.
        delay: The delay between shots, in seconds.
        between_shots: All the time that a shot is billed beside its circuit.
        reported_readout: The readout error of each qubit, with 0 where the device reports none.
        readout: The readout error of each qubit, with `UNKNOWN` for a missing figure.
        single: The error of the sx gate on each qubit, with `UNKNOWN` for a missing figure.
        edges: The error of the two-qubit gate on each coupler, with `UNKNOWN` for a missing figure.
        decay_rates: The rates 1/T1 and 1/T2 of each qubit.
        idle: The probability of a Pauli error on each qubit during a typical idle time.
    """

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
        self.between_shots = self.delay + SHOT_OVERHEAD
        qubits = range(self.target.num_qubits)
        self.reported_readout = np.array([self.error("measure", (qubit,)) for qubit in qubits])
        # `readout`, `single` and `edges` decide which qubits are used, so they count a missing figure as bad.
        self.readout = np.array(self._assumed("measure", [(qubit,) for qubit in qubits]))
        self.single = np.array(self._assumed("sx", [(qubit,) for qubit in qubits]))
        self.edges: dict[tuple[int, int], float] = {}  # Each coupler is listed in both directions.
        pairs = list(self.target[self.entangler])
        for (first, second), error in zip(pairs, self._assumed(self.entangler, pairs), strict=True):
            least = min(error, self.edges.get((first, second), 1.0))
            self.edges[first, second] = self.edges[second, first] = least
        times = _coherence_times(device)
        self.decay_rates = _decay_rates(times)
        wait = IDLE_GATES * float(np.median([self.duration(self.entangler, pair) for pair in pairs] or [0.0]))
        # This is the probability of a Pauli error during that wait. A qubit that lacks a coherence time which
        # other qubits have counts as bad.
        self.idle = np.minimum(wait * self.decay_rates @ [1 / 4, 1 / 2], UNKNOWN)
        is_missing = np.isnan(times)
        self.idle[(is_missing & ~is_missing.all(axis=0)).any(axis=1)] = UNKNOWN

    @cached_property
    def static_zz(self) -> dict[tuple[int, int], float]:
        """Return the static ZZ interaction of each coupler that reports one, listed in both directions.

        The value is the frequency shift of the state |11⟩ of the two qubits, in Hz.
        """
        properties = getattr(self._device, "properties", lambda: None)()
        reported = {entry.name: entry for entry in getattr(properties, "general", ())}
        found = {}
        for first, second in self.edges:
            if (entry := reported.get(f"zz_{first}{second}")) is not None:
                found[first, second] = found[second, first] = apply_prefix(entry.value, entry.unit)
        return found

    def _assumed(self, name: str, places: list[Any]) -> list[float]:
        """Return an instruction's error on each tuple of qubits, with `UNKNOWN` where none is reported.

        If the device reports no error for the instruction on any qubits, the instruction counts as ideal.
        """
        missing = {at for at, entry in self.target[name].items() if getattr(entry, "error", None) is None}
        is_ideal = len(missing) == len(self.target[name])
        return [UNKNOWN if at in missing and not is_ideal else self.error(name, at) for at in places]

    def error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return an instruction's error on these qubits: 1 if it is unavailable, 0 if none is reported."""
        if qubits not in self.target[name]:
            return 1.0
        return float(getattr(self.target[name][qubits], "error", None) or 0)

    def duration(self, name: str, qubits: tuple[int, ...]) -> float:
        return float(getattr(self.target[name].get(qubits), "duration", None) or 0)

    def usable(self, exclude: tuple[int, ...], strict: bool) -> dict[int, list[int]]:
        """Return a mapping from each usable qubit to the usable neighbours that a usable coupler joins it to.

        A qubit or coupler is usable if its errors are at most `DEAD` and it is not excluded. With `strict`,
        its errors must also be good: within `BAD` times the chip's median, or below the `GOOD_` limits.
        """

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

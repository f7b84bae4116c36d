"""The classes with which users describe the backends that take options."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from qiskit.providers import BackendV2

from .. import checks
from ..errors import InputError

AER_METHODS = ("automatic", "statevector", "density_matrix", "matrix_product_state")


@dataclass(frozen=True)
class Aer:
    """A backend that runs circuits on Aer's Sampler, with shot noise but no gate or readout errors.

    Args:
        method: Aer's simulation method: "automatic", "statevector", "density_matrix" or
            "matrix_product_state". The last suits long chains with little entanglement.
        max_bond_dimension: The largest bond dimension that a matrix product state keeps. A limit makes the
            simulation approximate. By default there is no limit.

    Example:
        Pass the object as `backend=` to a function such as `evolve` or `ground_state`.

        >>> import vqite_qiskit as vq
        >>> vq.Aer("matrix_product_state", max_bond_dimension=32)
        Aer(method='matrix_product_state', max_bond_dimension=32)
    """

    method: str = "statevector"
    max_bond_dimension: int | None = None

    def __post_init__(self) -> None:
        checks.choice("Aer method", self.method, AER_METHODS)
        if self.max_bond_dimension is not None:
            checks.settle(
                self, max_bond_dimension=checks.count("max_bond_dimension", self.max_bond_dimension)
            )


@dataclass(frozen=True)
class Device:
    """A backend that rehearses a hardware run: it compiles circuits for a chip and simulates their noise.

    Args:
        device: A `BackendV2`, or the name of a fake device, such as "fake_boston".
        tiles: The most circuits that may run side by side on separate groups of qubits (tiles), or "all" for
            as many as fit. Each QPU shot gives one shot from every tile. The default is "all", except that
            `evolve` without a budget, `sqd`, and `measure` of several states use 1.
        mitigation: Whether to correct readout errors. By default they are corrected if the device has any.
        exclude: The indices of the chip's qubits that must not be used.

    Example:
        Describe a rehearsal on two tiles that avoids qubits 3 and 17. Pass the object as `backend=`.

        >>> import vqite_qiskit as vq
        >>> vq.Device("fake_boston", tiles=2, exclude=[3, 17])
        Device(device='fake_boston', tiles=2, mitigation=None, exclude=(3, 17))
    """

    device: str | BackendV2 | None = None
    _: KW_ONLY
    tiles: int | str | None = None
    mitigation: bool | None = None
    exclude: Sequence[int] = ()

    def __post_init__(self) -> None:
        if self.mitigation not in (None, True, False):
            raise InputError(f"mitigation must be True or False, not {self.mitigation!r}.")
        checks.settle(
            self,
            tiles=self.tiles
            if self.tiles in (None, "all")
            else checks.count('tiles, unless "all",', self.tiles),
            exclude=tuple(checks.count("An excluded qubit", qubit, 0) for qubit in self.exclude),
        )


@dataclass(frozen=True, kw_only=True)
class IBM(Device):
    """A backend that sends circuits to IBM hardware through Qiskit Runtime's Sampler.

    Args:
        device: The name of a device, or a backend object. A backend object's instance and calibration are
            kept. By default the run takes the account's first instance, where free plans come first, and
            there the online device with the best balance of QPU time and queue.
        tiles: The most circuits that may run side by side on separate groups of qubits (tiles), or "all" for
            as many as fit. Each QPU shot gives one shot from every tile. The default is "all", except that
            `evolve` without a budget, `sqd`, and `measure` of several states use 1.
        mitigation: Whether to correct readout errors. They are corrected by default.
        exclude: The indices of the chip's qubits that must not be used.
        max_qpu_seconds: The cap on the run's QPU time, which is required. The run stops before a job that
            would take its QPU time past the cap.
        mode: Runtime's execution mode: "job", "batch" or "session". IBM's free plan has no sessions, and a
            session also bills its idle time.
        dynamical_decoupling: Whether to add pulses that keep idle qubits from dephasing. Pass True, or a dict
            of Runtime's options.
        twirling: Whether to add random Pauli gates that turn coherent errors into stochastic errors. Pass
            True, or a dict of Runtime's options.
        account: The name of a saved account. By default Qiskit uses its default account or its environment
            variables.
        service: A `QiskitRuntimeService` to use instead of `account`. It is not stored in the run's folder.
        jobs_per_minute: The most jobs to submit in one minute, which should match IBM's limit.
        retry_seconds: The wait before the first retry after a transient error. Each further wait is twice as
            long as the last.

    Example:
        Creating the object contacts no service. Pass it as `backend=`, with a folder for the run as `out=`.

        >>> import vqite_qiskit as vq
        >>> backend = vq.IBM("ibm_boston", max_qpu_seconds=200)
        >>> backend.max_qpu_seconds, backend.mode
        (200.0, 'job')
    """

    max_qpu_seconds: float | None = None
    mode: str = "job"
    dynamical_decoupling: bool | Mapping[str, Any] = False
    twirling: bool | Mapping[str, Any] = False
    account: str | None = None
    service: Any = field(default=None, repr=False, compare=False)
    jobs_per_minute: int = 5
    retry_seconds: float = 5.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_qpu_seconds is None:
            raise InputError("A real device needs max_qpu_seconds, the most QPU time that the run may use.")
        for name in ("dynamical_decoupling", "twirling"):
            if not isinstance(getattr(self, name), bool | Mapping):
                raise InputError(f"{name} must be True, False or a dict of Runtime's options.")
        checks.settle(
            self,
            max_qpu_seconds=checks.positive("max_qpu_seconds", self.max_qpu_seconds),
            mode=checks.choice("IBM mode", self.mode, ("job", "batch", "session")),
            jobs_per_minute=checks.count("jobs_per_minute", self.jobs_per_minute),
            retry_seconds=checks.positive("retry_seconds", self.retry_seconds),
        )

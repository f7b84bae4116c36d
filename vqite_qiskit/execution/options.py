"""The backends that take options, as users describe them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from qiskit.providers import BackendV2

from .. import checks
from ..errors import InputError

AER_METHODS = ("automatic", "statevector", "density_matrix", "matrix_product_state")


@dataclass(frozen=True)
class Aer:
    """Aer's Sampler, without noise from gates or readout.

    Args:
        method: How Aer holds the state. "matrix_product_state" suits long chains with little entanglement.
        max_bond_dimension: The entanglement that a matrix product state keeps. A limit makes it approximate.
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
    """A rehearsal: circuits made for a chip, and simulated with its noise.

    Args:
        device: A `BackendV2`, or the name of a fake one, such as "fake_boston".
        tiles: How many copies of a circuit may run side by side on the chip, or "all". Each QPU shot gives
            a shot from every copy. By default all in `ground_state`, and else 1.
        mitigation: Whether to correct readout errors. By default, if the device has any.
        exclude: The chip's qubits to keep off, by number.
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
    """IBM hardware through Runtime's Sampler.

    Args:
        device: A device's name, or a backend object, whose instance and calibration are kept. By default the
            least busy of those on which the run costs least.
        tiles: How many copies of a circuit may run side by side on the chip, or "all". Each QPU shot gives
            a shot from every copy. By default all in `ground_state`, and else 1.
        mitigation: Whether to correct readout errors, which is the default.
        exclude: The chip's qubits to keep off, by number.
        max_qpu_seconds: The run stops before a job that would take its QPU time past this. Required.
        mode: "job", "batch" or "session". The free plan has no sessions, and a session bills idle time.
        dynamical_decoupling: Pulses that keep idle qubits from dephasing. True, or Runtime's options.
        twirling: Random Paulis that turn coherent errors into random ones. True, or Runtime's options.
        account: The name of a saved account. By default Qiskit's default, or its environment variables.
        service: A `QiskitRuntimeService` to use instead. It is not stored.
        jobs_per_minute: IBM's limit on submissions.
        retry_seconds: The first wait after a passing error. Each further one is twice as long.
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

"""The keys of a config. Ranges are checked by the parts that the keys are given to."""

from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from .. import checks
from ..errors import InputError

Count = int | float | str  # 10000, 1e4 or "10_000"
Terms = dict[str, float] | list[list[str | float]]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self, *leave_out: str) -> dict[str, Any]:
        """Return only the keys that the config sets, so that the Python functions keep the defaults."""
        return {name: getattr(self, name) for name in sorted(self.model_fields_set) if name not in leave_out}


Keys = TypeVar("Keys", bound=Section)


class HamiltonianKeys(Section):
    model: str | None = None
    file: str | None = None
    terms: Terms | None = None
    num_qubits: int | None = None
    coupling: float | None = None
    field: float | None = None
    longitudinal: float | None = None
    anisotropy: float | None = None
    periodic: bool | None = None
    edges: list[list[int | float]] | None = None
    sites: int | None = None
    hopping: float | None = None
    interaction: float | None = None
    electrons: int | list[int] | None = None
    hermitian: bool | None = None
    active: list[int | list[int]] | None = None
    spinless: bool | None = None
    symmetry: int | None = None
    format: str | None = None
    order: str | None = None
    select: str | dict[str, str | float] | None = None
    ignore: list[str] | None = None
    decimal: str | None = None


class AnsatzKeys(Section):
    kind: str = "sequential"
    file: str | None = None
    layers: int | None = None
    magnetization: int | None = None
    parity: dict[str, int] | None = None
    shape: str | None = None
    options: dict[str, Any] | None = None
    reference: str | None = None
    pool: str | list[str] | None = None
    threshold: float | None = None
    max_parameters: int | None = None
    max_cz: int | None = None
    for_device: str | None = None
    initial_parameters: float | list[float] | dict[str, float] = 0.1
    fixed: dict[str, float] | None = None


class ShotsKeys(Section):
    average: Count | None = None
    floor: float | None = None
    cost: str | None = None


class RegularizerKeys(Section):
    kind: str = "tikhonov"
    epsilon: float | None = None
    relative: bool | None = None


class StepperKeys(Section):
    kind: str = "euler"
    max_dt: float | None = None
    max_dtheta: float | bool | None = None
    method: str | None = None
    rtol: float | None = None
    atol: float | None = None


class BudgetKeys(Section):
    total_shots: Count | None = None
    qpu_seconds: float | None = None
    max_jobs: int | None = None


class AerKeys(Section):
    method: str | None = None
    max_bond_dimension: int | None = None


class DeviceKeys(Section):
    tiles: int | str | None = None
    mitigation: bool | None = None
    exclude: list[int] | None = None
    price_per_minute: float | None = None


class IBMKeys(Section):
    max_qpu_seconds: float | None = None
    mode: str | None = None
    dynamical_decoupling: bool | dict[str, Any] | None = None
    twirling: bool | dict[str, Any] | None = None
    account: str | None = None
    jobs_per_minute: int | None = None
    retry_seconds: float | None = None


class SweepKeys(Section):
    name: str = "study"
    title: str | None = None
    grid: dict[str, Any] = {}
    cases: list[dict[str, Any]] = []
    max_seeds: int | None = None
    x: str = "time"
    y: list[str] = ["infidelity"]
    panels: str | None = None
    times: list[float] | None = None
    each_run: bool = False
    warm_start: bool | None = None


class StudyKeys(Section):
    seeds: int = 10
    times: list[float] = []
    grid: dict[str, Any] = {}
    sweeps: list[SweepKeys] = []
    draw_ansatz: bool = False
    warm_start: bool | None = None


class Common(Section):
    seed: int | None = None
    backend: str = "aer"
    observables: dict[str, Terms] = {}
    aer: AerKeys = AerKeys()
    device: DeviceKeys = DeviceKeys()
    ibm: IBMKeys = IBMKeys()


class Config(Common):
    start: str | None = None
    time: float | None = None
    beta: float | None = None
    mode: str | None = None
    method: str | None = None
    plan: str | None = None
    distance: bool | None = None
    tolerance: float | None = None
    max_steps: Count | None = None
    gate_mitigation: bool | str | None = None
    hamiltonian: HamiltonianKeys
    ansatz: AnsatzKeys = AnsatzKeys()
    shots: ShotsKeys = ShotsKeys()
    regularizer: RegularizerKeys = RegularizerKeys()
    stepper: StepperKeys = StepperKeys()
    budget: BudgetKeys = BudgetKeys()
    study: StudyKeys = StudyKeys()


class ReadingConfig(Common):
    """The keys that `--set` accepts in the commands that read a state, such as `vqite measure`."""

    gate_mitigation: bool | None = None
    hamiltonian: HamiltonianKeys | None = None


def all_keys(section: type[Section] = Config) -> list[str]:
    keys = []
    for name, entry in section.model_fields.items():
        kinds = (entry.annotation, *get_args(entry.annotation))
        inner = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Section)]
        keys += [name] + [f"{name}.{key}" for kind in inner for key in all_keys(kind)]
    return keys


def _explain(error: Any, model: type[Section]) -> str:
    known, parts = all_keys(model), [part for part in error["loc"] if isinstance(part, str)]
    if error["type"] == "extra_forbidden":
        key = ".".join(parts)
        if parts[-1] in ("token", "api_key", "instance", "password"):
            return f"'{key}' has no place in a config. Credentials come from Qiskit's saved account."
        elsewhere = [other for other in known if other.split(".")[-1] == parts[-1]]
        siblings = [other for other in known if other.split(".")[:-1] == parts[:-1]]
        if elsewhere:
            return f"Unknown key '{key}'. Did you mean '{elsewhere[0]}'?"
        close = checks.suggestion(parts[-1], [other.split(".")[-1] for other in siblings])
        return f"Unknown key '{key}'. {close}"
    prefixes = (".".join(parts[:n]) for n in range(len(parts), 0, -1))
    key = ".".join(parts[:2]) if parts[0] == "observables" else next(filter(known.__contains__, prefixes))
    if error["type"] == "missing":
        return f"The config lacks [{key}]."
    wanted = "Input should be a section" if error["type"] == "model_type" else error["msg"]
    return f"'{key}' is {error['input']!r:.60}. {wanted}."


def validated(values: dict[str, Any]) -> Config:
    return validated_as(Config, values)


def validated_as(model: type[Keys], values: dict[str, Any]) -> Keys:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # An unknown key is reported first, since a misspelt key also makes the right one go missing. If a
        # value fits no member of a union, the complaint about the most deeply nested key says the most.
        order = {"extra_forbidden": 0, "finite_number": 1}
        raise InputError(
            _explain(min(error.errors(), key=lambda e: (order.get(e["type"], 2), -len(e["loc"]))), model)
        ) from None

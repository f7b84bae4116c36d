"""What `estimate` returns."""

from dataclasses import asdict, dataclass, field
from typing import Any

from . import tables

MOST_SHOWN = 6  # A table shows the forecast of this many values, with the weakest signals first.


@dataclass(frozen=True)
class Estimate:
    """The cost of a run on a device, and a forecast of what the run will give.

    Where the number of steps is not known beforehand, the plain figures are for the fewest steps, and each
    range reaches from there to the step limit.

    Attributes:
        tiles: The qubits of each copy of the circuit that runs side by side on the chip.
        rows: The circuits that the device loads, with each set of angles counted.
        qpu_shots: The repetitions on the chip, each of which gives a shot from every tile.
        qpu_seconds_with_loading: The QPU time if loading each circuit is billed too, at 2.2 ms.
        corrected_shots: The shots among `total_shots` that read values corrected for gate errors.
        signals: For the energy ("H") and each observable, the share of the value that gate errors are
            expected to leave in the final reading. An operator's constant is not counted.
        expected_errors: For the same names, the expected error bar of the final reading. It leaves out the
            error of the state itself, and that of a path.
        warnings: Reasons why the run is not expected to succeed.
        plan: On IBM's service, the plan that would be billed. Otherwise None.
        one_job_seconds, one_job_cost: For a search that a laptop could do on "exact", the cost of only
            reading its state on the device with `measure`, to the same error bar. Otherwise None.
    """

    device: str
    tiles: list[list[int]]
    circuits_per_step: int
    mean_two_qubit_gates: float
    max_two_qubit_gates: int
    steps: int
    jobs: int
    rows: int
    total_shots: int
    qpu_shots: int
    qpu_seconds: float
    qpu_seconds_with_loading: float
    price_per_minute: float
    cost: float
    steps_range: tuple[int, int]
    qpu_seconds_range: tuple[float, float]
    cost_range: tuple[float, float]
    notes: list[str]
    corrected_shots: int = 0
    signals: dict[str, float] = field(default_factory=dict)
    expected_errors: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    plan: str | None = None
    one_job_seconds: float | None = None
    one_job_cost: float | None = None

    def summary(self) -> dict[str, Any]:
        """Return all attributes as plain values."""
        return asdict(self)

    def _repr_html_(self) -> str:
        return tables.html_table(estimate_rows(self))


def _span(pair: tuple[float, float], form: str) -> str:
    return " to ".join(dict.fromkeys(map(form.format, pair)))


def _forecast_rows(found: Estimate) -> tables.Rows:
    names = sorted(found.signals, key=found.signals.__getitem__)
    rows = [
        (
            f"Forecast of ⟨{name}⟩",
            f"gate errors leave {found.signals[name]:.1%}; error bar about {found.expected_errors[name]:.2g}",
        )
        for name in names[:MOST_SHOWN]
    ]
    if others := names[MOST_SHOWN:]:
        rows.append((f"Forecast of {len(others)} others", f"at least {found.signals[others[0]]:.1%} is left"))
    return rows


def estimate_rows(found: Estimate) -> tables.Rows:
    """Return the table of an estimate, with only the rows that apply."""
    least = "" if found.steps_range[0] == found.steps_range[1] else "at least "
    has_steps = bool(found.steps_range[1])
    rows = [
        ("Device", found.device),
        ("Tiles (copies on the chip)", f"{len(found.tiles)} of {len(found.tiles[0])} qubits"),
        ("Circuits a step" if has_steps else "Circuits", f"{found.circuits_per_step:,}"),
        (
            "Two-qubit gates",
            f"{found.mean_two_qubit_gates:.1f} on average, {found.max_two_qubit_gates} at most",
        ),
    ]
    if has_steps:
        rows.append(("Steps", _span(found.steps_range, "{:,}")))
    rows += [("Jobs", f"{least}{found.jobs:,}"), ("Shots", f"{least}{found.total_shots:,}")]
    if found.corrected_shots:
        rows.append(("Of those, to correct gate errors", f"{least}{found.corrected_shots:,}"))
    rows += [
        ("QPU shots", f"{least}{found.qpu_shots:,}"),
        ("QPU seconds", _span(found.qpu_seconds_range, "{:,.0f}")),
        ("If loading circuits is billed too", f"{least}{found.qpu_seconds_with_loading:,.0f} s"),
        (f"Cost at {found.price_per_minute:g} a minute", _span(found.cost_range, "{:,.0f}")),
    ]
    if found.plan is not None:
        rows.append(("Billed to the plan", found.plan))
    if found.one_job_seconds is not None and not found.warnings:
        text = (
            f"{found.one_job_seconds:,.0f} QPU seconds, which cost {found.one_job_cost:,.0f}. Find the "
            "state on 'exact', and read it with measure. Each job of the search may queue for hours."
        )
        rows.append(("Or with the final reading alone", text))
    rows += _forecast_rows(found)
    return rows + [("Note", note) for note in found.notes] + [("Warning", text) for text in found.warnings]

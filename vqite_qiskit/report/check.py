"""What `check` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..execution.device.verdicts import Verdict
from . import tables

LABELS = {
    "bit_order": "Bit order",
    "readout": "Readout asymmetry",
    "folding": "Gate folding",
    "crosstalk": "Crosstalk between tiles",
    "mid_circuit": "Mid-circuit measurement",
    "recovery": "Recovery by tag",
    "bill": "Bill",
}
_WORDS = {True: "passed", False: "FAILED", None: "not tested"}


@dataclass(frozen=True)
class Check:
    """The verdicts of `check`. Nothing in it is a credential, or names the account or its instance.

    Attributes:
        device: The name of the device.
        plan: The plan that was billed, or None for a fake device.
        tiles: The number of tiles that the job ran on.
        verdicts: For each test by name, a pair of `passed` and `text`. `passed` is None if the test could
            not be made.
        qpu_seconds: What the job has cost, as far as IBM has said. For a fake device, this is the estimate.
        estimated_seconds: What the job was expected to cost.
        versions: The versions of Python and of the libraries.
        folder: The folder that holds the report as `report.json`, or None.
    """

    device: str
    plan: str | None
    tiles: int
    verdicts: dict[str, Verdict]
    qpu_seconds: float
    estimated_seconds: float
    versions: dict[str, str]
    folder: Path | None = None

    @property
    def passed(self) -> bool:
        """Whether no test has failed."""
        return all(verdict.passed is not False for verdict in self.verdicts.values())

    def summary(self) -> dict[str, Any]:
        """Return the report as plain values. It leaves out the folder, whose path may hold your name."""
        values = {name: value for name, value in vars(self).items() if name != "folder"}
        return values | {
            "verdicts": {name: own._asdict() for name, own in self.verdicts.items()},
            "passed": self.passed,
        }

    def rows(self) -> tables.Rows:
        rows = [(LABELS[name], f"{_WORDS[own.passed]}. {own.text}") for name, own in self.verdicts.items()]
        return [*rows, ("QPU seconds", f"{self.qpu_seconds:.1f}")]

    def _repr_html_(self) -> str:
        return tables.html_table([("Device", self.device), *self.rows()])

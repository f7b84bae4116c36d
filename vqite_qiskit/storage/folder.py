"""Reads and writes a run folder. `docs/runs.md` describes the format."""

import io
import zipfile
import zlib
from collections.abc import Callable
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import SparsePauliOp

from ..errors import InputError
from ..measurement.tally import Counts
from ..problem.problem import Problem
from ..version import __version__
from . import migrations, states
from .files import PathLike, entries_of, read_json, write_json, write_whole
from .problems import problem_from_files, problem_to_files
from .states import State
from .step import Step

FORMAT = 10
CHECK = "check.json"  # A folder with this file holds a check of a device, and no run.
_LIBRARIES = ("qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numpy", "scipy", "numba")
_HEADER_KEYS = {"format", "versions", "settings", "backend", "problem"}
_TALLY = ("circuit", "start", "outcomes", "counts")
_UNREADABLE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, QiskitError)
_DAMAGE = (*_UNREADABLE, AttributeError, ValueError, KeyError, TypeError)


def library_versions() -> dict[str, str]:
    return {"vqite_qiskit": __version__, "python": python_version()} | {n: version(n) for n in _LIBRARIES}


class RunFolder:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)

    def refuse_used(self) -> None:
        """Raise `InputError` if the folder holds anything that a new run could overwrite."""
        # A run that was killed before its header was complete leaves only these files, and has no result.
        unused = {".lock", "problem.qpy.partial", "run.json.partial"}
        found = entries_of(self.path)
        if found - unused - ({"problem.qpy"} if ".lock" in found else set()):
            raise InputError(
                f"{self.path} is not empty, and a run is never overwritten. Choose another folder, "
                "or resume it."
            )

    def begin(self, problem: Problem, settings: dict[str, Any], backend: dict[str, Any]) -> None:
        """Write the problem and the header of a new run."""
        self.refuse_used()
        record, circuits = problem_to_files(problem)
        write_whole(self.path / "problem.qpy", circuits)
        header = {
            "format": FORMAT,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": library_versions(),
            "settings": settings,
            "backend": backend,
            "problem": record | {"checksum": zlib.crc32(circuits)},
        }
        self.write_header(header)

    def discard_if_empty(self) -> None:
        """Delete the run's header, problem and status, if no step or job has been recorded since `begin`."""
        if not (self.path / "steps").exists() and not (self.path / "jobs.json").exists():
            for name in ("run.json", "problem.qpy", "status.json"):
                (self.path / name).unlink(missing_ok=True)

    def write_header(self, header: dict[str, Any]) -> None:
        write_json(self.path / "run.json", header)

    def header(self) -> dict[str, Any]:
        """Return the checked content of run.json, migrated to the present format."""
        if not (self.path / "run.json").is_file():
            study = " It is a study, which vq.study opens." if (self.path / "study.json").exists() else ""
            check = (
                " It is a check, which vq.check(out=...) goes on with."
                if (self.path / CHECK).exists()
                else ""
            )
            raise InputError(f"{self.path} is not a run folder: it has no run.json.{study}{check}")
        header = read_json(self.path / "run.json")
        if not isinstance(header, dict) or not _HEADER_KEYS.issubset(header):
            raise InputError(f"{self.path / 'run.json'} is damaged: it lacks entries that every run has.")
        if header["format"] in range(1, FORMAT):
            try:
                header |= {
                    "format": FORMAT,
                    "settings": migrations.migrated_settings(header["settings"], header["format"]),
                }
            except _DAMAGE as error:
                raise InputError(
                    f"The settings in {self.path / 'run.json'} are damaged: {error!r}"
                ) from error
        if header["format"] != FORMAT:
            raise InputError(
                f"{self.path} has the format {header['format']!r}, and this release reads up to {FORMAT}. "
                "Upgrade vqite_qiskit."
            )
        return header

    def problem(self, function: Callable[[float], SparsePauliOp] | None = None) -> Problem:
        """Return the stored problem. If its H was a function, which is not stored, pass that `function`."""
        record = self.header()["problem"]
        try:
            content = (self.path / "problem.qpy").read_bytes()
            if zlib.crc32(content) != record["checksum"]:
                raise ValueError("problem.qpy fails its checksum")
            return problem_from_files(record, content, function)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"The problem in {self.path} is damaged: {error!r}") from error

    def _step_path(self, index: int) -> Path:
        return self.path / "steps" / f"{index:06d}.npz"

    def append(self, step: Step, counts: Counts | None, state: object) -> None:
        """Write one step, with its measured counts and the state from which the run would resume."""
        arrays: dict[str, Any] = step.arrays() | states.as_arrays(state, "state")
        if counts is not None:
            arrays |= {f"tally.{n}": getattr(counts, n) for n in _TALLY}
            if counts.levels is not None:
                arrays["tally.levels"] = counts.levels[0]
            if counts.scales is not None:
                arrays["tally.scale"] = counts.scales
        stream = io.BytesIO()
        np.savez_compressed(stream, **arrays)
        self._step_path(0).parent.mkdir(exist_ok=True)
        write_whole(self._step_path(step.index), stream.getvalue())

    def _read(
        self, index: int, take: Callable[[dict[str, np.ndarray]], State], *, with_tally: bool = False
    ) -> State:
        """Return what `take` makes of a step's arrays. The counts are read only with `with_tally`."""
        path = self._step_path(index)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                wanted = {key: arrays[key] for key in arrays if with_tally or not key.startswith("tally.")}
            return take(migrations.migrated_step(wanted))
        except _DAMAGE as error:
            raise InputError(
                f"{path} is missing or damaged ({error}). Restore it, or move it and all later steps away "
                "to go on from the step before."
            ) from error

    def steps(self) -> list[Step]:
        """Return the stored steps in order, ignoring files with other names, such as a sync tool's copies."""
        size = len(list(self._step_path(0).parent.glob("[0-9]" * 6 + ".npz")))
        # The names of steps from one million on have more than six digits, so the pattern above misses them.
        while self._step_path(size).exists():
            size += 1
        return [self._read(index, Step.from_arrays) for index in range(size)]

    def state(self, index: int, initial: State) -> State:
        """Return the state that the run carried on from this step, in the same structure as `initial`."""
        return self._read(index, lambda arrays: states.from_arrays(initial, "state", arrays))

    def counts(self, index: int) -> Counts:
        def take(arrays: dict[str, np.ndarray]) -> Counts:
            levels = arrays["tally.levels"][None] if "tally.levels" in arrays else None
            circuit, start, outcomes, counts = (arrays[f"tally.{name}"] for name in _TALLY)
            return Counts(circuit, start, outcomes, counts, levels, arrays.get("tally.scale"))

        return self._read(index, take, with_tally=True)

    def status(self) -> dict[str, str]:
        """Return the "status" and the "reason" that a run recorded when it stopped before its last step.

        If the run recorded nothing, the status is "unfinished" and the reason is empty.
        """
        path = self.path / "status.json"
        found = read_json(path) if path.exists() else {}
        if not isinstance(found, dict):
            raise InputError(f"{path} is damaged. It may be deleted.")
        return {"status": str(found.get("status", "unfinished")), "reason": str(found.get("reason", ""))}

    def write_status(self, status: str, reason: str = "") -> None:
        write_json(self.path / "status.json", {"status": status, "reason": reason})

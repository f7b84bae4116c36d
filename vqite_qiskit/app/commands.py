"""Carries out each `vqite` command. A command that can leave a run unfinished returns its exit code."""

import json
import shutil
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from .. import checks
from ..api import launching, stored
from ..api.assembly import Assembly
from ..api.subspaces import sqd
from ..errors import InputError
from ..report import tables
from ..report.correlations import Correlations
from ..report.estimates import estimate_rows
from ..report.result import Result, as_png
from ..report.spectra import Spectrum
from ..storage.files import fresh_folder, write_whole
from ..storage.folder import CHECK, RunFolder
from ..subspace.sampled import check_installed
from ..waiting import working
from .build import assembly_of, backend_of, is_hardware, reading_assembly
from .config import config_for, overridden, parse_settings, read_config
from .problems import problem_of
from .schema import Common, Config, ReadingConfig, validated, validated_as

PLOT, TRAJECTORY, READING, MAPS = "convergence.png", "trajectory.csv", "reading.csv", "reading.png"
RESUME_KEYS = ("max_steps", "ibm.max_qpu_seconds", "time", "beta", "budget.total_shots", "budget.max_jobs")
Priced = TypeVar("Priced", Config, ReadingConfig)


def _config(path: Path, settings: list[str]) -> Config:
    return validated(config_for(path, parse_settings(settings)))


def _print(summary: dict[str, Any], rows: tables.Rows, as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, allow_nan=False))
    else:
        tables.print_table(rows)


def _finish(result: stored.Stored, as_json: bool) -> int:
    assert result.folder is not None
    summary = result.summary()
    if isinstance(result, Spectrum | Correlations):
        _print(summary, [*result.rows(), ("Files", f"{READING} and {MAPS}, in that folder")], as_json)
        result.to_csv(result.folder / READING)
        result.plot().savefig(result.folder / MAPS)
        return 0
    if not isinstance(result, Result):
        _print(summary, [*result.rows(), ("File", f"{READING}, in that folder")], as_json)
        result.to_csv(result.folder / READING)
        return 0
    files = "Files", f"{PLOT} and {TRAJECTORY}, in that folder"
    _print(summary, [*tables.summary_rows(summary), files], as_json)
    result.to_csv(result.folder / TRAJECTORY)
    write_whole(result.folder / PLOT, as_png(result))
    return 0 if result.status == "finished" else 1


def _confirm(question: str, yes: bool) -> None:
    if yes:
        return
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError(
            "This would spend QPU time, and there is no terminal to ask on. Pass --yes to go ahead."
        )
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("Not confirmed, so nothing was submitted.")


def _price(config: Common) -> dict[str, Any]:
    return {name: value for name, value in config.device.given().items() if name == "price_per_minute"}


def _confirm_price(config: Common, assembly: Assembly, yes: bool) -> None:
    if is_hardware(config):
        from ..api.estimate import PRICING, estimate_of

        with working(PRICING):
            found = estimate_of(assembly, **_price(config))
        tables.print_table(estimate_rows(found), stderr=True)
        _confirm(f"Spend up to {config.ibm.max_qpu_seconds:g} QPU seconds?", yes)


def run(path: Path, settings: list[str], out: Path | None, as_json: bool, yes: bool) -> int:
    config = _config(path, settings)
    if out is not None:
        RunFolder(out).refuse_used()
    with working("Preparing the run"):
        assembly = assembly_of(config, problem_of(config))
    _confirm_price(config, assembly, yes)
    return _finish(
        launching.launch(assembly, out or fresh_folder(Path("runs", path.stem)), None, True), as_json
    )


def _show_price(config: Priced, assemble: Callable[[Priced], Assembly], as_json: bool) -> None:
    from ..api.estimate import AS_FAKE, PRICING, STAND_IN, estimate_of

    on_device = is_hardware(config) or config.backend.startswith("fake_")
    config = config if on_device else config.model_copy(update={"backend": STAND_IN})
    with working(PRICING):
        found = estimate_of(assemble(config), notes=() if on_device else (AS_FAKE,), **_price(config))
    _print(found.summary(), estimate_rows(found), as_json)


def estimate(path: Path, settings: list[str], as_json: bool) -> None:
    _show_price(_config(path, settings), lambda config: assembly_of(config, problem_of(config)), as_json)


def _positions(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"--positions must be a JSON list, such as [[0, 0], [0, 1]]: {error}") from error


def read(
    command: str,
    path: Path,
    options: dict[str, Any],
    flags: dict[str, Any],
    settings: list[str],
    out: Path | None,
    as_json: bool,
    yes: bool,
    only_price: bool,
) -> int:
    """Read a stored state, or only price that reading, and return the exit code.

    `options` are passed on to the reading's function, and each of the `flags` sets the config key of its
    name. An option or flag that the user did not give is None.
    """
    changes = {key: value for key, value in flags.items() if value is not None} | parse_settings(settings)
    config = validated_as(ReadingConfig, overridden({}, changes))
    options = {key: value for key, value in options.items() if value is not None}
    if "positions" in options:
        options["positions"] = _positions(options["positions"])
    if command == "sqd" and not only_price:
        check_installed()
        if path.is_dir() and RunFolder(path).header()["settings"].get("reads") == "sqd":
            given = options | {key: value for key, value in changes.items() if key in ("seed", "backend")}
            return _finish(sqd(path, **given, out=out), as_json)
    assemble = partial(reading_assembly, path, command=command, options=options)
    if only_price:
        _show_price(config, assemble, as_json)
        return 0
    if out is not None:
        RunFolder(out).refuse_used()
    with working("Preparing the circuits"):
        assembly = assemble(config)
    _confirm_price(config, assembly, yes)
    out = out or fresh_folder(Path("runs", command))
    with working("Sampling the state" if assembly.task.keeps_bits else "Measuring the state"):
        found = launching.launch_reading(assembly, out)
    return _finish(found, as_json)


def _checked(backend: Any, seed: int | None, out: Path | None, as_json: bool, yes: bool) -> int:
    from ..api.check import REPORT, checked

    found = checked(backend, seed, out, partial(_confirm, yes=yes))
    rows = found.rows() + ([("Report", str(found.folder / REPORT))] if found.folder else [])
    _print(found.summary(), rows, as_json)
    return 0 if found.passed else 1


def check(
    backend: str | None, seed: int | None, settings: list[str], out: Path | None, as_json: bool, yes: bool
) -> int:
    from ..api.check import MOST_SECONDS

    changes = {"backend": backend or "ibm", "ibm.max_qpu_seconds": MOST_SECONDS} | parse_settings(settings)
    for key in changes:
        if key != "backend" and not key.startswith(("device.", "ibm.")):
            raise InputError(
                f"'{key}' does not apply to vqite check, which takes the keys of device and ibm."
            )
    config = validated_as(ReadingConfig, overridden({}, changes))
    if out is None and config.backend.startswith("fake_"):  # On hardware, the folder waits for the answer.
        out = fresh_folder(Path("runs", "check"))
    return _checked(backend_of(config), seed, out, as_json, yes)


def _is_study(folder: Path) -> bool:
    return (folder / "study.json").exists()


def resume(folder: Path, settings: list[str], as_json: bool, yes: bool) -> int:
    if _is_study(folder):
        return study(folder, settings, None, as_json, None, None)
    if (folder / CHECK).exists():
        return _checked(None, None, folder, as_json, yes)
    changes = parse_settings(settings)
    for key in changes:
        checks.choice("key for resume", key, RESUME_KEYS)
    if (cap := changes.get("ibm.max_qpu_seconds")) is not None:
        _confirm(f"Spend up to {checks.positive('max_qpu_seconds', cap):g} QPU seconds in all?", yes)
    result = stored.resume(
        folder,
        max_steps=changes.get("max_steps"),
        max_qpu_seconds=cap,
        progress=True,
        time=changes.get("time"),
        beta=changes.get("beta"),
        total_shots=changes.get("budget.total_shots"),
        max_jobs=changes.get("budget.max_jobs"),
    )
    return _finish(result, as_json)


def show(folder: Path, as_json: bool, csv: Path | None, plot: Path | None) -> None:
    if _is_study(folder):
        from .study import open_study, study_rows

        found = open_study(folder)
        return _print(found.summary(), study_rows(found), as_json)
    result = stored.load(folder)
    if csv:
        result.to_csv(csv)
    if not isinstance(result, Result):
        if plot and isinstance(result, Spectrum | Correlations):
            result.plot().savefig(plot, format="png")
        elif plot:
            raise InputError(f"{folder} holds a reading of one state, which has no path to plot.")
        return _print(result.summary(), result.rows(), as_json)
    if plot:
        write_whole(plot, as_png(result))
    summary = result.summary()
    return _print(summary, tables.summary_rows(summary), as_json)


def study(
    path: Path,
    settings: list[str],
    out: Path | None,
    as_json: bool,
    workers: int | None,
    scheduler: str | None,
) -> int:
    from .study import study as run_study
    from .study import study_rows

    changes = parse_settings(settings)
    found = run_study(path, changes=changes, out=out, workers=workers, scheduler=scheduler, progress=True)
    _print(found.summary(), study_rows(found), as_json)
    return 1 if found.failures else 0


def init(example: str, out: Path | None) -> None:
    package = Path(__file__).parents[1]
    bundle = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    known = {entry.stem: entry for entry in sorted(bundle.iterdir())}
    if example.endswith(".toml") and out is None:  # The user has named the file to write.
        example, out = Path(example).stem if Path(example).stem in known else "tfim6", Path(example)
    source = known[checks.choice("example", example, known)]
    if (out := out or Path(source.name)).exists():
        raise InputError(f"{out} exists, and is not overwritten. Name another place with --out.")
    if source.is_dir():
        shutil.copytree(source, out)
    else:
        shutil.copyfile(source, out)
    config = out / "all.toml" if source.is_dir() else out
    command = f"{'study' if 'study' in read_config(config) else 'run'} {config}"
    print(tables.printable(f"Wrote {out}. Next: vqite {command}"))

"""The `vqite` command. What is heavy is imported inside the commands, so that `--help` is quick."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError, VqiteError, VqiteWarning
from ..report.tables import printable

app = typer.Typer(
    help="Variational imaginary- and real-time evolution on few shots.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
ConfigFile = Annotated[Path, typer.Argument(help="A TOML config.")]
ToRun = Annotated[
    Path, typer.Argument(help="A TOML config, or the file of a molecule, a graph or a Hamiltonian.")
]
Folder = Annotated[Path, typer.Argument(help="A run or study folder.")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a config key.")
]
Out = Annotated[Path | None, typer.Option(help="The folder to write to.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Yes = Annotated[bool, typer.Option("--yes", help="Spend QPU time without asking.")]
State = Annotated[
    Path, typer.Argument(help="A run folder, or a bound circuit as OpenQASM 2, OpenQASM 3 or QPY.")
]
RunState = Annotated[Path, typer.Argument(help="A run folder.")]
Shots = Annotated[str | None, typer.Option(metavar="N", help="The shots of all circuits together.")]
BackendName = Annotated[str | None, typer.Option(help="Such as aer, fake_boston or ibm_boston.")]
Seed = Annotated[int | None, typer.Option(help="Fixes the shots of a simulator.")]
OnlyPrice = Annotated[bool, typer.Option("--estimate", help="Show the price, and submit nothing.")]
Positions = Annotated[
    str | None, typer.Option(metavar="JSON", help="The coordinates of each site, as [[0, 0], [0, 1], ...].")
]


def _say(label: str, message: object, *_: Any, **__: Any) -> None:
    lines = [f"{label}: {message}", *getattr(message, "__notes__", ())]
    print(printable("\n".join(lines)), file=sys.stderr)


def _do(name: str, *arguments: Any, **options: Any) -> None:
    """Run a command, with its warnings and errors turned into messages and exit codes."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", VqiteWarning)
            warnings.showwarning = lambda message, *_, **__: _say("Warning", message)
            from . import commands

            raise typer.Exit(getattr(commands, name)(*arguments, **options) or 0)
    except KeyboardInterrupt as error:
        print(printable("\n".join(["Interrupted.", *getattr(error, "__notes__", ())])), file=sys.stderr)
        raise typer.Exit(130) from None
    except (VqiteError, OSError, MemoryError) as error:
        _say("Out of memory" if isinstance(error, MemoryError) else "Error", error)
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None


@app.command()
def run(
    config: ToRun, changes: Changes = None, out: Out = None, as_json: AsJson = False, yes: Yes = False
) -> None:
    """Run a config, by default into a new folder under runs/.

    A problem's own file is searched for its ground state, without shots unless --set gives a budget. Its
    options are keys too, as in --set hamiltonian.electrons=4.
    """
    _do("run", config, changes or [], out, as_json, yes)


@app.command()
def check(
    backend: Annotated[
        str | None, typer.Option(help="Such as fake_boston or ibm_boston. By default one of your account's.")
    ] = None,
    seed: Seed = None,
    changes: Changes = None,
    out: Out = None,
    as_json: AsJson = False,
    yes: Yes = False,
) -> None:
    """Test the route to a chip with one job of at most 10 QPU seconds, and write a report.

    It first shows the plan, the device and the quota, and asks. --set takes the keys of device and ibm.
    """
    _do("check", backend, seed, changes or [], out, as_json, yes)


@app.command()
def estimate(config: ToRun, changes: Changes = None, as_json: AsJson = False) -> None:
    """Show the circuits, shots, QPU time and money that a config would take. Nothing is submitted."""
    _do("estimate", config, changes or [], as_json)


@app.command()
def resume(folder: Folder, changes: Changes = None, as_json: AsJson = False, yes: Yes = False) -> None:
    """Go on with a run or study, or carry a finished run further.

    --set takes time, beta, budget.total_shots, budget.max_jobs, max_steps and ibm.max_qpu_seconds.
    """
    _do("resume", folder, changes or [], as_json, yes)


@app.command()
def measure(
    state: State,
    hamiltonian: Annotated[str | None, typer.Option(metavar="FILE", help="An operator to measure.")] = None,
    shots: Shots = None,
    backend: BackendName = None,
    seed: Seed = None,
    changes: Changes = None,
    out: Out = None,
    only_price: OnlyPrice = False,
    as_json: AsJson = False,
    yes: Yes = False,
) -> None:
    """Measure operators in a known state, by default a run's own H and observables.

    --set takes gate_mitigation, and the keys of hamiltonian, observables, aer, device and ibm.
    """
    flags = {"backend": backend, "seed": seed, "hamiltonian.file": hamiltonian}
    _do("read", "measure", state, {"shots": shots}, flags, changes or [], out, as_json, yes, only_price)


@app.command()
def sample(
    state: State,
    shots: Shots = None,
    backend: BackendName = None,
    seed: Seed = None,
    changes: Changes = None,
    out: Out = None,
    only_price: OnlyPrice = False,
    as_json: AsJson = False,
    yes: Yes = False,
) -> None:
    """Draw bit strings from a known state.

    --set takes the keys of aer, device and ibm.
    """
    flags = {"backend": backend, "seed": seed}
    _do("read", "sample", state, {"shots": shots}, flags, changes or [], out, as_json, yes, only_price)


@app.command()
def sqd(
    state: RunState,
    max_strings: Annotated[int | None, typer.Option(help="Occupation strings of each spin.")] = None,
    shots: Shots = None,
    backend: BackendName = None,
    seed: Seed = None,
    changes: Changes = None,
    out: Out = None,
    only_price: OnlyPrice = False,
    as_json: AsJson = False,
    yes: Yes = False,
) -> None:
    """Diagonalize a molecule among the determinants of a run's samples.

    Given the folder that this wrote, it diagonalizes the same samples again, with no new shots.

    --set takes the keys of aer, device and ibm.
    """
    options, flags = {"shots": shots, "max_strings": max_strings}, {"backend": backend, "seed": seed}
    _do("read", "sqd", state, options, flags, changes or [], out, as_json, yes, only_price)


@app.command()
def excited(
    state: RunState,
    levels: Annotated[int | None, typer.Option(help="How many above the ground level.")] = None,
    operators: Annotated[str | None, typer.Option(help="sites, bonds, singles or doubles.")] = None,
    shots: Shots = None,
    backend: BackendName = None,
    seed: Seed = None,
    changes: Changes = None,
    out: Out = None,
    only_price: OnlyPrice = False,
    as_json: AsJson = False,
    yes: Yes = False,
) -> None:
    """Find the lowest excited levels, by a subspace expansion around a run's state.

    --set takes gate_mitigation, and the keys of aer, device and ibm.
    """
    options, flags = (
        {"shots": shots, "levels": levels, "operators": operators},
        {"backend": backend, "seed": seed},
    )
    _do("read", "excited", state, options, flags, changes or [], out, as_json, yes, only_price)


@app.command()
def rdm(
    state: RunState,
    shots: Shots = None,
    backend: BackendName = None,
    seed: Seed = None,
    changes: Changes = None,
    out: Out = None,
    only_price: OnlyPrice = False,
    as_json: AsJson = False,
    yes: Yes = False,
) -> None:
    """Measure the one-electron density matrix of a run's state.

    --set takes gate_mitigation, and the keys of aer, device and ibm.
    """
    options, flags = {"shots": shots}, {"backend": backend, "seed": seed}
    _do("read", "rdm", state, options, flags, changes or [], out, as_json, yes, only_price)


@app.command()
def spectrum(
    state: RunState,
    time: Annotated[float, typer.Option(help="The end time of the response.")],
    operator: Annotated[str, typer.Option(help="X, Y or Z, for the kick and the reading.")] = "Z",
    steps: Annotated[
        int | None, typer.Option(help="Trotter steps. By default they are chosen from H.")
    ] = None,
    site: Annotated[int | None, typer.Option(help="The kicked site. By default the middle one.")] = None,
    positions: Positions = None,
    shots: Shots = None,
    backend: BackendName = None,
    seed: Seed = None,
    changes: Changes = None,
    out: Out = None,
    only_price: OnlyPrice = False,
    as_json: AsJson = False,
    yes: Yes = False,
) -> None:
    """Kick one spin of a run's state, and measure the response and the structure factor S(q, ω).

    --set takes gate_mitigation, and the keys of aer, device and ibm.
    """
    options = {"operator": operator, "time": time, "steps": steps, "site": site}
    options |= {"positions": positions, "shots": shots}
    flags = {"backend": backend, "seed": seed}
    _do("read", "spectrum", state, options, flags, changes or [], out, as_json, yes, only_price)


@app.command()
def correlations(
    state: State,
    operators: Annotated[str, typer.Option(help="Two Pauli operators, such as ZZ or XY.")] = "ZZ",
    positions: Positions = None,
    shots: Shots = None,
    backend: BackendName = None,
    seed: Seed = None,
    changes: Changes = None,
    out: Out = None,
    only_price: OnlyPrice = False,
    as_json: AsJson = False,
    yes: Yes = False,
) -> None:
    """Measure the two-point functions of all pairs of sites, and their structure factor.

    --set takes gate_mitigation, and the keys of aer, device and ibm.
    """
    options = {"operators": operators, "positions": positions, "shots": shots}
    flags = {"backend": backend, "seed": seed}
    _do("read", "correlations", state, options, flags, changes or [], out, as_json, yes, only_price)


@app.command()
def show(
    folder: Folder,
    as_json: AsJson = False,
    csv: Annotated[Path | None, typer.Option(help="Write a run's trajectory here.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Write a run's plot here, as PNG.")] = None,
) -> None:
    """Summarize a run or study, finished or not."""
    _do("show", folder, as_json, csv, plot)


@app.command()
def study(
    config: ConfigFile,
    changes: Changes = None,
    out: Out = None,
    as_json: AsJson = False,
    workers: Annotated[int | None, typer.Option(help="Local processes. By default one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
) -> None:
    """Run a config over a grid and many seeds, by default into studies/. A second call goes on with it."""
    _do("study", config, changes or [], out, as_json, workers, scheduler)


@app.command()
def init(
    example: Annotated[
        str, typer.Argument(help="A bundled config, such as tfim6, quench or paper.")
    ] = "tfim6",
    out: Annotated[
        Path | None, typer.Option(help="Where to write it. By default under its own name.")
    ] = None,
) -> None:
    """Write an example config to start from."""
    _do("init", example, out)


def main() -> None:
    # A terminal that cannot encode τ or ± must not make a finished run fail while it prints its summary.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    app()

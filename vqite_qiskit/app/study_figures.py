"""Draws a figure for each sweep of a study."""

import io
from collections import defaultdict
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..measurement.modes import MODES
from ..problem.problem import system_of
from ..report.plots import COLOURS, plain, tidy
from ..storage.files import write_whole
from .config import Values
from .problems import problem_of
from .schema import SweepKeys
from .study_records import Records, mean_and_error
from .sweeps import Case, sweeps_of

_SYMBOLS = {
    "shots.floor": "r",
    "regularizer.epsilon": "ε",
    "shots.average": "shots",
    "hamiltonian.num_qubits": "N",
}
_AXES = {
    "shots.floor": "Floor r",
    "shots.average": "Average shots a circuit",
    "budget.total_shots": "Total shots",
    "hamiltonian.field": "Field",
}
_MARKERS = "osD^v<>P"


def _label(changes: Values) -> str:
    """Return the legend label for a case's changed settings."""
    if changes.get("backend") == "exact":
        return "no shot noise"
    words = []
    for key, value in changes.items():
        if isinstance(value, str):
            words.append(value.capitalize() if key == "regularizer.kind" else value)
        else:
            words.append(f"{_SYMBOLS.get(key, key)} = {value:{'g' if isinstance(value, float) else ''}}")
    return plain(", ".join(words))


def _quantity_label(quantity: str) -> str:
    if quantity.startswith("<"):
        return plain(f"⟨{quantity[1:-1]}⟩")
    return "V-score" if quantity == "v_score" else quantity.capitalize()


def _varying(cases: list[Case], *leave_out: str | None) -> list[str]:
    """Return the config keys whose values differ among the cases, except the keys in `leave_out`."""
    keys = dict.fromkeys(key for case in cases for key in case.changes if key not in leave_out)
    return [key for key in keys if len({repr(case.changes.get(key)) for case in cases}) > 1]


def _against_time(ax: Any, study: Records, cases: list[Case], quantity: str) -> None:
    """Plot each case's mean of the quantity against time, with its error band or with every single run."""
    keys, lowest = _varying(cases), None
    for i, case in enumerate(cases):
        records = [record for record in study.of(case).values() if quantity in record.get("path", ())]
        if not records:
            continue
        paths, lowest = [record["path"] for record in records], records[0]["summary"]["exact_energy"]
        noiseless = case.changes.get("backend") == "exact" and "backend" in keys
        style = {"color": "k", "linestyle": "--"} if noiseless else {"color": COLOURS[i % len(COLOURS)]}
        times = np.linspace(0, min(path["time"][-1] for path in paths), 300)
        mean, error = mean_and_error([np.interp(times, path["time"], path[quantity]) for path in paths])
        if case.sweep.each_run:
            for path in paths:
                ax.plot(path["time"], path[quantity], color=style["color"], alpha=0.15, linewidth=0.7)
        else:
            ax.fill_between(times, mean - error, mean + error, color=style["color"], alpha=0.25, linewidth=0)
        label = _label({key: case.changes[key] for key in keys if key in case.changes})
        ax.plot(times, mean, label=label or ("mean" if len(paths) > 1 else None), linewidth=2, **style)
    if quantity == "energy" and lowest is not None and not any(key.startswith("hamiltonian") for key in keys):
        ax.axhline(lowest, color="k", linestyle=":", linewidth=1)


def _against_key(ax: Any, study: Records, cases: list[Case], quantity: str) -> None:
    """Plot the mean of the quantity against the config key that is the sweep's x, with error bars."""
    key = cases[0].sweep.x
    times: list[Any] = [*study.times(cases[0])] or [None]
    others, lines = _varying(cases, key), defaultdict(list)
    for case in cases:
        for time in times:
            found = study.values(case, quantity, time)
            label = _label({other: case.changes[other] for other in others if other in case.changes})
            if found:
                name = ", ".join(filter(None, [label, f"τ = {time:g}" if len(times) > 1 else ""]))
                (mean, error), (own, exact) = mean_and_error(found), study.final(case, quantity)
                if time is None and own:  # A few runs may agree by chance, and a single run has no scatter.
                    error = np.fmax(error, own)
                is_known = time is None and exact is not None and key.startswith("hamiltonian.")
                lines[name].append((case.changes.get(key), mean, error, exact if is_known else np.nan))
    for i, (label, points) in enumerate(lines.items()):
        colour, (x, mean, error, true) = COLOURS[i % len(COLOURS)], zip(*points, strict=True)
        if x[0] is None:  # A case that does not set the key is drawn as a horizontal line.
            ax.axhline(mean[0], color="k" if np.isnan(error[0]) else colour, linestyle="--", label=label)
            half = np.nan_to_num(error[0])
            ax.axhspan(mean[0] - half, mean[0] + half, color=colour, alpha=0.2, lw=0)
            continue
        numeric = all(isinstance(value, int | float) for value in x)
        places = x if numeric else [plain(str(value)) for value in x]
        marker = _MARKERS[i % len(_MARKERS)]
        has_curve = np.isfinite(true).any()
        if has_curve:
            ax.plot(
                places,
                true,
                color=colour if len(lines) > 1 else "k",
                linewidth=1,
                label=None if i else "exact",
            )
        style = {"linestyle": "none", "label": label or "found"} if has_curve else {"label": label or None}
        ax.errorbar(places, mean, error, color=colour, marker=marker, capsize=3, **style)
        if numeric and min(x) > 0 and max(x) > 50 * min(x):
            ax.set_xscale("log")


def _panels(study: Records, sweep: SweepKeys) -> dict[str, list[Case]]:
    """Return the cases to draw in each panel, by the panel's title.

    A case that does not set the key by which the panels differ appears in every panel.
    """
    key, cases = sweep.panels, [case for case in study.cases if case.sweep.name == sweep.name]
    if key == "at_time" and (times := study.times(cases[0])):
        alone = {time: sweep.model_copy(update={"times": [time]}) for time in times}
        return {f"τ = {time:g}": [case._replace(sweep=one) for case in cases] for time, one in alone.items()}
    if key is None or key == "at_time":
        return {"": cases}
    panels = defaultdict(list)
    for case in cases:
        if key in case.changes:
            others = {name: value for name, value in case.changes.items() if name != key}
            panels[_label({key: case.changes[key]})].append(case._replace(changes=others))
    return {title: members + [c for c in cases if key not in c.changes] for title, members in panels.items()}


def _sweep_figure(study: Records, sweep: SweepKeys) -> Figure:
    panels, shared = _panels(study, sweep), sweep.panels != "at_time"
    figure = Figure(
        (2.4 + (4.4 if shared else 3.2) * len(panels), 1 + 3.6 * len(sweep.y)), layout="constrained"
    )
    grid = figure.subplots(len(sweep.y), len(panels), squeeze=False, sharey="row" if shared else False)
    mode = MODES[study.config.mode or "imaginary"]
    clock = f"{mode.label} {mode.symbol}"
    if study.config.time is study.config.beta is None:
        clock = "Length of the search's steps, summed"
    for row, quantity in zip(grid, sweep.y, strict=True):
        for ax, (title, members) in zip(row, panels.items(), strict=True):
            (_against_time if sweep.x == "time" else _against_key)(ax, study, members, quantity)
            ax.set_title(title if quantity == sweep.y[0] else "")
            tidy(
                ax,
                clock if sweep.x == "time" else _AXES.get(sweep.x, plain(sweep.x)),
                _quantity_label(quantity),
            )
        for ax in row if quantity == "infidelity" else ():
            if 5 * max(ax.dataLim.ymin, 1e-12) < ax.dataLim.ymax:
                ax.set_yscale("log")
            elif ax.get_yscale() == "linear":
                ax.ticklabel_format(axis="y", scilimits=(-2, 2), useMathText=True)
    figure.suptitle(plain(sweep.title or ""))
    return figure


def _save(figure: Figure, study: Records, name: str) -> None:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=150, bbox_inches="tight")
    write_whole(study.folder / f"{name}.png", stream.getvalue())


def write_figures(study: Records) -> None:
    with matplotlib.rc_context({"font.size": 13, "legend.fontsize": 11}):
        for sweep in sweeps_of(study.config):
            _save(_sweep_figure(study, sweep), study, sweep.name)
    if study.config.study.draw_ansatz:
        colours = dict.fromkeys(("rxx", "ryy", "rzz"), (COLOURS[0], "w")) | dict.fromkeys(
            ("rx", "ry", "rz"), (COLOURS[2], "w")
        )
        circuit = system_of(problem_of(study.config)).program.circuit()
        figure = Figure((min(1 + 0.8 * circuit.depth(), 40), min(0.8 * circuit.num_qubits, 40)))
        circuit.draw(
            "mpl", ax=figure.subplots(), fold=-1, style={"displaycolor": colours | {"h": ("#DDDDDD", "k")}}
        )
        _save(figure, study, "ansatz")

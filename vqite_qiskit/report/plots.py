"""Pictures of a run."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .curves import AlongChain, Curves, Observed

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666", "#882255")


def plain(text: str) -> str:
    """Keeps Matplotlib from reading a user's text as mathematics, or hiding it from a legend."""
    return text.replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))


def tidy(ax: Any, xlabel: str, ylabel: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.2)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)


def _band(ax: Any, x: np.ndarray, values: np.ndarray, errors: np.ndarray, colour: str, label: str) -> None:
    ax.plot(x, values, color=colour, label=label)
    ax.fill_between(x, values - errors, values + errors, color=colour, alpha=0.25, linewidth=0)


def _corrected(ax: Any, x: np.ndarray, found: Observed, rows: np.ndarray, colour: str, label: str) -> None:
    if rows.any():
        ax.errorbar(x[rows], found.values[rows], found.errors[rows], fmt="o", ms=4, color=colour, label=label)


def _measured(run: Curves, ax: Any, x: np.ndarray, xlabel: str) -> None:
    if run.mode == "real" and run.observables:
        for i, (name, observed) in enumerate(run.observables.items()):
            colour = COLOURS[i % len(COLOURS)]
            is_named = len(run.observables) <= len(COLOURS)  # a longer legend would hide the curves
            _band(ax, x, *run.raw_observables[name], colour, plain(name) * is_named)
            _corrected(ax, x, observed, run.corrected, colour, f"{plain(name)}, corrected" * is_named)
        if run.exact_observables is not None:
            ax.plot(x, run.exact_observables, "k--", linewidth=1)[0].set_label("exact")
        return tidy(ax, xlabel, "Expectation value")
    _band(ax, x, *run.raw_energy, COLOURS[0], "measured")
    _corrected(ax, x, run.energy, run.corrected, COLOURS[2], "corrected for gate errors")
    if run.thermal_energies is not None:
        ax.plot(x, run.thermal_energies, "k--", linewidth=1, label="exact thermal energy")
    elif run.exact_energy is not None:
        ax.axhline(run.exact_energy, color="k", linestyle="--", linewidth=1, label="exact ground energy")
    return tidy(ax, xlabel, "Energy")


def _along_chain(along: AlongChain, axes: list[Any]) -> None:
    for ax in axes[:1]:
        ax.plot(along.energies, ".-", color=COLOURS[1], label="state, without noise")
        if along.ground_energies is not None:
            ax.plot(along.ground_energies, "k--", linewidth=1, label="ground state, by DMRG")
        tidy(ax, "Site", "Local energy")
    for ax in axes[1:2] if along.observables else ():
        for i, (letters, rows) in enumerate(along.observables.items()):
            ax.errorbar(*rows.T, fmt=".", color=COLOURS[i % len(COLOURS)], label=letters)
        tidy(ax, "Site", "Measured at the end")


def plot_run(run: Curves, axes: Any, figure: Figure | None = None) -> Any:
    infidelities = run.infidelities
    if axes is None:
        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure()
        panels = (
            1 + (infidelities is not None) + (0 if run.along is None else 1 + bool(run.along.observables))
        )
        figure.set(size_inches=(4.6 * panels, 3.4), layout_engine="constrained")
        axes = figure.subplots(1, panels)
    first, *others = np.ravel(axes)
    x, xlabel = run.times, "Imaginary time τ" if run.mode == "imaginary" else "Time t"
    if run.shots is not None:
        x, xlabel = run.shots, "Shots spent"
    if run.betas is not None:
        x, xlabel = run.betas, "Inverse temperature β"
    _measured(run, first, x, xlabel)
    if others and infidelities is not None:
        others[0].semilogy(
            x, np.where(infidelities > 1e-14, infidelities, np.nan), color=COLOURS[1], label="state"
        )
        if run.mode == "real" and (bounds := run.error_bounds) is not None:
            others[0].semilogy(x[1:], np.clip(bounds[1:] ** 2, 1e-14, 1), "k:", label="McLachlan bound")
        tidy(others[0], xlabel, "Infidelity")
    if run.along is not None:
        _along_chain(run.along, others)
    if run.shots is not None:
        for ax in (first, *others[: infidelities is not None]):
            ax.set_xscale("log")
    return first.figure


def as_png(run: Curves, dpi: int = 150) -> bytes:
    stream = io.BytesIO()
    plot_run(run, None, Figure()).savefig(stream, format="png", dpi=dpi)
    return stream.getvalue()


def as_html(run: Curves) -> str:
    return f'<img alt="The run" src="data:image/png;base64,{base64.b64encode(as_png(run, 80)).decode()}">'

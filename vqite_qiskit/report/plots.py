"""Pictures of a run."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..problem.subjects import CHEMICAL_ACCURACY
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


def _observables(run: Curves, ax: Any, x: np.ndarray, xlabel: str) -> None:
    is_named = len(run.observables) <= len(COLOURS)  # a longer legend would hide the curves
    for i, (name, observed) in enumerate(run.observables.items()):
        colour = COLOURS[i % len(COLOURS)]
        _band(ax, x, *run.raw_observables[name], colour, plain(name) * is_named)
        _corrected(ax, x, observed, run.corrected, colour, f"{plain(name)}, corrected" * is_named)
    if run.exact_observables:
        lines = ax.plot(x, np.column_stack(list(run.exact_observables.values())), "k--", linewidth=1)
        lines[0].set_label("exact")
    if run.betas is None and any(observed.errors.any() for observed in run.observables.values()):
        ax.set_title("Error bars are of the prepared state", fontsize="small")
    tidy(ax, xlabel, "Expectation value")


def _energy(run: Curves, ax: Any, x: np.ndarray, xlabel: str) -> None:
    _band(ax, x, *run.raw_energy, COLOURS[0], "measured")
    _corrected(ax, x, run.energy, run.corrected, COLOURS[2], "corrected for gate errors")
    if run.thermal_energies is not None:
        ax.plot(x, run.thermal_energies, "k--", linewidth=1, label="exact thermal energy")
    elif run.exact_energy is not None:
        ax.axhline(run.exact_energy, color="k", linestyle="--", linewidth=1, label="exact ground energy")
        if run.unit == "Hartree":
            band = run.exact_energy - CHEMICAL_ACCURACY, run.exact_energy + CHEMICAL_ACCURACY
            ax.axhspan(*band, color=COLOURS[4], alpha=0.3, linewidth=0, label="chemical accuracy")
    if run.reference_energy is not None:
        ax.axhline(run.reference_energy, color=COLOURS[6], linestyle=":", label="Hartree-Fock")
    tidy(ax, xlabel, f"Energy ({run.unit or 'units of H'})")


def _infidelity(run: Curves, ax: Any, x: np.ndarray, xlabel: str) -> None:
    assert run.infidelities is not None
    shown = np.where(run.infidelities > 1e-14, run.infidelities, np.nan)
    ax.semilogy(x, shown, color=COLOURS[1], label="state")
    if run.mode == "real" and (bounds := run.error_bounds) is not None:
        ax.semilogy(x[1:], np.clip(bounds[1:] ** 2, 1e-14, 1), "k:", label="McLachlan bound")
    tidy(ax, xlabel, "Infidelity")


def _abscissa(run: Curves) -> tuple[np.ndarray, str]:
    unit = f"1/{run.unit}" if run.unit else "units of 1/H"
    if run.betas is not None:
        return run.betas, f"Inverse temperature β ({unit})"
    if run.times is not None:
        return run.times, f"{'Imaginary time τ' if run.mode == 'imaginary' else 'Time t'} ({unit})"
    return (np.arange(len(run.corrected)), "Step") if run.shots is None else (run.shots, "Shots spent")


def _along_chain(along: AlongChain, axes: list[Any]) -> None:
    for ax in axes[:1]:
        ax.plot(along.energies, ".-", color=COLOURS[1], label="state, without noise")
        if along.ground_energies is not None:
            ax.plot(along.ground_energies, "k--", linewidth=1, label="ground state, by DMRG")
        tidy(ax, "Site", "Local energy")
    for ax in axes[1:2] if along.observables else ():
        for i, (letters, rows) in enumerate(along.observables.items()):
            ax.errorbar(*rows.T, fmt=".", color=COLOURS[i % len(COLOURS)], label=letters)
            if along.exact_observables:
                ax.plot(*along.exact_observables[letters].T, "k--", linewidth=1, label="exact" * (i == 0))
        ax.set_title("Error bars are of the prepared state", fontsize="small")
        tidy(ax, "Site", "Measured at the end")


def plot_run(run: Curves, axes: Any, figure: Figure | None = None) -> Any:
    leads_with_observables = run.mode == "real" and bool(run.observables)
    has_own_panel = bool(run.observables) and not (
        leads_with_observables or (run.along and run.along.observables)
    )
    panels = [_observables if leads_with_observables else _energy]
    panels += [_infidelity] * (run.infidelities is not None) + [_observables] * has_own_panel
    if axes is None:
        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure()
        count = len(panels) + (0 if run.along is None else 1 + bool(run.along.observables))
        figure.set(size_inches=(4.6 * count, 3.4), layout_engine="constrained")
        axes = figure.subplots(1, count)
    axes = list(np.ravel(axes))
    for draw, ax in zip(panels, axes, strict=False):
        draw(run, ax, *_abscissa(run))
        if run.shots is not None:
            ax.set_xscale("log")
    if run.along is not None:
        _along_chain(run.along, axes[len(panels) :])
    return axes[0].figure


def as_png(run: Curves, dpi: int = 150) -> bytes:
    stream = io.BytesIO()
    plot_run(run, None, Figure()).savefig(stream, format="png", dpi=dpi)
    return stream.getvalue()


def as_html(run: Curves) -> str:
    return f'<img alt="The run" src="data:image/png;base64,{base64.b64encode(as_png(run, 80)).decode()}">'

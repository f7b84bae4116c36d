"""Plots a run, and diagrams of energy levels."""

import io
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..diagnostics.comparison import Comparison
from ..problem.encodings import CHEMICAL_ACCURACY
from ..strategies.base import Strategy
from .record import Observed, Record

EXACT: dict[str, Any] = {"color": "k", "linestyle": "--", "linewidth": 1}
COLUMN_WIDTH = 0.7  # This is the width of one column in a diagram of energy levels.
OF_THE_STATE = "Error bars are of the prepared state"
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666", "#882255")


def plain(text: str) -> str:
    """Escape a user's text, so that Matplotlib neither reads it as mathematics nor hides it from a legend."""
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


def _corrected(ax: Any, x: np.ndarray, found: Observed, steps: np.ndarray, colour: str, label: str) -> None:
    """Draw the values that were corrected for gate errors, at the steps that the mask `steps` selects."""
    if steps.any():
        ax.errorbar(
            x[steps], found.values[steps], found.errors[steps], fmt="o", ms=4, color=colour, label=label
        )


class _Panels:
    """Draws the panels of a run's figure, with one public method for each panel."""

    def __init__(self, run: Record, known: Comparison, strategy: Strategy) -> None:
        self.run, self.known, self.strategy = run, known, strategy
        unit = f"1/{strategy.unit}" if strategy.unit else "units of 1/H"
        self.by_shots = not known.run.follows_path and run.total_shots > 0
        if run.betas is not None:
            self.x, self.xlabel = run.betas, f"Inverse temperature β ({unit})"
        elif known.run.follows_path:
            self.x, self.xlabel = run.times, f"{strategy.mode.label} {strategy.mode.symbol} ({unit})"
        elif self.by_shots:
            self.x, self.xlabel = np.array([step.total_shots for step in run.history]), "Shots spent"
        else:
            self.x, self.xlabel = np.arange(len(run.history)), "Step"
        # Observables that are one Pauli string are grouped by their letters, as pairs of a site and a name.
        self.families = defaultdict(list)
        for name, operator in known.run.observables.items():
            if len(operator.paulis) == 1 and known.local_energies is not None:
                self.families[operator.paulis[0].letters].append((np.mean(operator.paulis[0].qubits), name))

    def _finish(self, ax: Any, ylabel: str) -> None:
        tidy(ax, self.xlabel, ylabel)
        if self.by_shots:
            ax.set_xscale("log")

    def observables(self, ax: Any) -> None:
        run, exact = self.run, self.known.exact_observables
        is_named = len(run.observables) <= len(COLOURS)  # A longer legend would hide the curves.
        for i, (name, observed) in enumerate(run.observables.items()):
            colour = COLOURS[i % len(COLOURS)]
            _band(ax, self.x, *run.raw_observables[name], colour, plain(name) * is_named)
            _corrected(ax, self.x, observed, run.corrected, colour, f"{plain(name)}, corrected" * is_named)
        if exact:
            ax.plot(self.x, np.column_stack(list(exact.values())), **EXACT)[0].set_label("exact")
        if not run.systematic_errors.any() and any(
            observed.errors.any() for observed in run.observables.values()
        ):
            ax.set_title(OF_THE_STATE, fontsize="small")
        self._finish(ax, "Expectation value")

    def energy(self, ax: Any) -> None:
        run, exact = self.run, self.known.exact_energy
        _band(ax, self.x, run.raw_energies, run.raw_energy_errors, COLOURS[0], "measured")
        found = Observed(run.energies, run.energy_errors)
        _corrected(ax, self.x, found, run.corrected, COLOURS[2], "corrected for gate errors")
        if self.known.exact_energies is not None:
            ax.plot(self.x, self.known.exact_energies, **EXACT, label="exact thermal energy")
        elif exact is not None:
            ax.axhline(exact, **EXACT, label="exact ground energy")
            if self.strategy.unit == "Hartree":
                band = exact - CHEMICAL_ACCURACY, exact + CHEMICAL_ACCURACY
                ax.axhspan(*band, color=COLOURS[4], alpha=0.3, linewidth=0, label="chemical accuracy")
        for label, level in self.strategy.baselines().items():
            ax.axhline(level, color=COLOURS[6], linestyle=":", label=label)
        self._finish(ax, f"Energy ({self.strategy.unit or 'units of H'})")

    def infidelity(self, ax: Any) -> None:
        infidelities = np.asarray(self.known.infidelities)
        shown = np.where(infidelities > 1e-14, infidelities, np.nan)
        ax.semilogy(self.x, shown, color=COLOURS[1], label="state")
        if self.strategy.mode.is_real_time and (bounds := self.run.error_bounds) is not None:
            ax.semilogy(self.x[1:], np.clip(bounds[1:] ** 2, 1e-14, 1), "k:", label="McLachlan bound")
        self._finish(ax, "Infidelity")

    def local_energies(self, ax: Any) -> None:
        ax.plot(self.known.local_energies, ".-", color=COLOURS[1], label="state, without noise")
        if self.known.lattice and self.known.exact_energy is not None:
            ax.plot(self.known.lattice.local_ground_energies, **EXACT, label="ground state, by DMRG")
        tidy(ax, "Site", "Local energy")

    def along_chain(self, ax: Any) -> None:
        for i, (letters, members) in enumerate(self.families.items()):
            sites, names = zip(*sorted(members), strict=True)
            values, errors = np.array([self.run.observables[name] for name in names])[..., -1].T
            ax.errorbar(sites, values, errors, fmt=".", color=COLOURS[i % len(COLOURS)], label=letters)
            if exact := self.known.exact_observables:
                ax.plot(sites, [exact[name][-1] for name in names], **EXACT, label="exact" * (i == 0))
        ax.set_title(OF_THE_STATE, fontsize="small")
        tidy(ax, "Site", "Measured at the end")


def plot_run(
    run: Record, known: Comparison, strategy: Strategy, axes: Any, figure: Figure | None = None
) -> Any:
    """Draw the panels that apply to a run, and return their figure.

    If `axes` is None, new axes are made in `figure`, or in a new pyplot figure if that is None too.
    """
    draw = _Panels(run, known, strategy)
    leads_with_observables = strategy.mode.is_real_time and bool(run.observables)
    panels = [draw.observables if leads_with_observables else draw.energy]
    panels += [draw.infidelity] * (known.infidelities is not None)
    panels += [draw.observables] * (bool(run.observables) and not (leads_with_observables or draw.families))
    panels += [draw.local_energies] * (known.local_energies is not None) + [draw.along_chain] * bool(
        draw.families
    )
    if axes is None:
        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure()
        figure.set(size_inches=(4.6 * len(panels), 3.4), layout_engine="constrained")
        axes = figure.subplots(1, len(panels))
    for panel, ax in zip(panels, np.ravel(axes), strict=False):
        panel(ax)
    return np.ravel(axes)[0].figure


def as_png(run: Record, known: Comparison, strategy: Strategy, dpi: int) -> bytes:
    stream = io.BytesIO()
    plot_run(run, known, strategy, None, Figure()).savefig(stream, format="png", dpi=dpi)
    return stream.getvalue()


def plot_levels(columns: dict[str, tuple[np.ndarray, np.ndarray | float]], label: str, ax: Any) -> Any:
    """Draw a column of energy levels for each name, and return the figure.

    `columns` maps each name to its levels and their errors. The levels of one column are drawn side by side.
    """
    ax = Figure(figsize=(5, 3.4), layout="constrained").subplots() if ax is None else ax
    for place, (levels, errors) in enumerate(columns.values()):
        half = COLUMN_WIDTH / max(len(levels), 1) / 2
        middles = place + half * (2 * np.arange(len(levels)) + 1 - len(levels))
        ax.errorbar(middles, levels, errors, 0.85 * half, fmt="none", color=COLOURS[place])
    ax.set_xticks(range(len(columns)), list(columns))
    tidy(ax, "", label)
    return ax.figure

"""Draws the light cone of a kick, the map of S(q, ω), and a matrix of correlations."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from ..models.positions import Path
from .plots import COLOURS, tidy


def two_panels(axes: Any) -> tuple[Any, Any]:
    """Return a figure and its two panels, which are the user's `axes` if there are any."""
    if axes is None:
        figure = Figure(figsize=(10, 3.8), layout="constrained")
        return figure, figure.subplots(1, 2)
    if np.size(axes) != 2:
        raise InputError(f"This plot has two panels, and {np.size(axes)} axes were given.")
    return np.ravel(axes)[0].figure, np.ravel(axes)


def _signed_map(ax: Any, x: np.ndarray, y: np.ndarray, values: np.ndarray, label: str) -> None:
    limit = float(abs(values).max(initial=0)) or 1.0
    mesh = ax.pcolormesh(x, y, values, cmap="RdBu_r", vmin=-limit, vmax=limit, shading="nearest")
    ax.figure.colorbar(mesh, ax=ax, label=label)


def plot_light_cone(
    ax: Any, response: np.ndarray, times: np.ndarray, lost: np.ndarray, site: int, points: np.ndarray | None
) -> None:
    """Draw the response over sites and times. The sites of a plane are sorted by distance from the kick."""
    sites = np.arange(response.shape[1])
    is_plane = points is not None and points.shape[1] > 1
    if points is not None and is_plane:
        response = response[:, np.argsort(np.linalg.norm(points - points[site], axis=1), kind="stable")]
    ax.set(xlabel="Sites by distance from the kick" if is_plane else "Site j", ylabel="Time t (units of 1/H)")
    if not len(response):
        return
    _signed_map(ax, sites, times, response * ~lost[:, None], r"Response $(i/2)\langle[P_c, P_j(t)]\rangle$")
    if lost.any():
        ax.axhspan(times[lost][0] - times[0] / 2, times[-1] + times[0] / 2, color="0.85", label="Signal lost")
        ax.legend(frameon=False)


def _along(ax: Any, path: Path) -> None:
    ax.set_xticks(list(path.ticks), list(path.ticks.values()))
    ax.set(xlabel="Momentum q", xlim=(path.distances[0], path.distances[-1]))


def plot_intensity(
    ax: Any, intensity: np.ndarray, path: Path, frequencies: np.ndarray, resolution: float
) -> None:
    mesh = ax.pcolormesh(path.distances, frequencies, intensity.T, cmap="inferno", vmin=0, shading="gouraud")
    ax.figure.colorbar(mesh, ax=ax, label="S(q, ω)")
    ax.set(ylabel="Frequency ω (units of H)", ylim=(0, frequencies[-1]))
    ax.set_title(f"Resolution {resolution:.2g}", fontsize="medium")
    _along(ax, path)


def plot_matrix(ax: Any, matrix: np.ndarray, operators: str) -> None:
    ax.set(xlabel="Site j", ylabel="Site i", aspect="equal")
    if len(sites := np.arange(len(matrix))):
        _signed_map(ax, sites, sites, matrix, rf"$\langle {operators[0]}_i {operators[1]}_j\rangle$")


def plot_structure_factor(ax: Any, values: np.ndarray, errors: np.ndarray, path: Path) -> None:
    parts = (
        {"Real part": values.real, "Imaginary part": values.imag} if np.iscomplexobj(values) else {"": values}
    )
    for (label, part), colour in zip(parts.items(), COLOURS, strict=False):
        ax.plot(path.distances, part, color=colour, label=label)
        ax.fill_between(path.distances, part - errors, part + errors, color=colour, alpha=0.25, linewidth=0)
    tidy(ax, "", "Structure factor S(q)")
    _along(ax, path)

"""Formats tables for terminals, notebooks and spreadsheets.

A user's text is escaped, so that it never acts as a control code, as HTML or as a formula.
"""

import base64
import csv
import io
from collections.abc import Iterable, Sequence
from html import escape
from math import floor, isfinite, isnan, log10
from pathlib import Path
from typing import Any

from ..problem.encodings import CHEMICAL_ACCURACY
from ..storage.files import write_whole

Rows = list[tuple[str, str]]
PLAIN = (1e-6, 1e12)  # Values outside this range, as in joules, are written with a power of ten.


def known(value: float | None) -> float | None:
    """Return the value as a float, or None if it is missing, NaN or infinite."""
    return None if value is None or not isfinite(value) else float(value)


def with_error(value: float, error: float) -> str:
    """Format "value ± error", rounded to two significant digits of the error. A zero error is left out."""
    if not error > 0:
        return f"{value:.9g}"
    if isfinite(value) and not PLAIN[0] <= (size := max(abs(value), error)) < PLAIN[1] and isfinite(error):
        power = floor(log10(size))
        return f"({with_error(value / 10.0**power, error / 10.0**power)})e{power}"
    digits = min(max(1 - floor(log10(error)), 0), 15)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def with_raw(value: float, error: float, raw: float | None = None, raw_error: float = 0.0) -> str:
    """Format a value with its error, followed by the value before gate-error correction if that is given."""
    return with_error(value, error) + ("" if raw is None else f" (raw: {with_error(raw, raw_error)})")


def known_rows(summary: dict[str, Any], formats: dict[str, tuple[str, str]]) -> Rows:
    """Return a table row for each key of `formats` whose value in the summary is not None.

    `formats` maps each key to a label and a format string.
    """
    known = [key for key in formats if summary[key] is not None]
    return [(formats[key][0], formats[key][1].format(summary[key])) for key in known]


def with_allowance(value: float, statistical: float, systematic: float) -> str:
    """Format a value with two errors: that of its own measurement, and that left by the noisy path."""
    return f"{with_error(value, statistical)} (reading) ± {systematic:.2g} (path)"


def _above_exact(summary: dict[str, Any]) -> tuple[str, str]:
    """Return the label and the text of the row that says how far the energy lies from the exact one."""
    above = summary["above_exact"] or 0.0
    if summary["hermitian"] is False:
        return "The state is off by (no variational bound)", f"{above:.3g}"
    label = f"The {'measured energy' if summary['state_energy'] is None else 'state'} lies above it by"
    if summary["chemically_accurate"] is None:
        return label, f"{above:.3g}"
    if summary["chemically_accurate"]:
        verdict = "within chemical accuracy (1.6 mHa)"
    elif above < CHEMICAL_ACCURACY:
        verdict = "but the energy as read is not known to chemical accuracy (1.6 mHa)"
    else:
        verdict = "outside chemical accuracy (1.6 mHa)"
    return label, f"{1e3 * above:.3f} mHa, {verdict}"


def _observable_rows(summary: dict[str, Any]) -> Rows:
    exact, systematic, rows = summary["exact_observables"], summary["systematic_observable_errors"], []
    truth = "path" if summary["follows_path"] else "ground state"
    for name, found in summary["observables"].items():
        text = with_raw(**found)
        if systematic:
            text = with_allowance(
                found["value"], summary["statistical_observable_errors"][name], systematic[name]
            )
            text += f" (raw: {found['raw']:.6g})" if "raw" in found else ""
        rows.append((f"⟨{name}⟩", text + (f"; exact {exact[name]:.6g}" if exact else "")))
    if rows and summary["total_shots"]:
        own = (
            "hold the noise of the path, and leave out the ansatz's"
            if systematic
            else "are of the prepared state, and leave out its"
        )
        rows.append(("Error bars", f"{own} distance from the true {truth}"))
    return rows


def _cut_rows(summary: dict[str, Any]) -> Rows:
    if summary["cut"] is None:
        return []
    rows = [("Best cut sampled" if summary["cut_is_sampled"] else "Best cut found", f"{summary['cut']:.9g}")]
    sides = zip(("One side", "Other side"), summary["sides"], strict=True)
    return rows + [(name, " ".join(map(str, vertices))) for name, vertices in sides]


def _energy_rows(summary: dict[str, Any]) -> Rows:
    """Return the rows for the reported energy, and for the same state's energy without noise."""
    if summary["energy"] is None:
        return []
    if not summary["total_shots"]:
        return [("Energy", f"{summary['energy']:.9g}")]
    label, energy = "Energy, as measured", with_error(summary["energy"], summary["energy_error"] or 0.0)
    if summary["systematic_error"]:
        label = "Energy"
        energy = with_allowance(summary["energy"], summary["statistical_error"], summary["systematic_error"])
    rows = [(label, energy)]
    if summary["corrected"]:
        raw = with_error(summary["raw_energy"], summary["raw_energy_error"] or 0.0)
        rows = [("Energy, corrected for gate errors", energy), ("Raw energy, with gate errors", raw)]
    return rows + known_rows(summary, {"state_energy": ("Energy of the state, without noise", "{:.9g}")})


def _quality_rows(summary: dict[str, Any]) -> Rows:
    """Return the rows that compare the final state with the true one, or judge it by the run's own data."""
    is_search, is_thermal = not summary["follows_path"], summary["beta"] is not None
    exact = "Exact thermal energy" if is_thermal else "Exact ground energy"
    qualifier = " of the sector" if summary["sector"] else ", by DMRG" * (summary["exact_method"] == "DMRG")
    formats = {}
    if is_search:
        formats["start_energy"] = ("Energy of its start", "{:.9g}")
        formats["trial_energy"] = ("Energy of the classical trial", "{:.9g}")
    formats |= {"sector": ("Sector", "{}"), "exact_energy": (exact + qualifier, "{:.9g}")}
    formats["above_exact"] = _above_exact(summary)
    if summary["sector"] and summary["lowest_energy"] != summary["exact_energy"]:
        formats["lowest_energy"] = ("Lowest level of all", "{:.9g}")
    # The variance says something only about a state that is meant to be an eigenstate.
    if summary["mode"] == "imaginary" and not is_thermal:
        variance = with_error(summary["variance"] or 0.0, summary["variance_error"] or 0.0)
        formats["variance"] = ("Variance of the energy", variance)
    if is_search and summary["mapping"] is None and summary["cut"] is None:
        formats["v_score"] = ("V-score", "{:.2g}")
    formats["infidelity"] = ("Infidelity", "{:.3e}")
    formats["norm"] = (
        "Norm of the solution",
        with_error(summary["norm"] or 0.0, summary["norm_error"] or 0.0),
    )
    formats["error_bound"] = ("McLachlan error bound", "{:.3g}")
    return known_rows(summary, formats)


def _account_rows(summary: dict[str, Any]) -> Rows:
    """Return the rows for the run's cost, the setup of its problem, and its seed and folder."""
    has_shots = bool(summary["total_shots"])
    formats = {"total_shots": ("Shots", "{:,}"), "jobs": ("Jobs", "{:,}")} if has_shots else {}
    formats |= {
        "qpu_shots": ("QPU shots", "{:,}"),
        "qpu_seconds": ("QPU seconds", "{:,.1f}"),
        "routed_cz": ("CZ after routing", "{:,}"),
        "chosen": ("Chosen for you", "{}"),
        "hamiltonian": ("Hamiltonian", "{}"),
        "mapping": ("Mapping", "{}"),
    }
    if has_shots or summary["cut"] is not None:  # Without shots, only the search for a cut is random.
        formats["seed"] = ("Seed", "{}")
    return known_rows(summary, formats | {"folder": ("Folder", "{}")})


def summary_rows(summary: dict[str, Any]) -> Rows:
    """Return the table of a run's summary, with only the rows that apply to this kind of run."""
    formats = {}
    if summary["beta"] is not None:
        formats["beta"] = ("Inverse temperature β", "{:.6g}")
    elif summary["follows_path"]:
        formats["time"] = (f"{summary['mode'].capitalize()} time", "{:.6g}")
    if summary["tracked_sites"]:
        formats["tracked_sites"] = ("Method", "projected, with the strings on {} sites tracked classically")
    elif summary["follows_path"] and summary["total_shots"]:
        formats["method"] = ("Method", "{}")
    formats |= {"steps": ("Steps", "{}"), "unit": ("Unit of energy", "{}")}
    rows = [("Status", summary["status"]), *_cut_rows(summary), *known_rows(summary, formats)]
    rows += (
        _energy_rows(summary) + _observable_rows(summary) + _quality_rows(summary) + _account_rows(summary)
    )
    if summary["generators"]:
        rows.append((f"{len(summary['generators'])} generators", " ".join(summary["generators"])))
    return rows + [("Warning", text) for text in summary["warnings"]]


def html_image(png: bytes) -> str:
    return f'<img alt="The run" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def html_table(rows: Rows) -> str:
    cell = '<{0} style="text-align:left">{1}</{0}>'
    lines = (
        f"<tr>{cell.format('th', escape(name))}{cell.format('td', escape(text))}</tr>" for name, text in rows
    )
    return f"<table>{''.join(lines)}</table>"


def printable(text: str) -> str:
    """Return the text with an escape sequence in place of each control character but the newline."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def print_table(rows: Rows, *, stderr: bool = False) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(show_header=False, box=None)
    table.add_column(style="bold")
    table.add_column(overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(text)) for text in row))
    Console(stderr=stderr).print(table)


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # A spreadsheet would run text that starts like a formula.
        return "'" + value if value.lstrip()[:1] in tuple("=+-@") else value
    return "" if value is None or (isinstance(value, float) and isnan(value)) else value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    stream = io.StringIO()
    csv.writer(stream).writerows([_cell(value) for value in row] for row in (header, *rows))
    write_whole(path, stream.getvalue().encode())

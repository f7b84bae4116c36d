"""From a user's file to a problem that is ready to run."""

import os
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from ... import checks
from ...errors import InputError, warn
from ..cuts import cut_problem
from ..electrons import ElectronCount, electron_problem, filling_of
from ..fermions import jordan_wigner, molecular_terms
from ..filling import Filling, blocked, species_of
from ..fitting import fitted
from ..hamiltonian import FileInfo, file_info, pauli_sum
from ..models import MOST_QUBITS
from ..problem import Problem
from .choices import Choices, Selection
from .fcidump import is_fcidump, read_fcidump
from .hamiltonians import operator_from_text
from .ladders import is_fermionic, read_fermion_sum
from .networks import FORMS, is_graph, read_graph
from .text import read_text

# The options that each format takes.
_OPTIONS = {
    "paulis": ("electrons", "order", "num_qubits", "select", "ignore", "decimal"),
    "fcidump": ("electrons",),
    "fermions": ("electrons", "num_qubits"),
    **dict.fromkeys(FORMS, ("decimal",)),
}


def _recognized(text: str) -> str | None:
    """None for a graph, whose form is told as it is read."""
    if is_fcidump(text):
        return "fcidump"
    return "fermions" if is_fermionic(text) else None if is_graph(text) else "paulis"


def _described(source: str, kind: str, notes: list[str]) -> str:
    for note in notes:
        warn(f"{source}: {note}.")
    return "; ".join([f"{source}, read as {kind}", *notes])


def _molecule(text: str, source: str, electrons: ElectronCount | None) -> Problem:
    found = read_fcidump(text)
    width, total, spin = 2 * len(found.one_body), found.electrons, found.spin
    if electrons is None and total is None:
        raise InputError("the header has no NELEC. Give the number of electrons, as with electrons=2.")
    if (
        total is not None
        and spin is not None
        and (electrons is None or (isinstance(electrons, Real) and electrons == total))
    ):
        if abs(spin) > total or (total + spin) % 2:
            raise InputError(f"NELEC = {total} cannot have MS2 = {spin}, which is spin up minus spin down.")
        electrons = (total + spin) // 2, (total - spin) // 2
    filling = filling_of(total or 0 if electrons is None else electrons, blocked(width))
    operator = jordan_wigner(molecular_terms(found.constant, found.one_body, found.two_body), width)
    return electron_problem(operator, filling, _described(source, "FCIDUMP", found.notes), in_hartree=True)


def with_electrons(
    operator: SparsePauliOp, electrons: ElectronCount | None, *, must_know: bool = False
) -> Problem:
    """In a sector, if the electrons are given or are those of its file's reference. Else as a bare H."""
    info, hamiltonian = file_info(operator), pauli_sum(operator, "The Hamiltonian")
    if electrons is None and not must_know and (info.reference is None or info.pool is not None):
        return fitted(operator)
    if (species := species_of(hamiltonian)) is None:
        if electrons is None:
            return fitted(operator)
        raise InputError(
            "H does not conserve the number of qubits in |1⟩, so electrons does not apply. A molecule needs "
            "the Jordan-Wigner mapping for it, with no qubits tapered off."
        )
    own = None if info.reference is None else Filling.of(int(info.reference, 2), species)
    if (filling := own if electrons is None else filling_of(electrons, species)) is None:
        raise InputError(
            "it does not say how many electrons there are. Give electrons=4, say, or electrons=(2, 2) for "
            "spin up and down. From the command, that is --set hamiltonian.electrons=4."
        )
    return electron_problem(
        operator,
        filling,
        info.description or "an operator",
        in_hartree=not hamiltonian.only_hops,
        reference=info.reference if filling == own else None,
    )


def _fermions(text: str, source: str, num_qubits: int | None) -> SparsePauliOp:
    found = read_fermion_sum(text)
    modes = 1 + max(mode for ladders, _ in found.terms for mode, _ in ladders)
    if num_qubits is not None and not modes <= checks.count("num_qubits", num_qubits) <= MOST_QUBITS:
        raise InputError(f"num_qubits must be from its {modes} modes to {MOST_QUBITS}, not {num_qubits}.")
    operator = jordan_wigner(found.terms, modes if num_qubits is None else int(num_qubits))
    operator.file_info = FileInfo(_described(source, f"{found.kind}, with mode p on qubit p", found.notes))
    return operator


def read_source(
    path: str | os.PathLike[str],
    *,
    in_sector: bool,
    electrons: ElectronCount | None = None,
    format: str | None = None,
    order: str | None = None,
    num_qubits: int | None = None,
    select: Selection | None = None,
    ignore: Sequence[str] = (),
    decimal: str | None = None,
) -> SparsePauliOp | Problem:
    """An operator where the file is no more than that. With `in_sector`, fermions need their electrons."""
    text, source = read_text(path), Path(path).name
    kind = _recognized(text) if format is None else checks.choice("format", format, _OPTIONS)
    options: dict[str, Any] = {"order": order, "num_qubits": num_qubits, "select": select, "decimal": decimal}
    for name, value in (options | {"electrons": electrons, "ignore": ignore or None}).items():
        if value is not None and name not in _OPTIONS[kind or "edges"]:
            raise InputError(f"{path}: {name} does not apply to {'a graph' if kind is None else repr(kind)}.")
    try:
        if kind == "paulis":
            operator = operator_from_text(text, source, Choices(select, ignore, decimal), order, num_qubits)
            return operator if electrons is None else with_electrons(operator, electrons)
        if kind == "fcidump":
            return _molecule(text, source, electrons)
        if kind == "fermions":
            operator = _fermions(text, source, num_qubits)
            return with_electrons(operator, electrons, must_know=True) if in_sector else operator
        form, graph = read_graph(text, kind, decimal and checks.choice("decimal mark", decimal, ".,"))
        return cut_problem(graph.vertices, graph.edges, _described(source, form, graph.notes))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_problem(
    path: str | os.PathLike[str],
    *,
    electrons: ElectronCount | None = None,
    format: str | None = None,
    order: str | None = None,
    num_qubits: int | None = None,
    select: Selection | None = None,
    ignore: Sequence[str] = (),
    decimal: str | None = None,
) -> Problem:
    """Read a molecule, a fermion operator, a graph or a sum of Pauli strings, with an ansatz that fits it.

    Args:
        path: The file. Its format is told from its content; `docs/files.md` lists them.
        electrons: Their number, or the numbers with spin up and down. By default those that the file names.
        format: Where the content could be two of them: "fcidump", "fermions", "paulis", or for a graph
            "edges", "gset", "dimacs" or "matrix".
        order, num_qubits, select, ignore, decimal: As in `read_hamiltonian`.
    """
    found = read_source(
        path,
        in_sector=True,
        electrons=electrons,
        format=format,
        order=order,
        num_qubits=num_qubits,
        select=select,
        ignore=ignore,
        decimal=decimal,
    )
    return found if isinstance(found, Problem) else with_electrons(found, None)

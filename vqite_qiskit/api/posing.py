"""Chooses an ansatz for a Hamiltonian that comes without one, and so makes a `Problem` of it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from qiskit.providers import BackendV2

from ..errors import InputError
from ..execution.base import Backend
from ..execution.options import Device
from ..formats.choices import Selection
from ..formats.problems import non_hermitian_problem, read_source, with_electrons
from ..models.active_space import Active
from ..models.electrons import ElectronCount
from ..problem.adaptive import Adaptive
from ..problem.hamiltonian import as_operator, pauli_sum
from ..problem.problem import LayeredProblem, Problem, system_of, with_ansatz
from ..problem.provenance import provenance_of
from .lattices import is_long_chain, lattice

# Beyond this many qubits, no simulator here can hold the state of an adaptive ansatz.
MOST_ADAPTIVE = 24


def on_chip(problem: Problem, backend: Backend) -> Problem:
    """Return the problem without the gates on the few bonds that the chip has no coupler for.

    This applies to a layered ansatz on a large lattice. Any other problem is returned unchanged.
    """
    system = system_of(problem)
    if system.layering is None or (deepest := system.deepest) is None:
        return problem
    if not (missing := backend.without_swaps(deepest)):
        return problem
    turns = zip(deepest.generators, deepest.expressions, strict=True)
    lost = {parameter for string, turn in turns if string.qubits in missing for parameter in turn.parameters}
    is_kept = np.array([parameter not in lost for parameter in deepest.parameters])
    remark = f"The chip has no working coupler for {len(missing)} of its bonds, which get no gates."
    layering = system.layering.with_only(is_kept, remark)
    start = problem.initial_parameters[is_kept[: len(problem.parameters)]]
    return LayeredProblem(
        problem.hamiltonian, deepest.with_only([*compress(deepest.parameters, is_kept)]), layering, start
    )


def is_lattice(operator: Any) -> bool:
    """Tell whether each term acts on at most two spins, and the operator's file gave no reference state."""
    paulis = pauli_sum(operator, "The Hamiltonian").paulis
    return (
        bool(paulis) and all(len(p.qubits) <= 2 for p in paulis) and provenance_of(operator).reference is None
    )


def fitted(operator: Any) -> Problem:
    """Return a problem with the default ansatz: layers for a spin lattice, and otherwise `Adaptive`."""
    if is_lattice(operator):
        return lattice(operator)
    is_too_long = pauli_sum(operator, "The Hamiltonian").num_qubits > MOST_ADAPTIVE
    return lattice(operator) if is_too_long and is_long_chain(operator) else Problem(operator, Adaptive())


def couplers_for(device: Any, num_qubits: int) -> list[tuple[int, int]]:
    """Return the coupling map of a compact group of `num_qubits` qubits on the device, numbered from 0."""
    from ..execution.device.chips import Chip, find_device
    from ..execution.device.layout import compact_piece

    named = device.device if isinstance(device, Device) else device
    if not isinstance(named, BackendV2) and not str(named).startswith("fake_"):
        raise InputError(
            f"for_device must be a fake device's name or a backend object, not {named!r}. For a real device, "
            "pass service.backend(name), which costs no QPU time, or its fake twin."
        )
    exclude = tuple(device.exclude) if isinstance(device, Device) else ()
    return compact_piece(num_qubits, Chip(find_device(named)), exclude)


def within_cz(problem: Any, max_cz: int | None, for_device: Any) -> Problem:
    """Return the problem with its adaptive ansatz capped at `max_cz` CZ gates and routed for a device.

    Either limit may be None. A bare Hamiltonian gets an adaptive ansatz, and a fixed ansatz is refused.
    """
    if not isinstance(problem, Problem):
        stated = with_electrons(as_operator(problem, "problem"), None)
        problem = stated if isinstance(stated, Problem) else Problem(stated, Adaptive())
    if not isinstance(ansatz := problem.ansatz, Adaptive):
        raise InputError(
            "max_cz and for_device limit an ansatz that grows, and this one is fixed. vq.estimate shows its "
            "gates."
        )
    ansatz = ansatz if max_cz is None else replace(ansatz, max_cz=max_cz)
    if for_device is not None:
        ansatz = replace(ansatz, coupling_map=couplers_for(for_device, problem.num_qubits))
    return with_ansatz(problem, ansatz, problem.initial_parameters)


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
    symmetry: int | None = None,
    spinless: bool | None = None,
    active: Active | None = None,
    hermitian: bool = True,
) -> Problem:
    """Read a molecule, a fermion operator, a graph or a sum of Pauli strings, and choose an ansatz for it.

    Args:
        path: The file. Its format is recognized from its content; `docs/files.md` lists the formats.
        electrons: The number of electrons, or the numbers with spin up and down. By default the numbers come
            from the file.
        format: The format, for content that could be read in two ways: "fcidump", "fermions", "paulis", or
            for a graph "edges", "gset", "dimacs" or "matrix".
        order, num_qubits, select, ignore, decimal: As in `read_hamiltonian`.
        symmetry: The permutation symmetry of an FCIDUMP file's two-electron integrals: 8 for real orbitals,
            or 4 for orbitals of definite momentum or Lz. By default the symmetry is inferred from the header
            and the entries.
        spinless: For an operator on fermions, True fixes only the total particle number, and False fixes the
            number of each spin. By default the modes have spins if H is invariant under a rotation of all
            spins.
        active: For an FCIDUMP file, the active space of electrons and orbitals to keep, as in `molecule`.
        hermitian: With False, the operator need not be Hermitian. A transcorrelated molecule needs that.

    Returns:
        A `Problem` with the file's Hamiltonian and an ansatz that suits it.

    Example:
        >>> import vqite_qiskit as vq
        >>> from pathlib import Path
        >>> _ = Path("ising.txt").write_text("-1.0 ZZ - 0.5 XI - 0.5 IX")
        >>> problem = vq.read_problem("ising.txt")
        >>> round(vq.ground_state(problem, backend="exact").energy, 3)
        -1.414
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
        symmetry=symmetry,
        spinless=spinless,
        active=active,
        hermitian=hermitian,
    )
    if not hermitian:
        return found if isinstance(found, Problem) else non_hermitian_problem(found)
    stated = found if isinstance(found, Problem) else with_electrons(found, None)
    return stated if isinstance(stated, Problem) else fitted(stated)

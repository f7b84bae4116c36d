"""Turns a user's file into a problem that is ready to run."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..errors import InputError, warn
from ..models.active_space import ActiveSpace
from ..models.cuts import cut_problem
from ..models.electrons import ElectronCount, electron_problem, filling_of
from ..models.molecules import molecule_problem
from ..models.spins import MOST_QUBITS
from ..problem.adaptive import Adaptive, generators
from ..problem.fermions.determinants import Determinants
from ..problem.fermions.excitation import label_of
from ..problem.fermions.integrals import Integrals, operator_of
from ..problem.fermions.jordan_wigner import jordan_wigner
from ..problem.fermions.particle_numbers import Filling, Species, species_of, spin_orders
from ..problem.hamiltonian import PauliSum, pauli_sum
from ..problem.problem import Problem, posed, system_of
from ..problem.provenance import Provenance, carrying, provenance_of
from ..waiting import working
from .choices import Choices
from .fermions.fcidump import is_fcidump
from .fermions.ladders import is_fermionic, read_fermion_sum
from .fermions.molecules import read_molecule
from .fermions.term_maps import read_term_map
from .hamiltonians import operator_from_text
from .networks import FORMS, is_graph, read_graph
from .text import beginning_of, read_text
from .tuple_keys import has_ladder_keys

# This is the growth threshold of `Adaptive` for a non-Hermitian H. It is small because the eigenvalue of such
# an H has an error of first order in the error of the state.
EIGENVECTOR_THRESHOLD = 1e-11
# Up to this many qubits, a non-Hermitian problem gets both the "local" and the "qubit" pool, and all basis
# states are searched for its reference.
MOST_FOR_BOTH_POOLS = 10
# This lists the options that each format accepts.
_OPTIONS = {
    "paulis": ("electrons", "spinless", "order", "num_qubits", "select", "ignore", "decimal", "hermitian"),
    "fcidump": ("electrons", "active", "symmetry", "hermitian"),
    "fermions": ("electrons", "spinless", "num_qubits", "select", "ignore", "hermitian"),
    **dict.fromkeys(FORMS, ("decimal",)),
    "edges": ("decimal", "select", "ignore"),
}


def _recognized(text: str) -> str | None:
    """Return the name of the text's format, or None for a graph, whose format is found while reading it."""
    if is_fcidump(text):
        return "fcidump"
    if is_fermionic(text) or has_ladder_keys(text):
        return "fermions"
    return None if is_graph(text) else "paulis"


def _described(source: str, kind: str, notes: list[str]) -> str:
    """Raise each note as a warning, and return a description of how the file was read."""
    for note in notes:
        warn(f"{source}: {note}.")
    return "; ".join([f"{source}, read as {kind}", *notes])


def _species(
    hamiltonian: PauliSum, shown: Species, electrons: ElectronCount | None, spinless: bool | None
) -> tuple[Species, str]:
    """Return the particle species whose numbers are held fixed, and a phrase that explains the choice.

    Each species is a bit mask of its qubits. `shown` has the species that H itself reveals.
    """
    if not isinstance(spinless, bool | np.bool_ | None):
        raise InputError(f"spinless must be True, False or None, not {spinless!r}.")
    is_pair = isinstance(electrons, Sequence | np.ndarray) and not isinstance(electrons, str)
    if spinless and is_pair:
        raise InputError("spinless fixes only the total number, so give electrons as one number.")
    if spinless:
        return (sum(shown),), "only the total number is fixed, as asked"
    if len(shown) == 2:
        return shown, "the modes are taken to have two spins, since H is the same when all spins turn"
    if len(orders := spin_orders(hamiltonian)) == 1 and (is_pair or spinless is not None):
        return orders[0], "the modes are taken to have two spins, as asked"
    if spinless is not None:
        raise InputError("H does not show which modes have which spin, or does not conserve it.")
    if len(orders) == 1:
        warn(
            "H conserves two numbers, but is not the same when all spins turn, so they need not be spins. "
            "Only the total is fixed. Give electrons as a pair to fix both, or spinless=True to confirm this."
        )
    return shown, "only the total number is fixed, since H does not show two spins"


def with_electrons(
    operator: SparsePauliOp,
    electrons: ElectronCount | None,
    spinless: bool | None = None,
    *,
    must_know: bool = False,
) -> Problem | SparsePauliOp:
    """Return a problem with a fixed number of electrons, or the bare operator if no number applies.

    The number is `electrons`, or else that of the reference state in the operator's file. With `must_know`,
    an H that conserves the particle number raises `InputError` if neither gives the number.
    """
    info, hamiltonian = provenance_of(operator), pauli_sum(operator, "The Hamiltonian")
    is_asked = electrons is not None or spinless is not None
    if not (is_asked or must_know) and (info.reference is None or info.pool is not None):
        return operator
    if (shown := species_of(hamiltonian)) is None:
        if not is_asked:
            return operator
        raise InputError(
            "H does not conserve the number of qubits in |1⟩, so electrons does not apply. A molecule needs "
            "the Jordan-Wigner mapping for it, with no qubits tapered off."
        )
    if electrons is None and info.reference is None:
        raise InputError(
            "it does not say how many electrons there are. Give electrons=4, say, or electrons=(2, 2) for "
            "spin up and down. From the command, that is --set hamiltonian.electrons=4."
        )
    species, assumed = _species(hamiltonian, shown, electrons, spinless)
    own = Filling.of(int(info.reference or "0", 2), species)
    filling = own if electrons is None else filling_of(electrons, species)
    text, reference = (
        f"{info.description or 'an operator'}; {assumed}",
        info.reference if filling == own else None,
    )
    return electron_problem(
        operator, filling, text, in_hartree=not hamiltonian.only_hops, reference=reference
    )


def _non_hermitian_twin(hermitian_part: Problem, operator: SparsePauliOp) -> Problem:
    """Pose an operator with the electrons and the reference state that its Hermitian part has."""
    provenance = system_of(hermitian_part).provenance
    return posed(operator, provenance, Adaptive(threshold=EIGENVECTOR_THRESHOLD), hermitian=False)


def non_hermitian_problem(
    operator: SparsePauliOp, electrons: ElectronCount | None = None, spinless: bool | None = None
) -> Problem:
    """Return a problem with an adaptive ansatz for an operator that need not be Hermitian.

    With electrons, the ansatz grows from a determinant. Otherwise it grows from the file's reference state,
    or for a small H from the basis state of least energy.
    """
    real, width = SparsePauliOp(operator.paulis, operator.coeffs.real), operator.num_qubits
    info = provenance_of(operator)
    if isinstance(stated := with_electrons(carrying(real, info), electrons, spinless), Problem):
        return _non_hermitian_twin(stated, operator)
    terms, pool, reference = pauli_sum(real, "The Hamiltonian"), info.pool, info.reference
    if pool is None:
        names = ("local", "qubit")[: 1 + (width <= MOST_FOR_BOTH_POOLS and width > 1)]
        pool = [label_of(own, width) for name in names for own in generators(name, terms)]
    if reference is None and width <= MOST_FOR_BOTH_POOLS:
        reference = format(min(range(1 << width), key=Determinants(terms).energy), f"0{width}b")
    return Problem(operator, Adaptive(reference, pool, EIGENVECTOR_THRESHOLD), hermitian=False)


def _transformed_molecule(integrals: Integrals, space: ActiveSpace, description: str) -> Problem:
    """Pose a molecule whose H need not be Hermitian. Its Hermitian part gives the reference determinant."""
    constant, one_body, two_body = integrals
    symmetric = Integrals(
        constant, (one_body + one_body.T) / 2, (two_body + two_body.transpose(1, 0, 3, 2)) / 2
    )
    operator = operator_of(integrals, hermitian=False)
    return _non_hermitian_twin(molecule_problem(symmetric, space, description), operator)


def _fermions(
    text: str, source: str, choices: Choices, num_qubits: int | None, hermitian: bool
) -> SparsePauliOp:
    """Read a sum of fermionic ladder operators, and return its Jordan-Wigner transform."""
    found = read_term_map(text, choices) if has_ladder_keys(text) else read_fermion_sum(text)
    choices.finish()
    modes = 1 + max(mode for ladders, _ in found.terms for mode, _ in ladders)
    if num_qubits is None:
        modes = max(modes, found.modes or 0)
    if num_qubits is not None and not modes <= checks.count("num_qubits", num_qubits) <= MOST_QUBITS:
        raise InputError(f"num_qubits must be from its {modes} modes to {MOST_QUBITS}, not {num_qubits}.")
    operator = jordan_wigner(
        found.terms, modes if num_qubits is None else int(num_qubits), hermitian=hermitian
    )
    description = _described(source, f"{found.kind}, with mode p on qubit p", found.notes)
    return carrying(operator, Provenance(description))


def read_source(path: str | os.PathLike[str], *, in_sector: bool, **options: Any) -> SparsePauliOp | Problem:
    """Read a file as a `Problem` if it holds electrons or a graph, and otherwise as a bare operator.

    The `options` are those of `read_problem`. With `in_sector`, a fermion operator that conserves the
    particle number needs its number of electrons. Without `in_sector`, a fermion operator stays bare.
    """
    beginning = beginning_of(path)
    is_streamed = (
        beginning is not None and is_fcidump(beginning) and options.get("format") in (None, "fcidump")
    )
    text, source = beginning if beginning and is_streamed else read_text(path), Path(path).name
    given = {
        name: value for name, value in options.items() if value is not None and (name != "ignore" or value)
    }
    if hermitian := checks.flag("hermitian", given.get("hermitian", True)):
        given.pop("hermitian", None)
    kind = checks.choice("format", given.pop("format"), _OPTIONS) if "format" in given else _recognized(text)
    if text.strip() and (unused := [name for name in given if name not in _OPTIONS[kind or "edges"]]):
        raise InputError(
            f"{path}: {unused[0]} does not apply to {'a graph' if kind is None else repr(kind)}."
        )
    electrons, spinless, num_qubits = map(given.get, ("electrons", "spinless", "num_qubits"))
    choices = partial(Choices, given.get("select"), given.get("ignore", ()), given.get("decimal"))
    try:
        if kind == "paulis":
            operator = operator_from_text(text, source, choices(), given.get("order"), num_qubits, hermitian)
            if not hermitian:
                return (
                    non_hermitian_problem(operator, electrons, spinless)
                    if electrons is not None
                    else operator
                )
            return (
                operator if electrons is spinless is None else with_electrons(operator, electrons, spinless)
            )
        if kind == "fcidump":
            rest, notes = path if is_streamed else None, list[str]()
            with working("Reading the integrals"):
                integrals, space, form = read_molecule(
                    text,
                    rest,
                    electrons,
                    given.get("active"),
                    given.get("symmetry"),
                    notes,
                    hermitian=hermitian,
                )
                description = _described(source, form, notes)
                if hermitian:
                    return molecule_problem(integrals, space, description)
                return _transformed_molecule(integrals, space, description)
        if kind == "fermions":
            operator = _fermions(text, source, choices(), num_qubits, hermitian)
            if not hermitian:
                return (
                    non_hermitian_problem(operator, electrons, spinless)
                    if electrons is not None
                    else operator
                )
            return with_electrons(operator, electrons, spinless, must_know=True) if in_sector else operator
        form, graph = read_graph(text, kind, choices)
        return cut_problem(graph.vertices, graph.edges, _described(source, form, graph.notes))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

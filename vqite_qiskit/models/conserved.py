"""Finds the sums and the products of spins that a Hamiltonian conserves."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import rustworkx as rx

from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli, bits, mask_of
from ..problem.sectors import Symmetry
from ..problem.spans import Span

AXES = "XYZ"
ROUNDING = 1e-9  # A coefficient below this fraction of the norm of H counts as zero.
TOTAL_SPIN = "the total spin"


def renamed(hamiltonian: PauliSum, axes: str) -> PauliSum:
    """Return the Hamiltonian with the three Pauli letters in `axes` renamed to X, Y and Z."""
    return replace(hamiltonian, paulis=tuple(renamed_string(pauli, axes) for pauli in hamiltonian.paulis))


def renamed_string(pauli: Pauli, axes: str) -> Pauli:
    return Pauli.on(pauli.letters.translate(str.maketrans(axes, AXES)), pauli.qubits)


def ending_in(axis: str) -> str:
    """Return the cyclic order of the axes that ends in this one. Renaming by it is a rotation."""
    return {"X": "YZX", "Y": "ZXY", "Z": AXES}[axis]


def commutator(terms: Iterable[tuple[Pauli, float]], symmetry: Symmetry) -> dict[Pauli, float]:
    """Return the commutator of a sum of Pauli strings with the symmetry, up to a factor.

    For a parity, return the strings that anticommute with it, which vanish together with the commutator.
    """
    if symmetry.is_parity:
        (string,) = symmetry.strings
        return {pauli: value for pauli, value in terms if not pauli.commutes(string)}
    found: dict[Pauli, float] = defaultdict(float)
    for pauli, value in terms:
        for qubit in bits(pauli.support & symmetry.mask):
            phase, product = pauli.times(Pauli.on(symmetry.axis, [qubit]))
            found[product] += phase.imag * value
    return found


def conserves(hamiltonian: PauliSum, symmetry: Symmetry) -> bool:
    terms = zip(hamiltonian.paulis, hamiltonian.coefficients.tolist(), strict=True)
    return all(abs(value) <= ROUNDING * hamiltonian.norm for value in commutator(terms, symmetry).values())


def of_all_spins(hamiltonian: PauliSum) -> list[Symmetry]:
    """Return the sums and the products over all spins that H conserves."""
    everything = (1 << hamiltonian.num_qubits) - 1
    wholes = (Symmetry(axis, everything, is_parity) for is_parity in (False, True) for axis in AXES)
    return [symmetry for symmetry in wholes if conserves(hamiltonian, symmetry)]


def along(hamiltonian: PauliSum, axis: str) -> list[Symmetry]:
    """Return conserved sums and products along one axis, from which all others along that axis follow.

    A sum belongs to a set of spins that H flips among one another, such as the electrons with spin up.
    """
    size, flips = hamiltonian.num_qubits, [own.x for own in renamed(hamiltonian, ending_in(axis)).paulis]
    graph = rx.PyGraph()
    graph.add_nodes_from(range(size))
    graph.add_edges_from_no_data([(next(bits(flip)), qubit) for flip in flips for qubit in bits(flip)])
    groups = (Symmetry(axis, mask_of(group)) for group in rx.connected_components(graph))
    sums = sorted(symmetry for symmetry in groups if conserves(hamiltonian, symmetry))
    by_qubit = (mask_of(n for n, flip in enumerate(flips) if flip >> qubit & 1) for qubit in range(size))
    implied = Span(symmetry.mask for symmetry in sums)
    return sums + [Symmetry(axis, mask, True) for mask in Span(by_qubit).kernel if mask not in implied]


def names_of(symmetries: Iterable[Symmetry], num_qubits: int) -> list[str]:
    """Return the symmetries' names. The three sums over all spins are named together, as the total spin."""
    ordered = sorted(set(symmetries), key=lambda own: (own.is_parity, own))
    totals = [own for own in ordered if not own.is_parity and own.mask.bit_count() == num_qubits]
    is_isotropic = len(totals) == len(AXES)
    others = [own.name(num_qubits) for own in ordered if not (is_isotropic and own in totals)]
    return [TOTAL_SPIN] * is_isotropic + others

"""Builds the operators O whose states O|ψ⟩ span a subspace expansion."""

from collections.abc import Iterator
from itertools import combinations, product

from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..errors import InputError
from ..problem.fermions.jordan_wigner import jordan_wigner
from ..problem.fermions.particle_numbers import Filling
from ..problem.hamiltonian import PauliSum, pauli_sum
from ..problem.pauli import bits, mask_of

OF_SPINS, OF_FERMIONS = ("sites", "bonds"), ("singles", "doubles")


def _on_spins(hamiltonian: PauliSum, *, with_bonds: bool) -> Iterator[SparsePauliOp]:
    """Yield X, Y and Z on each qubit. With `with_bonds`, also yield their products on each coupled pair."""
    width = hamiltonian.num_qubits
    supports: list[tuple[int, ...]] = [(qubit,) for qubit in range(width)]
    if with_bonds:
        supports += sorted({pair for pauli in hamiltonian.paulis for pair in combinations(pauli.qubits, 2)})
    for qubits in supports:
        for letters in product("XYZ", repeat=len(qubits)):
            yield SparsePauliOp.from_sparse_list([("".join(letters), qubits, 1)], width)


def _on_fermions(
    hamiltonian: PauliSum, filling: Filling, reference: int, *, with_doubles: bool
) -> Iterator[SparsePauliOp]:
    """Yield Z on each qubit, and both Hermitian parts of each excitation out of the `reference`.

    On a lattice, both Hermitian parts of each hop in H are included too.
    """
    width = hamiltonian.num_qubits
    yield from (SparsePauliOp.from_sparse_list([("Z", [qubit], 1)], width) for qubit in range(width))
    filled, empty = list(bits(reference)), list(bits(sum(filling.species) ^ reference))
    moves = {
        mask_of(sources + targets): (sources, targets)
        for size in range(1, 2 + with_doubles)
        for sources, targets in product(combinations(filled, size), combinations(empty, size))
    }
    for hop in (x for x in hamiltonian.by_flips if x.bit_count() == 2 and hamiltonian.only_hops):
        source, target = bits(hop)
        moves.setdefault(hop, ((source,), (target,)))
    for sources, targets in moves.values():
        if Filling.of(mask_of(sources), filling.species) == Filling.of(mask_of(targets), filling.species):
            up = (*((mode, True) for mode in targets), *((mode, False) for mode in sources))
            down = tuple((mode, not creates) for mode, creates in reversed(up))
            for phase in (1 + 0j, 1j):
                yield jordan_wigner([(up, phase), (down, phase.conjugate())], width)


def expansion_operators(
    asked: object, hamiltonian: PauliSum, filling: Filling | None, reference: int | None
) -> list[PauliSum]:
    """Return the operators of an expansion, each scaled to unit norm and without its constant term.

    `asked` is the name of a set, a list of operators, or None for the default set. `filling` and the
    `reference` determinant are given for fermions, and are None for spins.
    """
    if asked is None or isinstance(asked, str):
        known = OF_SPINS if filling is None else OF_FERMIONS
        is_larger = checks.choice("operators", known[0] if asked is None else asked, known) == known[1]
        if filling is None or reference is None:
            asked = list(_on_spins(hamiltonian, with_bonds=is_larger))
        else:
            asked = list(_on_fermions(hamiltonian, filling, reference, with_doubles=is_larger))
    if not isinstance(asked, list | tuple) or not asked:
        raise InputError("operators must name a set, or be a list of one or more SparsePauliOp.")
    found = []
    for number, entry in enumerate(asked):
        operator = pauli_sum(entry, name := f"operators[{number}]")
        if operator.num_qubits != hamiltonian.num_qubits or not operator.paulis:
            raise InputError(
                f"{name} must act on the {hamiltonian.num_qubits} qubits of H, and be no constant."
            )
        found.append(PauliSum(operator.num_qubits, operator.paulis, operator.coefficients / operator.norm))
    return found

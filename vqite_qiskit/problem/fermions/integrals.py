"""Converts electronic operators from integrals over orbitals to Pauli strings, and back."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ...errors import InputError
from ..encodings import Electrons
from ..hamiltonian import PauliSum, pauli_sum
from ..pauli import bits
from .determinants import Determinants
from .jordan_wigner import FermionTerm, jordan_wigner
from .particle_numbers import Species, blocked

# Arrays count as equal within this fraction of the largest entry, since files often have no more digits.
ROUNDING = 1e-6


class Integrals(NamedTuple):
    """H = constant + Σ h_pq a†_pσ a_qσ + ½ Σ (pq|rs) a†_pσ a†_rτ a_sτ a_qσ, in chemists' notation."""

    constant: float
    one_body: np.ndarray
    two_body: np.ndarray


def _one_body_terms(matrix: np.ndarray, species: Species) -> Iterator[FermionTerm]:
    for (p, q), modes in product(np.argwhere(matrix).tolist(), [list(bits(mask)) for mask in species]):
        yield ((modes[p], True), (modes[q], False)), matrix[p, q].item()


def _terms(integrals: Integrals, species: Species) -> Iterator[FermionTerm]:
    up, down = (list(bits(mask)) for mask in species)
    yield (), integrals.constant
    yield from _one_body_terms(integrals.one_body, species)
    for p, q, r, s in np.argwhere(integrals.two_body).tolist():
        value = integrals.two_body[p, q, r, s].item()
        # Exchanging the two electrons gives the same term, so one of the two stands for both.
        yield ((up[p], True), (down[r], True), (down[s], False), (up[q], False)), value
        for own in (up, down) if p < r and q != s else ():
            yield ((own[p], True), (own[r], True), (own[s], False), (own[q], False)), value


def operator_of(
    integrals: Integrals, species: Species | None = None, *, hermitian: bool = True
) -> SparsePauliOp:
    """Return the operator with these integrals as Pauli strings, in the Jordan-Wigner mapping.

    `species` gives the qubits of each spin. By default, orbital p of n orbitals is qubit p for spin up, and
    qubit n + p for spin down.
    """
    width = 2 * len(integrals.one_body)
    return jordan_wigner(_terms(integrals, species or blocked(width)), width, hermitian=hermitian)


def checked_array(name: str, values: Any) -> np.ndarray:
    """Return a user's values as a finite array, which is real unless some entry has an imaginary part."""
    try:
        array = np.asarray(values)
        array = array.astype(complex if np.iscomplexobj(array) else float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} has an entry that is NaN or infinite.")
    return array if array.imag.any() else array.real


def are_alike(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.abs(first - second).max(initial=0) <= ROUNDING * np.abs(first).max(initial=0))


def one_body_operator(matrix: Any, electrons: Electrons) -> SparsePauliOp:
    """Return the operator Σ matrix[p, q] a†_pσ a_qσ as Pauli strings.

    A matrix over all orbitals is cut down to the active orbitals, and the filled core adds a constant.
    """
    matrix, size, constant = checked_array("The matrix", matrix), electrons.species[0].bit_count(), 0.0
    sizes = dict.fromkeys((size, electrons.orbitals or size))
    if matrix.shape not in [(each, each) for each in sizes]:
        wanted = ", or over all orbitals ".join(f"{each} × {each}" for each in sizes)
        raise InputError(f"The matrix has the shape {matrix.shape}, and must be {wanted}.")
    if not are_alike(matrix, matrix.conj().T):
        raise InputError("The matrix is not Hermitian, so it stands for no observable.")
    matrix = (matrix + matrix.conj().T) / 2
    if len(matrix) != size:
        constant = 2 * float(matrix.diagonal()[list(electrons.core)].sum().real)
        matrix = matrix[np.ix_(electrons.active, electrons.active)]
    terms = [((), constant), *_one_body_terms(matrix, electrons.species)]
    return jordan_wigner(terms, sum(electrons.species).bit_length())


def integrals_of(hamiltonian: PauliSum, species: Species) -> Integrals | None:
    """Recover the integrals of H from its matrix elements between states of one and two electrons.

    Return None if there are not two spins, or if the integrals do not reproduce H.
    """
    if len(species) != 2:
        return None
    determinants, (up, down) = Determinants(hamiltonian), (list(bits(mask)) for mask in species)
    size, empty = len(up), determinants.energy(0)

    def element(after: int, before: int) -> float:
        return determinants.coupling(before, before ^ after).real - empty * (before == after)

    one_body = np.array([[element(1 << p, 1 << q) for q in up] for p in up])
    pairs = [(1 << p | 1 << r, 1 if p < r else -1) for p, r in product(up, down)]
    between = np.array([[left * right * element(a, b) for b, right in pairs] for a, left in pairs])
    between -= np.kron(one_body, np.eye(size)) + np.kron(np.eye(size), one_body)
    two_body = between.reshape((size,) * 4).transpose(0, 2, 1, 3)
    found = Integrals(empty + hamiltonian.constant, one_body, np.ascontiguousarray(two_body))

    again = pauli_sum(operator_of(found, species), "H")
    given, made = (dict(zip(own.paulis, own.coefficients, strict=True)) for own in (hamiltonian, again))
    both = np.array([(given.get(pauli, 0.0), made.get(pauli, 0.0)) for pauli in given | made])
    return found if are_alike(*both.reshape(-1, 2).T) else None

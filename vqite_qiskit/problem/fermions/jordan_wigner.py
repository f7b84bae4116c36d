"""Maps sums of products of creation and annihilation operators to qubits, by Jordan-Wigner."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ..hamiltonian import real_coefficients
from ..pauli import IDENTITY, Pauli

Ladder = tuple[int, bool]  # A ladder operator is a mode, and whether the operator creates a particle there.
FermionTerm = tuple[tuple[Ladder, ...], complex]
# Terms below this fraction of the largest coefficient are dropped. Integrals that symmetry forbids come out
# below it.
NEGLIGIBLE = 1e-11


def jordan_wigner(terms: Iterable[FermionTerm], modes: int, *, hermitian: bool = True) -> SparsePauliOp:
    """Return the sum of the fermionic `terms` as Pauli strings. Mode p is qubit p, and |1⟩ is occupied.

    A ladder operator is Z on all lower modes, times (X ± XZ)/2 on its own mode, with + for creation.
    """
    # This holds the coefficient of each product X^x Z^z.
    sums: dict[tuple[int, int], complex] = defaultdict(complex)
    for ladders, value in terms:
        flips, parts = 0, {0: value}
        for mode, creates in ladders:
            own = 1 << mode
            longer: dict[int, complex] = defaultdict(complex)
            for z, weight in parts.items():
                half = -weight / 2 if z & own else weight / 2
                longer[z ^ (own - 1)] += half
                longer[z ^ (own - 1) ^ own] += half if creates else -half
            flips, parts = flips ^ own, longer
        for z, weight in parts.items():
            sums[flips, z] += weight
    constant = sums.pop((0, 0), 0j)
    least = NEGLIGIBLE * max(map(abs, sums.values()), default=0.0)
    kept = {IDENTITY: constant} | {
        Pauli(x, z): value * (1, -1j, -1, 1j)[(x & z).bit_count() % 4]
        for (x, z), value in sums.items()
        if abs(value) > least
    }
    labels = [pauli.label(modes) for pauli in kept]
    values = np.array(list(kept.values()))
    values = real_coefficients(labels, values, "the operator") if hermitian else values
    is_kept = (np.abs(values) > least) | (np.arange(len(values)) == 0)
    return SparsePauliOp(np.array(labels)[is_kept].tolist(), values[is_kept])

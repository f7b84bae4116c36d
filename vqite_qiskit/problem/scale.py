"""Finds the energy scale of a Hamiltonian in a way that a few very large terms cannot distort.

A large term, such as that of a core orbital, only pins a qubit. Its size says nothing about the remaining
physics, so the term counts as no larger than a usual term.
"""

from collections.abc import Sequence
from statistics import median_low

import numpy as np

from .pauli import Pauli

# A term is capped if it exceeds the usual size by this factor. The models and small molecules that we know
# have no such term.
LARGE = 5
# A term competes with no other if it is this many times larger than the sum of all terms that anticommute
# with it. Such a term does not count towards the usual size.
INERT = 30
# Only this many of the largest terms are tested for that, since each is compared with all others.
MOST_EXAMINED = 200


def capped_sizes(paulis: Sequence[Pauli], coefficients: np.ndarray) -> np.ndarray:
    """Return the absolute coefficient of each term, with any far above the usual size replaced by that size.

    Most Hamiltonians have no such term.
    """
    sizes = np.abs(coefficients)
    if not sizes.any():
        return sizes
    quartile = float(np.quantile(sizes[sizes > 0], 0.25, method="lower"))
    if sizes.max() <= LARGE * quartile:
        return sizes
    competes = sizes > 0
    for term in np.argsort(-sizes)[:MOST_EXAMINED].tolist():
        rivals = [not paulis[term].commutes(other) for other in paulis]
        competes[term] &= sizes[term] <= INERT * sizes[rivals].sum()
    # The usual size is the median, over the qubits, of the largest term on each qubit.
    peaks: dict[int, float] = {}
    for term in np.flatnonzero(competes if competes.any() else sizes).tolist():
        for qubit in paulis[term].qubits:
            peaks[qubit] = max(peaks.get(qubit, 0.0), sizes[term])
    usual = max(median_low(peaks.values()), quartile)
    return np.where(sizes > LARGE * usual, usual, sizes)

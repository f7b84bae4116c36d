"""The energy scale of a Hamiltonian, with a few large terms left out of account.

A term such as a core orbital's only pins a qubit. How large it is says nothing of the physics that is left,
so it counts as no larger than a usual term.
"""

from collections.abc import Sequence
from statistics import median_low

import numpy as np

from .pauli import Pauli

LARGE = 5  # times the usual size; the models and small molecules that we know have no term above it
INERT = 30  # a term this many times larger than all that anticommute with it together competes with nothing
MOST_EXAMINED = 200  # of the largest terms; each is set against all others


def capped_sizes(paulis: Sequence[Pauli], coefficients: np.ndarray) -> np.ndarray:
    """|c| of each term, but the usual size for those far above it. Most Hamiltonians have none of these."""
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
    # The usual size is that of the largest term on a middling qubit.
    peaks: dict[int, float] = {}
    for term in np.flatnonzero(competes if competes.any() else sizes).tolist():
        for qubit in paulis[term].qubits:
            peaks[qubit] = max(peaks.get(qubit, 0.0), sizes[term])
    usual = max(median_low(peaks.values()), quartile)
    return np.where(sizes > LARGE * usual, usual, sizes)

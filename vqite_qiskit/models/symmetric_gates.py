"""Finds all rotations on a few qubits that commute with some symmetries.

No model is recognized here. The total spin leaves one exchange gate on a bond, a magnetization leaves a
Givens rotation, a hop and a ZZ rotation, and a parity leaves the Pauli strings that flip spins in pairs.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ..problem.pauli import Pauli
from ..problem.sectors import Symmetry
from .conserved import AXES, commutator
from .couplings import Bond
from .families import Gate

# With RY on each qubit, rotations about these strings generate all real gates. The order of the others keeps
# the rotations that a chip can merge together.
_ENDS = ("XY", "YX", "ZY", "YZ", "XX", "YY", "ZZ", "XZ", "ZX")


def _null_space(matrix: np.ndarray) -> list[np.ndarray]:
    """Return a basis of the null space in which each vector has few entries, by Gaussian elimination."""
    rows, pivots = matrix.copy(), list[int]()
    for column in range(matrix.shape[1]):
        if len(usable := len(pivots) + np.flatnonzero(rows[len(pivots) :, column])):
            rows[[len(pivots), usable[0]]] = rows[[usable[0], len(pivots)]]
            unit = rows[len(pivots)] / rows[len(pivots), column]
            rows -= np.outer(rows[:, column], unit)
            rows[len(pivots)] = unit
            pivots.append(column)
    basis = []
    for column in sorted(set(range(matrix.shape[1])) - set(pivots)):
        basis.append(vector := np.zeros(matrix.shape[1]))
        vector[column], vector[pivots] = 1, -rows[: len(pivots), column]
    return basis


def gates_on(qubits: Bond, between: str, symmetries: Sequence[Symmetry], *, is_real: bool) -> list[Gate]:
    """Return the rotations on these qubits that conserve the symmetries.

    Args:
        qubits: One qubit, or the qubits of a term of H in their order along the lattice.
        between: The letters on the qubits between the first and the last, such as the Z of a fermion's hop.
            They are kept as H has them.
        is_real: Whether to return only rotations whose matrices are real.
    """
    words = list(AXES) if len(qubits) == 1 else [between.join(ends) for ends in _ENDS]
    words = [word for word in words if word.count("Y") % 2 or not is_real]
    changes = [
        {(own, string): value for own in symmetries for string, value in commutator([term], own).items()}
        for term in ((Pauli.on(word, qubits), 1.0) for word in words)
    ]
    keys = list(dict.fromkeys(key for change in changes for key in change))
    matrix = np.array([change.get(key, 0.0) for key, change in product(keys, changes)])
    gates = []
    for vector in _null_space(matrix.reshape(len(keys), len(words))):
        used = np.flatnonzero(vector)
        strings = [Pauli.on(words[index], qubits) for index in used]
        # Only strings that commute with one another add up to a single rotation.
        if all(first.commutes(second) for first, second in product(strings, repeat=2)):
            gates.append(Gate(tuple((words[i], float(vector[i] / vector[used[0]])) for i in used), qubits))
    return gates


def cz_of(gates: Sequence[Gate]) -> int:
    """Return the CZ gates that these rotations on one set of qubits take, with no swaps."""
    words = [word for gate in gates for word, _ in gate.strings]
    if not words or len(words[0]) > 2:
        return sum(2 * (len(word) - 1) for word in words)
    # A real gate on two qubits takes two CZ, and so do two rotations that commute. Any other takes three.
    is_cheap = all(word.count("Y") % 2 for word in words) or len(words) == 1 or set(words) == {"XX", "YY"}
    return 2 if is_cheap else 3

"""Orders and colours graphs, so that distant parts of a lattice can be treated at the same time."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee


def incidence(sets: Sequence[Iterable[int]], size: int) -> sparse.csr_array:
    """Return a matrix with one row for each set, which has a 1 in the column of each member.

    The product of one such matrix with the transpose of another is nonzero where two sets overlap.
    """
    rows = [list(members) for members in sets]
    columns = np.array([member for row in rows for member in row], dtype=np.int64)
    starts = np.cumsum([0] + [len(row) for row in rows])
    return sparse.csr_array(
        (np.ones(len(columns), dtype=np.float32), columns, starts), shape=(len(rows), size)
    )


def row_of(matrix: sparse.csr_array, row: int) -> list[int]:
    """Return the columns of the entries in one row of a sparse matrix, in rising order."""
    return sorted(matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]].tolist())


def places_in_line(num_qubits: int, supports: Sequence[Sequence[int]]) -> np.ndarray:
    """Return a position on a line for each qubit, so that the qubits of each support lie close together.

    The qubits keep their own order unless the reverse Cuthill-McKee order is strictly better.
    """
    members = incidence(supports, num_qubits)
    coupled = sparse.coo_array(members.T @ members)
    order = reverse_cuthill_mckee(sparse.csr_array(coupled), symmetric_mode=True)
    choices = np.arange(num_qubits), np.argsort(order)
    return min(choices, key=lambda places: np.abs(places[coupled.row] - places[coupled.col]).max(initial=0))


def colour_classes(conflicts: sparse.csr_array, order: Iterable[int]) -> list[list[int]]:
    """Colour a graph of conflicts greedily, and return the nodes of each colour.

    Each node in `order` takes the first free colour. For nodes along a line, that uses the fewest colours.
    """
    both_ways, colours = sparse.csr_array(conflicts + conflicts.T), np.full(conflicts.shape[0], -1)
    classes: list[list[int]] = []
    for node in order:
        taken = set(colours[both_ways.indices[both_ways.indptr[node] : both_ways.indptr[node + 1]]].tolist())
        colours[node] = colour = next(colour for colour in range(len(classes) + 1) if colour not in taken)
        if colour == len(classes):
            classes.append([])
        classes[colour].append(node)
    return classes


def in_rounds(supports: Sequence[Sequence[int]], places: np.ndarray) -> list[list[int]]:
    """Split the indices of the supports into rounds, so that no two supports in a round share a qubit."""
    members = incidence(supports, len(places))
    order = sorted(range(len(supports)), key=lambda i: sorted(places[list(supports[i])].tolist()))
    return colour_classes(members @ members.T, order)

"""Tells whether a long chain's state has the order of its true ground state, though no observable asks.

A shallow circuit can reach a good energy in the wrong phase. Magnetic order shows in the correlations of
spins that are far apart, and dimer order in those of neighbouring bonds.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from ..models.mean_field import line_of
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..run_warnings import RunWarning
from .misses import Claim, misses
from .noiseless import Means

# Correlations that differ by more belong to another phase, or to a correlation length that is far off. The
# user has not asked for them, so this is looser than the tolerance for an observable.
OTHER_ORDER = 0.1


def _pairs(hamiltonian: PauliSum) -> list[list[int]]:
    """Return pairs of qubits that are half and a quarter of the chain apart, and its two middle bonds."""
    line, size = np.argsort(line_of(hamiltonian)[0]).tolist(), hamiltonian.num_qubits
    left, middle, right = size // 4, size // 2, 3 * size // 4
    places = (left, right), (left, middle), (middle, right), (middle - 1, middle), (middle, middle + 1)
    return [sorted([line[first], line[second]]) for first, second in places]


def other_order(
    hamiltonian: PauliSum, of_state: Means, of_ground: Means, keeps_parities: Callable[[Pauli], bool]
) -> list[RunWarning]:
    """Warn of the first pair of spins whose correlations differ from the true ones.

    Only strings that keep the parities of H count, since DMRG may break those. Their total size must differ
    too, since a degenerate ground level, such as a ferromagnet's, may point its order anywhere.
    """
    for pair in _pairs(hamiltonian):
        products = (Pauli.on("".join(letters), pair) for letters in product("XYZ", repeat=2))
        if not (strings := list(filter(keeps_parities, products))):
            continue
        ours, true = of_state(strings), of_ground(strings)
        # Of those that differ, the one that is off by the largest factor tells most about the order.
        is_off, larger = abs(ours - true) > OTHER_ORDER, np.maximum(abs(ours), abs(true))
        worst = int(np.argmax(is_off * abs(ours - true) / (larger + OTHER_ORDER)))
        if is_off[worst] and abs(abs(ours).sum() - abs(true).sum()) > OTHER_ORDER / 2:
            is_more = abs(ours[worst]) > abs(true[worst])
            verdict = (
                "has an order that the true one lacks" if is_more else "lacks order that the true one has"
            )
            return misses(
                [Claim(f"without noise, ⟨{strings[worst]}⟩", ours[worst], 0.0, true[worst], 0.0)],
                "the true ground state has",
                f"So the state {verdict}. Its correlations and gaps can be wrong even if its energy is good.",
            )
    return []

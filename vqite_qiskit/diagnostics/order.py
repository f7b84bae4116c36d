"""Checks that a long chain's state has the order of the true ground state, even if no observable tests it.

A shallow circuit can reach a good energy in the wrong phase of matter. Magnetic order shows in the
correlations of spins that are far apart, and dimer order shows in the correlations on neighbouring bonds.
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

# Correlations that differ by more than this belong to another phase, or to a very different correlation
# length. The user has not asked for these correlations, so this is looser than the tolerance for an
# observable.
OTHER_ORDER = 0.1


def _pairs(line: list[int]) -> list[list[int]]:
    """Return pairs of qubits that are half and a quarter of the chain apart, and its two middle bonds."""
    left, middle, right = len(line) // 4, len(line) // 2, 3 * len(line) // 4
    places = (left, right), (left, middle), (middle, right), (middle - 1, middle), (middle, middle + 1)
    return [sorted([line[first], line[second % len(line)]]) for first, second in places]


def far_strings(line: list[int]) -> list[Pauli]:
    """Return XX, YY and ZZ on the distant pairs of a chain whose qubits stand in this order."""
    return [Pauli.on(letter * 2, pair) for pair in _pairs(line)[:3] for letter in "XYZ"]


def other_order(
    hamiltonian: PauliSum, of_state: Means, of_ground: Means, keeps_parities: Callable[[Pauli], bool]
) -> list[RunWarning]:
    """Return a warning about the first pair of spins whose correlations differ from the ground state's.

    Only Pauli strings that conserve the parities of H are compared, because DMRG may break those parities.
    The summed magnitude of the pair's correlations must differ too, because the order of a degenerate ground
    level, such as a ferromagnet's, may point in any direction.
    """
    for pair in _pairs(np.argsort(line_of(hamiltonian)[0]).tolist()):
        products = (Pauli.on("".join(letters), pair) for letters in product("XYZ", repeat=2))
        if not (strings := list(filter(keeps_parities, products))):
            continue
        ours, true = of_state(strings), of_ground(strings)
        # Among the correlations that differ, the one that is off by the largest factor says most about the
        # order.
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

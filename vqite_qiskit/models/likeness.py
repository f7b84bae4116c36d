"""A search for the gates of an ansatz that have the same surroundings, and so about the same best angle.

Sites are classified by colour refinement: first by their own terms, spins and gates, and then by the colours
of their neighbours, round by round. In a disordered system, no two sites are alike.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable

import numpy as np

from .couplings import DIGITS
from .families import Family, Gate

# Refinement stops before the average number of sites per colour falls to this value. With 10, the energy at
# the edges of a two-dimensional lattice ends too high.
SITES_A_COLOUR = 5


def _numbered(labels: Iterable[Hashable]) -> list[int]:
    """Number the distinct labels in order of first appearance, and return the number of each label."""
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(label, len(numbers)) for label in labels]


def _seen_from(
    site: int, sites: tuple[int, ...], strings: Iterable[tuple[str, float]]
) -> tuple[tuple[str, float], ...]:
    """Return the weighted Pauli strings in sorted order, each written with the letter on `site` first."""
    return tuple(sorted((letters[:: 1 if site == sites[0] else -1], value) for letters, value in strings))


def like_gates(family: Family, depth: int) -> list[int]:
    """Return a class number for each parameter. Gates with the same surroundings get the same number."""
    couplings = family.couplings
    layers = [family.opening(), *map(family.layer, range(depth))]
    gates: list[tuple[int, Gate]] = [(number, gate) for number, layer in enumerate(layers) for gate in layer]
    unit = np.abs(couplings.hamiltonian.coefficients).max()
    # For each site, collect the terms and gates on each of its bonds, keyed by the site at the other end. The
    # single-site terms and gates are keyed by the site itself.
    around: list[dict[int, list[tuple[int, Hashable]]]] = [defaultdict(list) for _ in range(couplings.size)]
    for sites in (*couplings.bonds, *((site,) for site in range(couplings.size))):
        terms = [(letters, round(value / unit, DIGITS)) for letters, value in couplings.terms[sites].items()]
        for site in sites:
            around[site][sites[0] + sites[-1] - site].append((-1, _seen_from(site, sites, terms)))
    for number, gate in gates:
        for site in gate.qubits:
            other = gate.qubits[0] + gate.qubits[-1] - site
            around[site][other].append((number, _seen_from(site, gate.qubits, gate.strings)))
    bonds = [{other: repr(sorted(map(repr, found))) for other, found in own.items()} for own in around]

    def refined(colours: list[int]) -> list[int]:
        return _numbered(
            tuple(sorted((bond, colours[other]) for other, bond in own.items())) for own in bonds
        )

    colours = refined(_numbered(family.pattern()))
    while max(colours) < max(finer := refined(colours)) < couplings.size / SITES_A_COLOUR:
        colours = finer

    def label(number: int, gate: Gate) -> Hashable:
        ends = zip(gate.qubits, reversed(gate.qubits), strict=True)
        return number, min(
            (colours[a], colours[b], bonds[a][b], _seen_from(a, gate.qubits, gate.strings)) for a, b in ends
        )

    return _numbered(label(*entry) for entry in gates)

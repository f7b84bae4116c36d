"""The excitations that perturbation theory expects in the ground state, with their amplitudes.

It needs only the matrix elements of H at the reference, as MP2 does. Its denominators are whole energies of
determinants, shifted as in Brillouin and Wigner's series, and so stay finite in a stretched bond.
"""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..problem.fermions.determinants import Determinants
from ..problem.fermions.excitation import Excitation, Generator
from ..problem.hamiltonian import PauliSum

UNCOUPLED = 1e-7  # of the coupling of H; a smaller matrix element is rounding
LEADING = 50  # determinants, through which the amplitudes of second order are summed


class Expected(NamedTuple):
    """An excitation by its place in the pool, its angle, and about how far it lowers the energy."""

    place: int
    angle: float
    gain: float


def lattice_layer(hamiltonian: PauliSum, pool: Sequence[Generator]) -> list[int]:
    """Places in the pool: each pair of hops that H lets interact at both ends, and then each hop.

    In the Hubbard model, those pairs exchange the spins on a bond, or move a whole pair along it.
    """
    hops = {pauli.x for pauli in hamiltonian.paulis if pauli.x}
    interacting = {pauli.z for pauli in hamiltonian.paulis if not pauli.x}

    def is_wanted(excitation: Excitation) -> bool:
        if len(excitation.qubits) == 2:
            return excitation.x in hops
        return any(
            {1 << a | 1 << b, 1 << c | 1 << d} <= hops and {1 << a | 1 << c, 1 << b | 1 << d} <= interacting
            for a, b, c, d in permutations(excitation.qubits)
        )

    found = [
        (-len(generator.qubits), place)
        for place, generator in enumerate(pool)
        if isinstance(generator, Excitation) and generator.is_real and is_wanted(generator)
    ]
    return [place for _, place in sorted(found)]


def _out_of_eigenstate(
    determinants: Determinants, reference: int, acting: dict[int, Excitation]
) -> list[Expected]:
    """No force acts there, so turn all the way to the determinant that promises most, if any does."""

    def promise(place: int) -> float:
        state = reference ^ acting[place].x
        return (
            determinants.energy(reference) - determinants.energy(state) + determinants.variance(state) ** 0.5
        )

    best = max(acting, key=promise, default=None)
    return [] if best is None or promise(best) <= 0 else [Expected(best, np.pi, promise(best))]


def expected_excitations(hamiltonian: PauliSum, reference: int, pool: Sequence[Generator]) -> list[Expected]:
    """The largest gain first. Single excitations of Hartree-Fock come in only at second order."""
    determinants = Determinants(hamiltonian)
    acting = {
        place: generator
        for place, generator in enumerate(pool)
        if isinstance(generator, Excitation) and generator.is_real and generator.acts_on(reference)
    }
    flips = [excitation.x for excitation in acting.values()]
    couplings = np.array([determinants.coupling(reference, x).real for x in flips])
    gaps = np.array([determinants.energy(reference ^ x) for x in flips]) - determinants.energy(reference)
    is_coupled = np.abs(couplings) > UNCOUPLED * hamiltonian.coupling
    if not is_coupled.any():
        return _out_of_eigenstate(determinants, reference, acting)
    # The fall f of the energy solves f = Σ c² / (gap + f).
    squares, own_gaps, size = couplings[is_coupled] ** 2, gaps[is_coupled], float(np.linalg.norm(couplings))
    least = max(-own_gaps.min(), 0.0)
    fall = brentq(lambda f: f - (squares / (own_gaps + f)).sum(), least + 1e-12 * size, least + 2 * size)
    denominators = np.maximum(gaps + fall, np.where(is_coupled, 0.0, size))
    amplitudes = -couplings / denominators
    leading = [(flips[i], amplitudes[i]) for i in np.argsort(-np.abs(amplitudes))[:LEADING]]
    for i, x in enumerate(flips):
        if x.bit_count() == 2:
            push = sum(t * determinants.coupling(reference ^ d, d ^ x).real for d, t in leading if d != x)
            amplitudes[i] -= push / max(denominators[i], size)
    found = [
        Expected(
            place, 2 * np.arctan(t) * (1 if reference & excitation.sources else -1), t * t / (1 + t * t) * gap
        )
        for (place, excitation), t, gap in zip(
            acting.items(), amplitudes.tolist(), denominators.tolist(), strict=True
        )
    ]
    return sorted(found, key=lambda each: -round(each.gain / size, 12))

"""The excitations that perturbation theory predicts in the ground state, with their amplitudes.

Like MP2, the estimate needs only the Hamiltonian's matrix elements around the reference determinant. Its
denominators are differences between the full energies of determinants, shifted as in Brillouin-Wigner
perturbation theory, so the amplitudes stay finite in a stretched bond.
"""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..problem.fermions.determinants import Determinants
from ..problem.fermions.excitation import Excitation, Generator
from ..problem.hamiltonian import PauliSum

# A matrix element below this fraction of the norm of H's off-diagonal terms is a rounding error.
UNCOUPLED = 1e-7
LEADING = 50  # Second-order amplitudes are summed over this many determinants with the largest amplitudes.


class Expected(NamedTuple):
    """An excitation's index in the pool, its predicted angle, and an estimate of the energy that it gains."""

    place: int
    angle: float
    gain: float


def lattice_layer(hamiltonian: PauliSum, pool: Sequence[Generator]) -> list[int]:
    """Return the pool indices of the excitations that form one ansatz layer for a lattice model.

    The double excitations come first. Each consists of two hopping terms of the Hamiltonian whose modes
    interact at both ends. In the Hubbard model, these exchange the spins on a bond, or move an electron pair
    along the bond. The single excitation of each hopping term follows.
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
    """Return the excitation that best leaves a reference that no excitation in the pool couples to.

    The energy gradient vanishes at such a reference, so the angle is π, which rotates fully to another
    determinant. The determinant chosen has the lowest energy minus standard deviation of the energy. The list
    is empty if that value is not below the reference's energy.
    """

    def promise(place: int) -> float:
        state = reference ^ acting[place].x
        return (
            determinants.energy(reference) - determinants.energy(state) + determinants.variance(state) ** 0.5
        )

    best = max(acting, key=promise, default=None)
    return [] if best is None or promise(best) <= 0 else [Expected(best, np.pi, promise(best))]


def expected_excitations(hamiltonian: PauliSum, reference: int, pool: Sequence[Generator]) -> list[Expected]:
    """Return the predicted angle and gain of each excitation that acts on the reference, largest gain first.

    `reference` is the bit mask of the occupied qubits. Single excitations from a Hartree-Fock state
    contribute only at second order, so their amplitudes include that order.
    """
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
    # The energy falls by the f that solves f = Σ c² / (gap + f), where c are the couplings.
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

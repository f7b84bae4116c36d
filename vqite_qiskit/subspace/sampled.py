"""Sample-based quantum diagonalization (Robledo-Moreno et al., arXiv:2405.05068), by qiskit-addon-sqd.

A **string** is the occupation of the orbitals by one spin. The subspace holds each pair of an up and a down
string.
"""

from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..problem.fermions.integrals import Integrals, are_alike, integrals_of
from ..problem.fermions.particle_numbers import Filling
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import bits

ITERATIONS = 3  # rounds of configuration recovery; more gained nothing on CO, H₂O and C₂H₂


class Diagonalized(NamedTuple):
    """`occupations` are those of each orbital, summed over spin."""

    energy: float
    dimension: int
    occupations: list[float]
    spin_square: float


def check_installed() -> None:
    if missing := [name for name in ("qiskit_addon_sqd", "pyscf") if find_spec(name) is None]:
        raise InputError(
            f"Sample-based diagonalization needs {missing[0].replace('_', '-')}. Install it with: "
            "pip install 'vqite-qiskit[chemistry]'"
        )


def real_integrals(hamiltonian: PauliSum, filling: Filling) -> Integrals:
    """As PySCF's solver takes them."""
    if (integrals := integrals_of(hamiltonian, filling.species)) is None:
        raise InputError(
            "Sample-based diagonalization needs an H of electrons with two spins, with real one- and "
            "two-electron integrals that are the same for both."
        )
    if not are_alike(integrals.two_body, integrals.two_body.transpose(1, 0, 2, 3)):
        raise InputError(
            "Sample-based diagonalization needs real orbitals, whose integrals have eightfold symmetry."
        )
    return integrals


def _by_frequency(halves: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """The strings in these rows of bits, the most frequent first."""
    strings, which = np.unique(halves @ (1 << np.arange(halves.shape[1])[::-1]), return_inverse=True)
    return np.asarray(strings[np.argsort(-np.bincount(which, probabilities), kind="stable")])


def _policy() -> Any:
    from qiskit_addon_sqd.fermion import StandardPolicy

    class MostFrequent(StandardPolicy):
        """The strings that mattered in the last round, and then those that come most often.

        The addon's own policy tries random batches and keeps the best. That takes 16 batches to do as well,
        and is then in part a classical search, which gets far from random strings too.
        """

        def prepare_subspaces(self, request: Any) -> list[tuple[np.ndarray, np.ndarray]]:
            down, up = np.hsplit(request.bitstrings, 2)
            weights = request.probabilities
            if request.symmetrize_spin:
                down = up = np.vstack([down, up])
                weights = np.tile(weights, 2)
            kept = request.carryover_strings_a, request.carryover_strings_b
            return [
                (np.r_[kept[0], _by_frequency(up, weights)], np.r_[kept[1], _by_frequency(down, weights)])
            ]

    return MostFrequent()


def diagonalized(
    integrals: Integrals, filling: Filling, reference: int, shots: np.ndarray, max_strings: int, seed: int
) -> Diagonalized:
    """`shots` has a row of bits for each, with qubit 0 first. The `reference` is always included."""
    from qiskit_addon_sqd.fermion import diagonalize_fermionic_hamiltonian

    modes = np.array([list(bits(mask)) for mask in filling.species])
    filled = np.array([[reference >> mode & 1 for mode in own] for own in modes.tolist()])
    has_valid = filling.holds(shots).any()
    up, down = (int(own @ (1 << np.arange(len(own)))) for own in filled)
    is_even = filling.counts[0] == filling.counts[1] and (up == down or max_strings > 1)
    found = diagonalize_fermionic_hamiltonian(
        integrals.one_body,
        integrals.two_body,
        shots[:, modes.ravel()[::-1]].astype(bool),
        samples_per_batch=len(shots),
        norb=len(integrals.one_body),
        nelec=filling.counts,
        max_iterations=ITERATIONS,
        symmetrize_spin=is_even,
        max_dim=max_strings,
        include_configurations=([up], [down]),
        initial_occupancies=None if has_valid else tuple(filled.astype(float)),
        policy=_policy(),
        seed=seed,
    )
    return Diagonalized(
        float(found.energy + integrals.constant),
        int(found.sci_state.amplitudes.size),
        np.sum(found.orbital_occupancies, axis=0).tolist(),
        float(found.sci_state.spin_square()),
    )

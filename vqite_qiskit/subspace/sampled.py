"""Runs sample-based quantum diagonalization (Robledo-Moreno et al., arXiv:2405.05068) with qiskit-addon-sqd.

A **string** lists which orbitals the electrons of one spin occupy. The subspace has a determinant for each
pair of a spin-up string and a spin-down string.
"""

from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..models.pyscf_sources import generic_start
from ..problem.fermions.integrals import Integrals, are_alike, integrals_of
from ..problem.fermions.particle_numbers import Filling
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import bits

ITERATIONS = 3  # Configuration recovery runs this many rounds. More gained nothing on CO, H₂O and C₂H₂.
MOST_ROWS = 1_000_000  # Frequencies are resolved to one in this many, which bounds the memory.
# Energies this close count as equal, in units of the largest repulsion integral. The solver converges ten
# times closer.
SAME_LEVEL = 1e-8


class Diagonalized(NamedTuple):
    """The lowest state in the sampled subspace. Its orbital `occupations` are summed over spin."""

    energy: float
    dimension: int
    occupations: list[float]
    spin_square: float


def missing_packages() -> list[str]:
    return [name for name in ("qiskit_addon_sqd", "pyscf") if find_spec(name) is None]


def check_installed() -> None:
    if missing := missing_packages():
        raise InputError(
            f"Sample-based diagonalization needs {missing[0].replace('_', '-')}. Install it with: "
            "pip install 'vqite-qiskit[chemistry]'"
        )


def real_integrals(hamiltonian: PauliSum, filling: Filling) -> Integrals:
    """Return the integrals of H, and raise `InputError` unless PySCF's solver can take them."""
    if (integrals := integrals_of(hamiltonian, filling.species)) is None:
        raise InputError(
            "Sample-based diagonalization needs an H of electrons with two spins, with real one- and "
            "two-electron integrals that are the same for both."
        )
    if not are_alike(integrals.two_body, integrals.two_body.transpose(1, 0, 2, 3)):
        raise InputError(
            "Sample-based diagonalization needs real orbitals, whose integrals have eightfold symmetry. A "
            "penalty on the total spin, as from fix_spin_, breaks that symmetry too."
        )
    return integrals


def _by_frequency(halves: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return the distinct strings among these rows of bits as integers, with the most frequent first."""
    strings, which = np.unique(halves @ (1 << np.arange(halves.shape[1])[::-1]), return_inverse=True)
    return np.asarray(strings[np.argsort(-np.bincount(which, probabilities), kind="stable")])


def _policy() -> Any:
    from qiskit_addon_sqd.fermion import StandardPolicy

    class MostFrequent(StandardPolicy):
        """Chooses the strings that mattered in the last round, and then the most frequent strings.

        The addon's own policy tries random batches and keeps the best. It needs 16 batches to do as well as
        this policy. It is then in part a classical search, which gets good energies even from random strings.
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


def _lowest_of_any_symmetry(
    batches: list[Any], one_body: np.ndarray, two_body: np.ndarray, *sizes: Any
) -> list[Any]:
    """Solve each subspace from PySCF's own start and from a generic start, and keep the lower state.

    PySCF's start is one determinant, and its solver never leaves that determinant's spin and point-group
    symmetry.
    """
    from pyscf.fci import selected_ci
    from qiskit_addon_sqd.fermion import solve_sci

    found = []
    for strings in batches:
        diagonal = selected_ci.make_hdiag(one_body, two_body, strings, *sizes)
        # PySCF takes a start only in its own type of vector, which one cycle of its solver gives.
        _, start = selected_ci.kernel_fixed_space(
            selected_ci.SelectedCI(), one_body, two_body, *sizes, strings, max_cycle=1
        )
        start[:] = generic_start(diagonal).reshape(start.shape)
        own, generic = (solve_sci(strings, one_body, two_body, *sizes, ci0=ci0) for ci0 in (None, start))
        found.append(generic if generic.energy < own.energy - SAME_LEVEL else own)
    return found


def rows_of(strings: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Repeat each string in proportion to its count, since the addon takes a row for each shot.

    Only the frequencies matter to it. Large counts are therefore scaled down, and every string stays.
    """
    scale = min(MOST_ROWS / counts.sum(), 1.0)
    return np.repeat(strings, np.maximum(np.rint(scale * counts), 1).astype(int), axis=0)


def diagonalized(
    integrals: Integrals, filling: Filling, reference: int, shots: np.ndarray, max_strings: int, seed: int
) -> Diagonalized:
    """Diagonalize H among the determinants of the `shots`, which are rows of bits with qubit 0 first.

    The `reference` determinant is always included.
    """
    from qiskit_addon_sqd.fermion import diagonalize_fermionic_hamiltonian

    modes = np.array([list(bits(mask)) for mask in filling.species])
    filled = np.array([[reference >> mode & 1 for mode in own] for own in modes.tolist()])
    has_valid = filling.holds(shots).any()
    up, down = (int(own @ (1 << np.arange(len(own)))) for own in filled)
    is_even = filling.counts[0] == filling.counts[1] and (up == down or max_strings > 1)
    # PySCF's tolerances are absolute, so H is rescaled to make its largest repulsion integral about one.
    unit = 2.0 ** np.round(np.log2(np.abs(integrals.two_body).max() or np.abs(integrals.one_body).max()))
    found = diagonalize_fermionic_hamiltonian(
        integrals.one_body / unit,
        integrals.two_body / unit,
        shots[:, modes.ravel()[::-1]].astype(bool),
        samples_per_batch=len(shots),
        norb=len(integrals.one_body),
        nelec=filling.counts,
        max_iterations=ITERATIONS,
        sci_solver=_lowest_of_any_symmetry,
        symmetrize_spin=is_even,
        max_dim=max_strings,
        include_configurations=([up], [down]),
        initial_occupancies=None if has_valid else tuple(filled.astype(float)),
        policy=_policy(),
        seed=seed,
    )
    return Diagonalized(
        float(unit * found.energy + integrals.constant),
        int(found.sci_state.amplitudes.size),
        np.sum(found.orbital_occupancies, axis=0).tolist(),
        float(found.sci_state.spin_square()),
    )

"""Finds the lowest energy levels of a measured subspace expansion, with their errors.

S and A are the overlap and Hamiltonian matrices of `expansion.py`. A direction here is an eigenvector of S.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .expansion import Matrices

ROUNDING = 1e-9  # An eigenvalue of S below this value counts as zero.
# A direction is kept if its eigenvalue of S is at least this many times its noise. A smaller factor lets
# noise pose as a low level.
CLEAR = 2.5
SPARE = 2  # The states of this many extra levels are refined together with those that were asked for.
# The dropped directions lower each level, and this fraction of the lowering counts as an error.
IN_DOUBT = 0.7
UNRESOLVED = 4.0  # Levels that are closer than this many times their noise may be one degenerate level.


class Spectrum(NamedTuple):
    """The lowest levels of an expansion, and their errors.

    Attributes:
        energies: The levels, beginning with the ground level, without the constant term of H.
        gap_errors: The error of each excited level's distance from the ground level.
        dimension: The number of directions that were kept.
        reach_errors: How far each excited level moves with a shorter reach, or None if there is no reach.
    """

    energies: np.ndarray
    errors: np.ndarray
    gap_errors: np.ndarray
    dimension: int
    reach_errors: np.ndarray | None


class _Cut(NamedTuple):
    kept: np.ndarray
    dropped: np.ndarray


def _in(basis: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.asarray(basis.conj().T @ matrix @ basis)


def _solved(matrices: Matrices, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve the eigenproblem within `basis`, and return the levels relative to ⟨H⟩ and their states."""
    overlaps, vectors = np.linalg.eigh(_in(basis, matrices.overlap))
    basis = basis @ vectors / np.sqrt(np.maximum(overlaps, ROUNDING))
    levels, states = np.linalg.eigh(_in(basis, matrices.hamiltonian))
    return levels, basis @ states


def _above_noise(found: Matrices, others: Sequence[Matrices], basis: np.ndarray, scale: float) -> _Cut:
    """Split the eigenvectors of S within an orthonormal `basis` into those clear of noise and the rest.

    The noise is estimated from how the `others` differ from `found`. It combines the noise of S with the
    noise of A divided by the energy `scale`, in the elements between one direction and all kept directions.
    """
    overlaps, vectors = np.linalg.eigh(_in(basis, found.overlap))
    basis, noise = basis @ vectors, np.zeros((len(overlaps),) * 2)
    for other in others:
        noise += abs(_in(basis, other.overlap - found.overlap)) ** 2 / len(others)
        noise += abs(_in(basis, other.hamiltonian - found.hamiltonian) / scale) ** 2 / len(others)
    is_kept = overlaps > ROUNDING
    while is_kept.any():  # Dropping the noisiest direction also lowers the noise of the rest.
        own = np.flatnonzero(is_kept)
        shares = (noise[np.ix_(own, own)] / overlaps[own]).sum(axis=1) / overlaps[own]
        if shares.max() <= CLEAR**-2:
            break
        is_kept[own[shares.argmax()]] = False
    return _Cut(basis[:, is_kept], basis[:, ~is_kept])


def _by_kind(states: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis for the parts that these states have on each kind of operator."""
    parts = np.hstack([states * (kinds == kind)[:, None] for kind in np.unique(kinds)])
    vectors, sizes, _ = np.linalg.svd(parts, full_matrices=False)
    return np.asarray(vectors[:, sizes > np.sqrt(ROUNDING) * sizes.max()])


def _cut(found: Matrices, others: Sequence[Matrices], kinds: np.ndarray, wanted: int) -> _Cut:
    """Choose the directions to keep and to drop, for finding the `wanted` number of levels.

    On a long lattice, a first cut drops directions that matter only for the shape of the lowest states. The
    noise is far smaller in the space of those states' own parts, so a second cut in that space gives the
    directions back.
    """
    scale = max(np.trace(found.hamiltonian).real / np.trace(found.overlap).real, 0.0) or 1.0
    cut = _above_noise(found, others, np.eye(len(kinds)), scale)
    if len(np.unique(kinds)) == 1 or not cut.kept.size:
        return cut
    states = _solved(found, cut.kept)[1][:, : wanted + SPARE]
    refined = _above_noise(found, others, _by_kind(states, kinds), scale)
    return refined if refined.kept.shape[1] >= min(wanted, cut.kept.shape[1]) else cut


def _lowering(
    level: float, state: np.ndarray, dropped: np.ndarray, found: Matrices, others: Sequence[Matrices]
) -> float:
    """Return how far the `dropped` directions would lower a level, in second-order perturbation theory.

    Their coupling to the level's state is well measured, but their own energies are not. Those energies are
    therefore raised by their noise, which errs towards too little lowering.
    """
    own, *resampled = (
        dropped.conj().T @ (each.hamiltonian - level * each.overlap) for each in (found, *others)
    )
    noise = np.array(resampled) - own
    energies, vectors = np.linalg.eigh(own @ dropped)
    raised = np.maximum(energies, 0) + np.sqrt(np.mean(np.linalg.norm(noise @ dropped, 2, (1, 2)) ** 2))
    couplings = abs(own @ state @ vectors.conj()) ** 2 - np.mean(
        abs(noise @ state @ vectors.conj()) ** 2, axis=0
    )
    return float(np.sum(couplings / (raised + ROUNDING)))


def _splittings(
    levels: np.ndarray, states: np.ndarray, found: Matrices, others: Sequence[Matrices]
) -> np.ndarray:
    """Return how far noise would move each level if the levels that it cannot resolve were degenerate.

    Noise pushes degenerate levels apart, and resamples of levels that are already apart do not show that.
    """
    of_hamiltonian = np.array([_in(states, own.hamiltonian - found.hamiltonian) for own in others])
    of_overlap = np.array([_in(states, own.overlap - found.overlap) for own in others])
    moved = np.zeros(len(levels))
    for number, level in enumerate(levels):
        shifts = of_hamiltonian - level * of_overlap
        apart = (
            abs(shifts[:, number]) ** 2
            + abs(shifts[:, number, number, None] - shifts.diagonal(0, 1, 2)) ** 2 / 4
        )
        near = np.flatnonzero(abs(levels - level) <= UNRESOLVED * np.sqrt(apart.mean(axis=0)))
        split = np.linalg.eigvalsh(shifts[:, near][:, :, near])[:, np.searchsorted(near, number)]
        moved[number] = np.sqrt(np.mean(split**2))
    return moved


def spectrum(
    found: Matrices,
    resamples: Sequence[Matrices],
    kinds: np.ndarray,
    levels: int,
    *,
    has_state: bool,
    shorter: Matrices | None = None,
) -> Spectrum:
    """Return the ground level and the lowest excited `levels` of the measured matrices `found`.

    Args:
        resamples: The matrices of each bootstrap resample, which give the errors.
        kinds: A label for each operator, which is the same for operators of the same kind.
        has_state: Whether |ψ⟩ is in the basis. If so, the ground level is the expansion's lowest eigenvalue,
            and otherwise it is ⟨H⟩.
        shorter: The same matrices with a shorter reach. If there are no resamples, their difference from
            `found` takes the place of the noise.
    """
    wanted = levels + has_state
    basis, dropped = _cut(found, resamples or ([] if shorter is None else [shorter]), kinds, wanted)

    def energies_of(matrices: Matrices) -> np.ndarray:
        above = _solved(matrices, basis)[0][:wanted]
        return matrices.energy + (above if has_state else np.r_[0.0, above])

    energies = energies_of(found)
    moved = None if shorter is None else abs(energies_of(shorter) - energies)[1:]
    if not resamples or not basis.size:
        return Spectrum(energies, np.zeros(len(energies)), np.zeros(len(energies))[1:], basis.shape[1], moved)
    changes = np.array([energies_of(own) for own in resamples]) - energies
    errors, gap_errors = (
        np.sqrt(np.mean(own**2, axis=0)) for own in (changes, changes[:, 1:] - changes[:, :1])
    )
    above, states = _solved(found, basis)
    split = _splittings(above[: 2 * wanted + SPARE], states[:, : 2 * wanted + SPARE], found, resamples)[
        has_state:wanted
    ]
    lowered = np.zeros(len(energies))
    for number in range(min(wanted, len(above)) if dropped.size else 0):
        lowered[number + (not has_state)] = _lowering(
            above[number], states[:, number], dropped, found, resamples
        )
    errors = np.hypot(np.maximum(errors, np.r_[0, split]), IN_DOUBT * lowered)
    gap_errors = np.hypot(np.maximum(gap_errors, split), IN_DOUBT * (lowered[1:] - lowered[0]))
    order = np.r_[0, 1 + np.argsort((energies - lowered)[1:])]
    moved = None if moved is None else moved[order[1:] - 1]
    return Spectrum(
        (energies - lowered)[order], errors[order], gap_errors[order[1:] - 1], basis.shape[1], moved
    )

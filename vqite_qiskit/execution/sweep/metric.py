"""Computes the overlaps of all tangents of a sweep, at a cost that grows as the square of its length."""

import numpy as np

from .tensors import Tensors


def _closed(kets: np.ndarray, bra: np.ndarray) -> np.ndarray:
    """Sum each of the `kets` with the conjugate of `bra` over the finished qubit and the incoming bond."""
    size = bra.shape[1]
    return np.asarray(kets.reshape(-1, 2 * size) @ bra.reshape(size, 2 * size).conj().T).reshape(
        -1, size, size
    )


def densities_of(tensors: np.ndarray) -> list[np.ndarray]:
    """Return the density matrix of the bond before each site."""
    found = [np.zeros_like(tensors[0, : tensors.shape[2]])]
    found[0][0, 0] = 1
    for tensor in tensors[:-1]:
        found.append(_closed(tensor @ found[-1], tensor)[0])
    return found


def tangent_overlaps(tensors: Tensors, *, is_rough: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Return ⟨P̃ₐ⟩ for each angle, and Re⟨P̃ₐP̃_b⟩ for each pair of angles.

    With `is_rough`, the products are taken in single precision, which halves the time.
    """
    sweep, size, sites = tensors.sweep, tensors.sweep.bond_dimension, tensors.sites
    if is_rough:
        sites = sites.astype(np.float32 if np.isrealobj(sites) else np.complex64)
    order = np.concatenate(sweep.angles_at)
    means, overlaps = np.zeros(len(order)), np.zeros((len(order), len(order)))
    # For each angle so far, this holds the bond's density matrix with the angle's tangent in the ket.
    carried = np.empty((len(order), size, size), dtype=sites.dtype)
    done = 0
    for site, (tensor, density) in enumerate(zip(sites, densities_of(sites), strict=True)):
        tangents = tensors.tangents(site, sweep.angles_at[site]).astype(sites.dtype, copy=False)
        new, earlier = slice(done, done + len(tangents)), carried[:done]
        kets, flat = tangents @ density, (len(tangents), 2 * size * size)
        overlaps[new, new] = (kets.reshape(flat) @ tangents.reshape(flat).conj().T).real
        closing = (tensor.T @ tangents.conj()).reshape(len(tangents), size * size)
        overlaps[:done, new] = (earlier.reshape(done, size * size) @ closing.T).real
        overlaps[new, :done] = overlaps[:done, new].T
        carried[:done], carried[new] = _closed(tensor @ earlier, tensor), _closed(kets, tensor)
        means[new] = -np.trace(carried[new], axis1=1, axis2=2).imag
        done = new.stop
    back = np.argsort(order)
    return means[back], overlaps[np.ix_(back, back)]

"""Fermions as dense matrices, and molecules with their energies from PySCF."""

from functools import reduce
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).with_name("molecules")
# Hartree-Fock and FCI. The files are from PySCF 2.15 in STO-3G: a chain at 1.5 Å, a square of 1.2 Å, and O₂
# at 1.21 Å with its four lowest orbitals frozen. That has MS2 = 0, and a triplet below its closed shell.
ENERGIES = {
    "h4_stretched": (-1.829137412352686, -1.9961503255188084),
    "h4_square": (-1.7823613166880254, -1.9675498802916676),
    "o2": (-147.5512489285768, -147.72470694453685),
}
# A made-up pair of orbitals, in which no integral vanishes.
PAIR = """ &FCI NORB=2,NELEC=2,MS2=0,
  ORBSYM=1,1,
  ISYM=1,
 &END
 0.9 1 1 1 1
 -0.17 2 1 1 1
 0.66 2 2 1 1
 0.15 2 1 2 1
 0.04 2 2 2 1
 0.75 2 2 2 2
 -2.5 1 1 0 0
 0.17 2 1 0 0
 -1.3 2 2 0 0
 1.4 0 0 0 0
"""


def molecule(name):
    return FOLDER / f"{name}.fcidump"


def annihilators(modes):
    """With mode 0 as the lowest bit."""
    lower, sign = np.array([[0, 1], [0, 0]]), np.diag([1, -1])
    return [reduce(np.kron, [np.eye(2 ** (modes - 1 - p)), lower, *[sign] * p]) for p in range(modes)]


def hubbard_matrix(sites, bonds, hopping=1, interaction=4):
    a = annihilators(2 * sites)
    hops = sum(a[s + i].T @ a[s + j] for i, j in bonds for s in (0, sites))
    pairs = sum(a[i].T @ a[i] @ a[sites + i].T @ a[sites + i] for i in range(sites))
    return -hopping * (hops + hops.T) + interaction * pairs


def in_sector(modes, up, down):
    """Which basis states have these numbers, with spin up on the lower half."""
    states = np.arange(2**modes)
    return (np.bitwise_count(states % 2 ** (modes // 2)) == up) & (
        np.bitwise_count(states >> modes // 2) == down
    )


def lowest_in(matrix, kept):
    return np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])[0]

"""Rules that fill in the two-electron integrals that an FCIDUMP file omits because they equal a listed one.

Real integrals always have the fourfold symmetry (ij|kl) = (kl|ij) = (ji|lk) = (lk|ji). Real orbitals add
(ij|kl) = (ji|kl), which makes the symmetry eightfold. This module calls (ji|kl) the *mirror* of (ij|kl). For
orbitals of definite momentum or Lz the two differ: the mirror is mostly zero, since it would not conserve
that quantum number.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...models.molecules import unphysical_pair

SAME = 1e-7  # Integrals that symmetry makes equal may differ by this many Hartree.
# A negative eigenvalue of the repulsion matrix is too large to be a rounding error if its size exceeds this
# fraction of the largest eigenvalue.
INDEFINITE = 1e-5
Indices = tuple[int, ...]
_ASK = "Pass symmetry=8 for real orbitals, or symmetry=4 for orbitals of definite momentum or Lz."


class Entry(NamedTuple):
    value: float
    where: str


Listed = dict[Indices, Entry]  # The keys are the orbital indices in the file's order, counted from 0.


class Flags(NamedTuple):
    """The statements in an FCIDUMP header that bear on the permutational symmetry of the integrals.

    Attributes:
        lz: The angular momentum Lz of each orbital, from SYMLZ.
        has_momenta: Whether NPROP shows that the orbitals are complex ones of definite momentum.
        is_general: Whether IGENERAL says that every integral is listed.
    """

    lz: Sequence[int] = ()
    has_momenta: bool = False
    is_general: bool = False


def fourfold(indices: Indices) -> set[Indices]:
    """Return the indices of all integrals that equal this one by fourfold symmetry, its own included."""
    return {indices, indices[::-1], indices[2:] + indices[:2], (indices[2:] + indices[:2])[::-1]}


def _mirror(indices: Indices) -> Indices:
    return indices[1::-1] + indices[2:]


def _name(indices: Indices) -> str:
    return "({} {}|{} {})".format(*(index + 1 for index in indices))


def _transfer(indices: Indices, size: int) -> list[int]:
    """Return the change that the integral's term makes to the number of electrons in each orbital."""
    change = [0] * size
    for place, orbital in enumerate(indices):
        change[orbital] += -1 if place % 2 else 1
    return change


class _Transfers:
    """The set of all integer combinations of some transfers, which are changes of the orbital occupations.

    Any transfer outside this set breaks a conservation law that the given transfers obey.
    """

    def __init__(self, transfers: Iterable[Sequence[int]]) -> None:
        # The rows form an echelon basis, and are keyed by the column of their first nonzero entry.
        self._rows: dict[int, list[int]] = {}
        for transfer in transfers:
            row = list(transfer)
            for place in range(len(row)):
                pivot = self._rows.get(place, [0] * len(row))
                while row[place]:  # Euclid's algorithm clears this entry with integer steps only.
                    times = pivot[place] // row[place]
                    pivot, row = row, [a - times * b for a, b in zip(pivot, row, strict=True)]
                self._rows[place] = pivot

    def __contains__(self, transfer: list[int]) -> bool:
        for place, pivot in self._rows.items():
            times = transfer[place] // pivot[place] if pivot[place] else 0
            transfer = [a - times * b for a, b in zip(transfer, pivot, strict=True)]
        return not any(transfer)


class TwoBody:
    """The two-electron integrals that a file lists, which must already agree with fourfold symmetry."""

    def __init__(self, listed: Listed, size: int) -> None:
        self._listed, self._size = listed, size
        self._values, self._is_known = np.zeros((size,) * 4), np.zeros((size,) * 4, dtype=bool)
        for indices, entry in listed.items():
            for equal in fourfold(indices):
                self._values[equal], self._is_known[equal] = entry.value, True
        # The mirror of (ij|kl) is a separate integral only if i ≠ j and k ≠ l. `_mirrored` holds the nonzero
        # integrals of that kind, and `_lone` holds the ones among them whose mirror the file does not give.
        self._mirrored = [
            key for key, entry in listed.items() if key[0] != key[1] and key[2] != key[3] and entry.value
        ]
        self._lone = [key for key in self._mirrored if not self._is_known[_mirror(key)]]

    @property
    def looks_molecular(self) -> bool:
        """Tell whether there are exchange integrals, and the orbitals are neither sites nor plane waves."""
        return bool(self._mirrored) and not self._has_conjugates

    @property
    def _has_conjugates(self) -> bool:
        """Tell whether two orbitals have the same density, as an orbital and its complex conjugate do."""
        coulomb = np.einsum("iijj->ij", self._values)
        return any(
            coulomb[i, j] and np.ptp([coulomb[i, i], coulomb[i, j], coulomb[j, j]]) <= SAME
            for i, j in combinations(range(self._size), 2)
        )

    def _first_unlike_its_mirror(self) -> str | None:
        """Describe the first integral that differs from its listed mirror, or return None if none does."""
        for key in self._mirrored:
            own, mirror = self._listed[key], _mirror(key)
            if self._is_known[mirror] and abs(own.value - self._values[mirror]) > SAME:
                other = next(self._listed[equal] for equal in fourfold(mirror) if equal in self._listed)
                return f"{own.where}: {own.value!r} differs from {other.value!r} in {other.where}"
        return None

    def _first_unphysical_pair(self, values: np.ndarray) -> str | None:
        """Describe the first two orbitals whose integrals fit no repulsion, or return None if all fit."""
        if (pair := unphysical_pair(values)) is None:
            return None
        return (
            f"the integrals of the orbitals {pair[0] + 1} and {pair[1] + 1} fit no repulsion in chemists' "
            "notation (ij|kl). Physicists' notation is not read"
        )

    def _first_needing_its_mirror(self) -> Indices | None:
        """Return the indices of the first (ij|ij) that lacks its mirror, or None if none does.

        That mirror is the exchange integral (ij|ji). It cannot be smaller than (ij|ij), and so is not zero.
        """
        return next((key for key in self._lone if key[:2] == key[2:]), None)

    def _may_be_conserving(self, hops: Iterable[Indices]) -> bool:
        """Tell whether the missing mirrors could be zero because of a conservation law.

        The integrals of a small molecule may obey such a law by chance. Its orbitals are then recognized as
        real because their densities all differ, and because the repulsion matrix is positive semidefinite
        when it is filled by eightfold symmetry.
        """
        if self._first_needing_its_mirror():
            return False
        keys = [*hops, *(key for key, entry in self._listed.items() if abs(entry.value) > SAME)]
        allowed = _Transfers(sorted({tuple(_transfer(key, self._size)) for key in keys}))
        if all(_transfer(_mirror(key), self._size) in allowed for key in self._lone):
            return False
        size = self._size**2
        lowest, *_, highest = np.linalg.eigvalsh(self._eightfold().reshape(size, size))
        return self._has_conjugates or lowest < -INDEFINITE * highest

    def _told_from_entries(self, hops: Iterable[Indices]) -> int:
        """Infer the symmetry, 8 or 4, from the listed integrals. Raise an `InputError` if it is unclear."""
        is_unlike = self._first_unlike_its_mirror() is not None
        if not (is_unlike or self._lone):
            return 8
        # A program that lists even the integrals that fourfold symmetry makes equal has left out only zeros.
        if is_unlike or all(equal in self._listed for key in self._mirrored for equal in fourfold(key)):
            if unphysical := self._first_unphysical_pair(self._values):
                raise InputError(f"{unphysical}. If the notation is right: {_ASK}")
            return 4
        if self._may_be_conserving(hops):
            key = self._lone[0]
            raise InputError(
                f"{self._listed[key].where} has {_name(key)}, and the file does not show whether "
                f"{_name(_mirror(key))} equals it or is zero. {_ASK}"
            )
        return 8

    def _eightfold(self) -> np.ndarray:
        """Return the array filled by eightfold symmetry. Raise an `InputError` if the file breaks it."""
        if unlike := self._first_unlike_its_mirror():
            raise InputError(f"{unlike}, which is the same integral with symmetry=8.")
        return np.where(self._is_known, self._values, self._values.transpose(1, 0, 2, 3))

    def _with_lz(self, lz: Sequence[int]) -> np.ndarray | None:
        """Return the array filled for orbitals with these Lz, or None if an integral changes the total Lz.

        A mirror that conserves Lz equals the listed integral, because the radial parts are real.
        """
        moved = np.subtract.outer(lz, lz)
        keeps = np.add.outer(moved, moved) == 0
        if np.abs(self._values[~keeps]).max(initial=0) > SAME:
            return None
        return np.where(self._is_known | ~keeps, self._values, self._values.transpose(1, 0, 2, 3))

    def _as_listed(self) -> np.ndarray | None:
        """Return the array of the integrals as they are listed, or None if they give a non-Hermitian H.

        (ij|kl) and (kl|ij) are averaged, because exchanging the two electrons gives the same term of H.
        """
        listed = np.zeros_like(self._values)
        for indices, entry in self._listed.items():
            listed[indices] = entry.value
        listed = (listed + listed.transpose(2, 3, 0, 1)) / 2
        return listed if np.abs(listed - listed.transpose(1, 0, 3, 2)).max() <= SAME else None

    def filled(
        self, symmetry: int | None, flags: Flags, hops: Iterable[Indices], notes: list[str]
    ) -> tuple[np.ndarray, str]:
        """Return the full array of two-electron integrals, and a phrase that names the symmetry used.

        The phrase is empty for the usual eightfold symmetry. `symmetry` is the user's choice of 8 or 4, which
        overrides the header's `flags`, or None. `hops` holds the indices of the nonzero one-electron
        integrals. Warnings are added to `notes`.
        """
        if symmetry is not None:
            return (self._eightfold(), "") if symmetry == 8 else (self._values, "fourfold symmetry")
        if flags.is_general and (listed := self._as_listed()) is not None:
            return listed, "each integral as it is listed, by IGENERAL"
        if any(flags.lz):
            if (conserving := self._with_lz(flags.lz)) is not None:
                return conserving, "fourfold symmetry, by SYMLZ"
            notes.append("the integrals do not conserve the Lz of SYMLZ, so that is left aside")
        if flags.has_momenta or flags.is_general:
            flag = "IGENERAL" if flags.is_general else "NPROP"
            if key := self._first_needing_its_mirror():
                raise InputError(
                    f"{flag} marks fourfold symmetry, but {self._listed[key].where} has {_name(key)} without "
                    f"{_name(_mirror(key))}, as only an eightfold file does. {_ASK}"
                )
            return self._values, f"fourfold symmetry, by {flag}"
        if self._told_from_entries(hops) == 4:
            return self._values, "fourfold symmetry, told from its entries"
        if unphysical := self._first_unphysical_pair(filled := self._eightfold()):
            notes.append(f"{unphysical}, so check which the file has")
        return filled, ""

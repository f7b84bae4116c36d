"""A reader for the active space of an FCIDUMP file that has too many orbitals to hold in memory.

The file is read in blocks, and only the lines that the active space needs are kept.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ...errors import InputError
from ...models.active_space import MOST_ORBITALS, ActiveSpace, around_fermi_level, frozen
from ...problem.fermions.integrals import Integrals
from ..numerals import LARGEST
from .fcidump import Header, integral_in, listed_in, one_body_of, without_comment
from .permutations import SAME, Listed, TwoBody

# A file may have at most this many orbitals. Their Coulomb and exchange integrals take about 100 MB.
MOST_IN_ALL = 500
_ONLY_REAL = (
    f"Above {MOST_ORBITALS} orbitals, only real ones with eightfold symmetry are read. Write the file for "
    "the active space alone."
)


def _orbitals_in(lines: list[str], first: int, size: int) -> np.ndarray:
    """Return a row of four orbital indices for each line, counted from 0, with -1 for an unused index.

    `first` is the number of the first line. A block of plain numeric lines is parsed in one call, for speed.
    """
    if lines and all(line.strip() for line in lines):
        try:
            table = np.loadtxt([line.replace("D", "E") for line in lines], comments=None, ndmin=2)
        except ValueError:
            table = np.zeros((0, 0))  # The loop below then reads each line, and names any faulty one.
        orbitals = table[:, 1:] - 1
        if table.shape[1] == 5 and np.isin(orbitals, range(-1, size)).all() and (abs(table) < LARGEST).all():
            return orbitals.astype(int)
    found = np.full((len(lines), 4), -1)
    for place, line in enumerate(map(without_comment, lines)):
        own = integral_in(line, f"line {first + place}", size)[1] if line else ()
        found[place, : len(own)] = own
    return found


def _are_needed(orbitals: np.ndarray, space: ActiveSpace) -> np.ndarray:
    """Return a mask of the lines to keep, given the four orbital indices of each line.

    A two-electron integral is kept if the orbital energies or this active space need it. Every other line is
    kept too.
    """
    is_active, is_core = np.isin(orbitals, space.active), np.isin(orbitals, space.core)
    a, b, c, d = np.sort(orbitals, axis=1).T
    is_one_core_twice = (is_core.sum(axis=1) == 2) & ((a == b) | (b == c) | (c == d))
    with_core = is_one_core_twice & (is_active.sum(axis=1) == 2)
    return (a < 0) | ((a == b) & (c == d)) | is_active.all(axis=1) | with_core


def _needed_lines(
    blocks: Iterable[list[str]], header: Header, space: ActiveSpace
) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that `_are_needed` keeps."""
    first = header.first_line
    for lines in blocks:
        for place in np.flatnonzero(_are_needed(_orbitals_in(lines, first, header.size), space)).tolist():
            yield first + place, lines[place]
        first += len(lines)


class _Eightfold:
    """A sparse table of the two-electron integrals that were kept, with eightfold symmetry.

    The table is indexed like the full array, and gives zero for any integral that was not kept.
    """

    def __init__(self, listed: Listed, size: int) -> None:
        quartets = {key: entry for key, entry in listed.items() if len(key) == 4}
        entries, self._size = list(quartets.values()), size
        keys = self._keys_of(*np.array(list(quartets), np.int64).reshape(-1, 4).T)
        values = np.array([entry.value for entry in entries])
        distinct, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        for place in np.flatnonzero(np.abs(values - values[firsts][which]) > SAME)[:1]:
            other = entries[firsts[which[place]]]
            raise InputError(f"{entries[place].where} differs from {other.where}. {_ONLY_REAL}")
        self._keys, self._values = np.append(distinct, size**4), np.append(values[firsts], 0.0)

    def _keys_of(self, p: np.ndarray, q: np.ndarray, r: np.ndarray, s: np.ndarray) -> np.ndarray:
        """Return an integer key for each (pq|rs), which is the same for all eight equal permutations."""

        def unordered(first: np.ndarray, second: np.ndarray, base: int) -> np.ndarray:
            return np.asarray(np.maximum(first, second) * base + np.minimum(first, second))

        return unordered(unordered(p, q, self._size), unordered(r, s, self._size), self._size**2)

    def __getitem__(self, orbitals: Any, /) -> np.ndarray:
        places = np.searchsorted(self._keys, keys := self._keys_of(*orbitals))
        return np.where(self._keys[places] == keys, self._values[places], 0.0)


def _check_symmetry(
    listed: Listed, header: Header, space: ActiveSpace, symmetry: int | None, notes: list[str]
) -> None:
    """Raise an `InputError` unless the integrals of the active orbitals have eightfold symmetry.

    The symmetry is determined in the same way as for a small file.
    """
    place = {orbital: i for i, orbital in enumerate(space.active)}
    inner = {tuple(place[p] for p in key): entry for key, entry in listed.items() if set(key) <= set(place)}
    hops = [key for key, entry in inner.items() if len(key) == 2 and abs(entry.value) > SAME]
    quartets = TwoBody({key: entry for key, entry in inner.items() if len(key) == 4}, len(place))
    if symmetry != 8 and (any(header.flags.lz) or quartets.filled(symmetry, header.flags, hops, notes)[1]):
        raise InputError(f"its integrals have fourfold symmetry. {_ONLY_REAL}")


def active_integrals(
    blocks: Callable[[], Iterable[list[str]]],
    header: Header,
    space: ActiveSpace,
    symmetry: int | None,
    notes: list[str],
) -> tuple[Integrals, ActiveSpace]:
    """Return the active orbitals' integrals with the core frozen, and the active space that was used.

    `blocks` returns the lines after the header, in blocks. It is called a second time if the orbitals are not
    in order of energy, because other orbitals than those of `space` are then active.
    """
    if header.size > MOST_IN_ALL:
        raise InputError(
            f"NORB = {header.size} is past the limit of {MOST_IN_ALL}, even with an active space."
        )
    listed = listed_in(_needed_lines(blocks(), header, space), header.size)
    if () not in listed:
        raise InputError(
            "it seems cut short: it has no constant. If it is whole, add the line '0.0 0 0 0 0'."
        )
    one_body, two_body = one_body_of(listed, header), _Eightfold(listed, header.size)
    found = around_fermi_level(space, one_body, two_body, notes, is_by_symmetry=header.is_by_symmetry)
    if found != space:
        listed = listed_in(_needed_lines(blocks(), header, found), header.size)
        two_body = _Eightfold(listed, header.size)
    _check_symmetry(listed, header, found, symmetry, notes)
    return frozen(listed[()].value, one_body, two_body, found), found

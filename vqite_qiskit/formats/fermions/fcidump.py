"""A reader for FCIDUMP files.

Such a file has a Fortran namelist as its header, and then a molecule's integrals in chemists' notation, one
on each line.
"""

import re
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...problem.fermions.integrals import Integrals
from ..extras import CHANGES_THE_OPERATOR
from ..numerals import LARGEST, REAL
from ..terms import shown
from .permutations import SAME, Entry, Flags, Indices, Listed, TwoBody, fourfold

_START = re.compile(
    r"(?:[ \t]*+(?:[#!][^\n]*+)?\n)*+[ \t]*+(?:[&$][ \t]*+FCI\b|(?=NORB[ \t]*+=))", re.IGNORECASE
)
_END = re.compile(r"![^\n]*+|(?P<end>[&$][ \t]*+END\b;?|/;?|[&$](?=\s))", re.IGNORECASE)
_KEY = re.compile(r"(?<!\w)([A-Za-z]\w*+)(?:\([\d:, ]*+\))?\s*+=")
# Fortran drops the letter before an exponent of three digits.
_NUMBER = re.compile(rf"([+-]?{REAL})|([+-]?\d*+\.\d++)([+-]\d{{3}})", re.IGNORECASE | re.ASCII)
_UNRESTRICTED = (
    "spin-unrestricted (UHF) integrals, which are not supported. Write the file from RHF or ROHF orbitals"
)
_REFUSED_FLAGS = {
    "UHF": _UNRESTRICTED,
    "IUHF": _UNRESTRICTED,
    "TUHF": _UNRESTRICTED,
    "TREL": "relativistic integrals over spinors, which are not supported",
    "III": "three-electron integrals in another file, which are not supported",
}
# These header keys are either read here or do not affect the Hamiltonian. They include the symmetry labels
# and the settings of Molpro's own solver.
_KNOWN = re.compile(
    "NORB|NELEC|MS2|ORBSYM|ISYM|PNTGRP|SYMLZ?|NPROP|PROPBITLEN|KSYM|KMOD|KISYM|IT?GENERAL|ST"
    "|OCC|CLOSED|IPRTIM|INT|MEMORY|MAXIT|THR(?:RES)?|NROOT"
)
_OFF = re.compile(r"[+-]?0++\.?0*+|\.?F(?:ALSE)?\.?", re.IGNORECASE)
_INTEGRAL_LINE = re.compile(r"\n[ \t]*+[+-]?\d*+\.\d[^\s,]*+(?:[ \t,]++\d++){4}[ \t]*+(?:\n|\Z)")


class Header(NamedTuple):
    """The contents of an FCIDUMP file's header.

    Attributes:
        size: The number of spatial orbitals, NORB.
        electrons: The number of electrons, NELEC, or None if the header lacks it.
        spin: The number of spin-up minus spin-down electrons, MS2, or None if the header lacks it.
        flags: What the header says about the permutational symmetry of the integrals.
        is_by_symmetry: Whether the orbitals are grouped by irreducible representation.
        lists_transposes: Whether the file lists both h(i, j) and h(j, i) of the one-electron integrals.
        is_transformed: Whether the integrals are similarity-transformed, so that H is not Hermitian.
        end: The index in the text of the first character after the header.
        first_line: The number of the line in which the header ends.
    """

    size: int
    electrons: int | None
    spin: int | None
    flags: Flags
    is_by_symmetry: bool
    lists_transposes: bool
    is_transformed: bool
    end: int
    first_line: int


def is_fcidump(text: str) -> bool:
    return _START.match(text) is not None


def _entries(header: str, notes: list[str]) -> dict[str, str]:
    """Return the header's values by uppercase key, and refuse keys that mark unsupported integrals.

    An unknown key that is switched on is refused if it could change the Hamiltonian or its sector, and is
    otherwise added to `notes`.
    """
    before, *parts = _KEY.split(re.sub("![^\n]*+", "", header))
    if before.strip(",; \t\n"):
        raise InputError(f"the header has {shown(before.strip())}, which is no key with a value.")
    entries: dict[str, str] = {}
    for key, text in zip(parts[::2], parts[1::2], strict=True):
        key, value = key.upper(), text.strip(",; \t\n")
        if entries.setdefault(key, value) != value and key != "ORBSYM":
            raise InputError(f"the header gives {key} twice, as {shown(entries[key])} and {shown(value)}.")
        is_off = _OFF.fullmatch(value)
        if _INTEGRAL_LINE.search(text):
            raise InputError(f"the header does not end after {key}. Put &END or / before the integrals.")
        if key in _REFUSED_FLAGS and not is_off:
            raise InputError(f"{key}={value[:20]} marks {_REFUSED_FLAGS[key]}.")
        if not _KNOWN.fullmatch(key) and not is_off:
            if CHANGES_THE_OPERATOR.search(key) or re.search("CORE|NUC|FRO?Z|UHF|NELEC|MULT|SPIN|^MS", key):
                raise InputError(
                    f"the header's {key[:20]}={shown(value)} could change H or its sector, and is not known."
                )
            notes.append(f"skipped the header's {key[:20]}")
    return entries


def _whole(entries: dict[str, str], key: str) -> int | None:
    if key in entries and not re.fullmatch(r"[+-]?[0-9]{1,18}", entries[key]):
        raise InputError(f"the header's {key} is {shown(entries[key])}, and must be a whole number.")
    return int(entries[key]) if key in entries else None


def _wholes(entries: dict[str, str], key: str) -> list[int]:
    """Return the whole numbers that a header key lists. A namelist may write 3*0 for 0,0,0."""
    numbers: list[int] = []
    for word in entries.get(key, "").replace(",", " ").replace(";", " ").split():
        if not (found := re.fullmatch(r"(?:([0-9]{1,4})\*)?([+-]?[0-9]{1,9})", word)):
            raise InputError(f"the header's {key} has {shown(word)}, and must list whole numbers.")
        numbers += [int(found[2])] * int(found[1] or 1)
    return numbers


def _is_on(entries: dict[str, str], key: str) -> bool:
    return key in entries and not _OFF.fullmatch(entries[key])


def _flags(entries: dict[str, str], size: int) -> Flags:
    if any(lz := _wholes(entries, "SYMLZ")[:size]) and len(lz) < size:
        raise InputError(f"the header's SYMLZ has {len(lz)} values for {size} orbitals.")
    # With up to two k-points in each direction, every orbital can be real.
    return Flags(lz, max(_wholes(entries, "NPROP"), default=1) > 2, _is_on(entries, "IGENERAL"))


def _number(word: str, where: str) -> float:
    number = _NUMBER.fullmatch(word)
    value = float((number[1] or f"{number[2]}e{number[3]}").lower().replace("d", "e")) if number else np.nan
    if not abs(value) < LARGEST:
        raise InputError(f"{where}: {shown(word)} is not a finite number.")
    return value


def without_comment(line: str) -> str:
    return re.split("[#!]", line, maxsplit=1)[0].strip()


def integral_in(line: str, where: str, size: int) -> tuple[float, Indices]:
    """Return the value on one line and its orbital indices, counted from 0.

    There are four indices for a two-electron integral, two for a one-electron integral, one for an orbital
    energy and none for the constant. The value may have an imaginary part of zero, written as in (0.5,0.0) or
    in a column of its own.
    """
    words = re.sub(r"^\(([^(),]*+,[^(),]*+)\)", r"\1 ", line).replace(",", " ").split()
    parts, indices = words[:-4], words[-4:]
    if len(parts) not in (1, 2) or not all(re.fullmatch("[0-9]{1,9}", index) for index in indices):
        raise InputError(f"{where}: {shown(line)} is not a number followed by four orbitals.")
    value, *imaginary = (_number(part, where) for part in parts)
    if any(abs(part) > SAME for part in imaginary):
        raise InputError(f"{where}: {shown(line)} is a complex integral. Only real ones are read.")
    orbitals = tuple(map(int, indices))
    if (highest := max(orbitals)) > size:
        cause = f" Spin orbitals up to 2 NORB mark {_UNRESTRICTED}." if highest <= 2 * size else ""
        raise InputError(f"{where}: orbital {highest} is past NORB = {size}.{cause}")
    used = tuple(orbital for orbital in orbitals if orbital)
    if len(used) == 3 or used != orbitals[: len(used)]:
        raise InputError(f"{where}: {' '.join(indices)} names no integral. Orbitals are counted from 1.")
    return value, tuple(orbital - 1 for orbital in used)


def _exchanged(orbitals: Indices) -> set[Indices]:
    """Return the indices of the integrals that equal this one even if H is not Hermitian."""
    return {orbitals, orbitals[2:] + orbitals[:2]}


def listed_in(lines: Iterable[tuple[int, str]], size: int, *, hermitian: bool = True) -> Listed:
    """Return the integrals on these numbered lines, keyed by their orbital indices.

    Raise an `InputError` if two lines give different values to integrals that are equal for any orbitals.
    """
    equals = fourfold if hermitian else _exchanged
    listed: Listed = {}
    firsts: Listed = {}
    for number, line in lines:
        if not (line := without_comment(line)):
            continue
        value, orbitals = integral_in(line, where := f"line {number}", size)
        if len(orbitals) == 1:  # The line holds an orbital energy, which follows from the integrals.
            continue
        listed[orbitals] = Entry(value, where)
        earlier, there = firsts.setdefault(min(equals(orbitals)), listed[orbitals])
        if abs(earlier - value) <= SAME:
            listed[orbitals] = Entry(earlier, where)
        elif () in firsts and not firsts[()].value:
            raise InputError(
                f"{where} begins to differ from {there} after a line of zeros. That marks {_UNRESTRICTED}."
            )
        else:
            raise InputError(
                f"{where}: {value!r} differs from {earlier!r} in {there}, which is the same integral in "
                "chemists' notation. Physicists' notation and spin-unrestricted files are not read. An H "
                "that is not Hermitian needs ST=1 in the header, and hermitian=False."
            )
    return listed


def _check_whole(one_body: Listed, two_body: TwoBody, size: int) -> None:
    """Raise an `InputError` if a file that lacks the constant seems to be truncated.

    The constant would be the last line. A missing one-electron integral of the last orbital counts as
    evidence only in a molecule, because a lattice site may have no on-site energy.
    """
    lacks_its_end = (0, 0) in one_body and (size - 1, size - 1) not in one_body
    if not one_body or (lacks_its_end and two_body.looks_molecular):
        raise InputError(
            "it seems cut short: it has no constant, and no one-electron integral of its last orbital. "
            "If it is whole, add the line '0.0 0 0 0 0'."
        )


def read_header(text: str, notes: list[str]) -> Header:
    """Parse the header at the start of the text, and add any warnings to `notes`."""
    if (start := _START.match(text)) is None:
        raise InputError("it does not begin with &FCI, as an FCIDUMP file does.")
    if (end := next((mark for mark in _END.finditer(text, start.end()) if mark["end"]), None)) is None:
        raise InputError("the header has no end. Put &END or / before the integrals.")
    entries = _entries(text[start.end() : end.start()], notes)
    if (size := _whole(entries, "NORB")) is None or size < 1:
        raise InputError("the header needs NORB, the number of orbitals, of at least 1.")
    irreps = [irrep for irrep, _ in groupby(re.findall(r"(?:\d++\*)?(-?\w++)", entries.get("ORBSYM", "")))]
    return Header(
        size=size,
        electrons=_whole(entries, "NELEC"),
        spin=_whole(entries, "MS2"),
        flags=_flags(entries, size),
        is_by_symmetry=len(irreps) == len(set(irreps)) > 1,
        lists_transposes=_is_on(entries, "ITGENERAL"),
        is_transformed=_is_on(entries, "ST"),
        end=end.end(),
        first_line=text.count("\n", 0, end.end()) + 1,
    )


def one_body_of(listed: Listed, header: Header) -> np.ndarray:
    """Return the symmetric matrix of the one-electron integrals."""
    one_body = np.zeros((header.size, header.size))
    for key, (value, where) in listed.items():
        if len(key) == 2:
            if header.lists_transposes and abs(value) > SAME and key[::-1] not in listed:
                raise InputError(f"{where} lacks its transpose, so by ITGENERAL H is not Hermitian.")
            one_body[key] = one_body[key[::-1]] = value
    return one_body


def _as_transformed(listed: Listed, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the one-electron and two-electron arrays of a similarity-transformed Hamiltonian.

    Such a file leaves out only zeros and the integrals that follow from (kl|ij) = (ij|kl).
    """
    arrays = {2: np.zeros((size,) * 2), 4: np.zeros((size,) * 4)}
    for key, entry in listed.items():
        for equal in _exchanged(key) if key else ():
            arrays[len(key)][equal] = entry.value
    return arrays[2], arrays[4]


def all_integrals(
    lines: Iterable[str], header: Header, symmetry: int | None, notes: list[str]
) -> tuple[Integrals, str]:
    """Return the integrals, and a phrase that names the symmetry by which unlisted ones were filled in.

    The phrase is empty for the usual eightfold symmetry. `symmetry` is 8 or 4 if the user named it, and
    otherwise None.
    """
    listed = listed_in(enumerate(lines, header.first_line), header.size, hermitian=not header.is_transformed)
    pairs: Listed = {key: entry for key, entry in listed.items() if len(key) == 2}
    quartets = TwoBody({key: entry for key, entry in listed.items() if len(key) == 4}, header.size)
    if () not in listed:
        _check_whole(pairs, quartets, header.size)
        notes.append(
            "it has no line '… 0 0 0 0', so the energy lacks the nuclear repulsion and any frozen core. "
            "Unless it is a lattice model, check that it is not cut short"
        )
    constant = listed[()].value if () in listed else 0.0
    if header.is_transformed:
        return Integrals(constant, *_as_transformed(listed, header.size)), "twofold symmetry, by ST"
    one_body = one_body_of(pairs, header)
    hops = [key for key, entry in pairs.items() if abs(entry.value) > SAME]
    two_body, taken = quartets.filled(symmetry, header.flags, hops, notes)
    return Integrals(constant, one_body, two_body), taken

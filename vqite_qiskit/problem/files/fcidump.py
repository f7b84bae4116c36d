"""FCIDUMP: a Fortran namelist, and then a molecule's integrals in chemists' notation, one to a line."""

import re
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from .extras import CHANGES_THE_OPERATOR
from .numerals import LARGEST, REAL
from .terms import shown

MOST_ORBITALS = 20  # whose H has up to 240,000 terms
SAME = 1e-7  # Hartree; integrals that symmetry makes equal may differ by that much
_START = re.compile(
    r"(?:[ \t]*+(?:[#!][^\n]*+)?\n)*+[ \t]*+(?:[&$][ \t]*+FCI\b|(?=NORB[ \t]*+=))", re.IGNORECASE
)
_END = re.compile(r"![^\n]*+|(?P<end>[&$][ \t]*+END\b|/|[&$](?=\s))", re.IGNORECASE)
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
    "IGENERAL": "integrals without the symmetry of real orbitals, which are not supported",
    "ITGENERAL": "one-electron integrals that are not symmetric, which are not supported",
    "ST": "similarity-transformed integrals, whose H is not Hermitian",
}
# Keys that say nothing of H, or that are read: those of symmetry, and the settings of Molpro's own solver.
_KNOWN = re.compile(
    "NORB|NELEC|MS2|ORBSYM|ISYM|PNTGRP|SYMLZ?|OCC|CLOSED|IPRTIM|INT|MEMORY|MAXIT|THR(?:RES)?|NROOT"
)
Indices = tuple[int, ...]


class Integrals(NamedTuple):
    """`electrons` and `spin`, which is up minus down, are None where the header lacks them."""

    constant: float
    one_body: np.ndarray
    two_body: np.ndarray
    electrons: int | None
    spin: int | None
    notes: list[str]


def is_fcidump(text: str) -> bool:
    return _START.match(text) is not None


def _entries(header: str, notes: list[str]) -> dict[str, str]:
    before, *parts = _KEY.split(re.sub("![^\n]*+", "", header))
    if before.strip(", \t\n"):
        raise InputError(f"the header has {shown(before.strip())}, which is no key with a value.")
    entries: dict[str, str] = {}
    for key, text in zip(parts[::2], parts[1::2], strict=True):
        key, value = key.upper(), text.strip(", \t\n")
        if entries.setdefault(key, value) != value and key != "ORBSYM":
            raise InputError(f"the header gives {key} twice, as {shown(entries[key])} and {shown(value)}.")
        is_off = re.fullmatch(r"[+-]?0++\.?0*+|\.?F(?:ALSE)?\.?", value, re.IGNORECASE)
        if re.search(r"\n[^\n]*\d\.\d", text):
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


def _integral(line: str, where: str, size: int) -> tuple[float, Indices]:
    first, *indices = line.replace(",", " ").split() or [""]
    if len(indices) == 5 and (first.startswith("(") or not indices[0].isdecimal()):
        raise InputError(
            f"{where}: {shown(line)} seems to be a complex integral. Only real orbitals are read."
        )
    if len(indices) != 4 or not all(re.fullmatch("[0-9]{1,9}", index) for index in indices):
        raise InputError(f"{where}: {shown(line)} is not a number followed by four orbitals.")
    number = _NUMBER.fullmatch(first)
    value = float((number[1] or f"{number[2]}e{number[3]}").lower().replace("d", "e")) if number else np.nan
    if not abs(value) < LARGEST:
        raise InputError(f"{where}: {shown(first)} is not a finite number.")
    orbitals = tuple(map(int, indices))
    if max(orbitals) > size:
        raise InputError(f"{where}: orbital {max(orbitals)} is past NORB = {size}.")
    used = tuple(orbital for orbital in orbitals if orbital)
    if len(used) == 3 or used != orbitals[: len(used)]:
        raise InputError(f"{where}: {' '.join(indices)} names no integral. Orbitals are counted from 1.")
    return value, used


def _distinct(lines: list[str], first_line: int, size: int) -> dict[Indices, float]:
    """Each integral once, under the least of the indices that real orbitals make equal."""
    found: dict[Indices, tuple[float, str]] = {}
    for number, line in enumerate(lines, first_line):
        if not (line := re.split("[#!]", line, maxsplit=1)[0].strip()):
            continue
        value, orbitals = _integral(line, where := f"line {number}", size)
        if len(orbitals) == 1:  # an orbital's energy, which follows from the rest
            continue
        pairs = sorted(sorted(orbitals[i : i + 2]) for i in range(0, len(orbitals), 2))
        key = tuple(orbital - 1 for pair in pairs for orbital in pair)
        earlier, there = found.setdefault(key, (value, where))
        if abs(earlier - value) <= SAME:
            continue
        if () in found and not found[()][0]:
            raise InputError(
                f"{where} begins to differ from {there} after a line of zeros. That marks {_UNRESTRICTED}."
            )
        raise InputError(
            f"{where}: {value!r} differs from {earlier!r} in {there}, which is the same integral for real "
            "orbitals in chemists' notation. Physicists' notation and spin-unrestricted files are not read."
        )
    return {key: value for key, (value, _) in found.items()}


def read_fcidump(text: str) -> Integrals:
    if (start := _START.match(text)) is None:
        raise InputError("it does not begin with &FCI, as an FCIDUMP file does.")
    if (end := next((mark for mark in _END.finditer(text, start.end()) if mark["end"]), None)) is None:
        raise InputError("the header has no end. Put &END or / before the integrals.")
    notes: list[str] = []
    entries = _entries(text[start.end() : end.start()], notes)
    if (size := _whole(entries, "NORB")) is None or size < 1:
        raise InputError("the header needs NORB, the number of orbitals, of at least 1.")
    if size > MOST_ORBITALS:
        raise InputError(
            f"NORB = {size} is past the limit of {MOST_ORBITALS} orbitals. Choose an active space."
        )
    found = _distinct(text[end.end() :].split("\n"), text.count("\n", 0, end.end()) + 1, size)
    if () not in found:
        if (size - 1, size - 1) not in found:
            raise InputError(
                "it seems cut short: it has no constant, and no one-electron integral of its last orbital. "
                "If it is whole, add the line '0.0 0 0 0 0'."
            )
        notes.append(
            "it has no line '… 0 0 0 0', so the energy lacks the nuclear repulsion and any frozen core"
        )
    one_body, two_body = np.zeros((size, size)), np.zeros((size,) * 4)
    for key, value in found.items():
        if len(key) == 2:
            one_body[key] = one_body[key[::-1]] = value
        for left in (key[:2], key[1::-1]) if len(key) == 4 else ():
            for right in (key[2:], key[:1:-1]):
                two_body[left + right] = two_body[right + left] = value
    return Integrals(
        found.get((), 0.0), one_body, two_body, _whole(entries, "NELEC"), _whole(entries, "MS2"), notes
    )

"""A reader that turns an FCIDUMP file into a molecule's integrals, for all orbitals or an active space."""

import os
from collections.abc import Iterable, Iterator

from ...errors import InputError
from ...models.active_space import MOST_ORBITALS, Active, ActiveSpace, around_fermi_level, frozen
from ...models.electrons import ElectronCount
from ...models.molecules import TOO_MANY, chosen_space, spins_of, whole_space
from ...problem.fermions.integrals import Integrals
from ..text import blocks_of_lines
from .fcidump import Header, all_integrals, listed_in, read_header
from .large_fcidump import active_integrals


def _own_electrons(
    header: Header, electrons: ElectronCount | None, lines: Iterable[str]
) -> tuple[int, int] | None:
    """Return the numbers of spin-up and spin-down electrons that the header states.

    Return None if the header's numbers are missing or inconsistent and the user's `electrons` replace them.
    The `lines` are read only to explain an inconsistent header.
    """
    total, spin = header.electrons, header.spin
    if total is None:
        if electrons is None:
            raise InputError("the header has no NELEC. Give the number of electrons, as with electrons=2.")
        return None
    spin = total % 2 if spin is None else spin
    if abs(spin) <= total and not (total + spin) % 2:
        return (total + spin) // 2, (total - spin) // 2
    if electrons is None or str(electrons) == str(total):
        # Some programs write MS2 = 0 in every unrestricted file. Reading its lines then names the true cause.
        if header.size <= MOST_ORBITALS:
            listed_in(enumerate(lines, header.first_line), header.size, hermitian=not header.is_transformed)
        raise InputError(f"NELEC = {total} cannot have MS2 = {spin}, which is spin up minus spin down.")
    return None


def _check_transformed(header: Header, symmetry: int | None, *, hermitian: bool) -> None:
    """Raise an `InputError` if the options or the size rule out reading similarity-transformed integrals."""
    marked = "ST=1 marks similarity-transformed integrals"
    if hermitian:
        raise InputError(f"{marked}, whose H is not Hermitian. To read it as it is, pass hermitian=False.")
    if symmetry is not None:
        raise InputError(f"{marked}, which have only twofold symmetry. Leave symmetry out.")
    if header.size > MOST_ORBITALS:
        raise InputError(
            f"{marked}, for which NORB is limited to {MOST_ORBITALS}, even with an active space."
        )


def read_molecule(
    text: str,
    rest: str | os.PathLike[str] | None,
    electrons: ElectronCount | None,
    active: Active | None,
    symmetry: int | None,
    notes: list[str],
    *,
    hermitian: bool = True,
) -> tuple[Integrals, ActiveSpace, str]:
    """Return the integrals of the active orbitals, the active space, and a description of the file's format.

    If `text` is only the beginning of the file, `rest` is the file's path. If `text` is the whole file,
    `rest` is None. Warnings are added to `notes`.
    """
    if symmetry not in (None, 4, 8):
        raise InputError(f"symmetry must be 8, 4 or None, not {symmetry!r}.")
    header = read_header(text, notes)
    if active is None and header.size > MOST_ORBITALS:
        raise InputError(f"NORB = {header.size} is {TOO_MANY}")
    if header.is_transformed:
        _check_transformed(header, symmetry, hermitian=hermitian)

    def blocks() -> Iterator[list[str]]:
        return iter([text[header.end :].split("\n")]) if rest is None else blocks_of_lines(rest, header.end)

    own = _own_electrons(header, electrons, (line for lines in blocks() for line in lines))
    if active is None:
        space = whole_space(spins_of(electrons, own, header.size), header.size)
    else:
        space = chosen_space(active, electrons, own, header.size)
    if header.size > MOST_ORBITALS:
        return *active_integrals(blocks, header, space, symmetry, notes), "FCIDUMP"
    integrals, taken = all_integrals((line for lines in blocks() for line in lines), header, symmetry, notes)
    if active is not None:
        space = around_fermi_level(space, *integrals[1:], notes, is_by_symmetry=header.is_by_symmetry)
        integrals = frozen(*integrals, space)
    return integrals, space, f"FCIDUMP with {taken}" if taken else "FCIDUMP"

"""Active spaces: the lowest orbitals are frozen as a doubly occupied core, and the highest stay empty."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import checks
from ..errors import InputError
from ..problem.fermions.integrals import Integrals

MOST_ORBITALS = 20  # The Hamiltonian of this many orbitals has up to 240,000 terms.
DEGENERATE = 1e-6  # Orbitals whose energies differ by less than this many Hartree form one degenerate shell.
SPLIT_SHELL = "the active space holds only part of a degenerate shell, and so breaks a symmetry"
Spins = tuple[int, int]  # These are the numbers of spin-up and spin-down electrons.
Active = tuple[int | Sequence[int], int]  # Users give an active space as (electrons, orbitals).


class TwoBodyTable(Protocol):
    """A table that returns the integrals (pq|rs) when it is indexed with four arrays of orbitals.

    The full four-index array is one such table.
    """

    def __getitem__(self, orbitals: Any, /) -> np.ndarray: ...


class ActiveSpace(NamedTuple):
    """A division of a molecule's orbitals into frozen, active and empty ones.

    Attributes:
        orbitals: The number of spatial orbitals in the whole molecule.
        core: The indices of the frozen, doubly occupied orbitals, counted from 0.
        active: The indices of the active orbitals, counted from 0.
        electrons: The numbers of spin-up and spin-down electrons in the active orbitals.
    """

    orbitals: int
    core: tuple[int, ...]
    active: tuple[int, ...]
    electrons: Spins

    def __str__(self) -> str:
        return (
            f"an active space of {sum(self.electrons)} electrons in {len(self.active)} of its "
            f"{self.orbitals} orbitals, above {len(self.core)} frozen ones"
        )


def _is_pair(value: Any) -> bool:
    return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str) and len(value) == 2


def in_given_order(active: Any, electrons: Spins, orbitals: int) -> ActiveSpace:
    """Return the active space that takes the orbitals in their given order, as PySCF's CASCI does.

    `active` is the user's pair of active electrons and active orbitals. `electrons` and `orbitals` count
    those of the whole molecule.
    """
    if not _is_pair(active):
        raise InputError(f"active must be electrons and orbitals, as in (10, 8), not {active!r}.")
    size, total = checks.count("The active orbitals", active[1]), sum(electrons)
    named = [
        checks.count("The active electrons", n, 0) for n in (active[0] if _is_pair(active[0]) else active[:1])
    ]
    core, odd = divmod(total - sum(named), 2)
    if core < 0 or odd:
        raise InputError(
            f"The molecule has {total} electrons, so {sum(named)} active ones leave no whole pairs for the "
            "core. active takes the electrons first, and then the orbitals."
        )
    up, down = named if len(named) == 2 else (count - core for count in electrons)
    if min(up, down) < 0:
        raise InputError(f"The active space must hold all {abs(up - down)} unpaired electrons.")
    if max(up, down) > size:
        raise InputError(f"{size} active orbitals have no room for {max(up, down)} electrons of one spin.")
    if core + size > orbitals:
        raise InputError(f"{core} frozen and {size} active orbitals are more than the {orbitals} there are.")
    if size > MOST_ORBITALS:
        raise InputError(f"{size} active orbitals are past the limit of {MOST_ORBITALS}.")
    return ActiveSpace(orbitals, tuple(range(core)), tuple(range(core, core + size)), (up, down))


class _Determinants:
    """The energies of Slater determinants, in which all unpaired electrons have the same spin.

    A determinant is given as `filled`, the number of electrons in each orbital.
    """

    def __init__(self, one_body: np.ndarray, two_body: TwoBodyTable) -> None:
        p, q = np.indices(one_body.shape)
        self._own, self._coulomb, self._exchange = (
            one_body.diagonal(),
            two_body[p, p, q, q],
            two_body[p, q, q, p],
        )

    def energy(self, filled: np.ndarray) -> float:
        parallel = sum(spin @ self._exchange @ spin for spin in (filled > 0, filled > 1))
        return float(self._own @ filled + (filled @ self._coulomb @ filled - parallel) / 2)

    def orbital_energies(self, filled: np.ndarray) -> np.ndarray:
        """Return the diagonal of the Fock matrix, averaged over both spins."""
        return self._own + (self._coulomb - self._exchange / 2) @ filled

    def lowest(self, filled: np.ndarray) -> np.ndarray:
        """Swap the occupations of two orbitals while that lowers the energy, and return the occupations."""
        while True:
            best, energy = filled, self.energy(filled) - DEGENERATE
            for p, q in combinations(range(len(filled)), 2):
                if filled[p] != filled[q]:
                    moved = filled.copy()
                    moved[[p, q]] = filled[[q, p]]
                    if (lower := self.energy(moved)) < energy:
                        best, energy = moved, lower
            if best is filled:
                return filled
            filled = best


def splits_a_shell(space: ActiveSpace, energies: np.ndarray) -> bool:
    """Tell whether a boundary of the active space falls between two degenerate orbitals.

    `energies` lists the orbital energies of the core, then of the active orbitals, and then of the rest.
    """
    ends = len(space.core), len(space.core) + len(space.active)
    return any(
        0 < end < len(energies) and abs(energies[end] - energies[end - 1]) < DEGENERATE for end in ends
    )


def around_fermi_level(
    space: ActiveSpace,
    one_body: np.ndarray,
    two_body: TwoBodyTable,
    notes: list[str],
    *,
    is_by_symmetry: bool = False,
) -> ActiveSpace:
    """Return an active space of the same size as `space`, whose orbitals lie around the Fermi level.

    The result equals `space` unless the orbitals are grouped by symmetry or the occupied orbitals do not come
    first. In those cases the orbitals are chosen by occupation and energy. A changed choice of orbitals and a
    split degenerate shell are reported in `notes`.
    """
    determinants, places = _Determinants(one_body, two_body), np.arange(space.orbitals)
    filled = np.sum([places < len(space.core) + count for count in space.electrons], axis=0)
    energies, order = determinants.orbital_energies(filled), places
    is_in_order = energies[filled > 1].max(initial=-np.inf) < energies[filled < 1].min(initial=np.inf)
    if is_by_symmetry or not is_in_order:
        filled = filled if is_in_order else determinants.lowest(filled)
        energies = determinants.orbital_energies(filled)
        order = np.lexsort((np.round(energies / DEGENERATE), -filled))
    ends = len(space.core), len(space.core) + len(space.active)
    core, active, _ = (tuple(sorted(part.tolist())) for part in np.split(order, ends))
    if (core, active) != (space.core, space.active):
        notes.append(
            "its orbitals do not stand in the order of their energies, so the active ones are "
            f"{', '.join(str(orbital + 1) for orbital in active)}, counted from 1"
        )
    if splits_a_shell(space, energies[order]):
        notes.append(SPLIT_SHELL)
    return space._replace(core=core, active=active)


def frozen(constant: float, one_body: np.ndarray, two_body: TwoBodyTable, space: ActiveSpace) -> Integrals:
    """Return the active orbitals' integrals, with the energy and mean field of the frozen core added."""
    core, active = np.array(space.core, int), np.array(space.active, int)

    def field(p: np.ndarray, q: np.ndarray) -> np.ndarray:
        p, q = p[..., None], q[..., None]
        return np.sum(2 * two_body[p, q, core, core] - two_body[p, core, core, q], axis=-1)

    pairs = np.ix_(active, active)
    return Integrals(
        constant + float(np.sum(2 * one_body[core, core] + field(core, core))),
        one_body[pairs] + field(*pairs),
        two_body[np.ix_(active, active, active, active)],
    )

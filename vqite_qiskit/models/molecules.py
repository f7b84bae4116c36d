"""Functions that pose a molecule's problem from a PySCF object, or from arrays of integrals."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from .. import checks
from ..errors import InputError, warn
from ..problem.fermions.integrals import Integrals, are_alike, checked_array, operator_of
from ..problem.fermions.particle_numbers import blocked
from ..problem.problem import Problem
from . import pyscf_sources
from .active_space import (
    MOST_ORBITALS,
    SPLIT_SHELL,
    Active,
    ActiveSpace,
    Spins,
    around_fermi_level,
    frozen,
    in_given_order,
    splits_a_shell,
)
from .electrons import ElectronCount, electron_problem, filling_of

ROUNDING = 1e-7  # Integrals that differ by less than this many Hartree count as equal.
TOO_MANY = f"past the limit of {MOST_ORBITALS} orbitals. Choose an active space, as with active=(10, 8)."


def spins_of(electrons: ElectronCount | None, own: Spins | None, orbitals: int) -> Spins:
    """Return the numbers of spin-up and spin-down electrons to use.

    The user's `electrons` take priority over the molecule's `own` numbers. If `electrons` only repeats the
    molecule's total, the molecule keeps its own spin.
    """
    if own is not None and (electrons is None or np.array_equal(electrons, sum(own))):
        electrons = own
    if electrons is None:
        raise InputError("Give the number of electrons, as with electrons=2 or electrons=(2, 1).")
    up, down = filling_of(electrons, blocked(2 * orbitals)).counts
    return up, down


def chosen_space(
    active: Active, electrons: ElectronCount | None, own: Spins | None, orbitals: int
) -> ActiveSpace:
    """Return the user's active space, and warn if `electrons` seems to count only the active electrons."""
    space = in_given_order(active, spins_of(electrons, own, orbitals), orbitals)
    if own is not None and not space.core and (lost := sum(own) - sum(space.electrons)) > 0 and not lost % 2:
        warn(
            f"electrons counts those of the whole molecule, which so loses {lost} of its {sum(own)}. "
            "To set only the spins of the active ones, write them as in active=((6, 4), 8)."
        )
    return space


def molecule_problem(
    integrals: Integrals,
    space: ActiveSpace,
    description: str,
    *,
    in_hartree: bool | None = True,
    caveats: tuple[str, ...] = (),
) -> Problem:
    """Return the ground-state problem for the `integrals`, which are those of the active orbitals.

    `in_hartree` says whether the energies are in Hartree. With None, that is inferred from the Hamiltonian.
    """
    filling = filling_of(space.electrons, blocked(2 * len(space.active)))
    operator = operator_of(integrals)
    # As for operator files, a term that moves two electrons marks a molecule, and so energies in Hartree.
    if in_hartree is None:
        in_hartree = bool(operator.paulis.x.sum(axis=1).max() > 2)
    if len(space.active) == space.orbitals:
        return electron_problem(operator, filling, description, in_hartree=in_hartree, caveats=caveats)
    return electron_problem(
        operator, filling, f"{description}; {space}", in_hartree=in_hartree, space=space, caveats=caveats
    )


def whole_space(electrons: Spins, orbitals: int) -> ActiveSpace:
    return ActiveSpace(orbitals, (), tuple(range(orbitals)), electrons)


def unphysical_pair(two_body: np.ndarray) -> tuple[int, int] | None:
    """Return the first two orbitals whose integrals fit no repulsion, or None if all pairs fit.

    In chemists' notation, any repulsion has |(ij|ij)| ≤ (ij|ji) ≤ (ii|jj). Integrals in physicists' notation
    ⟨ij|kl⟩ break that order.
    """
    for i, j in combinations(range(len(two_body)), 2):
        rising = np.abs([two_body[key] for key in ((i, j, i, j), (i, j, j, i), (i, i, j, j))])
        if (np.diff(rising) < -ROUNDING).any():
            return i, j
    return None


def _unpacked(packed: np.ndarray, size: int) -> np.ndarray:
    """Return the two-electron integrals as an array with four indices.

    PySCF stores only the lower triangle of each pair of indices, and may also store only the lower triangle
    of the matrix of pairs.
    """

    def triangle(side: int) -> np.ndarray:
        high, low = np.sort(np.indices((side, side)), axis=0)[::-1]
        return np.asarray(high * (high + 1) // 2 + low)

    pairs = size * (size + 1) // 2
    if packed.shape in ((size,) * 4, (size**2,) * 2):
        return packed.reshape((size,) * 4)
    if packed.shape == (pairs * (pairs + 1) // 2,):
        packed = packed[triangle(pairs)]
    if packed.shape != (pairs, pairs):
        raise InputError(
            f"two_body has the shape {packed.shape}. For {size} orbitals it must be {(size,) * 4}, or be "
            "packed as by PySCF. The orbitals are spatial ones, and have no index for the spin."
        )
    return packed[triangle(size)][:, :, triangle(size)]


def _checked(one_body: Any, two_body: Any, constant: Any = 0.0) -> Integrals:
    """Validate arrays of integrals, and return them unpacked and symmetrized."""
    one_body, two_body = checked_array("one_body", one_body), checked_array("two_body", two_body)
    if np.iscomplexobj(one_body) or np.iscomplexobj(two_body):
        raise InputError("The integrals are complex. Only real ones are taken.")
    if one_body.ndim != 2 or not 0 < len(one_body) == len(one_body.T):
        raise InputError(f"one_body must be a square matrix, and has the shape {one_body.shape}.")
    two_body = _unpacked(two_body, len(one_body))
    two_body = (two_body + two_body.transpose(2, 3, 0, 1)) / 2  # This average leaves H unchanged.
    if not are_alike(one_body, one_body.T):
        raise InputError("one_body is not symmetric, so H is not Hermitian.")
    if not are_alike(two_body, two_body.transpose(1, 0, 2, 3)) and (pair := unphysical_pair(two_body)):
        raise InputError(
            f"two_body fits no repulsion between the orbitals {pair[0]} and {pair[1]} in chemists' notation "
            "(pq|rs). Turn physicists' ⟨pq|rs⟩ into that with transpose(0, 2, 1, 3), and OpenFermion's "
            "integrals with transpose(0, 3, 1, 2)."
        )
    if not are_alike(two_body, two_body.transpose(1, 0, 3, 2)):
        raise InputError("two_body has a (pq|rs) that differs from (qp|sr), so H is not Hermitian.")
    return Integrals(
        checks.real("The constant", constant),
        (one_body + one_body.T) / 2,
        (two_body + two_body.transpose(1, 0, 3, 2)) / 2,
    )


def _from_arrays(arrays: Sequence[Any], active: Active | None, electrons: ElectronCount | None) -> Problem:
    integrals = _checked(*arrays)
    size, notes = len(integrals.one_body), list[str]()
    if active is None:
        if np.count_nonzero(integrals.two_body) > MOST_ORBITALS**4:  # a lattice may be larger
            raise InputError(f"{size} orbitals are {TOO_MANY}")
        space = whole_space(spins_of(electrons, None, size), size)
    else:
        space = around_fermi_level(chosen_space(active, electrons, None, size), *integrals[1:], notes)
        integrals = frozen(*integrals, space)
    for note in notes:
        warn(f"The molecule: {note}.")
    return molecule_problem(integrals, space, "; ".join(["arrays of integrals", *notes]), in_hartree=None)


def _from_pyscf(source: Any, active: Active | None, electrons: ElectronCount | None) -> Problem:
    from pyscf import mcscf, scf

    is_cas, name = hasattr(source, "ncas"), type(source).__name__
    if not is_cas and (not isinstance(source, scf.hf.SCF) or hasattr(source, "cell")):
        raise InputError(
            f"Of PySCF's objects, a molecule's mean field or a CASCI is taken, and not a {name}."
        )
    if (orbitals := source.mo_coeff) is None:
        raise InputError(f"This {name} has no orbitals yet. Call its run() first.")
    if np.ndim(orbitals) != 2 or np.iscomplexobj(orbitals) or isinstance(source, scf.ghf.GHF):
        raise InputError(f"{name} has unrestricted or complex orbitals. Use RHF or ROHF.")
    size = orbitals.shape[1]
    if is_cas:
        if active is not None:
            raise InputError(f"This {name} has its own active space, so leave active out.")
        active = source.nelecas, source.ncas
        own = source.ncore + source.nelecas[0], source.ncore + source.nelecas[1]
        if electrons is not None:
            active = sum(spins_of(electrons, own, size)) - 2 * source.ncore, source.ncas
    else:
        own = getattr(source, "nelec", source.mol.nelec)
        if not source.converged:
            warn(f"This {name} has not converged, so its orbitals may be poor ones.")
    if active is None and size > MOST_ORBITALS:
        raise InputError(f"{size} orbitals are {TOO_MANY}")
    if active is None:
        space = whole_space(spins_of(electrons, own, size), size)
    else:
        space = chosen_space(active, electrons, own, size)
    if not is_cas and splits_a_shell(space, source.mo_energy):
        warn(f"The molecule: {SPLIT_SHELL}.")
    cas = source if is_cas else mcscf.CASCI(source, len(space.active), space.electrons, ncore=len(space.core))
    one_body, constant = cas.get_h1eff()
    integrals = _checked(one_body, cas.get_h2eff(), float(constant))
    description = f"PySCF's {name}"
    if hasattr(source, "with_solvent"):
        integrals = pyscf_sources.with_solvent(integrals, source, cas, space)
        description += ", with the solvent's reaction field frozen at its density"
    own_active = own[0] - len(space.core), own[1] - len(space.core)
    return _agreeing_with(source, integrals, space, own_active, description)


def _agreeing_with(
    source: Any, integrals: Integrals, space: ActiveSpace, own: Spins, description: str
) -> Problem:
    """Pose the problem with the source's total spin, and warn if it does not give the source's energy.

    `own` counts the source's active electrons of each spin. These numbers differ from `space.electrons` if
    the user has asked for other numbers.
    """
    solver, is_own = getattr(source, "fcisolver", None), space.electrons == own
    own = pyscf_sources.electrons_of_fixed_spin(solver, own)
    penalty = pyscf_sources.spin_penalty(integrals, own, solver)
    caveats = []
    if text := pyscf_sources.disagreement(source, integrals, own, penalty):
        warn(text)
        # Kohn-Sham orbitals are a usual basis for a CASCI, so its results need not repeat this warning.
        caveats = [] if pyscf_sources.is_density_functional(source) else [text]
    if is_own:
        space = space._replace(electrons=own)
    if is_own and penalty:
        integrals = pyscf_sources.with_spin_penalty(integrals, own, penalty)
        description += f", with levels of higher spin raised by {penalty:g} Ha for each unit of S²"
    return molecule_problem(integrals, space, description, caveats=tuple(caveats))


def molecule(source: Any, active: Active | None = None, electrons: ElectronCount | None = None) -> Problem:
    """Return a molecule's ground-state problem, with an ansatz of excitations on its Hartree-Fock state.

    Args:
        source: A PySCF mean-field calculation with restricted orbitals that has been run, or a CASCI or
            CASSCF object. It may also be the tuple (one_body, two_body, constant) of integrals in chemists'
            notation, which may describe a lattice model too.
        active: The numbers of electrons and of orbitals to keep around the Fermi level, as in PySCF's CASCI.
            The electrons may be two numbers, for spin up and spin down. Lower orbitals are frozen.
        electrons: The number of electrons in the whole molecule, or a pair of numbers for spin up and spin
            down. It is required if `source` is a tuple of integrals.

    Returns:
        A `Problem` with two qubits for each active orbital, in the Jordan-Wigner mapping.

    Example:
        This is the Hubbard model on two sites, with hopping 1 and repulsion 3.

        >>> import numpy as np
        >>> import vqite_qiskit as vq
        >>> one_body = np.array([[0.0, -1.0], [-1.0, 0.0]])
        >>> two_body = np.zeros((2, 2, 2, 2))
        >>> two_body[0, 0, 0, 0] = two_body[1, 1, 1, 1] = 3.0
        >>> problem = vq.molecule((one_body, two_body, 0.0), electrons=2)
        >>> problem.num_qubits
        4
        >>> round(problem.exact_energy, 6)
        -1.0
    """
    if isinstance(source, tuple | list) and len(source) in (2, 3):
        return _from_arrays(source, active, electrons)
    if any(kind.__module__.startswith("pyscf.") for kind in type(source).__mro__):
        return _from_pyscf(source, active, electrons)
    raise InputError(
        "source must be a PySCF mean field or CASCI, or (one_body, two_body, constant), not "
        f"{type(source).__name__}. vq.read_problem reads a file."
    )

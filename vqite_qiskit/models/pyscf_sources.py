"""The parts of a PySCF calculation other than its integrals: a solvent, a fixed total spin, and an energy.

The energy serves to check the Hamiltonian that is taken from the calculation. PySCF is an optional
dependency, so it is imported only inside the functions that need it.
"""

import copy
from math import comb
from typing import Any

import numpy as np

from ..problem.fermions.integrals import Integrals
from .active_space import ActiveSpace, Spins

# Energies within this many Hartree agree. PySCF's self-consistent loops converge at least ten times closer.
AGREEMENT = 1e-5
MOST_DETERMINANTS = 250_000  # Full CI of this size takes PySCF some seconds.
WRONG_SPIN = 0.1  # A state whose ⟨S²⟩ is this far from the wanted value has another spin.
# A spin penalty, which PySCF starts at 0.2 Hartree, is tried at this many values, each twice the last.
MOST_DOUBLINGS = 10


def generic_start(diagonal: np.ndarray) -> np.ndarray:
    """Return an initial vector for Davidson's method that overlaps every symmetry sector.

    PySCF starts from the lowest determinant, and never leaves that determinant's symmetry sector. The vector
    returned here is random, and weights the determinants by the rank of their energies on the `diagonal`.
    """
    ranks = np.argsort(np.argsort(diagonal.ravel(), kind="stable"))
    start = np.random.default_rng(0).normal(size=diagonal.size) / (1 + ranks)
    return np.asarray(start / np.linalg.norm(start))


def _lowest_level(integrals: Integrals, electrons: Spins, penalty: float = 0.0) -> tuple[float, float] | None:
    """Return the lowest energy of any symmetry and its ⟨S²⟩, or None if there are too many determinants.

    The `penalty` multiplies S² minus the least value that these electrons allow.
    """
    from pyscf import fci

    size = len(integrals.one_body)
    if comb(size, electrons[0]) * comb(size, electrons[1]) > MOST_DETERMINANTS:
        return None
    solver, arguments = fci.direct_spin1.FCI(), (integrals.one_body, integrals.two_body, size, electrons)
    solver.verbose, solver.max_cycle = 0, 300
    if penalty:
        solver = fci.addons.fix_spin(solver, shift=penalty)
    starts = None, generic_start(solver.make_hdiag(*arguments))
    energy, vector = min((solver.kernel(*arguments, ci0=own) for own in starts), key=lambda pair: pair[0])
    return float(energy) + integrals.constant, float(solver.spin_square(vector, size, electrons)[0])


def _has_run(source: Any) -> bool:
    return source.ci is not None if hasattr(source, "ncas") else source.mo_occ is not None


def _density(source: Any, space: ActiveSpace) -> np.ndarray:
    """Return the source's density matrix over atomic orbitals, summed over both spins.

    If the source has not run yet, return the density matrix of its reference determinant.
    """
    if not _has_run(source):
        filled = (source.mo_coeff[:, : len(space.core) + count] for count in space.electrons)
        return np.asarray(sum(orbitals @ orbitals.T for orbitals in filled))
    if np.ndim(source.e_tot):  # The solvent responds to one of several roots.
        return np.asarray(source.make_rdm1(ci=source.ci[source.with_solvent.state_id]))
    density = np.asarray(source.make_rdm1())
    return density.sum(axis=0) if density.ndim == 3 else density


def with_solvent(integrals: Integrals, source: Any, cas: Any, space: ActiveSpace) -> Integrals:
    """Return the integrals of `cas` with the solvent's reaction field added, frozen at the source's density.

    The solvent's energy is not linear in the density. It is replaced by its tangent, which is the field's
    potential plus a constant. The source's own state then keeps its energy.
    """
    # Several PySCF objects may share one solvent, which holds the field of the object that ran last. So the
    # field is computed again, on a copy of the solvent.
    solvent, density = copy.copy(source.with_solvent), _density(source, space)
    energy, field = (solvent.e, solvent.v) if solvent.frozen else solvent.kernel(density)
    constant = integrals.constant + energy - np.sum(field * density)
    constant += getattr(source, "scf_summary", {}).get("e_cds", 0.0)  # The SMD model adds a cavity energy.
    if (included := getattr(getattr(cas, "with_solvent", None), "v", None)) is not None:
        field = field - included  # A CAS with a solvent has that field in its integrals already.
    field = source.mo_coeff.T @ field @ source.mo_coeff
    constant += 2 * field.diagonal()[list(space.core)].sum()
    one_body = integrals.one_body + field[np.ix_(space.active, space.active)]
    return Integrals(float(constant), one_body, integrals.two_body)


def electrons_of_fixed_spin(solver: Any, electrons: Spins) -> Spins:
    """Return the spin-up and spin-down counts whose S_z equals the total spin that `fix_spin_` asked for.

    Return `electrons` unchanged if no spin was fixed, if their |S_z| is already at least that spin, or if
    their total cannot have that spin.
    """
    if getattr(solver, "ss_value", None) is None:
        return electrons
    unpaired, total = round(np.sqrt(1 + 4 * solver.ss_value) - 1), sum(electrons)
    if unpaired <= abs(electrons[0] - electrons[1]) or unpaired > total or (total + unpaired) % 2:
        return electrons
    return (total + unpaired) // 2, (total - unpaired) // 2


def _least_spin_square(electrons: Spins) -> float:
    spin = abs(electrons[0] - electrons[1]) / 2
    return spin * (spin + 1)


def spin_penalty(integrals: Integrals, electrons: Spins, solver: Any) -> float:
    """Return a coefficient of S² that is large enough to give the ground state the lowest possible spin.

    The result is zero if the solver fixes no spin, or if the ground state has that spin already. If there are
    too many determinants to check, the result is the solver's own penalty. If none of the values tried is
    large enough, the result is the largest one.
    """
    if not hasattr(solver, "ss_penalty"):
        return 0.0
    for penalty in (0.0, *(solver.ss_penalty * 2.0 ** np.arange(MOST_DOUBLINGS))):
        if (lowest := _lowest_level(integrals, electrons, penalty)) is None:
            return float(solver.ss_penalty)
        if lowest[1] < _least_spin_square(electrons) + WRONG_SPIN:
            break
    return float(penalty)


def with_spin_penalty(integrals: Integrals, electrons: Spins, penalty: float) -> Integrals:
    """Return the integrals of H + penalty × (S² - its lowest value).

    The levels with the lowest spin keep their energies. For N electrons, S² is N(4 - N)/4 minus the operator
    that exchanges the orbitals of two electrons.
    """
    same, total = np.eye(len(integrals.one_body)), sum(electrons)
    constant = total * (4 - total) / 4 - _least_spin_square(electrons)
    two_body = integrals.two_body - penalty * np.einsum("ps,qr->pqrs", same, same)
    return Integrals(integrals.constant + penalty * constant, integrals.one_body, two_body)


def _determinant_energy(integrals: Integrals, electrons: Spins) -> float:
    """Return the energy of the determinant in which the electrons of each spin fill the first orbitals."""
    up, down = (1.0 * (np.arange(len(integrals.one_body)) < count) for count in electrons)
    coulomb, exchange = np.einsum("ppqq->pq", integrals.two_body), np.einsum("pqqp->pq", integrals.two_body)
    repulsion = (up + down) @ coulomb @ (up + down) - up @ exchange @ up - down @ exchange @ down
    return float(integrals.constant + integrals.one_body.diagonal() @ (up + down) + repulsion / 2)


def _state_energy(integrals: Integrals, cas: Any) -> float | None:
    """Return the energy of the CAS's own state under these integrals, if it holds one plain CI vector."""
    if not isinstance(cas.ci, np.ndarray):
        return None
    one, two = cas.fcisolver.make_rdm12(cas.ci, cas.ncas, cas.nelecas)
    return float(integrals.constant + np.sum(integrals.one_body * one) + np.sum(integrals.two_body * two) / 2)


def is_density_functional(source: Any) -> bool:
    return hasattr(source, "xc")


def _dropped(source: Any) -> str:
    """Return a phrase that lists the features of the source that its Hamiltonian may fail to represent."""
    solver, found = getattr(source, "fcisolver", None), []
    if is_density_functional(source):
        found.append("the exchange-correlation functional")
    if getattr(source, "scf_summary", {}).get("dispersion"):
        found.append("the dispersion correction")
    if hasattr(source, "with_solvent"):
        found.append("the solvent's response to another state")
    if solver is None:
        occupations = np.asarray(source.mo_occ)
        if (np.diff(occupations) > 0).any() or (occupations % 1).any():
            found.append("occupations that are fractional or skip an orbital")
    elif source.mol.symmetry:
        found.append("the restriction to one symmetry of the point group")
    if solver is not None:
        found.append("the choice of a state above the lowest, which PySCF's solver may make unasked")
    return " or ".join(found) or "a term of the energy that is not in its integrals"


def disagreement(source: Any, integrals: Integrals, electrons: Spins, penalty: float) -> str | None:
    """Return a warning if the integrals do not reproduce the source's energy, and otherwise None.

    A mean field's energy is compared with the energy of its determinant. A CAS's energy is compared with the
    lowest level of its active `electrons`, or with the energy of its own state if there are too many
    determinants. The result is also None if no comparison is possible.
    """
    if not _has_run(source) or not 0 <= min(electrons) <= max(electrons) <= len(integrals.one_body):
        return None
    held = float(np.min(getattr(source, "e_states", source.e_tot)))
    ours: float | None
    if not hasattr(source, "ncas"):
        what, ours = "its determinant", _determinant_energy(integrals, electrons)
    elif lowest := _lowest_level(integrals, electrons, penalty):
        what, ours = "the ground state", lowest[0]
    else:
        what, ours = "its state", _state_energy(integrals, source)
    if ours is None or abs(ours - held) <= AGREEMENT:
        return None
    has_fixed_spin = hasattr(getattr(source, "fcisolver", None), "ss_penalty")
    return (
        f"PySCF's {type(source).__name__} has the energy {held:.6f} Ha, but under the Hamiltonian that is "
        f"taken from it, {what} has {ours:.6f} Ha. That Hamiltonian drops {_dropped(source)}."
    ) + (" Both states have the total spin that fix_spin_ asked for." if has_fixed_spin else "")

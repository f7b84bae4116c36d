"""Builds problems of electrons: H, the electron numbers, a reference state and an ansatz that keeps them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..errors import InputError
from ..problem.adaptive import Adaptive
from ..problem.encodings import Electrons
from ..problem.fermions.determinants import reference_state
from ..problem.fermions.jordan_wigner import FermionTerm, jordan_wigner
from ..problem.fermions.particle_numbers import Filling, Species, blocked
from ..problem.hamiltonian import pauli_sum
from ..problem.problem import Problem, posed
from ..problem.provenance import Provenance
from .active_space import ActiveSpace
from .spins import MOST_QUBITS, Edges, bonds_of

MOST_PARAMETERS = 500  # So many parameters can describe any state of 12 qubits with fixed electron numbers.
ElectronCount = int | Sequence[int]


def filling_of(electrons: ElectronCount, species: Species) -> Filling:
    """Return the number of electrons of each species, from the user's argument `electrons`.

    The argument is the pair of numbers with spin up and down, or their sum. A sum is split as evenly as
    possible between the two spins.
    """
    if isinstance(electrons, Sequence | np.ndarray) and not isinstance(electrons, str):
        if len(electrons) != 2:
            raise InputError(f"electrons must be one number, or two for spin up and down, not {electrons!r}.")
        if len(species) != 2:
            raise InputError(
                "H does not show which modes have which spin, or does not conserve it. Give electrons as "
                "one number."
            )
        counts = tuple(checks.count("electrons", count, 0) for count in electrons)
    else:
        total = checks.count("electrons", electrons, 0)
        counts = (total - total // 2, total // 2) if len(species) == 2 else (total,)
    filling, room = Filling(species, counts), species[0].bit_count()
    if max(counts) > room:
        raise InputError(
            f"There is room for {room} electrons{' of each spin' * (len(species) - 1)}, and not for "
            f"{filling}."
        )
    return filling


def default_ansatz(provenance: Provenance) -> Adaptive:
    return Adaptive(provenance.reference, "excitations", max_parameters=MOST_PARAMETERS)


def electron_problem(
    operator: SparsePauliOp,
    filling: Filling,
    description: str,
    *,
    in_hartree: bool,
    reference: str | None = None,
    space: ActiveSpace | None = None,
    caveats: tuple[str, ...] = (),
) -> Problem:
    """Return the problem of these electrons, with an ansatz that grows by excitations of the `reference`."""
    if reference is None:
        state = reference_state(pauli_sum(operator, "The Hamiltonian"), filling)
        reference = format(state, f"0{operator.num_qubits}b")
    electrons = Electrons(*filling, in_hartree, caveats=caveats)
    if space is not None:
        electrons = replace(electrons, orbitals=space.orbitals, core=space.core, active=space.active)
    provenance = Provenance(description, "excitations", reference, electrons)
    return posed(operator, provenance, default_ansatz(provenance))


def hubbard(
    sites: int,
    hopping: float = 1.0,
    interaction: float = 4.0,
    electrons: ElectronCount | None = None,
    periodic: bool = False,
    edges: Edges | None = None,
) -> Problem:
    """Return the Hubbard model, H = -hopping Σ (c†ᵢc_j + c†_jcᵢ) + interaction Σ nᵢ↑ nᵢ↓, at a fixed filling.

    By the Jordan-Wigner mapping, site i is qubit i for spin up, and qubit sites + i for spin down.

    Args:
        sites: The number of sites. The problem has twice as many qubits.
        hopping: The amplitude t on each bond, for both spins.
        interaction: The energy U of two electrons on one site. A negative U is attractive.
        electrons: The numbers with spin up and down, or their sum. The default is one electron per site.
        periodic: Whether the chain closes to a ring. A ring of two sites has its bond only once.
        edges: The bonds to use in place of a chain: pairs of sites, a graph, a `CouplingMap` or a backend.

    Returns:
        A `Problem` whose adaptive ansatz grows by excitations that keep the number of electrons of each spin.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.hubbard(2, interaction=4.0)
        >>> problem.num_qubits, problem.electrons, round(float(problem.exact_energy), 4)
        (4, (1, 1), -0.8284)
    """
    if (size := checks.count("sites", sites, 2)) > MOST_QUBITS // 2:
        raise InputError(f"{size} sites are more than the limit of {MOST_QUBITS // 2}.")
    t, u = checks.real("hopping", hopping), checks.real("interaction", interaction)
    filling = filling_of(size if electrons is None else electrons, blocked(2 * size))
    terms: list[FermionTerm] = [
        (((i, True), (i, False), (size + i, True), (size + i, False)), u) for i in range(size)
    ]
    bonds = bonds_of(size, periodic, edges)
    for i, j in [*bonds, *(bond[::-1] for bond in bonds)]:
        terms += [(((first + i, True), (first + j, False)), -t) for first in (0, size)]
    description = f"the Hubbard model on {size} sites and {len(bonds)} bonds, with t = {t:g} and U = {u:g}"
    return electron_problem(jordan_wigner(terms, 2 * size), filling, description, in_hartree=False)

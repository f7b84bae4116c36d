"""Defines `lattice`, which chooses an ansatz for spins, and decides when a chain gets staircases."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..errors import InputError
from ..measurement.wires import MOST_WHOLE
from ..models.conserved import AXES, conserves
from ..models.electrons import default_ansatz
from ..models.staircases import chain_of
from ..problem.encodings import Electrons
from ..problem.hamiltonian import PauliSum, pauli_sum
from ..problem.problem import LayeredProblem, Problem, system_of
from ..problem.provenance import provenance_of
from ..problem.sectors import SpinSector, Symmetry
from ..tasks.lattice_choice import choice_for
from ..tasks.staircase_choice import staircases_for

MOST_LAYERS = 100
SHAPES = ("staircase", "brickwork")


def _is_whole(value: Any) -> bool:
    return isinstance(value, int | float | np.integer) and not isinstance(value, bool) and value % 1 == 0


def _checked_sector(terms: PauliSum, magnetization: Any, parity: Any) -> SpinSector:
    size, sector = terms.num_qubits, []
    everything = (1 << size) - 1
    if magnetization is not None:
        if not _is_whole(magnetization) or abs(magnetization) > size or (magnetization + size) % 2:
            raise InputError(
                f"magnetization is the sum of Z over {size} spins, so it must be one of {-size}, {2 - size}, "
                f"…, {size}, and not {magnetization!r}."
            )
        sector.append((Symmetry("Z", everything), int(magnetization)))
    if not isinstance(parity, Mapping | None):
        raise InputError(f'parity must map an axis to +1 or -1, as in {{"X": -1}}, and not be {parity!r}.')
    for axis, sign in (parity or {}).items():
        if not _is_whole(sign) or abs(sign) != 1:
            raise InputError(f"parity[{axis!r}] must be +1 or -1, not {sign!r}.")
        sector.append(
            (Symmetry(checks.choice("axis of parity", axis, list(AXES)), everything, True), int(sign))
        )
    for symmetry, _ in sector:
        if not conserves(terms, symmetry):
            raise InputError(f"H does not conserve {symmetry.name(size)}, so it has no such sector.")
    if magnetization is not None and abs(magnetization) == size:
        raise InputError(
            f"The sector with magnetization {magnetization} has one state, so there is no search."
        )
    return tuple(sector)


def _sector_of_electrons(hamiltonian: Any) -> SpinSector:
    """Return the sector with the numbers of electrons that H's model or file names, if it names any."""
    if not isinstance(named := provenance_of(hamiltonian).encoding, Electrons):
        return ()
    counted = zip(named.species, named.counts, strict=True)
    return tuple((Symmetry("Z", mask), mask.bit_count() - 2 * count) for mask, count in counted)


def lattice(
    hamiltonian: SparsePauliOp,
    layers: int | None = None,
    *,
    magnetization: int | None = None,
    parity: Mapping[str, int] | None = None,
    shape: str | None = None,
) -> Problem:
    """Choose a start state and an ansatz for a spin Hamiltonian, as `ground_state` does for a bare one.

    The choice follows from the bonds and symmetries of H, and from a classical trial. The start is a
    mean-field state, another product state, or dimers (Bell pairs on disjoint bonds). One of the choices is
    the Hamiltonian variational ansatz of Wecker et al., arXiv:1507.08969.

    Staircases on more than 16 spins, and any ansatz for terms on three or more spins, begin with the angles
    that the trial has optimized. Every other ansatz begins at its start state.

    Args:
        hamiltonian: An operator on any graph whose terms each act on one or two spins, or an operator on a
            chain or ladder with any short terms.
        layers: The number of layers of two-qubit gates, or of staircases. With None, the ansatz starts
            shallow, and `ground_state` adds layers for as long as they pay off.
        magnetization: The sum of Z over all spins, in the sector to stay in.
        parity: For an axis such as "X", the product of that Pauli operator over all spins in that sector.
        shape: "staircase" for gates one after another along a chain, which can hold long correlations, or
            "brickwork" for parallel layers, which are cheap to search with shots. By default a long chain
            gets staircases from `ground_state` on the backend "exact", and otherwise brickwork.

    Returns:
        A `Problem` with the chosen ansatz and initial parameters.

    Example:
        >>> import vqite_qiskit as vq
        >>> triplet = vq.ground_state(vq.lattice(vq.xxz(4), magnetization=2), backend="exact")
        >>> round(triplet.energy, 3), round(triplet.lowest_energy, 3)
        (-3.828, -6.464)
    """
    terms = pauli_sum(hamiltonian, "The Hamiltonian")
    if not terms.paulis:
        raise InputError("The Hamiltonian is a mere constant, so it has no lattice.")
    if layers is not None and (layers := checks.count("layers", layers)) > MOST_LAYERS:
        raise InputError(f"layers = {layers} is above the limit of {MOST_LAYERS}.")
    shape = None if shape is None else checks.choice("shape", shape, SHAPES)
    sector = _checked_sector(terms, magnetization, parity)
    widest = max(terms.paulis, key=lambda pauli: len(pauli.qubits))
    has_wide_terms, is_long = len(widest.qubits) > 2, terms.num_qubits > MOST_WHOLE
    if not (has_wide_terms or (is_long and shape == "staircase")):
        deepest, layering, start = choice_for(terms, layers, sector, shape)
        may_change = is_long and shape is None and layers is None
        return LayeredProblem(hamiltonian, deepest, replace(layering, has_open_shape=may_change), start)
    if has_wide_terms and (shape == "brickwork" or chain_of(terms) is None):
        raise InputError(
            f"vq.lattice takes terms on one or two spins, except for staircases on a chain, and H has "
            f"{widest}. Give it an ansatz of your own, or vq.Adaptive()."
        )
    if chain_of(terms) is None:
        raise InputError(
            f'Above {MOST_WHOLE} spins, staircases need a chain or a ladder. Use shape="brickwork".'
        )
    return LayeredProblem(
        hamiltonian, *staircases_for(terms, sector or _sector_of_electrons(hamiltonian), layers, None)
    )


def is_long_chain(hamiltonian: Any) -> bool:
    """Tell whether H is a chain or ladder of spins or electrons that staircases suit better than the rest."""
    terms, provenance = pauli_sum(hamiltonian, "The Hamiltonian"), provenance_of(hamiltonian)
    is_plain = provenance.encoding is None and provenance.reference is None
    return (
        terms.num_qubits > MOST_WHOLE
        and any(pauli.x for pauli in terms.paulis)
        and (is_plain or (isinstance(provenance.encoding, Electrons) and terms.only_hops))
        and chain_of(terms) is not None
    )


def _at_best_depth(problem: Problem) -> Problem:
    system = system_of(problem)
    assert system.layering is not None and system.deepest is not None
    layering = system.layering.from_size(system.layering.sizes[-1])
    return LayeredProblem(problem.hamiltonian, system.deepest, layering, layering.restarts[0])


def as_staircases(problem: Any, max_cz: int | None) -> Problem | None:
    """Return the staircases with which a search without shots begins, or None if it keeps the user's ansatz.

    A long chain gets them wherever the user has left the ansatz and its initial parameters to us.
    """
    hamiltonian, sector = problem, SpinSector()
    if isinstance(problem, Problem):
        system, hamiltonian = system_of(problem), problem.hamiltonian
        if (layering := system.layering) is not None:
            if not (layering.is_open and isinstance(problem, LayeredProblem) and problem.has_its_start):
                return None
            if layering.is_trained and max_cz is None:
                return _at_best_depth(problem)
            if not (layering.is_trained or layering.has_open_shape):
                return None
            sector = layering.sector
        elif not isinstance(system.encoding, Electrons) or problem.ansatz != default_ansatz(
            system.provenance
        ):
            return None
        if not system.hamiltonian.is_constant_and_hermitian:
            return None
    if (
        not (sector or is_long_chain(hamiltonian))
        or chain_of(terms := pauli_sum(hamiltonian, "The Hamiltonian")) is None
    ):
        return None
    choice = staircases_for(terms, sector or _sector_of_electrons(hamiltonian), None, max_cz)
    return _at_best_depth(LayeredProblem(hamiltonian, *choice))

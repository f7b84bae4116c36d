"""Hamiltonians of spin models, and ansätze for those models."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

from qiskit.circuit import ParameterVector, QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..errors import InputError, warn
from ..problem.graphs import in_rounds, places_in_line
from .networks import network_of

MOST_QUBITS = 1000
# Edges are given as pairs of sites, a rustworkx or NetworkX graph, a `CouplingMap`, or a backend.
Edges = Any


def _sites(num_qubits: int, least: int = 1) -> int:
    if (sites := checks.count("The number of qubits", num_qubits, least)) > MOST_QUBITS:
        raise InputError(f"{sites} qubits are more than the limit of {MOST_QUBITS}.")
    return sites


def _pairs_of(edges: Edges, sites: int) -> list[Any]:
    if (network := network_of(edges)) is None:
        if not isinstance(edges, Iterable) or isinstance(edges, str):
            raise InputError(
                f"edges must list pairs, or be a graph, a coupling map or a backend, not {edges!r:.60}."
            )
        return list(edges)
    if len(network.vertices) > sites:
        raise InputError(f"edges is a graph of {len(network.vertices)} sites, and the model has {sites}.")
    weights = (kept.get("weight") if isinstance(kept, dict) else kept for *_, kept in network.edges)
    if any(isinstance(weight, Real) and weight != 1 for weight in weights):
        warn("The graph's weights are not used: every bond gets the same strength.")
    place = {vertex: vertex if network.is_numbered else i for i, vertex in enumerate(network.vertices)}
    return [(place[first], place[second]) for first, second, _ in network.edges]


def bonds_of(sites: int, periodic: bool, edges: Edges | None) -> list[list[int]]:
    """Return the bonds as pairs of sites: the given `edges`, or else those of a chain or a ring.

    If every edge is listed in both directions, as in a coupling map, each edge counts once.
    """
    if edges is None:
        if periodic and sites == 2:
            warn(
                "A ring of two sites has its bond once, as the open chain does. Double its strength for two."
            )
        ring = [[sites - 1, 0]] if periodic and sites > 2 else []
        return [[site, site + 1] for site in range(sites - 1)] + ring
    if periodic:
        raise InputError("Give either periodic=True or edges, not both.")
    bonds = []
    for edge in _pairs_of(edges, sites):
        bond = [
            checks.count("A site of an edge", site, 0)
            for site in (edge if isinstance(edge, Iterable) else [edge])
        ]
        if len(bond) != 2 or bond[0] == bond[1] or max(bond) >= sites:
            raise InputError(f"The edge {bond} must join two different sites from 0 to {sites - 1}.")
        bonds.append(bond)
    listed = {(first, second) for first, second in bonds}
    if len(listed) == len(bonds) and all((second, first) in listed for first, second in listed):
        return [bond for bond in bonds if bond[0] < bond[1]]
    seen = set()
    for bond in bonds:
        if frozenset(bond) in seen:
            raise InputError(f"The edge {bond} is listed twice, and others only once.")
        seen.add(frozenset(bond))
    return bonds


def _model(num_qubits: int, periodic: bool, edges: Edges | None, **strengths: float) -> SparsePauliOp:
    """Return the Hamiltonian with each keyword's Pauli string on every site (one letter) or bond (two)."""
    sites = _sites(num_qubits)
    places = {1: [[site] for site in range(sites)], 2: bonds_of(sites, periodic, edges)}
    terms = [(name, at, value) for name, value in strengths.items() if value for at in places[len(name)]]
    return SparsePauliOp.from_sparse_list(terms, sites)


def tfim(
    num_qubits: int,
    coupling: float = 1.0,
    field: float = 1.0,
    *,
    periodic: bool = False,
    edges: Edges | None = None,
) -> SparsePauliOp:
    """Return the Hamiltonian of the transverse-field Ising model, H = -coupling Σ ZZ - field Σ X.

    Args:
        num_qubits: The number of spins.
        coupling: The coupling J on each bond. It is ferromagnetic if positive.
        field: The transverse field on each spin. A long chain is critical where the field equals the
            coupling.
        periodic: Whether the chain closes to a ring. A ring of two spins has only one bond.
        edges: The bonds to use in place of a chain: pairs of spins, a graph, a `CouplingMap` or a backend.

    Returns:
        The Hamiltonian as a `SparsePauliOp`, without the terms whose coefficient is zero.

    Example:
        >>> import vqite_qiskit as vq
        >>> hamiltonian = vq.tfim(2, field=0.5)
        >>> hamiltonian.paulis.to_labels()
        ['ZZ', 'IX', 'XI']
        >>> hamiltonian.coeffs.real.tolist()
        [-1.0, -0.5, -0.5]
    """
    return mixed_field_ising(num_qubits, coupling, field, 0.0, periodic=periodic, edges=edges)


def mixed_field_ising(
    num_qubits: int,
    coupling: float = 1.0,
    field: float = 1.0,
    longitudinal: float = 0.5,
    *,
    periodic: bool = False,
    edges: Edges | None = None,
) -> SparsePauliOp:
    """Return the Ising Hamiltonian in a tilted field, H = -coupling Σ ZZ - field Σ X - longitudinal Σ Z.

    Args:
        num_qubits: The number of spins.
        coupling: The coupling J on each bond. It is ferromagnetic if positive.
        field: The transverse field, along X, which flips spins.
        longitudinal: The longitudinal field, along Z, which favours |0⟩ if positive.
        periodic: Whether the chain closes to a ring. A ring of two spins has only one bond.
        edges: The bonds to use in place of a chain: pairs of spins, a graph, a `CouplingMap` or a backend.

    Returns:
        The Hamiltonian as a `SparsePauliOp`, without the terms whose coefficient is zero.

    Example:
        >>> import vqite_qiskit as vq
        >>> hamiltonian = vq.mixed_field_ising(2, longitudinal=0.25)
        >>> hamiltonian.paulis.to_labels()
        ['ZZ', 'IX', 'XI', 'IZ', 'ZI']
        >>> hamiltonian.coeffs.real.tolist()
        [-1.0, -1.0, -1.0, -0.25, -0.25]
    """
    zz, x = checks.real("coupling", coupling), checks.real("field", field)
    return _model(num_qubits, periodic, edges, ZZ=-zz, X=-x, Z=-checks.real("longitudinal", longitudinal))


def xxz(
    num_qubits: int,
    coupling: float = 1.0,
    anisotropy: float = 1.0,
    field: float = 0.0,
    *,
    periodic: bool = False,
    edges: Edges | None = None,
) -> SparsePauliOp:
    """Return the Hamiltonian of the XXZ model, H = coupling Σ (XX + YY + anisotropy ZZ) - field Σ Z.

    Args:
        num_qubits: The number of spins.
        coupling: The coupling J on each bond. It is antiferromagnetic if positive.
        anisotropy: The anisotropy Δ. A value of 1 gives the Heisenberg model. On a chain, a value of 0 gives
            free fermions.
        field: The field along Z, which favours |0⟩ if positive.
        periodic: Whether the chain closes to a ring. A ring of two spins has only one bond.
        edges: The bonds to use in place of a chain: pairs of spins, a graph, a `CouplingMap` or a backend.

    Returns:
        The Hamiltonian as a `SparsePauliOp`, without the terms whose coefficient is zero.

    Example:
        >>> import vqite_qiskit as vq
        >>> hamiltonian = vq.xxz(2, anisotropy=0.5)
        >>> hamiltonian.paulis.to_labels()
        ['XX', 'YY', 'ZZ']
        >>> hamiltonian.coeffs.real.tolist()
        [1.0, 1.0, 0.5]
    """
    xy = checks.real("coupling", coupling)
    zz = xy * checks.real("anisotropy", anisotropy)
    return _model(num_qubits, periodic, edges, XX=xy, YY=xy, ZZ=zz, Z=-checks.real("field", field))


def append_bricks(
    circuit: QuantumCircuit, gates: Sequence[tuple[str, Sequence[int]]], angles: Sequence[Any]
) -> None:
    """Append a Pauli rotation for each angle. Each of the `gates` is a pair of Pauli letters and qubits."""
    for (letters, qubits), angle in zip(gates, angles, strict=True):
        if len(set(letters)) == 1:
            getattr(circuit, f"r{letters.lower()}")(angle, *qubits)
        else:
            circuit.append(PauliEvolutionGate(SparsePauliOp(letters[::-1], 0.5), angle), qubits)


def bonds_in_rounds(sites: int, bonds: Sequence[Sequence[int]]) -> list[int]:
    """Return the indices of the bonds, in an order that a device can run in few parallel rounds.

    On a chain, the even bonds come first and the odd bonds follow.
    """
    return [bond for members in in_rounds(bonds, places_in_line(sites, bonds)) for bond in members]


def brickwork_ansatz(
    num_qubits: int, layers: int = 2, *, periodic: bool = False, edges: Edges | None = None
) -> QuantumCircuit:
    """Return a shallow ansatz on |+…+⟩, whose depth does not grow with the size of the lattice.

    A layer applies RZZ to every bond and then RX to every qubit, and its parameters are in that order too.
    This is the Ising model's Hamiltonian variational ansatz (Wecker et al., arXiv:1507.08969), with a
    separate angle for each gate.

    Args:
        num_qubits: The number of spins.
        layers: The number of layers. Each layer carries correlations one bond further.
        periodic: Whether the chain closes to a ring. A ring of two spins has only one bond.
        edges: The bonds to use in place of a chain: pairs of spins, a graph, a `CouplingMap` or a backend.

    Returns:
        A `QuantumCircuit` in which each layer has one parameter for each bond and one for each qubit.

    Example:
        >>> import vqite_qiskit as vq
        >>> vq.brickwork_ansatz(4, layers=2).num_parameters
        14
    """
    sites, layers = _sites(num_qubits, 2), checks.count("layers", layers)
    bonds = bonds_of(sites, periodic, edges)
    if (size := layers * (len(bonds) + sites)) > 1_000_000:
        raise InputError(f"{layers} layers would have {size} parameters, and the limit is a million.")
    gates = [("ZZ", bond) for bond in bonds] + [("X", [site]) for site in range(sites)]
    order = [*bonds_in_rounds(sites, bonds), *range(len(bonds), len(gates))]
    circuit, angles = QuantumCircuit(sites, name="brickwork"), ParameterVector("θ", size)
    circuit.h(range(sites))
    for first in range(0, size, len(gates)):
        append_bricks(circuit, [gates[i] for i in order], [angles[first + i] for i in order])
    return circuit


def sequential_ansatz(num_qubits: int, layers: int = 1) -> QuantumCircuit:
    """Return the sequential ansatz on |+…+⟩ of Zhang et al. (arXiv:2605.20378).

    A layer applies RXX, RYY and RZZ to each bond from (N-1, N-2) down to (1, 0), and then RX and RZ to every
    qubit. The first layer lacks three gates that would make the matrix M of McLachlan's equations singular.

    Args:
        num_qubits: The number of spins N, on an open chain.
        layers: The number of layers. More layers reach more entangled states, and cost more shots.

    Returns:
        A `QuantumCircuit` with 5N - 6 parameters in the first layer and 5N - 3 in each further layer.

    Example:
        >>> import vqite_qiskit as vq
        >>> vq.sequential_ansatz(4).num_parameters
        14
        >>> vq.sequential_ansatz(4, layers=2).num_parameters
        31
    """
    sites, layers = _sites(num_qubits, 2), checks.count("layers", layers)
    if (size := layers * (5 * sites - 3) - 3) > 1_000_000:
        raise InputError(f"{layers} layers would have {size} parameters, and the limit is a million.")
    top = sites - 1
    layer: list[tuple[str, tuple[int, ...]]] = []
    layer += [(gate, (q, q - 1)) for q in range(top, 0, -1) for gate in ("rxx", "ryy", "rzz")]
    layer += [(gate, (q,)) for gate in ("rx", "rz") for q in range(sites)]
    redundant = [("rxx", (top, top - 1)), ("rzz", (top, top - 1)), ("rx", (top,))]
    gates = [gate for gate in layer if gate not in redundant] + layer * (layers - 1)
    circuit = QuantumCircuit(sites, name="sequential")
    circuit.h(range(sites))
    for (gate, qubits), angle in zip(gates, ParameterVector("θ", size), strict=True):
        getattr(circuit, gate)(angle, *qubits)
    return circuit

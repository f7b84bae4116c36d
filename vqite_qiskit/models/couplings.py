"""What a Hamiltonian of spins shows of itself: its bonds, its symmetries and its mean field."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np
import rustworkx as rx

from ..problem.graphs import colour_classes, in_rounds, incidence, places_in_line
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from .mean_field import is_real, mean_field

Bond = tuple[int, ...]
AXES = "XYZ"
FAINT = 0.01  # of the strongest bond at its ends; a weaker one gets no gate, and no say in the mean field
# At length, nor does a bond get one if two others, each this many times as strong, join its ends.
BYPASSED = 1.3
MOST_NEIGHBOURS = 6  # that a site has gates with, as on a triangular lattice
ROUNDING = 1e-9  # of the norm of H
DIGITS = 6  # to which the strengths of bonds and the energies of mean fields are told apart
WORTH_BEING_REAL = 0.01  # of the mean field's energy, since a real state needs under half the parameters
TOTAL_SPIN = "the total spin"


def parity_name(axis: str) -> str:
    return f"the parity Π{axis}"


def total_name(axis: str) -> str:
    return f"the total Σ{axis}"


def _only(hamiltonian: PauliSum, kept: list[bool]) -> PauliSum:
    paulis = tuple(pauli for pauli, is_kept in zip(hamiltonian.paulis, kept, strict=True) if is_kept)
    return replace(hamiltonian, paulis=paulis, coefficients=hamiltonian.coefficients[kept])


def _renamed(hamiltonian: PauliSum, axes: str) -> PauliSum:
    names = str.maketrans(axes, AXES)
    paulis = tuple(Pauli.on(pauli.letters.translate(names), pauli.qubits) for pauli in hamiltonian.paulis)
    return replace(hamiltonian, paulis=paulis)


def _conserves_total(hamiltonian: PauliSum, axis: str) -> bool:
    commutator: dict[Pauli, float] = defaultdict(float)
    for pauli, value in zip(hamiltonian.paulis, hamiltonian.coefficients, strict=True):
        for qubit in pauli.qubits:
            phase, product = pauli.times(Pauli.on(axis, [qubit]))
            commutator[product] += phase.imag * value
    return all(abs(value) <= ROUNDING * hamiltonian.norm for value in commutator.values())


class Couplings:
    """Of an H whose terms lie on one or two sites.

    Attributes:
        hamiltonian: With its axes renamed in turn, if that makes it real or lowers a real mean field.
        is_real: Whether H and its mean field are both real then.
        axes: The user's names for X, Y and Z.
        spins: The Bloch vectors of the mean field.
        terms: The coefficients on each site and pair, by their letters.
        bonds: Those that get gates, in their order along the lattice.
    """

    def __init__(self, hamiltonian: PauliSum, *, is_long: bool) -> None:
        self.size, self.is_long = hamiltonian.num_qubits, is_long
        self.strengths = strengths = self._strengths(hamiltonian)
        is_felt = [len(pauli.qubits) == 1 or pauli.qubits in strengths for pauli in hamiltonian.paulis]
        felt = _only(hamiltonian, is_felt)
        frames = [axes for axes in (AXES, "YZX", "ZXY") if is_real(_renamed(hamiltonian, axes))]
        fields = {axes: mean_field(_renamed(felt, axes)) for axes in frames}
        free = mean_field(felt, may_be_real=False)
        good = (
            axes for axes, field in fields.items() if field.energy <= free.energy * (1 - WORTH_BEING_REAL)
        )
        frame = min(good, key=lambda axes: round(fields[axes].energy, DIGITS), default=None)
        self.is_real, self.axes = frame is not None, frame or AXES
        self.hamiltonian = _renamed(hamiltonian, self.axes)
        self.spins = (fields[frame] if frame else free).spins
        self.terms: dict[Bond, dict[str, float]] = defaultdict(dict)
        for pauli, value in zip(self.hamiltonian.paulis, hamiltonian.coefficients.tolist(), strict=True):
            self.terms[pauli.qubits][pauli.letters] = value
        bonds = self._gated()
        self.places = places_in_line(self.size, bonds)
        self.bonds = sorted(bonds, key=lambda bond: sorted(self.places[list(bond)].tolist(), reverse=True))

    @staticmethod
    def _strengths(hamiltonian: PauliSum) -> dict[Bond, float]:
        """Of the bonds that are not faint, in units of the strongest."""
        sums: dict[Bond, float] = defaultdict(float)
        peaks = np.zeros(hamiltonian.num_qubits)
        for pauli, value in zip(hamiltonian.paulis, hamiltonian.coefficients, strict=True):
            if len(pauli.qubits) == 2:
                sums[pauli.qubits] += abs(value)
                np.maximum.at(peaks, list(pauli.qubits), sums[pauli.qubits])
        return {
            bond: round(float(strength / peaks.max()), DIGITS)
            for bond, strength in sorted(sums.items())
            if strength >= FAINT * peaks[list(bond)].min()
        }

    def _gated(self) -> list[Bond]:
        """The strongest first, so that a dense H keeps those that matter most."""
        of_site: list[dict[int, float]] = [{} for _ in range(self.size)]
        for (a, b), strength in self.strengths.items():
            of_site[a][b] = of_site[b][a] = strength
        kept, degrees = list[Bond](), Counter[int]()
        for a, b in sorted(self.strengths, key=lambda bond: (-self.strengths[bond], bond[1] - bond[0])):
            detours = (min(of_site[a][c], of_site[b][c]) for c in of_site[a].keys() & of_site[b].keys())
            is_bypassed = self.is_long and max(detours, default=0) > BYPASSED * of_site[a][b]
            if not is_bypassed and max(degrees[a], degrees[b]) < MOST_NEIGHBOURS:
                kept.append((a, b))
                degrees.update((a, b))
        return kept

    @cached_property
    def parities(self) -> list[str]:
        """The axes along which the product of all spins is conserved."""
        strings = {axis: Pauli.on(axis * self.size, range(self.size)) for axis in AXES}
        return [axis for axis in AXES if all(map(strings[axis].commutes, self.hamiltonian.paulis))]

    @cached_property
    def totals(self) -> list[str]:
        """The axes along which their sum is."""
        return [axis for axis in self.parities if _conserves_total(self.hamiltonian, axis)]

    @cached_property
    def is_chain(self) -> bool:
        """Or a ring, or several."""
        return max(Counter(site for bond in self.bonds for site in bond).values(), default=0) <= 2

    @cached_property
    def ising_axis(self) -> str:
        """X or Z, if all bonds couple that component alone."""
        coupled = {letter for bond in self.bonds for letters in self.terms[bond] for letter in letters}
        return coupled.pop() if coupled in ({"X"}, {"Z"}) else ""

    def symmetries(self, parities: str = AXES, totals: str = AXES) -> list[str]:
        """Those of H along these axes, by the user's names."""
        name = dict(zip(AXES, self.axes, strict=True))
        sums = sorted(total_name(name[axis]) for axis in self.totals if axis in totals)
        products = sorted(parity_name(name[axis]) for axis in self.parities if axis in parities)
        return ([TOTAL_SPIN] if len(sums) == len(AXES) else sums) + products

    def polarized(self, axis: str) -> np.ndarray:
        """±1 for each site, in the lowest product of eigenstates along an axis."""
        along = _only(self.hamiltonian, [set(pauli.letters) == {axis} for pauli in self.hamiltonian.paulis])
        if not along.paulis:
            return np.ones(self.size)
        return np.where(mean_field(along).spins[:, AXES.index(axis)] < 0, -1.0, 1.0)

    def in_rounds(self, bonds: list[Bond]) -> list[list[Bond]]:
        """In few sets, within which no two share a site."""
        if not bonds:
            return []
        found = [[bonds[i] for i in members] for members in in_rounds(bonds, self.places)]
        graph = rx.PyGraph()
        graph.extend_from_edge_list([(a, b) for a, b in bonds])
        if rx.is_bipartite(graph):  # which needs no more rounds than a site has bonds
            colours = rx.graph_bipartite_edge_color(graph)
            rounds = [
                [bond for i, bond in enumerate(bonds) if colours[i] == c] for c in set(colours.values())
            ]
            return min(found, rounds, key=len)
        return found

    @cached_property
    def sides(self) -> list[list[int]]:
        """Sets of sites with no bond within one, the largest first. Most lattices have two."""
        graph = rx.PyGraph()
        graph.add_nodes_from(range(self.size))
        graph.add_edges_from_no_data([(a, b) for a, b in self.bonds])
        if (colours := rx.two_color(graph)) is None:
            members = incidence(self.bonds, self.size)
            found = colour_classes(members.T @ members, np.argsort(self.places).tolist())
        else:
            found = [[site for site in range(self.size) if colours[site] == side] for side in (0, 1)]
        return sorted(found, key=len, reverse=True)

    @cached_property
    def dimers(self) -> list[Bond]:
        """A matching of the greatest strength.

        Among equals it takes sites with few neighbours, whose bonds are the most entangled, and then short
        bonds, such as a ladder's rungs.
        """
        graph, degrees = rx.PyGraph(), Counter(site for bond in self.bonds for site in bond)
        graph.add_nodes_from(range(self.size))
        for a, b in self.bonds:
            weight = round(self.strengths[a, b] * 10**DIGITS)
            for flaw in (degrees[a] + degrees[b], abs(int(self.places[a] - self.places[b]))):
                weight = weight * MOST_NEIGHBOURS * self.size**2 - flaw
            graph.add_edge(a, b, weight)
        matched = {tuple(sorted(pair)) for pair in rx.max_weight_matching(graph, weight_fn=int)}
        return [bond for bond in self.bonds if bond in matched]

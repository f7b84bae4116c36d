"""An analysis of a spin Hamiltonian that finds its bonds, its symmetries and its mean field."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np
import rustworkx as rx

from ..problem.graphs import colour_classes, in_rounds, incidence, places_in_line
from ..problem.hamiltonian import PauliSum
from ..problem.sectors import Symmetry
from .conserved import AXES, names_of, of_all_spins, renamed
from .mean_field import is_real, mean_field

Bond = tuple[int, ...]
# A bond is faint if, at both its ends, it is weaker than this fraction of the strongest bond there. A faint
# bond gets no gate, and is left out of the mean field.
FAINT = 0.01
# In a long system, a bond also gets no gate if its ends are joined by a path of two bonds that are each more
# than this many times as strong.
BYPASSED = 1.3
MOST_NEIGHBOURS = 6  # A site shares gates with at most this many neighbours, as on a triangular lattice.
DIGITS = 6  # Bond strengths and mean-field energies are compared to this many decimals.
# A real mean field is preferred if its energy is within this fraction of the unrestricted mean field's
# energy, because a real state needs under half the parameters.
WORTH_BEING_REAL = 0.01


def _only(hamiltonian: PauliSum, kept: list[bool]) -> PauliSum:
    paulis = tuple(pauli for pauli, is_kept in zip(hamiltonian.paulis, kept, strict=True) if is_kept)
    return replace(hamiltonian, paulis=paulis, coefficients=hamiltonian.coefficients[kept])


class Couplings:
    """The bonds, symmetries and mean field of a Hamiltonian whose terms each act on one or two sites.

    Attributes:
        hamiltonian: The Hamiltonian, with its axes renamed cyclically if that makes it real or gives it a
            lower real mean field.
        is_real: Whether the renamed Hamiltonian and its mean field are both real.
        axes: The user's names for the axes that are called X, Y and Z here.
        spins: The Bloch vectors of the mean field.
        terms: For each site and each pair of sites, the coefficients keyed by their Pauli letters.
        strengths: The strength of each bond that is not faint, in units of the strongest bond.
        places: The position of each site when the lattice is arranged in a line.
        bonds: The bonds that get gates, in their order along that line.
    """

    def __init__(self, hamiltonian: PauliSum, *, is_long: bool) -> None:
        self.size, self.is_long = hamiltonian.num_qubits, is_long
        self.strengths = strengths = self._strengths(hamiltonian)
        is_felt = [len(pauli.qubits) == 1 or pauli.qubits in strengths for pauli in hamiltonian.paulis]
        felt = _only(hamiltonian, is_felt)
        frames = [axes for axes in (AXES, "YZX", "ZXY") if is_real(renamed(hamiltonian, axes))]
        fields = {axes: mean_field(renamed(felt, axes)) for axes in frames}
        free = mean_field(felt, may_be_real=False)
        good = (
            axes for axes, field in fields.items() if field.energy <= free.energy * (1 - WORTH_BEING_REAL)
        )
        frame = min(good, key=lambda axes: round(fields[axes].energy, DIGITS), default=None)
        self.is_real, self.axes = frame is not None, frame or AXES
        self.hamiltonian = renamed(hamiltonian, self.axes)
        self.spins = (fields[frame] if frame else free).spins
        self.terms: dict[Bond, dict[str, float]] = defaultdict(dict)
        for pauli, value in zip(self.hamiltonian.paulis, hamiltonian.coefficients.tolist(), strict=True):
            self.terms[pauli.qubits][pauli.letters] = value
        bonds = self._gated()
        self.places = places_in_line(self.size, bonds)
        self.bonds = sorted(bonds, key=lambda bond: sorted(self.places[list(bond)].tolist(), reverse=True))

    @staticmethod
    def _strengths(hamiltonian: PauliSum) -> dict[Bond, float]:
        """Return the strength of each bond that is not faint, in units of the strongest bond.

        A bond's strength is the sum of the absolute values of its coefficients.
        """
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
        """Return the bonds that get gates.

        The strongest bonds are taken first, so that a dense Hamiltonian keeps the bonds that matter most.
        """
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
    def conserved(self) -> list[Symmetry]:
        """Return the sums and the products of all spins that the renamed Hamiltonian conserves."""
        return of_all_spins(self.hamiltonian)

    @cached_property
    def parities(self) -> list[str]:
        """Return the axes along which the Hamiltonian conserves the product of all spins."""
        return [own.axis for own in self.conserved if own.is_parity]

    @cached_property
    def totals(self) -> list[str]:
        """Return the axes along which the Hamiltonian conserves the sum of all spins."""
        return [own.axis for own in self.conserved if not own.is_parity]

    @cached_property
    def is_chain(self) -> bool:
        """Tell whether no site has more than two bonds, so that the bonds form chains or rings."""
        return max(Counter(site for bond in self.bonds for site in bond).values(), default=0) <= 2

    @cached_property
    def ising_axis(self) -> str:
        """Return "X" or "Z" if all bonds couple only that component of the spins, and otherwise ""."""
        coupled = {letter for bond in self.bonds for letters in self.terms[bond] for letter in letters}
        return coupled.pop() if coupled in ({"X"}, {"Z"}) else ""

    def symmetries(self, parities: str = AXES, totals: str = AXES) -> list[str]:
        """Return the names of the Hamiltonian's symmetries, written with the user's names for the axes.

        Only the parities along the axes in `parities`, and the sums along the axes in `totals`, are listed.
        """
        name = dict(zip(AXES, self.axes, strict=True))
        listed = (own for own in self.conserved if own.axis in (parities if own.is_parity else totals))
        return names_of((own._replace(axis=name[own.axis]) for own in listed), self.size)

    def polarized(self, axis: str) -> np.ndarray:
        """Return each site's eigenvalue, +1 or -1, in the lowest product of eigenstates along the axis."""
        along = _only(self.hamiltonian, [set(pauli.letters) == {axis} for pauli in self.hamiltonian.paulis])
        if not along.paulis:
            return np.ones(self.size)
        return np.where(mean_field(along).spins[:, AXES.index(axis)] < 0, -1.0, 1.0)

    def in_rounds(self, bonds: list[Bond]) -> list[list[Bond]]:
        """Split the bonds into few sets, such that no two bonds in a set share a site."""
        if not bonds:
            return []
        found = [[bonds[i] for i in members] for members in in_rounds(bonds, self.places)]
        graph = rx.PyGraph()
        graph.extend_from_edge_list([(a, b) for a, b in bonds])
        # A bipartite graph needs no more rounds than the largest number of bonds at one site.
        if rx.is_bipartite(graph):
            colours = rx.graph_bipartite_edge_color(graph)
            rounds = [
                [bond for i, bond in enumerate(bonds) if colours[i] == c] for c in set(colours.values())
            ]
            return min(found, rounds, key=len)
        return found

    @cached_property
    def sides(self) -> list[list[int]]:
        """Return the sublattices, which are sets of sites with no bond inside a set, with the largest first.

        Most lattices have two sublattices.
        """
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
        """Return the bonds of a matching that has the greatest total strength.

        Among equally strong matchings, prefer sites with few neighbours, whose bonds are the most entangled.
        After that, prefer short bonds, such as the rungs of a ladder.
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

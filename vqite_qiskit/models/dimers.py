"""The ansatz for Hamiltonians with exchange couplings, which preserves the symmetries of those couplings."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from math import ceil

import numpy as np
from qiskit.circuit import QuantumCircuit

from .conserved import AXES
from .couplings import DIGITS, Bond, Couplings
from .families import EXCHANGE, Family, Gate, bell_pair, polarize, rotation

# This is the time step of the Trotterized annealing that gives the initial parameters, multiplied by a
# dimer's energy gap. Longer steps heat a two-dimensional lattice.
TROTTER_STEP = 1.1
# An exchange gate excites two dimers at once, with a factor i in the amplitude. Giving each dimer this
# phase makes the amplitude real, so the exchange gates have an energy gradient while their angles are zero.
FIRST_PHASE = np.pi / 4


class Dimers(Family):
    """The Hamiltonian variational ansatz on Bell pairs.

    The initial state has a Bell pair on each bond of a matching, and these bonds are the *dimers*. The layers
    then apply the Hamiltonian's own couplings, to one set of disjoint bonds at a time.
    """

    adds_in_front = True  # At the front of the circuit, a layer on the dimers changes only the global phase.

    @staticmethod
    def suit(couplings: Couplings) -> bool:
        """Tell whether this ansatz suits the couplings.

        The bonds must use at least two of XX, YY and ZZ, and no other Pauli string. Any fields must lie along
        one axis.
        """
        kinds = {letters for bond in couplings.bonds for letters in couplings.terms[bond]}
        return len(kinds) > 1 and kinds <= set(EXCHANGE) and bool(couplings.parities)

    @cached_property
    def _fields(self) -> list[Bond]:
        return [sites for sites, terms in self.couplings.terms.items() if len(sites) == 1 and terms]

    @cached_property
    def _axis(self) -> str:
        """Return the axis of the fields, or else an axis along which H conserves a sum or a parity."""
        return (self.couplings.totals or self.couplings.parities)[-1]

    @cached_property
    def _rounds(self) -> list[list[Bond]]:
        """Return the sets of disjoint bonds that the layers cycle through, from the circuit's end backwards.

        The first set is the dimers.
        """
        dimers = set(self.couplings.dimers)
        between = self.couplings.in_rounds([bond for bond in self.couplings.bonds if bond not in dimers])
        return [self.couplings.dimers, *between]

    @cached_property
    def _dimer_strengths(self) -> dict[int, float]:
        return {site: self.couplings.strengths[bond] for bond in self.couplings.dimers for site in bond}

    def _bell_levels(self, bond: Bond) -> np.ndarray:
        """Return the energies of the four Bell states of an isolated bond, in units of the bond's strength.

        The rows are for XX = +1 and -1, and the columns for ZZ = +1 and -1.
        """
        xx, yy, zz = (self.couplings.terms[bond].get(letters, 0.0) for letters in EXCHANGE)
        levels = np.array([[x * xx - x * z * yy + z * zz for z in (1, -1)] for x in (1, -1)])
        return np.round(levels / (abs(xx) + abs(yy) + abs(zz)), DIGITS)

    def _bell_pair(self, bond: Bond) -> tuple[int, int]:
        """Return two bits, which are 1 if XX and ZZ, respectively, are -1 in the bond's lowest Bell state."""
        x, z = divmod(int(self._bell_levels(bond).argmin()), 2)
        return x, z

    @property
    def words(self) -> str:
        return "of exchange gates on dimers"

    @property
    def kept(self) -> list[str]:
        signs = [(1 - 2 * x, 1 - 2 * z) for x, z in map(self._bell_pair, self.couplings.dimers)]
        # Each row holds ⟨XX⟩, ⟨YY⟩ and ⟨ZZ⟩ of one Bell pair. A pair has a definite total spin component
        # along each axis on which its spins are opposed.
        products = np.array([(x, -x * z, z) for x, z in signs])
        totals = "".join(axis for axis, own in zip(AXES, products.T, strict=True) if (own < 0).all())
        spare = self.couplings.size - 2 * len(signs)
        # A single unpaired spin beside singlets forms a doublet, and so still has a definite total spin.
        if spare > 1 or (spare and totals != AXES):
            totals = self._axis * (self._axis in totals)
        return self.couplings.symmetries(self._axis if spare else AXES, totals)

    def depths(self) -> Iterator[int]:
        return accumulate(iter(lambda: len(self._rounds), None))

    def pattern(self) -> list[Hashable]:
        return [site in self._dimer_strengths for site in range(self.couplings.size)]

    def prepare(self, circuit: QuantumCircuit) -> None:
        for bond in self.couplings.dimers:
            bell_pair(circuit, bond, self._bell_pair(bond))
        spare = set(range(self.couplings.size)).difference(*self.couplings.dimers)
        for site in sorted(spare):
            polarize(circuit, site, self._axis, -self.couplings.terms[site,].get(self._axis, -1.0))

    def _exchange(self, bond: Bond) -> list[Gate]:
        """Return the exchange gates of one bond.

        Terms whose coefficients have the same magnitude share a parameter, which preserves the symmetry that
        makes them equal. Each gate's `start` is its angle for an evolution under the bond for the time 1/gap.
        The gap is that of the bond itself, or that of the adjacent dimers if they are stronger.
        """
        terms, levels = self.couplings.terms[bond], np.sort(self._bell_levels(bond).ravel())
        total = sum(map(abs, terms.values()))
        gap = np.mean(levels[1:3]) - levels[0] or levels[3] - levels[0]
        beside = [self._dimer_strengths[site] for site in bond if site in self._dimer_strengths]
        time = min(self.couplings.strengths[bond] / np.mean(beside), 1) / gap
        sizes = {letters: round(abs(value) / total, DIGITS) for letters, value in terms.items()}
        return [
            Gate(
                tuple(
                    (letters, float(np.sign(terms[letters]))) for letters in terms if sizes[letters] == size
                ),
                bond,
                float(2 * size * time),
            )
            for size in sorted(set(sizes.values()))
        ]

    def _timed(self, times: Sequence[float]) -> list[float]:
        """Return the parameters that evolve each layer for its entry of `times`, in units of 1/gap."""
        return [time * gate.start for number, time in enumerate(times) for gate in self.layer(number)]

    def start(self, depth: int) -> list[float]:
        if depth > len(self._rounds):
            return self.restart(depth)
        return self._timed([FIRST_PHASE] + [0.0] * (depth - 1))

    def restart(self, depth: int) -> list[float]:
        """Return the parameters of a Trotterized annealing from the dimers alone to the full Hamiltonian.

        The bonds between the dimers are turned on in equal steps.
        """
        blocks, times = ceil(depth / len(self._rounds)), []
        for block, place in (divmod(number, len(self._rounds)) for number in range(depth)):
            times.append(TROTTER_STEP * ((blocks - block) / (blocks + 1) if place else 1 if block else 0.5))
        return self._timed(times)

    def layer(self, number: int) -> list[Gate]:
        place = number % len(self._rounds)
        gates = [gate for bond in self._rounds[place] for gate in self._exchange(bond)]
        if not self._fields:
            return gates
        # Fields shift the magnetization between sites, which takes Givens rotations on the bonds. They also
        # give each site a phase of its own.
        one, other = (axis for axis in AXES if axis != self._axis)
        is_conserved = self._axis in self.couplings.totals
        for bond in self._rounds[place]:
            gates.append(Gate(((one + other, 1.0), (other + one, -1.0)), bond))
            gates += [] if is_conserved else [Gate(((one + other, 1.0), (other + one, 1.0)), bond)]
        return gates + [rotation(self._axis, site) for site in self._fields if not place]

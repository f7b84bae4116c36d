"""The families of lattice ansätze that start from a product state."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate

import numpy as np
from qiskit.circuit import QuantumCircuit

from .conserved import AXES
from .couplings import DIGITS, Bond, Couplings
from .families import EXCHANGE, Family, Gate, Layered, polarize, rotation
from .mean_field import angles_of

# On a mean field, the first staircase starts at random angles with this standard deviation. The random angles
# break the symmetries of the circuit.
FIRST_ANGLES = 0.05
# Together with RY on each qubit, rotations about these four Pauli strings generate every real two-qubit gate.
# A complex Hamiltonian needs the rotations about XX, YY and ZZ too.
_REAL = ("XY", "YX", "ZY", "YZ")


class OnProductState(Family):
    """An ansatz of gates that flip pairs of spins, applied to a product state.

    The product state is the mean field, or a polarized state that has a definite parity.

    Args:
        parity: "X" or "Z" for the state that is polarized along that axis, or "" for the mean field.
        is_flipped: Whether one spin is flipped, which gives the parity its other value.
    """

    gates: str

    def __init__(self, couplings: Couplings, parity: str, *, is_flipped: bool = False) -> None:
        super().__init__(couplings)
        self.parity, self._is_flipped = parity, is_flipped
        # On a chain, the lowest states of these ansätze have a handedness, so like gates need different
        # angles.
        self.is_even = not couplings.is_chain

    @property
    def words(self) -> str:
        if not self.parity:
            return f"of {self.gates} on the mean field"
        return f"of {self.gates} on spins along {self.couplings.axes[AXES.index(self.parity)]}"

    @property
    def kept(self) -> list[str]:
        return self.couplings.symmetries(self.parity, "")

    @cached_property
    def across(self) -> list[str]:
        """Return for each site the real Pauli operator, X or Z, that flips the site's initial spin.

        On the mean field of an Ising model this is the axis of the coupling, which keeps light cones narrow.
        """
        couplings = self.couplings
        if self.parity:
            return ["Z" if self.parity == "X" else "X"] * couplings.size
        if couplings.ising_axis:
            return [couplings.ising_axis] * couplings.size
        return ["X" if abs(z) > abs(x) else "Z" for x, _, z in np.round(couplings.spins, DIGITS)]

    def pattern(self) -> list[Hashable]:
        if self.parity:
            return list(self.couplings.polarized(self.parity))
        return [tuple(signs) for signs in np.sign(np.round(self.couplings.spins, 1)).astype(int).tolist()]

    def prepare(self, circuit: QuantumCircuit) -> None:
        for site, sign in enumerate(self.couplings.polarized(self.parity) if self.parity else ()):
            polarize(
                circuit,
                site,
                self.parity,
                -sign if self._is_flipped and not self.couplings.places[site] else sign,
            )

    def turns(self, sites: Sequence[int]) -> list[Gate]:
        """Return the single-qubit rotations on these sites. An ansatz that keeps a parity has none."""
        letters = "" if self.parity else "Y" if self.couplings.is_real else "YZ"
        return [rotation(letter, (site,)) for letter in letters for site in sorted(sites)]

    def opening(self) -> list[Gate]:
        """Return the rotations that prepare the mean field, or no gates if the ansatz keeps a parity.

        A short system is tilted away from the mean field, so that it can reach every symmetry sector.
        """
        angles = angles_of(self.couplings.spins, is_tilted=not self.couplings.is_long).T.ravel().tolist()
        turns = self.turns(range(self.couplings.size))
        return [gate._replace(start=angle) for gate, angle in zip(turns, angles, strict=False)]

    def on_bond(self, bond: Bond) -> list[Gate]:
        kinds = ("Y" + self.across[bond[1]], self.across[bond[0]] + "Y")
        return [
            rotation(letters, bond) for letters in (kinds if self.couplings.is_real else _REAL + EXCHANGE)
        ]


class Bricks(OnProductState):
    """A brickwork ansatz, in which each layer acts on a set of bonds that share no site."""

    gates, adds_in_front = "brickwork", True

    @cached_property
    def _rounds(self) -> list[list[Bond]]:
        return self.couplings.in_rounds(self.couplings.bonds) or [[]]

    def depths(self) -> Iterator[int]:
        return accumulate(iter(lambda: 1, None), initial=len(self._rounds))

    def layer(self, number: int) -> list[Gate]:
        bonds = self._rounds[number % len(self._rounds)]
        gates = [gate for bond in bonds for gate in self.on_bond(bond)]
        return gates + self.turns([site for bond in bonds for site in bond])


class Commuting(OnProductState):
    """An ansatz in which a layer rotates each site of one sublattice by an angle that its neighbours set."""

    gates = "commuting gates"

    def depths(self) -> Iterator[int]:
        return accumulate(iter(lambda: 1, None), initial=len(self.couplings.sides))

    def layer(self, number: int) -> list[Gate]:
        sides = self.couplings.sides
        side = set(sides[number % len(sides)])
        gates = [
            rotation("Y" + self.across[b] if a in side else self.across[a] + "Y", (a, b))
            for a, b in self.couplings.bonds
            if a in side or b in side
        ]
        return gates + self.turns(list(side) * bool(number))


class Freed(Commuting):
    """The `Commuting` ansatz that keeps a parity, with a second depth whose RY gates break the parity."""

    def turns(self, sites: Sequence[int]) -> list[Gate]:
        return [rotation("Y", (site,)) for site in sorted(sites)]

    def opening(self) -> list[Gate]:
        """Return RY gates that take the polarized state to a slightly tilted mean field.

        The tilt keeps a mirror symmetry of the lattice from trapping the optimization.
        """
        signs = self.couplings.polarized(self.parity)
        polarized = np.pi / 2 * (signs if self.parity == "X" else 1 - signs)
        angles = angles_of(self.couplings.spins, is_tilted=True)[:, 0] - polarized
        return [rotation("Y", (site,), angle) for site, angle in enumerate(angles.tolist())]

    def build(self, depths: Sequence[int]) -> Layered:
        """Build the circuit at the first of the `depths`, with the parameters of the RY gates last.

        The first depth of the result has only the two-qubit gates. The second adds the RY gates.
        """
        program, start, _, _ = super().build(depths[:1])
        is_turn = np.array([len(generator.qubits) == 1 for generator in program.generators])
        # Each rotation has its own parameter, so this order of the rotations also orders the parameters.
        order = np.argsort(is_turn, kind="stable")
        program = replace(program, expressions=tuple(program.parameters[i] for i in np.argsort(order)))
        size = int((~is_turn).sum())
        return Layered(program, start[order][:size], (size, len(order)), ((), tuple(start[order].tolist())))


class Staircase(OnProductState):
    """An ansatz that acts on the bonds one after another, which entangles a short chain from end to end."""

    gates, unit = "two-qubit gates", "staircase"

    def depths(self) -> Iterator[int]:
        return accumulate(iter(lambda: 1, None))

    def on_bond(self, bond: Bond) -> list[Gate]:
        is_classical = not any(pauli.x for pauli in self.couplings.hamiltonian.paulis)
        if self.parity or is_classical or not self.couplings.is_real:
            return super().on_bond(bond)
        return [rotation(letters, bond) for letters in _REAL]

    def layer(self, number: int) -> list[Gate]:
        bonds = self.couplings.bonds
        gates = [gate for bond in bonds for gate in self.on_bond(bond)]
        gates += self.turns(range(self.couplings.size if bonds else 0))
        if number or self.parity:
            return gates
        starts = np.random.default_rng(0).normal(0, FIRST_ANGLES, len(gates)).tolist()
        return [gate._replace(start=start) for gate, start in zip(gates, starts, strict=True)]

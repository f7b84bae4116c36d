"""Routes an ansatz gate by gate, so that a growing ansatz can ask what one more generator costs on a chip.

A qubit of the ansatz gets its place (a physical qubit) only at its first gate with another qubit. A **way**
is one routing of the gates so far, and the cheapest few hundred ways are all kept. In the end, each place is
renamed after the qubit that it then holds. So the routed circuit prepares exactly the same state on the same
qubits, and needs no further routing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.synthesis import two_qubit_cnot_decompose

from ..fermions.excitation import Excitation, Generator, strings_of
from ..fermions.excitation_gates import append_excitation, cz_count
from ..pauli import Pauli, mask_of
from ..program import Fixed, Program, append_rotation, turn_to_z
from .couplers import FREE, MOST_LISTED, MOVE_CZ, Couplers, Edge
from .multiplexors import Multiplexor, multiplexor

KEPT = 600  # This many ways are kept after each gate. Keeping more saves hardly a CZ.
# This many pairs of a way and a patch (a connected set of places) are worked out in full to append a
# generator, and to price one. Pricing tries the first of the pairs that appending tries, so no price is too
# low.
TRIED, TRIED_FOR_PRICE = 400, 24
# The pairs are ranked on the guess that bringing a qubit one place nearer takes this many CZ gates.
USUAL_STEP = 2.6
# A patch counts this fraction of a CZ more for each step of its mean distance from all places. That only
# settles ties.
OFF_CENTRE = 1e-3
# At most this many determinants are tracked. Beyond that, the qubits in use are assumed to take any pattern.
MOST_DETERMINANTS = 20_000
COUPLING_MAP = "routed_for"  # A routed circuit lists its couplers under this key of its metadata.
Gate = Fixed | Generator


class _Way(NamedTuple):
    """One routing of the gates so far, linked to the routing `before` its last multi-qubit gate.

    Attributes:
        cz: The total number of CZ gates.
        held: The qubit at each place after the last gate.
        swaps: The swaps that come just before the last gate.
        tree: The places on which the last gate acts, and the index of each one's parent.
        multiplexor: The gates of the last gate, if it is an excitation that is written as a multiplexor.
    """

    cz: int
    held: tuple[int, ...]
    before: "_Way | None" = None
    swaps: Sequence[Edge] = ()
    tree: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
    multiplexor: Multiplexor | None = None


def is_routed_for(program: Program, couplers: object) -> bool:
    """Tell whether `couplers` is a valid list from a circuit's metadata, and every gate fits those couplers.

    A valid list covers exactly the program's qubits. A multi-qubit gate fits if it acts on a listed pair.
    """
    if not isinstance(couplers, list) or not all(isinstance(pair, list) for pair in couplers):
        return False
    has_all_qubits = {qubit for pair in couplers for qubit in pair} == set(range(program.num_qubits))
    return has_all_qubits and all(sorted(op.qubits) in couplers for op in program.ops if op.qubits[1:])


def _plain_cz(gate: Gate) -> int:
    """Return the number of CZ gates that a gate takes before routing."""
    if isinstance(gate, Fixed):
        return int(two_qubit_cnot_decompose.num_basis_gates(gate.gate.to_matrix()))
    return cz_count(gate)


@dataclass(frozen=True)
class Routing:
    """The cheapest `ways` to route a sequence of `gates`, with the cheapest first.

    Attributes:
        reference: The basis state in which the circuit starts. It is None if the start is no basis state, or
            once a Pauli rotation has flipped qubits.
        determinants: The basis states that can occur in the state, or None if they are unknown or too many.
    """

    couplers: Couplers
    gates: tuple[Gate, ...]
    ways: Sequence[_Way]
    reference: int | None
    determinants: frozenset[int] | None

    @classmethod
    def of(cls, program: Program, edges: Sequence[Edge]) -> "Routing":
        """Route a whole program on the couplers `edges`."""
        start, size = program.determinant, program.num_qubits
        known = None if start is None else frozenset([start])
        routing = cls(Couplers(size, edges), (), [_Way(0, (FREE,) * size)], start, known)
        firsts = {program.positions[angles[0]]: generator for generator, angles in program.directions}
        for position, op in enumerate(program.ops):
            if isinstance(op, Fixed) or position in firsts:
                routing = routing.then(op if isinstance(op, Fixed) else firsts[position])
        return routing

    @property
    def cz(self) -> int:
        return self.ways[0].cz

    def cz_with(self, generator: Generator) -> int:
        """Return an upper bound on the total number of CZ gates if this generator were appended."""
        if len(generator.qubits) == 1:
            return self.cz
        if generator not in self._prices:
            self._prices[generator] = min(way.cz for way in self._ways_with(generator, TRIED_FOR_PRICE))
        return self._prices[generator]

    @cached_property
    def _prices(self) -> dict[Generator, int]:
        return {}

    def then(self, gate: Gate) -> "Routing":
        """Return the routing with one more gate appended."""
        after = replace(self, gates=(*self.gates, gate))
        if len(gate.qubits) > 1:
            by_places = {
                way.held: way for way in sorted(self._ways_with(gate, TRIED), key=lambda way: -way.cz)
            }
            after = replace(after, ways=sorted(by_places.values(), key=self._rank)[:KEPT])
        if isinstance(gate, Pauli) and gate.x:
            return replace(after, reference=None, determinants=None)
        if isinstance(gate, Excitation) and (known := self.determinants) is not None:
            known = known | {state ^ gate.x for state in known if gate.acts_on(state)}
            return replace(after, determinants=known if len(known) <= MOST_DETERMINANTS else None)
        return after

    def _rank(self, way: _Way) -> tuple[int, int, tuple[int, ...]]:
        """Return a sort key that prefers ways with fewer CZ gates, and then those nearer the centre."""
        return way.cz, int(self._remoteness[np.array(way.held) != FREE].sum()), way.held

    @cached_property
    def _remoteness(self) -> np.ndarray:
        return np.asarray(self.couplers.distances.sum(axis=1))

    @cached_property
    def _held(self) -> np.ndarray:
        return np.array([way.held for way in self.ways])

    def _patterns(self, excitation: Excitation) -> set[int]:
        """Return the bit patterns that the excitation's qubits can have before the excitation acts."""
        if self.determinants is not None:
            return {state & excitation.x for state in self.determinants}
        patterns = {0}
        for qubit in excitation.qubits:
            if self.reference is None or qubit in self.ways[0].held:
                patterns |= {pattern | 1 << qubit for pattern in patterns}
            else:
                patterns = {pattern | self.reference & 1 << qubit for pattern in patterns}
        return patterns

    def _promising(self, qubits: Sequence[int], most: int) -> Iterator[tuple[_Way, tuple[int, ...]]]:
        """Yield up to `most` pairs of a way and a patch for a gate on `qubits`, lowest guessed cost first."""
        patches, is_wanted = self.couplers.patches(len(qubits)), np.isin(self._held, qubits)
        to_patch = self.couplers.distances[:, patches].min(axis=2)
        is_in_the_way = (self._held != FREE) & ~is_wanted
        guess = USUAL_STEP * (1.0 * is_wanted @ to_patch) + MOVE_CZ * is_in_the_way[:, patches].sum(axis=2)
        guess += OFF_CENTRE * self._remoteness[patches].mean(axis=1) / self.couplers.size
        guess += np.array([way.cz for way in self.ways])[:, None]
        for pair in np.argsort(guess.round(9), axis=None, kind="stable")[:most].tolist():
            yield self.ways[pair // len(patches)], tuple(patches[pair % len(patches)].tolist())

    def _ways_with(self, gate: Gate, most: int) -> Iterator[_Way]:
        """Yield the ways that result from appending `gate`, trying up to `most` pairs of way and patch."""
        qubits, plain = gate.qubits, _plain_cz(gate)
        fresh = [qubit for qubit in qubits if qubit not in self.ways[0].held]
        patterns = self._patterns(gate) if isinstance(gate, Excitation) else set()

        @cache
        def cheapest(in_order: tuple[int, ...], parents: tuple[int, ...]) -> tuple[int, Multiplexor | None]:
            if not isinstance(gate, Excitation):
                return plain, None

            def local(pattern: int) -> int:
                return mask_of(i for i, qubit in enumerate(in_order) if pattern >> qubit & 1)

            found = multiplexor(parents, frozenset(map(local, patterns)), local(gate.sources))
            return (plain, None) if len(qubits) == 2 and plain <= found.cz else (found.cz, found)

        for way, patch in self._promising(qubits, most):
            held, swaps, cz = self.couplers.gathered(way.held, qubits, patch)
            free = [place for place in patch if held[place] == FREE]
            trees = [self.couplers.tree(patch, root) for root in patch]
            for order in permutations(fresh) if len(fresh) <= MOST_LISTED else [tuple(fresh)]:
                for place, qubit in zip(free, order, strict=True):
                    held[place] = qubit
                costs = [
                    cheapest(tuple(held[place] for place in places), parents) for places, parents in trees
                ]
                best = min(range(len(trees)), key=lambda i: costs[i][0])
                yield _Way(way.cz + cz + costs[best][0], tuple(held), way, swaps, trees[best], costs[best][1])

    def circuit(self, angles: Sequence[float]) -> QuantumCircuit:
        """Return the circuit of the cheapest way. `angles` has the angle of each generator, in order."""
        path = [self.ways[0]]
        while (before := path[-1].before) is not None:
            path.append(before)
        unplaced = (qubit for qubit in range(self.couplers.size) if qubit not in path[0].held)
        writer = _Writer([next(unplaced) if qubit == FREE else qubit for qubit in path[0].held])
        remaining, ways = iter(angles), reversed(path[:-1])
        for gate in self.gates:
            angle = 0.0 if isinstance(gate, Fixed) else next(remaining)
            if len(gate.qubits) == 1:
                writer.on_one(gate, angle)
            else:
                writer.on_several(gate, angle, next(ways))
        return writer.finished(self.couplers.edges)


class _Writer:
    """Writes the gates of a routed circuit, in which place p is the circuit's qubit `names[p]`.

    One-qubit gates on a qubit that has no place yet are held back until the qubit gets a place.
    """

    def __init__(self, names: list[int]) -> None:
        self._names, self._circuit = names, QuantumCircuit(len(names))
        self._held = [FREE] * len(names)
        self._waiting = {qubit: QuantumCircuit(1) for qubit in names}

    def _add(self, gates: QuantumCircuit, places: Sequence[int]) -> None:
        self._circuit.compose(gates, [self._names[place] for place in places], inplace=True)

    def _take(self, held: Sequence[int]) -> None:
        """Record the qubit at each place, and write the held-back gates of qubits that now have a place."""
        self._held = list(held)
        for place, qubit in enumerate(held):
            if qubit in self._waiting:
                self._add(self._waiting.pop(qubit), [place])

    def on_one(self, gate: Gate, angle: float) -> None:
        (qubit,), gates = gate.qubits, QuantumCircuit(1)
        if isinstance(gate, Fixed):
            gates.append(gate.gate, [0])
        else:
            assert isinstance(gate, Pauli)
            append_rotation(gates, Pauli.on(gate.letters, [0]), angle)
        if qubit in self._waiting:
            self._waiting[qubit].compose(gates, inplace=True)
        else:
            self._add(gates, [self._held.index(qubit)])

    def _swap(self, first: int, second: int) -> None:
        held = self._held
        first, second = (second, first) if held[first] == FREE else (first, second)
        gates = QuantumCircuit(2)
        for pair in [(1, 0), (0, 1), (1, 0)][held[second] == FREE :]:
            gates.cx(*pair)
        self._add(gates, [first, second])
        held[first], held[second] = held[second], held[first]

    def on_several(self, gate: Gate, angle: float, way: _Way) -> None:
        for swap in way.swaps:
            self._swap(*swap)
        self._take(way.held)
        places, parents = way.tree
        gates, number = QuantumCircuit(len(places)), {way.held[place]: i for i, place in enumerate(places)}
        if isinstance(gate, Fixed):
            gates.append(gate.gate, [number[qubit] for qubit in gate.qubits])
        elif isinstance(gate, Pauli):
            gather = turn_to_z(Pauli.on(gate.letters, [number[qubit] for qubit in gate.qubits]), len(places))
            for qubit in range(len(places) - 1, 0, -1):
                gather.cx(qubit, parents[qubit])
            gates = gather.copy()
            gates.rz(angle, 0)
            gates.compose(gather.inverse(), inplace=True)
        elif way.multiplexor is not None:
            gates = way.multiplexor.circuit(angle, is_real=gate.is_real)
        else:
            source, target = (1 << number[side.bit_length() - 1] for side in (gate.sources, gate.targets))
            single = Excitation(source, target, gate.is_real)
            append_excitation(gates, single, {pauli: weight * angle for weight, pauli in strings_of(single)})
        self._add(gates, places)

    def finished(self, edges: Sequence[Edge]) -> QuantumCircuit:
        self._take(self._names)
        pairs = sorted(sorted((self._names[first], self._names[second])) for first, second in edges)
        self._circuit.metadata = {COUPLING_MAP: pairs}
        return self._circuit

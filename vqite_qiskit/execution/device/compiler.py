"""Compile a plan's circuits to a chip's native gates.

A tile is a group of qubits that holds one copy of the system. All tiles have the same coupling graph, so each
circuit is routed only once.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import rustworkx as rx
from qiskit.circuit import ClassicalRegister, ParameterVector, QuantumCircuit
from qiskit.transpiler import CouplingMap, generate_preset_pass_manager

from ...measurement.circuits import REGISTER, build, write_control
from ...measurement.table import Setting
from ...mitigation.folding import LAYER, Folded
from ...problem.program import Program
from .chips import MID_CIRCUIT, Chip
from .gates import optimization_level, write_control_along, write_with_bonds
from .layout import Layout, graph_of

_SINGLE = ["rz", "sx", "x"]


class Piece(NamedTuple):
    """A circuit that is compiled to run on any one tile.

    Attributes:
        write: A function that returns the compiled circuit.
        places: The position within the tile of each of the circuit's qubits.
        read: The position within the tile of the qubit that each classical bit measures.
        seconds: The duration of one shot, with each gate taking as long as its slowest instance in any tile.
        two_qubit_gates: The number of two-qubit gates.
        most_on_a_qubit: The largest number of instructions on any one qubit.
        instructions, parameters: How many of each the circuit has.
    """

    write: Callable[[], QuantumCircuit]
    places: tuple[int, ...]
    read: tuple[int, ...]
    seconds: float
    two_qubit_gates: int
    most_on_a_qubit: int
    instructions: int
    parameters: int

    @property
    def circuit(self) -> QuantumCircuit:
        return self.write()


class Compiler:
    def __init__(self, chip: Chip, layout: Layout) -> None:
        self.chip, self.layout, self._size = chip, layout, layout.num_qubits
        self._graph = graph_of(self._size, layout.edges)
        self._distances = rx.distance_matrix(self._graph)
        used = {qubit for tile in layout.tiles for qubit in tile}
        has_own = all(chip.target.instruction_supported(MID_CIRCUIT, (qubit,)) for qubit in used)
        self._mid_circuit = MID_CIRCUIT if has_own else "measure"
        self._seconds = {  # Each instruction is given its longest duration on the qubits of any tile.
            name: max(
                (chip.duration(name, at) for at in chip.target[name] if used.issuperset(at)), default=0.0
            )
            for name in (*_SINGLE, "measure", self._mid_circuit, chip.entangler)
        }
        self._manager = cache(self._new_manager)
        self.calibrations = [self._calibration(flipped) for flipped in (False, True)]

    def _new_manager(
        self, edges: tuple[tuple[int, int], ...], width: int, entangler: str, level: int = 1
    ) -> Any:
        return generate_preset_pass_manager(
            optimization_level=level,
            basis_gates=[*_SINGLE, entangler],
            coupling_map=CouplingMap(list(edges)) if edges else None,
            initial_layout=list(range(width)) if edges else None,
            seed_transpiler=0,
            qubits_initially_zero=False,
        )

    def _with_short_reads(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return the circuit with the chip's shorter mid-circuit measurement, if the chip has one.

        The mid-circuit measurements are the measurements between the circuit's first and last barrier.
        """
        if self._mid_circuit == "measure" or "barrier" not in circuit.count_ops():
            return circuit
        changed, short = circuit.copy(), self.chip.target.operation_from_name(self._mid_circuit)
        barriers = [i for i, entry in enumerate(circuit.data) if entry.name == "barrier"]
        for i in range(barriers[0], barriers[-1]):
            if circuit.data[i].name == "measure":
                changed.data[i] = circuit.data[i].replace(operation=short)
        return changed

    def timed(self, circuit: QuantumCircuit, places: tuple[int, ...]) -> Piece:
        """Return a compiled circuit as a `Piece`, with its duration and its gate counts."""
        ready, read, entanglers = [0.0] * circuit.num_qubits, [0] * circuit.num_clbits, 0
        instructions = [0] * circuit.num_qubits
        index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
        for instruction in self._with_short_reads(circuit).data:
            qubits = [index[qubit] for qubit in instruction.qubits]
            if instruction.name == "barrier":
                ready = [max(ready)] * len(ready)
                continue
            entanglers += len(qubits) == 2
            end = (
                max(ready[q] for q in qubits)
                + self._seconds[self.chip.entangler if qubits[1:] else instruction.name]
            )
            for qubit in qubits:
                ready[qubit] = end
                instructions[qubit] += 1
            if instruction.clbits:
                read[index[instruction.clbits[0]]] = places[qubits[0]]
        counts = entanglers, max(instructions), len(circuit), circuit.num_parameters
        return Piece(lambda: circuit, places, tuple(read), max(ready), *counts)

    def timed_folded(self, folded: Folded, places: tuple[int, ...]) -> Piece:
        """Return what `timed` gives for a folded circuit, without writing that circuit."""
        ready, instructions, entanglers = [0.0] * len(places), [0] * len(places), 0
        of_layer, of_pair = sum(self._seconds[name] for name in LAYER), self._seconds[self.chip.entangler]
        for first, *others in folded.order:
            if others:
                ready[first] = ready[others[0]] = max(ready[first], ready[others[0]]) + of_pair
                instructions[first] += 1
                instructions[others[0]] += 1
                entanglers += 1
            else:
                ready[first] += of_layer
                instructions[first] += len(LAYER)
        for qubit in folded.read:
            ready[qubit] += self._seconds["measure"]
            instructions[qubit] += 1
        layers, read = len(folded.order) - entanglers, tuple(places[qubit] for qubit in folded.read)
        counts = entanglers, max(instructions), sum(instructions) - entanglers, LAYER.count("rz") * layers
        return Piece(lambda: folded.circuit, places, read, max(ready), *counts)

    def _calibration(self, flipped: bool) -> Piece:
        """Return the readout calibration that measures a whole tile in |0…0⟩, or in |1…1⟩ if `flipped`."""
        width = len(self.layout.tiles[0])
        circuit = QuantumCircuit(width)
        circuit.add_register(ClassicalRegister(width, REGISTER))
        if flipped:
            circuit.x(range(width))
        circuit.measure(range(width), range(width))
        return self.timed(circuit, tuple(range(width)))

    def piece(self, program: Program, setting: Setting, angles: ParameterVector) -> Piece:
        """Build the circuit of one measurement setting, and transpile it for the coupling graph of a tile."""
        edges, places, control = list(self.layout.edges), tuple(range(self._size)), write_control
        if setting.has_ancilla:
            controlled = list(program.generators[setting.probe].qubits)
            nearest = min(self.layout.sites, key=lambda site: self._distances[site, controlled].sum())
            edges.append((nearest, self._size))
            places += (self._size + self.layout.sites.index(nearest),)
            # The controlled Pauli string is routed here only if the ansatz needs no swaps. Swaps move the
            # qubits about, so in that case the transpiler routes the controlled string too.
            if all(self._graph.has_edge(*pair) for op in program.ops for pair in pairwise(op.qubits)):
                control = partial(write_control_along, self._graph, nearest)
        circuit = build(program, setting, angles, write_with_bonds, control)
        both_ways = (*edges, *((second, first) for first, second in edges))
        level = optimization_level(bool(program.expressions) or setting.has_ancilla)
        return self.timed(self._manager(both_ways, len(places), "cz", level).run(circuit), places)

    def native(self, piece: Piece, tile: int) -> QuantumCircuit:
        """Return the piece in the native gates of one tile. Two-qubit gates are directed on older chips."""
        qubits = [self.layout.tiles[tile][place] for place in piece.places]
        local, pairs = {qubit: i for i, qubit in enumerate(qubits)}, self.chip.target[self.chip.entangler]
        edges = {(local[a], local[b]) for a, b in pairs if a in local and b in local}
        if not piece.two_qubit_gates or (
            self.chip.entangler == "cz" and edges == {edge[::-1] for edge in edges}
        ):
            return self._with_short_reads(piece.circuit)
        manager = self._manager(tuple(sorted(edges)), len(qubits), self.chip.entangler)
        return self._with_short_reads(manager.run(piece.circuit))

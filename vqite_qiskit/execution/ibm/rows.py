"""Turn the rows of a schedule into circuits on the whole chip.

A row lists one circuit for each tile (a group of the chip's qubits), and those circuits run side by side.
"""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np
from qiskit.circuit import ClassicalRegister, QuantumCircuit
from qiskit.providers import BackendV2

from ...errors import RunError
from ...measurement.circuits import REGISTER, columns
from ..batching import Pub, as_pubs, sampler_input
from ..device.chips import Chip
from ..device.layout import Layout
from ..device.pieces import Pieces

# A `Bind` returns the parameter values of a circuit, given the circuit's number and its template.
Bind = Callable[[int, QuantumCircuit], np.ndarray]


class Rows:
    """The builder of the chip-wide circuits for one layout.

    A job that was already submitted may use a qubit or coupler that has since stopped working. The circuits
    are then neither translated nor checked, and serve only to give the shapes of that job's results.
    """

    def __init__(self, pieces: Pieces, chip: Chip, layout: Layout) -> None:
        self._pieces, self._chip, self._tiles = pieces, chip, layout.tiles
        self._can_run = layout.fault_on(chip) is None

    def _side_by_side(self, row: list[int], bind: Bind | None) -> QuantumCircuit:
        """Return one chip-wide circuit with `row[t]` on tile t. Without `bind`, parameters stay free."""
        pieces, wide, first = self._pieces, QuantumCircuit(self._chip.target.num_qubits), 0
        wide.add_register(ClassicalRegister(sum(len(pieces[circuit].read) for circuit in row), REGISTER))
        for tile, circuit in enumerate(row):
            native = (
                pieces.native(pieces.template(circuit), tile) if self._can_run else pieces[circuit].circuit
            )
            if bind is not None:
                native = native.assign_parameters(bind(circuit, native))
            qubits = [self._tiles[tile][place] for place in pieces[circuit].places]
            wide.compose(native, qubits, range(first, first + native.num_clbits), inplace=True)
            first += native.num_clbits
        return wide

    def pubs(self, rows: list[list[int]], angles: np.ndarray) -> list[Pub]:
        """Return the Sampler inputs (PUBs) that run these rows at the given angles.

        With one tile, consecutive rows that have the same template share one parametrized circuit. With
        several tiles, each row becomes a circuit of its own, with its parameters bound.
        """
        pieces, pubs = self._pieces, []

        def bind(circuit: int, native: QuantumCircuit) -> np.ndarray:
            return pieces.values(circuit, angles)[columns(native)]

        if len(self._tiles) > 1:
            pubs = [(self._side_by_side(row, bind), np.zeros((1, 0))) for row in rows]
        else:
            for _, group in groupby(rows, key=lambda row: pieces.template(row[0])):
                circuits = [row[0] for row in group]
                wide = self._side_by_side(circuits[:1], None)
                pubs += as_pubs(
                    wide, np.array([pieces.values(c, angles) for c in circuits])[:, columns(wide)]
                )
        if self._can_run:
            self._check_isa(pubs)
        return pubs

    def specimen(self, circuit: int) -> Pub:
        """Return a PUB that has this circuit on every tile, for measuring the size of an upload.

        The angles are random, so that compression cannot make the specimen smaller than a real row.
        """
        rng, tiles = np.random.default_rng(0), len(self._tiles)
        bind = None if tiles == 1 else lambda _, native: rng.normal(size=native.num_parameters)
        wide = self._side_by_side([circuit] * tiles, bind)
        return wide, rng.normal(size=(1, wide.num_parameters))

    def _check_isa(self, pubs: list[Pub]) -> None:
        """Raise `RunError` if the circuits use an instruction that the chip lacks on those qubits.

        Runtime's client submits any circuit, and a job that the device cannot run fails only after it has
        waited in the queue.
        """
        entries = (entry for circuit, _ in pubs for entry in circuit.data)
        used = {(entry.name, entry.qubits) for entry in entries if entry.name != "barrier"}
        index = {qubit: i for i, qubit in enumerate(pubs[0][0].qubits)}
        for name, qubits in used:
            if not self._chip.target.instruction_supported(
                name, at := tuple(index[qubit] for qubit in qubits)
            ):
                raise RunError(
                    f"{self._chip.name} has no {name} on the qubits {at}, which this run's layout uses."
                )


def encoded_size(pub: Pub, options: dict[str, Any], shots: int, device: BackendV2) -> int:
    """Return the bytes that Runtime's client uploads for a PUB, after any twirling and decoupling.

    The functions that are imported here are undocumented parts of Runtime.
    """
    from qiskit_ibm_runtime.executor_sampler.prepare import prepare
    from qiskit_ibm_runtime.options_models import SamplerOptions
    from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

    program, executor_options = prepare(
        sampler_input([pub]), SamplerOptions(**options), shots, backend=device
    )
    newest = QUANTUM_PROGRAM_PARAMS_CONVERTERS[max(QUANTUM_PROGRAM_PARAMS_CONVERTERS)]
    return len(newest.encoder(program, executor_options).model_dump_json())

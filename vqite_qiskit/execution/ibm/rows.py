"""Turn the rows of a schedule into circuits on the whole chip.

A row lists one circuit for each tile (a group of the chip's qubits), and those circuits run side by side.
"""

from collections.abc import Sequence
from itertools import groupby, islice
from typing import Any

import numpy as np
from qiskit.circuit import ClassicalRegister, ParameterVector, QuantumCircuit
from qiskit.providers import BackendV2

from ...errors import RunError
from ...measurement.circuits import REGISTER, columns
from ..batching import Pub, sampler_input
from ..device.chips import Chip
from ..device.layout import Layout
from ..device.pieces import Pieces


class Rows:
    """Builds the chip-wide circuits for one layout."""

    def __init__(self, pieces: Pieces, chip: Chip, layout: Layout) -> None:
        self._pieces, self._chip, self._tiles = pieces, chip, layout.tiles

    def _natives(self, row: Sequence[int]) -> list[QuantumCircuit]:
        """Return the template of each circuit of a row, in the native gates of its own tile."""
        return [self._pieces.native(self._pieces.template(circuit), tile) for tile, circuit in enumerate(row)]

    def _side_by_side(self, row: Sequence[int], natives: Sequence[QuantumCircuit]) -> QuantumCircuit:
        """Return one chip-wide circuit that has `natives[t]`, made from the circuit `row[t]`, on tile t."""
        wide, first = QuantumCircuit(self._chip.target.num_qubits), 0
        wide.add_register(ClassicalRegister(sum(native.num_clbits for native in natives), REGISTER))
        for tile, (circuit, native) in enumerate(zip(row, natives, strict=True)):
            qubits = [self._tiles[tile][place] for place in self._pieces[circuit].places]
            wide.compose(native, qubits, range(first, first + native.num_clbits), inplace=True)
            first += native.num_clbits
        return wide

    def _bound(self, row: Sequence[int], values: np.ndarray) -> Pub:
        """Return a PUB of one row without parameters, which is its smallest form to upload."""
        natives = self._natives(row)
        parts = np.split(values, np.cumsum([native.num_parameters for native in natives])[:-1])
        bound = [native.assign_parameters(own) for native, own in zip(natives, parts, strict=True)]
        return self._side_by_side(row, bound), np.zeros((1, 0))

    def _parametrized(self, row: Sequence[int], values: np.ndarray) -> Pub:
        """Return a PUB with the templates of a row, and these rows of `values` for their parameters."""
        natives = self._natives(row)
        own = iter(ParameterVector("p", max(values.shape[1], 1)))
        # Tiles may have the same template, so each tile gets parameters of its own.
        renamed = [native.assign_parameters(list(islice(own, native.num_parameters))) for native in natives]
        if not values.shape[1]:
            # A circuit without parameters would run only once, so it gets a turn by zero.
            turn = renamed[0].copy_empty_like()
            turn.rz(next(own), 0)
            renamed[0], values = turn.compose(renamed[0]), np.zeros((len(values), 1))
        return self._side_by_side(row, renamed), values

    def _pub(self, rows: Sequence[Sequence[int]], values: np.ndarray) -> Pub:
        if len(rows) == 1 and len(self._tiles) > 1:
            return self._bound(rows[0], values[0])
        return self._parametrized(rows[0], values)

    def pubs(self, rows: list[list[int]], angles: np.ndarray) -> list[Pub]:
        """Return the Sampler inputs (PUBs) that run these rows at the given angles, in their order.

        Consecutive rows that have the same template on every tile share one circuit, and send only their
        parameter values.
        """
        pieces, pubs = self._pieces, []
        for _, group in groupby(rows, key=lambda row: [pieces.template(circuit) for circuit in row]):
            alike = list(group)
            used = [columns(native) for native in self._natives(alike[0])]
            values = [
                np.concatenate(
                    [pieces.values(circuit, angles)[own] for circuit, own in zip(row, used, strict=True)]
                )
                for row in alike
            ]
            pubs.append(self._pub(alike, np.array(values)))
        self._check_isa(pubs)
        return pubs

    def specimen(self, circuit: int, *, is_repeated: bool) -> Pub:
        """Return a PUB that has this circuit on every tile, for measuring the size of an upload.

        The angles are random, so that compression cannot make the specimen smaller than a real row.
        """
        row = [circuit] * len(self._tiles)
        values = np.random.default_rng(0).normal(
            size=(1, sum(own.num_parameters for own in self._natives(row)))
        )
        return self._parametrized(row, values) if is_repeated else self._pub([row], values)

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

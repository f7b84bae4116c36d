"""A schedule's rows as circuits on the whole chip."""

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

Bind = Callable[
    [int, QuantumCircuit], np.ndarray
]  # the values of a circuit, from its number and its template


class Rows:
    """A job that is out may stand on a coupler that has since died. Its circuits then only give shapes."""

    def __init__(self, pieces: Pieces, chip: Chip, layout: Layout) -> None:
        self._pieces, self._chip, self._tiles = pieces, chip, layout.tiles
        self._can_run = layout.fault_on(chip) is None

    def _side_by_side(self, row: list[int], bind: Bind | None) -> QuantumCircuit:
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
        """On one tile, rows with the same template share a circuit. On several, each row is bound."""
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
        """A row with one circuit on every tile, at angles that no compression can shorten."""
        rng, tiles = np.random.default_rng(0), len(self._tiles)
        bind = None if tiles == 1 else lambda _, native: rng.normal(size=native.num_parameters)
        wide = self._side_by_side([circuit] * tiles, bind)
        return wide, rng.normal(size=(1, wide.num_parameters))

    def _check_isa(self, pubs: list[Pub]) -> None:
        """The client sends anything, and a job that the device cannot run fails only after its queue."""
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
    """As the client posts it, after any twirling and decoupling. Runtime does not document these."""
    from qiskit_ibm_runtime.executor_sampler.prepare import prepare
    from qiskit_ibm_runtime.options_models import SamplerOptions
    from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

    program, executor_options = prepare(
        sampler_input([pub]), SamplerOptions(**options), shots, backend=device
    )
    newest = QUANTUM_PROGRAM_PARAMS_CONVERTERS[max(QUANTUM_PROGRAM_PARAMS_CONVERTERS)]
    return len(newest.encoder(program, executor_options).model_dump_json())

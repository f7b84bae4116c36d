"""A schedule's rows as circuits on the whole chip, run through Runtime's Sampler."""

import zlib
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError
from qiskit.circuit import ClassicalRegister, QuantumCircuit
from qiskit_ibm_runtime import Sampler
from qiskit_ibm_runtime.options_models import SamplerOptions

from ...errors import InputError, RunError
from ...measurement.circuits import REGISTER, columns
from ...problem.system import System
from ..base import Request
from ..batching import Pub, as_pubs, count_outcomes, rows_of, sampler_input
from ..device.backend import DeviceBackend, Found, Pieces
from ..device.schedule import Schedule
from ..options import IBM
from .client import Client
from .jobs import Jobs, Order
from .ledger import Ledger


def _passed_through(options: IBM) -> dict[str, Any]:
    def chosen(value: Any, when_on: dict[str, bool]) -> dict[str, Any]:
        return dict(value) if isinstance(value, Mapping) else when_on if value else {}

    decoupling = chosen(options.dynamical_decoupling, {"enable": True})
    found = {
        "dynamical_decoupling": {"enable": bool(decoupling)} | decoupling,
        "twirling": chosen(options.twirling, {"enable_gates": True, "enable_measure": True}),
    }
    try:
        SamplerOptions(**found)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"Runtime refuses the option {'.'.join(map(str, first['loc']))}: {first['msg']}."
        ) from None
    return found


def _randomizations(twirling: dict[str, Any], shots: int) -> int:
    """Left to itself, twirling rounds the shots up, and so past the budget."""
    if not (twirling.get("enable_gates") or twirling.get("enable_measure")):
        return 0
    each, wanted = twirling.get("shots_per_randomization"), twirling.get("num_randomizations")
    if not isinstance(wanted, int):
        wanted = shots // each if isinstance(each, int) else min(shots // 64, 32)
    return next(n for n in range(max(min(wanted, shots), 1), 0, -1) if 200 * (shots % n) <= shots)


class HardwareBackend(DeviceBackend):
    def __init__(self, options: IBM, system: System, stored: dict[str, Any] | None) -> None:
        self._options, self._runtime_options = options, _passed_through(options)
        self._client = Client(options)
        self._device = self._client.device(options.device or (stored or {}).get("device"), system.num_qubits)
        self._client.patiently("read the device's calibration", lambda: self._device.target)
        super().__init__(self._device, options, system, stored)
        self._jobs: Jobs | None = None

    def open(self, folder: Path | None) -> None:
        assert folder is not None
        self._jobs = Jobs(self._client, self._device, self._options, Ledger(folder))

    def close(self) -> None:
        if self._jobs is not None:
            self._jobs.close()

    def copies(self, shots: int) -> int:
        return 2 * _randomizations(self._runtime_options["twirling"], shots) or 1

    def _on_chip(self, pieces: Pieces, row: list[int], angles: np.ndarray | None) -> QuantumCircuit:
        """A row's circuits side by side, bound if `angles` are given."""
        wide, first = QuantumCircuit(self.chip.target.num_qubits), 0
        wide.add_register(ClassicalRegister(sum(len(pieces[circuit].read) for circuit in row), REGISTER))
        for tile, circuit in enumerate(row):
            native = pieces.native(pieces.template(circuit), tile)
            if angles is not None:
                native = native.assign_parameters(pieces.values(circuit, angles)[columns(native)])
            qubits = [self.layout.tiles[tile][place] for place in pieces[circuit].places]
            wide.compose(native, qubits, range(first, first + native.num_clbits), inplace=True)
            first += native.num_clbits
        return wide

    def _pubs(self, pieces: Pieces, rows: list[list[int]], angles: np.ndarray) -> list[Pub]:
        pubs = []
        if self.tiles > 1:
            return [(self._on_chip(pieces, row, angles), np.zeros((1, 0))) for row in rows]
        for _, group in groupby(rows, key=lambda row: pieces.template(row[0])):
            circuits = [row[0] for row in group]
            wide = self._on_chip(pieces, circuits[:1], None)
            pubs += as_pubs(wide, np.array([pieces.values(c, angles) for c in circuits])[:, columns(wide)])
        return pubs

    def _check_isa(self, pubs: list[Pub]) -> None:
        """The client sends anything, and a job that the device cannot run fails only after its queue."""
        used = {(entry.name, entry.qubits) for circuit, _ in pubs for entry in circuit.data}
        index = {qubit: i for i, qubit in enumerate(pubs[0][0].qubits)}
        for name, qubits in used:
            if not self.chip.target.instruction_supported(
                name, at := tuple(index[qubit] for qubit in qubits)
            ):
                raise RunError(
                    f"{self.chip.name} has no {name} on the qubits {at}, which this run's layout uses."
                )

    def _send(self, pubs: list[Pub], shots: int, place: Any, tags: list[str], seconds: int) -> Any:
        options: dict[str, Any] = self._runtime_options | {
            "environment": {"job_tags": tags},
            "max_execution_time": seconds,
        }
        if copies := _randomizations(options["twirling"], shots):
            counts = {"num_randomizations": copies, "shots_per_randomization": shots // copies}
            options["twirling"] = options["twirling"] | counts
        return Sampler(place, options).run(sampler_input(pubs), shots=shots)

    def execute(self, request: Request, pieces: Pieces, schedule: Schedule) -> tuple[Found, float]:
        assert self._jobs is not None
        angles, rows = request.point.angles, schedule.rows.tolist()
        # A recovered job must be the very one that is wanted now.
        content = zlib.crc32(repr((schedule.shots, rows, (angles.round(9) + 0.0).tolist())).encode())
        orders, sent = [], []
        for number, (part, seconds) in enumerate(self.jobs(pieces, schedule)):
            self._check_isa(pubs := self._pubs(pieces, rows[part], angles))
            key = request.key
            purpose = f"step {key.step}, measurement {key.call}, job {number}, content {content:08x}"
            orders.append(Order(purpose, seconds, partial(self._send, pubs, schedule.shots)))
            sent.append(pubs)
        results = zip(self._jobs.results(orders), sent, strict=True)
        shots = defaultdict(list)
        for row, packed in zip(
            rows, (r for result, pubs in results for r in rows_of(result, pubs)), strict=True
        ):
            ends = np.cumsum([len(pieces[circuit].read) for circuit in row])
            bits = np.split(np.unpackbits(packed, axis=1, bitorder="little"), ends, axis=1)
            for tile, circuit in enumerate(row):
                shots[circuit, tile].append(np.packbits(bits[tile], axis=1, bitorder="little"))
        found = {place: count_outcomes(np.concatenate(parts)) for place, parts in shots.items()}
        return found, self._jobs.ledger.seconds - request.counted_seconds

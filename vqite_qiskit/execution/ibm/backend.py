"""A schedule's rows as circuits on the whole chip, run through Runtime's Sampler."""

import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError
from qiskit.circuit import ClassicalRegister, QuantumCircuit
from qiskit_ibm_runtime import Sampler
from qiskit_ibm_runtime.options_models import SamplerOptions

from ...doubts import Doubt, Kind
from ...errors import InputError, RunError, warn
from ...measurement.circuits import REGISTER, columns
from ...measurement.moments import Moments
from ...problem.system import System
from ..base import Key, Request
from ..batching import Pub, as_pubs, count_outcomes, rows_of, sampler_input
from ..device.backend import DeviceBackend, Found
from ..device.chips import Chip
from ..device.layout import Layout, choose_layout
from ..device.pieces import Pieces
from ..device.readout import Calibration
from ..device.schedule import Schedule
from ..options import IBM
from .client import Client
from .jobs import Jobs, Order, Unsendable
from .ledger import Ledger, Move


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


def _measurement(key: Key) -> str:
    return f"step {key.step}, measurement {key.call},"


class HardwareBackend(DeviceBackend):
    def __init__(self, options: IBM, system: System, stored: dict[str, Any] | None) -> None:
        self._options, self._runtime_options = options, _passed_through(options)
        self._client = Client(options)
        self._device = self._client.device(options.device or (stored or {}).get("device"), system.num_qubits)
        self._client.patiently("read the device's calibration", lambda: self._device.target)
        super().__init__(self._device, options, system, stored)
        self._system, self._first_layout = system, self.layout
        self._jobs: Jobs | None = None

    def open(self, folder: Path | None) -> None:
        assert folder is not None
        self._jobs = Jobs(self._client, self._device, self._options, Ledger(folder))

    def close(self) -> None:
        if self._jobs is not None:
            self._jobs.close()

    def stored(self) -> dict[str, Any]:
        """The layout that the run began with. Later ones are in the ledger."""
        return super().stored() | {"layout": asdict(self._first_layout)}

    def _fault_now(self) -> str | None:
        """IBM recalibrates a device while a run waits, and the client would keep the old figures."""
        self._client.patiently("read the device's calibration", self._device.refresh)
        self.chip = Chip(self._device)
        return self.layout.fault_on(self.chip)

    def _moved(self, request: Request, fault: str) -> Layout:
        """As many tiles as before, if the chip has room and the measurement has the shots for them."""
        try:
            layout = choose_layout(self._system, self.chip, self.tiles, tuple(self._options.exclude))
        except InputError as error:
            raise RunError(f"IBM's calibration has {fault} as not working. {error} Resume later.") from None
        while layout.tiles[1:] and self.least_on(len(layout.tiles), request.plan) > request.shots.sum():
            layout = replace(layout, tiles=layout.tiles[:-1])
        return layout

    def measure(self, request: Request, state: Calibration) -> tuple[Moments, Calibration]:
        """A job that was sent before is read with the layout that it was sent with."""
        assert self._jobs is not None
        ledger, now = self._jobs.ledger, (request.key.step, request.key.call)
        moves = [move for move in ledger.moves if (move.step, move.call) <= now]
        if (layout := Layout.from_json(moves[-1].layout) if moves else self._first_layout) != self.layout:
            self.take(layout)
        is_sent = any(entry.purpose.startswith(_measurement(request.key)) for entry in ledger.usable())
        if len(request.shots) and not is_sent and (fault := self._fault_now()):
            self.take(self._moved(request, fault))
            ledger.moves.append(Move(*now, fault, asdict(self.layout)))
            ledger.save()
            warn(f"IBM's calibration has {fault} as not working, so the run moves to other qubits.")
        if any((move.step, move.call) == now for move in ledger.moves):
            state = Calibration()
        moments, state = super().measure(request, state)
        if moments.counts is not None and (fault := self._fault_now()):
            text = (
                f"IBM's calibration had {fault} as not working when step {request.key.step} was fetched. If "
                "that began before its job ran, that step's readings are wrong."
            )
            moments.counts.doubts = (Doubt(Kind.DEAD_HARDWARE, text),)
        return moments, state

    def copies(self, shots: int) -> int:
        return 2 * _randomizations(self._runtime_options["twirling"], shots) or 1

    def _on_chip(
        self, pieces: Pieces, row: list[int], angles: np.ndarray | None, is_native: bool
    ) -> QuantumCircuit:
        """A row's circuits side by side, bound if `angles` are given."""
        wide, first = QuantumCircuit(self.chip.target.num_qubits), 0
        wide.add_register(ClassicalRegister(sum(len(pieces[circuit].read) for circuit in row), REGISTER))
        for tile, circuit in enumerate(row):
            native = pieces.native(pieces.template(circuit), tile) if is_native else pieces[circuit].circuit
            if angles is not None:
                native = native.assign_parameters(pieces.values(circuit, angles)[columns(native)])
            qubits = [self.layout.tiles[tile][place] for place in pieces[circuit].places]
            wide.compose(native, qubits, range(first, first + native.num_clbits), inplace=True)
            first += native.num_clbits
        return wide

    def _pubs(self, pieces: Pieces, rows: list[list[int]], angles: np.ndarray, is_native: bool) -> list[Pub]:
        pubs = []
        if self.tiles > 1:
            return [(self._on_chip(pieces, row, angles, is_native), np.zeros((1, 0))) for row in rows]
        for _, group in groupby(rows, key=lambda row: pieces.template(row[0])):
            circuits = [row[0] for row in group]
            wide = self._on_chip(pieces, circuits[:1], None, is_native)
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
        if fault := self.layout.fault_on(self.chip):
            raise Unsendable(f"IBM's calibration has {fault} as not working. Resume to move to other qubits.")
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
        content = zlib.crc32(
            repr((schedule.shots, rows, (angles.round(9) + 0.0).tolist(), *pieces.marks)).encode()
        )
        orders, sent = [], []
        for number, (part, seconds) in enumerate(self.jobs(pieces, schedule)):
            purpose = f"{_measurement(request.key)} job {number}, content {content:08x}"
            # A job that is out may stand on a coupler that has since died. Its circuits only give the shapes.
            is_lost = self.layout.fault_on(self.chip) is not None
            pubs = self._pubs(pieces, rows[part], angles, is_native=not is_lost)
            if not is_lost:
                self._check_isa(pubs)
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

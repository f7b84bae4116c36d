"""A schedule run through Runtime's Sampler, on qubits that work, in jobs that IBM takes."""

import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from qiskit_ibm_runtime import Sampler

from ...errors import InputError, RunError, warn
from ...measurement.moments import Moments
from ...problem.program import Program
from ...problem.system import System
from ...run_warnings import RunWarning, WarningKind
from ..base import Calls, Key, Request
from ..batching import Pub, count_outcomes, rows_of, sampler_input
from ..device import uploads
from ..device.backend import DeviceBackend, Found, layout_for
from ..device.chips import Chip
from ..device.layout import Layout, choose_layout
from ..device.pieces import Needs, Pieces
from ..device.readout import Calibration
from ..device.schedule import Schedule
from ..options import IBM
from .client import Client
from .devices import cheapest_device, identity_of, named_device
from .jobs import Jobs, Order, Unsendable
from .ledger import Ledger, Move
from .rows import Rows, encoded_size
from .runtime_options import allowed_by, for_shots, passed_through, randomizations

_KEY = re.compile(r"step (\d+), measurement (\d+),")


def _measurement(key: Key) -> str:
    return f"step {key.step}, measurement {key.call},"


class HardwareBackend(DeviceBackend):
    def __init__(self, options: IBM, system: System, stored: dict[str, Any] | None, *, ancilla: bool) -> None:
        self._options, self._runtime_options = options, passed_through(options)
        self._client = Client(options)
        if options.device is None and not stored:
            self._device = cheapest_device(
                self._client, partial(layout_for, system, options=options, ancilla=ancilla)
            )
        else:
            self._device = named_device(self._client, options.device, stored or {})
        self._client.patiently("read the device's calibration", lambda: self._device.target)
        super().__init__(self._device, options, system, stored, ancilla=ancilla)
        self._program, self._first_layout = system.program, self.layout
        self._jobs: Jobs | None = None
        self._said_untwirled = False
        self._weighed: WeakKeyDictionary[Pieces, uploads.Sizes] = WeakKeyDictionary()

    def without_swaps(self, program: Program) -> set[tuple[int, ...]]:
        missing = super().without_swaps(program)
        ops = tuple(op for op in self._program.ops if op.qubits not in missing)
        self._program, self._first_layout = replace(self._program, ops=ops), self.layout
        return missing

    def open(self, folder: Path | None) -> None:
        assert folder is not None
        self._jobs = Jobs(self._client, self._device, self._options, Ledger(folder))

    def close(self) -> None:
        if self._jobs is not None:
            self._jobs.close()

    def stored(self) -> dict[str, Any]:
        """The layout that the run began with. Later ones are in the ledger."""
        return super().stored() | {"layout": asdict(self._first_layout)} | identity_of(self._device)

    def _fault_now(self) -> str | None:
        """IBM recalibrates a device while a run waits, and the client would keep the old figures."""
        self._client.patiently("read the device's calibration", self._device.refresh)
        self.chip = Chip(self._device)
        return self.layout.fault_on(self.chip)

    def _moved(self, request: Request, fault: str) -> Layout:
        """As many tiles as before, if the chip has room and the measurement has the shots for them."""
        try:
            excluded, ancilla = tuple(self._options.exclude), bool(self.layout.sites)
            layout = choose_layout(self._program, self.chip, self.tiles, excluded, ancilla=ancilla)
        except InputError as error:
            raise RunError(f"IBM's calibration has {fault} as not working. {error} Resume later.") from None
        while layout.tiles[1:] and self.least_on(len(layout.tiles), request.plan) > request.shots.sum():
            layout = replace(layout, tiles=layout.tiles[:-1])
        return layout

    def measure_together(
        self, requests: Sequence[Request], state: Calibration
    ) -> tuple[list[Moments], Calibration]:
        """A job that was sent before is read with the layout that it was sent with."""
        assert self._jobs is not None
        request = requests[0]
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
        found, state = super().measure_together(requests, state)
        if found[0].counts is not None and (fault := self._fault_now()):
            text = (
                f"IBM's calibration had {fault} as not working when step {request.key.step} was fetched. If "
                "that began before its job ran, that step's readings are wrong."
            )
            found[0].counts.warnings = (RunWarning(WarningKind.DEAD_HARDWARE, text),)
        return found, state

    def copies(self, shots: int, needs: Needs) -> int:
        return 2 * randomizations(allowed_by(needs, self._runtime_options), shots) or 1

    def sizes(
        self, pieces: Pieces, schedule: Schedule, fit: Callable[[uploads.Sizes], bool]
    ) -> uploads.Sizes:
        """From the shortest and the longest circuit, as the client encodes them."""
        generous = uploads.GENEROUS_IF_TWIRLED if self.copies(1, pieces.needs) > 1 else uploads.GENEROUS
        if fit(generous):
            return generous
        if pieces not in self._weighed:
            rows = Rows(pieces, self.chip, self.layout)
            options = for_shots(allowed_by(pieces.needs, self._runtime_options), 1)
            by_length = sorted(np.unique(schedule.rows).tolist(), key=lambda c: len(pieces[c].circuit))
            ends = by_length[0], by_length[-1]
            try:
                weighed = [encoded_size(rows.specimen(circuit), options, 1, self._device) for circuit in ends]
            except Exception as error:  # any release of Runtime may change what that relies on, in any way
                warn(
                    f"Uploads cannot be weighed with this Runtime ({error!r}), so a step may take more jobs."
                )
                self._weighed[pieces] = generous
            else:
                gates = [self.tiles * len(pieces[circuit].circuit) for circuit in ends]
                self._weighed[pieces] = uploads.Sizes.through(gates, weighed)
        return self._weighed[pieces]

    def jobs_together(self, calls: Calls) -> int:
        """Twirling multiplies the size of a circuit, so then no count of gates can tell that it fits."""
        if self.copies(1, Needs.of(calls[0][0])) == 1:
            return super().jobs_together(calls)
        return len(self.jobs(self.joined(calls), self.schedule(calls, np.random.default_rng(0))))

    def _named_jobs(
        self, request: Request, pieces: Pieces, schedule: Schedule
    ) -> list[tuple[str, slice, float]]:
        """The purpose, rows and seconds of each. A recovered job must be the very one that is wanted."""
        assert self._jobs is not None
        angles = (request.point.angles.round(9) + 0.0).tolist()
        content = zlib.crc32(repr((schedule.shots, schedule.rows.tolist(), angles, *pieces.marks)).encode())
        measurement, load = _measurement(request.key), self.load(pieces, schedule)

        def name(which: str) -> str:
            return f"{measurement} {which}, content {content:08x}"

        # Jobs that were sent fix the split, whatever another client makes of their sizes now.
        sent = re.compile(name(r"rows (\d+) to (\d+)"))
        spans = [
            match.groups() for entry in self._jobs.ledger.entries if (match := sent.fullmatch(entry.purpose))
        ]
        numbered = [
            (name(f"job {i}"), *job) for i, job in enumerate(load.timed(load.split_by_gates(self.tiles)))
        ]
        if any(self._jobs.ledger.find(purpose) for purpose, _, _ in numbered):  # as format 1 named them
            return numbered
        covered = max((int(stop) for _, stop in spans), default=0)
        cuts = {int(edge) for span in spans for edge in span} | {0}
        cuts |= {part.stop for part, _ in self.jobs(pieces, schedule) if part.stop > covered}
        parts = [slice(*span) for span in pairwise(sorted(cuts))]
        return [
            (name(f"rows {part.start} to {part.stop}"), part, seconds) for part, seconds in load.timed(parts)
        ]

    def _give_up_other_jobs(self, key: Key, orders: list[Order]) -> None:
        """Give up the jobs that were sent for this measurement with other circuits or shots than it now has.

        That happens when another release has begun the run. The later measurements of the same step were
        built on this one, so their jobs are given up too.
        """
        assert self._jobs is not None
        wanted = {order.purpose for order in orders}
        others = [entry for entry in self._jobs.ledger.usable() if entry.purpose not in wanted]
        if any(entry.purpose.startswith(_measurement(key)) for entry in others):
            later = [(entry, _KEY.match(entry.purpose)) for entry in others]
            self._jobs.supersede(
                [entry for entry, own in later if own and int(own[1]) == key.step and int(own[2]) >= key.call]
            )

    def _send(
        self, pubs: list[Pub], shots: int, runtime: dict[str, Any], place: Any, tags: list[str], seconds: int
    ) -> Any:
        if fault := self.layout.fault_on(self.chip):
            raise Unsendable(f"IBM's calibration has {fault} as not working. Resume to move to other qubits.")
        options = for_shots(runtime, shots) | {
            "environment": {"job_tags": tags},
            "max_execution_time": seconds,
        }
        return Sampler(place, options).run(sampler_input(pubs), shots=shots)

    def execute(self, request: Request, pieces: Pieces, schedule: Schedule) -> tuple[Found, float]:
        assert self._jobs is not None
        rows, on_chip = schedule.rows.tolist(), Rows(pieces, self.chip, self.layout)
        orders, sent, runtime = [], [], allowed_by(pieces.needs, self._runtime_options)
        if (
            pieces.needs.measures_midway
            and randomizations(self._runtime_options, 1)
            and not self._said_untwirled
        ):
            self._said_untwirled = True
            warn("Runtime cannot twirl mid-circuit measurements, so jobs with them go without twirling.")
        for purpose, part, seconds in self._named_jobs(request, pieces, schedule):
            sent.append(on_chip.pubs(rows[part], request.point.angles))
            orders.append(Order(purpose, seconds, partial(self._send, sent[-1], schedule.shots, runtime)))
        self._give_up_other_jobs(request.key, orders)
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

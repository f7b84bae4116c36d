"""Runs a schedule through Runtime's Sampler, on qubits that work, in jobs of a size that IBM takes."""

import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cache, partial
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
from .account import Account, account_of, plan_of
from .client import Client
from .devices import cheapest_device, identity_of, named_device
from .jobs import Jobs, Order, TooLarge, Unsendable
from .ledger import TOO_LARGE, Entry, Ledger, Move
from .rows import Rows, encoded_size
from .runtime_options import allowed_by, for_shots, passed_through, randomizations

_KEY = re.compile(r"step (\d+), measurement (\d+),")


def _measurement(key: Key) -> str:
    return f"step {key.step}, measurement {key.call},"


def _span_of(entry: Entry) -> range | None:
    """Return the rows of its measurement that a job holds, or None if its purpose does not name them."""
    match = re.search(r" rows (\d+) to (\d+),", entry.purpose)
    return range(int(match[1]), int(match[2])) if match else None


def _most_rows(ledger: Ledger) -> int | None:
    """Return half the rows of the smallest job that IBM has refused for its size, or else None."""
    spans = (_span_of(entry) for entry in ledger.entries if entry.state == TOO_LARGE)
    return min(((len(span) + 1) // 2 for span in spans if span), default=None)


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
        """Return the device and the layout that the run began with. Later layouts are in the ledger."""
        return super().stored() | {"layout": asdict(self._first_layout)} | identity_of(self._device)

    def _fault_now(self) -> str | None:
        """Read the calibration anew, and name a qubit or coupler in use that has stopped working, if any.

        IBM recalibrates a device while a run waits, and the client would keep the old figures.
        """
        self._client.patiently("read the device's calibration", self._device.refresh)
        self.chip = Chip(self._device)
        return self.layout.fault_on(self.chip)

    def _moved(self, request: Request, fault: str) -> Layout:
        """Return a layout on working qubits, with as many tiles as before if the chip and the shots allow."""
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
        """Take the measurements. A job that was sent before is read with the layout that it was sent with."""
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
        """Return the sizes of uploads, from the shortest and the longest circuit as they are encoded."""
        generous = uploads.GENEROUS_IF_TWIRLED if self.copies(1, pieces.needs) > 1 else uploads.GENEROUS
        if fit(generous):
            return generous
        if pieces not in self._weighed:
            rows = Rows(pieces, self.chip, self.layout)
            options = for_shots(allowed_by(pieces.needs, self._runtime_options), 1)
            by_length = sorted(np.unique(schedule.rows).tolist(), key=lambda c: pieces[c].instructions)
            ends = by_length[0], by_length[-1]
            try:
                weighed = [
                    encoded_size(
                        rows.specimen(circuit, is_repeated=pieces.needs.is_corrected),
                        options,
                        1,
                        self._device,
                    )
                    for circuit in ends
                ]
            except Exception as error:  # A new release of Runtime may change its encoder in any way.
                warn(
                    f"Uploads cannot be weighed with this Runtime ({error!r}), so a step may take more jobs."
                )
                self._weighed[pieces] = generous
            else:
                gates = [self.tiles * pieces[circuit].instructions for circuit in ends]
                self._weighed[pieces] = uploads.Sizes.through(gates, weighed)
        return self._weighed[pieces]

    def jobs_together(self, calls: Calls) -> int:
        """Return the number of jobs. With twirling, no count of gates can show that one job is enough."""
        if self.copies(1, Needs.of(calls[0][0])) == 1:
            return super().jobs_together(calls)
        return len(self.jobs(self.joined(calls), self.schedule(calls, np.random.default_rng(0))))

    def twirls_readout(self, needs: Needs) -> bool:
        return bool(allowed_by(needs, self._runtime_options)["twirling"].get("enable_measure"))

    @property
    def overrun(self) -> float:
        return self._jobs.ledger.overrun if self._jobs else 1.0

    def plan_name(self) -> str:
        return plan_of(self._client, self._device)

    def account(self) -> Account:
        return account_of(self._client, self._device)

    def finds_latest_job_by_tag(self) -> bool:
        """Tell whether a search by tag finds the job whose result was used last, as a resumed run needs."""
        assert self._jobs is not None
        return self._jobs.is_found_by_tag(self._jobs.ledger.entries[-1])

    def latest_charge(self) -> float | None:
        """Return the seconds that IBM has charged for the latest job, or None if it has not said."""
        assert self._jobs is not None
        return self._jobs.charge_of(self._jobs.ledger.entries[-1])

    def jobs(self, pieces: Pieces, schedule: Schedule) -> list[tuple[slice, float]]:
        """Return the jobs of a schedule. None has more rows than half of any job that was too large."""
        jobs = super().jobs(pieces, schedule)
        if self._jobs is None or (most := _most_rows(self._jobs.ledger)) is None:
            return jobs
        firsts = [first for part, _ in jobs for first in range(part.start, part.stop, most)]
        return self.load(pieces, schedule).timed(
            [slice(*span) for span in pairwise([*firsts, len(schedule.rows)])]
        )

    def _named_jobs(
        self, request: Request, pieces: Pieces, schedule: Schedule
    ) -> list[tuple[str, slice, float]]:
        """Return the purpose, the rows and the estimated seconds of each job of a measurement.

        The purpose holds a checksum of the content, so that a recovered job is the very one that is wanted.
        """
        assert self._jobs is not None
        ledger, angles = self._jobs.ledger, (request.point.angles.round(9) + 0.0).tolist()
        content = zlib.crc32(repr((schedule.shots, schedule.rows.tolist(), angles, *pieces.marks)).encode())
        measurement, load = _measurement(request.key), self.load(pieces, schedule)

        def name(which: str) -> str:
            return f"{measurement} {which}, content {content:08x}"

        # Format 1 numbered the jobs of a measurement. Such a job may still be out, and must be collected.
        numbered = [
            (name(f"job {i}"), *job) for i, job in enumerate(load.timed(load.split_by_gates(self.tiles)))
        ]
        if any(ledger.find(purpose) for purpose, _, _ in numbered):
            return numbered
        # Jobs that were sent fix the split, whatever another client makes of their sizes now.
        cuts = {0}
        for entry in ledger.entries:
            if (span := _span_of(entry)) and entry.purpose == name(f"rows {span.start} to {span.stop}"):
                cuts |= {span.start, span.stop}
                if entry.state == TOO_LARGE:
                    cuts.add((span.start + span.stop) // 2)
        covered = max(cuts)
        cuts |= {part.stop for part, _ in self.jobs(pieces, schedule) if part.stop > covered}
        parts = [slice(*span) for span in pairwise(sorted(cuts))]
        return [
            (name(f"rows {part.start} to {part.stop}"), part, seconds) for part, seconds in load.timed(parts)
        ]

    def jobs_taken(self, request: Request, pieces: Pieces, schedule: Schedule) -> int:
        return len(self._named_jobs(request, pieces, schedule))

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
        self,
        pubs: Callable[[], list[Pub]],
        shots: int,
        needs: Needs,
        place: Any,
        tags: list[str],
        seconds: int,
    ) -> Any:
        if fault := self.layout.fault_on(self.chip):
            raise Unsendable(f"IBM's calibration has {fault} as not working. Resume to move to other qubits.")
        options = for_shots(allowed_by(needs, self._runtime_options), shots) | {
            "environment": {"job_tags": tags},
            "max_execution_time": seconds,
        }
        return Sampler(place, options).run(sampler_input(pubs()), shots=shots)

    def _results(self, request: Request, pieces: Pieces, schedule: Schedule) -> list[np.ndarray]:
        """Return the shots of each row. A job that IBM refuses for its size is sent again in two halves."""
        assert self._jobs is not None
        rows, on_chip = schedule.rows.tolist(), Rows(pieces, self.chip, self.layout)
        while True:
            jobs, orders = self._named_jobs(request, pieces, schedule), []
            for purpose, part, seconds in jobs:
                # The circuits are built only if the job is sent, and not if it is merely collected.
                pubs = cache(partial(on_chip.pubs, rows[part], request.point.angles))
                orders.append(
                    Order(purpose, seconds, partial(self._send, pubs, schedule.shots, pieces.needs))
                )
            self._give_up_other_jobs(request.key, orders)
            try:
                results = self._jobs.results(orders)
            except TooLarge as refusal:
                if len(_span_of(refusal.entry) or ()) < 2:
                    raise
                warn(f"{refusal} It is sent again in two halves, and later jobs are kept as small.")
                continue
            paired = zip(results, jobs, strict=True)
            return [shots for result, (_, part, _) in paired for shots in rows_of(result, len(rows[part]))]

    def execute(self, request: Request, pieces: Pieces, schedule: Schedule) -> tuple[Found, float]:
        assert self._jobs is not None
        is_twirled = randomizations(self._runtime_options, 1)
        if pieces.needs.measures_midway and is_twirled and not self._said_untwirled:
            self._said_untwirled = True
            warn("Runtime cannot twirl mid-circuit measurements, so jobs with them go without twirling.")
        shots = defaultdict(list)
        for row, packed in zip(schedule.rows.tolist(), self._results(request, pieces, schedule), strict=True):
            ends = np.cumsum([len(pieces[circuit].read) for circuit in row])
            bits = np.split(np.unpackbits(packed, axis=1, bitorder="little"), ends, axis=1)
            for tile, circuit in enumerate(row):
                shots[circuit, tile].append(np.packbits(bits[tile], axis=1, bitorder="little"))
        found = {place: count_outcomes(np.concatenate(parts)) for place, parts in shots.items()}
        return found, self._jobs.ledger.seconds - request.counted_seconds

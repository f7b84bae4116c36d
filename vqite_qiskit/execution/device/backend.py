"""The backend that rehearsals and real hardware share.

It lays the circuits out on tiles, schedules them, mitigates the readout, and estimates the QPU time. A *row*
of a schedule is one circuit for each tile, and those circuits run on the chip together.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from itertools import accumulate, pairwise
from math import ceil
from typing import Any

import numpy as np
from qiskit.providers import BackendV2

from ...errors import InputError, warn
from ...measurement.moments import Moments
from ...measurement.plan import Plan
from ...measurement.tally import Counts, Histogram
from ...mitigation import design
from ...mitigation.correction import corrected_moments
from ...mitigation.experiment import Experiment, Outcomes
from ...problem.program import Fixed, Program
from ...problem.system import System
from ..base import CALIBRATION_STREAM, SCHEDULE_STREAM, TWIRL_STREAM, Backend, Calls, PerPlan, Request, Usage
from ..options import Device
from . import uploads
from .chips import Chip
from .compiler import Compiler
from .embedding import nearly_embedded
from .layout import Layout, choose_layout
from .pieces import MOST_SAMPLED, FoldedPieces, JoinedPieces, Needs, Pieces, PlainPieces
from .readout import Calibration, levels
from .schedule import (
    CALIBRATIONS,
    JOB_SECONDS,
    MOST_EXECUTIONS,
    MOST_SECONDS,
    Load,
    Schedule,
    least_total,
    make_schedule,
    rows_per_job,
    rows_that_run,
)

Found = dict[tuple[int, int], Outcomes]  # The key is a circuit and a tile.
# An operation compiles to at most this many native gates for each of its qubits, with room for routing.
GATES_A_LETTER = 20
LONGEST_GATE = 1e-6  # seconds
LONGER_CIRCUITS = 1.2  # This factor allows for longer circuits than a sample has found.


def layout_for(system: System, chip: Chip, options: Device, *, ancilla: bool) -> Layout:
    most = chip.target.num_qubits if options.tiles == "all" else int(options.tiles or 1)
    return choose_layout(
        system.program,
        chip,
        most,
        tuple(options.exclude),
        ancilla=ancilla,
        routed_for=() if system.pool else system.couplers,
    )


def _counts_of(circuits: range, found: Found, pieces: Pieces, by_qubit: np.ndarray | None) -> Counts:
    """Collect the counts of one plan's circuits.

    Args:
        by_qubit: The value that each qubit's 0 and 1 count as once the readout is mitigated, or None.
    """
    measured = [(circuit, tile) for circuit, tile in found if circuit in circuits]
    counts = Counts.join(
        [Histogram(circuit - circuits.start, *found[circuit, tile]) for circuit, tile in measured]
    )
    if by_qubit is not None:
        reads = [list(pieces[circuit].read) for circuit, _ in measured]
        counts.levels = np.ones((len(by_qubit), len(measured), max(map(len, reads)), 2))
        for histogram, ((_, tile), read) in enumerate(zip(measured, reads, strict=True)):
            counts.levels[:, histogram, : len(read)] = by_qubit[:, tile, read]
    return counts


class DeviceBackend(Backend[Calibration]):
    runs_circuits = True
    has_queue = True
    most_shots = 10**12  # This is a hundred thousand of IBM's largest jobs.

    def __init__(
        self,
        device: BackendV2,
        options: Device,
        system: System,
        stored: dict[str, Any] | None,
        *,
        ancilla: bool,
    ) -> None:
        self.chip = chip = Chip(device)
        self._exclude = tuple(options.exclude)
        if stored and stored["device"] != chip.name:
            raise InputError(f"This run began on {stored['device']}, and cannot go on on {chip.name}.")
        self.mitigated = bool(chip.readout.any() if options.mitigation is None else options.mitigation)
        if stored:
            self.take(Layout.from_json(stored["layout"]))
        else:
            self.take(layout_for(system, chip, options, ancilla=ancilla))

    def take(self, layout: Layout) -> None:
        self.layout, self.tiles = layout, len(layout.tiles)
        errors = [
            self.chip.edges.get((tile[a], tile[b]), 1.0) for tile in layout.tiles for a, b in layout.edges
        ]
        self.gate_error = float(np.mean(errors or [0.0]))
        self.compiler = compiler = Compiler(self.chip, layout)
        self._plain = plain = PerPlan(lambda plan: PlainPieces(plan, compiler))
        self._folded = PerPlan(lambda plan: FoldedPieces(plan, plain(plan), compiler))

    def without_swaps(self, program: Program) -> set[tuple[int, ...]]:
        pairs = {(min(op.qubits), max(op.qubits)): op for op in reversed(program.ops) if len(op.qubits) == 2}
        if pairs.keys() <= {(min(edge), max(edge)) for edge in self.layout.edges}:
            return set()
        needed = {pair for pair, first in pairs.items() if isinstance(first, Fixed)}
        layout = nearly_embedded(program.num_qubits, sorted(pairs), needed, self.chip, self._exclude)
        if layout is None:
            warn(
                f"This lattice does not fit the couplers of {self.chip.name}, so its circuits are routed "
                "with swaps. See the two-qubit gates in vq.estimate before you run it."
            )
            return set()
        self.take(layout)
        return {pair for pair in pairs if pair not in layout.edges}

    def pieces(self, plan: Plan) -> Pieces:
        return self._folded(plan) if plan.corrected else self._plain(plan)

    def unfolded_pieces(self, plan: Plan) -> Pieces:
        """Return the compiled circuits of a plan as they are before any folding."""
        return self._plain(plan)

    def joined(self, calls: Calls, angles: Sequence[np.ndarray] = ()) -> Pieces:
        """Return the circuits of several measurements as one set, which needs `angles` only if it is run."""
        parts = [self.pieces(plan) for plan, _ in calls]
        return JoinedPieces(parts, [len(shots) for _, shots in calls], angles) if parts[1:] else parts[0]

    def stored(self) -> dict[str, Any]:
        return {"device": self.chip.name, "layout": asdict(self.layout)}

    def least_shots(self, plan: Plan) -> int:
        return self.least_on(self.tiles, plan)

    def least_on(self, tiles: int, plan: Plan) -> int:
        if plan.corrected:
            return design.least_total(plan.num_circuits, tiles)
        return least_total(plan.num_circuits, tiles, self.mitigated)

    @property
    def _largest_row(self) -> int:
        return min(MOST_EXECUTIONS, int(MOST_SECONDS / (2 * self.chip.delay)))

    def _design(self, plan: Plan, shots: np.ndarray) -> design.Design:
        """Return the rounds of a corrected measurement.

        A response has many deep circuits. It gets only as many rounds as one job can upload, or else one
        round for each circuit.
        """
        with_rounds = partial(
            design.make_design, shots, self.tiles, self._largest_row, self.layout.num_qubits
        )
        if not plan.is_response:
            return with_rounds()
        folded, found = self._folded(plan), with_rounds(plan.num_circuits)
        for rounds in range(found.rounds + 1, with_rounds().rounds + 1):
            upload = self._upload(folded, folded.schedule(larger := with_rounds(rounds)))
            if uploads.USUAL.of_rows(*upload).sum() > uploads.MOST_BYTES:
                break
            found = larger
        return found

    def schedule(self, calls: Calls, rng: np.random.Generator) -> Schedule:
        plan, shots = calls[0]
        if plan.corrected:
            return self._folded(plan).schedule(self._design(plan, shots))
        return make_schedule(calls, self.tiles, self.mitigated, self._largest_row, rng)

    def load(self, pieces: Pieces, schedule: Schedule) -> Load:
        used = {circuit: pieces[circuit] for circuit in np.unique(schedule.rows).tolist()}
        seconds = np.array([max(used[circuit].seconds for circuit in row) for row in schedule.rows.tolist()])
        copies = self.copies(schedule.shots, pieces.needs)
        gates = copies * max(piece.instructions for piece in used.values())
        on_a_qubit = copies * max(piece.most_on_a_qubit for piece in used.values())
        return Load(schedule.shots, seconds + self.chip.between_shots, gates, on_a_qubit)

    def sizes(
        self, pieces: Pieces, schedule: Schedule, fit: Callable[[uploads.Sizes], bool]
    ) -> uploads.Sizes:
        """Return the upload sizes of the circuits. An overestimate is enough if `fit` accepts it."""
        return uploads.USUAL

    def _upload(self, pieces: Pieces, schedule: Schedule) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return what `Sizes.of_rows` takes: each row's gates, whether it repeats, and its values."""
        rows = schedule.rows.tolist()
        gates = np.array([sum(pieces[circuit].instructions for circuit in row) for row in rows])
        templates = np.array([[pieces.template(circuit) for circuit in row] for row in rows])
        is_repeat = np.r_[False, (templates[1:] == templates[:-1]).all(axis=1)]
        values = np.array([sum(pieces[circuit].parameters for circuit in row) for row in rows])
        if self.tiles > 1:  # A row that shares its circuits with no neighbour is sent with its values bound.
            values *= is_repeat | np.r_[is_repeat[1:], False]
        return gates, is_repeat, values

    def jobs(self, pieces: Pieces, schedule: Schedule) -> list[tuple[slice, float]]:
        """Split a schedule into jobs, and return the rows and the estimated QPU seconds of each."""
        load, (gates, is_repeat, values) = self.load(pieces, schedule), self._upload(pieces, schedule)
        sizes = self.sizes(
            pieces, schedule, lambda own: own.of_rows(gates, is_repeat, values).sum() <= uploads.MOST_BYTES
        )
        parts = uploads.split(
            sizes.of_rows(gates, is_repeat, values),
            sizes.of_rows(gates, np.zeros_like(is_repeat), values),
            rows_that_run(load.shots, load.seconds.max(), load.on_a_qubit),
        )
        return load.timed(parts)

    def jobs_together(self, calls: Calls) -> int:
        plan, schedule = calls[0][0], self.schedule(calls, np.random.default_rng(0))
        # Most measurements fit one job by far, and that much is known without transpiling them.
        gates = GATES_A_LETTER * (sum(len(op.qubits) for op in plan.program.ops) + plan.program.num_qubits)
        gates *= max(design.SCALES) if plan.corrected else 1
        longest = self.chip.between_shots + gates * LONGEST_GATE
        copies = self.copies(schedule.shots, Needs.of(plan))
        if len(schedule.rows) <= rows_per_job(schedule.shots, longest, gates * copies, self.tiles):
            return 1
        return len(self.jobs(self.joined(calls), schedule))

    def copies(self, shots: int, needs: Needs) -> int:
        """Return the number of times that a job loads each row, which twirling raises."""
        return 1

    def plan_name(self) -> str | None:
        """Return words for the plan that would be billed, or None if nothing is billed."""
        return None

    def twirls_readout(self, needs: Needs) -> bool:
        """Tell whether the service flips the bits at random before it measures circuits with these needs."""
        return False

    def usage(self, calls: Calls) -> Usage:
        """Return what these measurements take. If their circuits are very many, only a sample is timed."""
        plan, shots = calls[0]
        if not len(shots):
            return Usage()
        schedule, pieces = self.schedule(calls, np.random.default_rng(0)), self.joined(calls)
        rows = len(schedule.rows)
        if len(shots) <= MOST_SAMPLED or plan.corrected:
            parts = self.jobs(pieces, schedule)
            jobs, seconds = len(parts), sum(time for _, time in parts)
        else:
            sample = pieces.sample()
            lengths = [piece.seconds for piece in sample]
            gates = max(piece.instructions for piece in sample)
            shot = self.chip.between_shots + (max(lengths) if self.tiles > 1 else float(np.mean(lengths)))
            jobs = ceil(rows / rows_per_job(schedule.shots, shot, gates, self.tiles))
            seconds = jobs * JOB_SECONDS + rows * schedule.shots * shot
        return Usage(jobs, rows, schedule.rows.size * schedule.shots, seconds)

    def most_seconds(self, plan: Plan, total: int, measurements: int) -> float:
        shot = self.chip.between_shots + LONGER_CIRCUITS * max(
            piece.seconds for piece in self.pieces(plan).sample()
        )
        executions = total / self.tiles
        splits = 2 * max(executions / MOST_EXECUTIONS, executions * shot / MOST_SECONDS)
        return executions * shot + JOB_SECONDS * (measurements + int(splits))

    @abstractmethod
    def execute(self, request: Request, pieces: Pieces, schedule: Schedule) -> tuple[Found, float]:
        """Run a schedule, and return its outcomes and the QPU seconds that they took."""

    def jobs_taken(self, request: Request, pieces: Pieces, schedule: Schedule) -> int:
        """Return the number of jobs whose results made up a measurement that has just been executed."""
        return len(self.jobs(pieces, schedule))

    def initial_state(self) -> Calibration:
        return Calibration()

    def measure(self, request: Request, state: Calibration) -> tuple[Moments, Calibration]:
        (moments,), state = self.measure_together([request], state)
        return moments, state

    def measure_together(
        self, requests: Sequence[Request], state: Calibration
    ) -> tuple[list[Moments], Calibration]:
        first, calls = requests[0], [(request.plan, request.shots) for request in requests]
        if not len(first.shots):
            return [Moments.of_constants(first.plan)], state
        if first.plan.corrected:
            return [self._corrected(first)], state
        pieces = self.joined(calls, [request.point.angles for request in requests])
        schedule = self.schedule(calls, first.random(SCHEDULE_STREAM))
        found, seconds = self.execute(first, pieces, schedule)
        by_qubit = None
        if self.mitigated:
            is_twirled = self.twirls_readout(pieces.needs)
            state, pooled = state.with_job(self._calibration_counts(found), is_twirled=is_twirled)
            reported = self.chip.reported_readout[np.array(self.layout.tiles)]
            by_qubit = levels(pooled, reported, first.random(CALIBRATION_STREAM))
        spans = pairwise(accumulate((len(shots) for _, shots in calls), initial=0))
        counted = [_counts_of(range(*span), found, pieces, by_qubit) for span in spans]
        total = sum(int(times.sum()) for _, times in found.values())
        counted[0].calibration_shots = total - sum(int(counts.counts.sum()) for counts in counted)
        counted[0].qpu_shots, counted[0].qpu_seconds = total // self.tiles, seconds
        counted[0].jobs = self.jobs_taken(first, pieces, schedule)
        paired = zip(requests, counted, strict=True)
        return [Moments.from_counts(request.plan, request.point, counts) for request, counts in paired], state

    def _corrected(self, request: Request) -> Moments:
        """Take a measurement that is corrected for gate errors. It has a readout calibration of its own."""
        folded, shares = self._folded(request.plan), self._design(request.plan, request.shots)
        experiment = Experiment(folded.folds, shares, request.point.angles, request.random(TWIRL_STREAM))
        pieces, schedule = folded.twirled_by(experiment), folded.schedule(shares)
        found, seconds = self.execute(request, pieces, schedule)
        counts = experiment.counts(lambda row, tile: found[schedule.rows[row, tile], tile])
        counts.qpu_shots, counts.qpu_seconds = int(counts.counts.sum()) // self.tiles, seconds
        counts.jobs = self.jobs_taken(request, pieces, schedule)
        return corrected_moments(request.plan, request.point, counts)

    def _calibration_counts(self, found: Found) -> np.ndarray:
        width = len(self.layout.tiles[0])
        counts = np.zeros((self.tiles, width, 2, 2))
        for prepared, circuit in enumerate(CALIBRATIONS):
            for tile in range(self.tiles):
                outcomes, times = found[circuit, tile]
                ones = times @ np.unpackbits(outcomes, axis=1, count=width, bitorder="little")
                counts[tile, :, prepared] = np.column_stack([times.sum() - ones, ones])
        return counts


def blocks_by_place(schedule: Schedule) -> dict[tuple[int, int], int]:
    """Count the rows in which each circuit runs on each tile."""
    blocks: dict[tuple[int, int], int] = defaultdict(int)
    for row in schedule.rows.tolist():
        for tile, circuit in enumerate(row):
            blocks[circuit, tile] += 1
    return blocks

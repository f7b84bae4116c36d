"""Provides the emulator, which computes each circuit's outcome distribution exactly and then samples it."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
from qiskit.circuit.library import CXGate, HGate, SdgGate

from ... import checks
from ...measurement.plan import Plan
from ...measurement.table import Setting
from ...measurement.tally import Counts, Histogram
from ..base import PerPlan, Request, SampledBackend
from ..draw import draw, draw_one, starts_of
from .blocks import Blocks
from .exact import TOO_LARGE
from .kernels import Gates, in_threads, place_of, threads
from .outcomes import distributions, make_views

# Each thread needs this many bytes for each amplitude, for three vectors and for room to draw samples.
BYTES_AN_AMPLITUDE = 96
# All distributions are held at once if the circuits have at most this many outcomes in total. Otherwise the
# circuits of one probe (the rotation that a circuit shifts or controls) are sampled before the next probe's
# are computed.
MOST_AT_ONCE = 1 << 21
_BASIS_GATES = {gate.name: gate.to_matrix() for gate in (HGate(), SdgGate(), CXGate())}
# A gate is a matrix and the qubits that it acts on.
Gate = tuple[np.ndarray, tuple[int, ...]]


def basis_change(setting: Setting) -> list[Gate]:
    """Return the gates that rotate a circuit into its measurement basis, with neighbouring gates merged.

    Merging saves time because a two-qubit gate is applied as fast as a one-qubit gate.
    """
    gates = [(np.reshape(turn.entries, (4, 4)), turn.qubits) for turn in setting.turns]
    for name, qubits in setting.basis.gates:
        matrix, last = _BASIS_GATES[name], gates[-1][1] if gates else ()
        if len(last) == 2 and qubits in (last[:1], last[1:]):
            matrix, qubits = (
                np.kron(np.eye(2), matrix) if qubits == last[:1] else np.kron(matrix, np.eye(2)),
                last,
            )
        if qubits == last:
            matrix = matrix @ gates.pop()[0]
        elif len(qubits) == len(last) == 1:
            matrix, qubits = np.kron(matrix, gates.pop()[0]), last + qubits
        gates.append((matrix, qubits))
    return gates


def packed(gates: list[Gate]) -> Gates:
    """Return the gates as the arrays that the compiled kernels take."""
    places = np.array([place_of(qubits) for _, qubits in gates], dtype=np.int64).reshape(-1, 3)
    matrices = np.zeros((len(gates), 4, 4), dtype=complex)
    for matrix, (own, _) in zip(matrices, gates, strict=True):
        matrix[: len(own), : len(own)] = own
    return Gates(places, matrices)


class Distributions:
    """Computes and samples the outcome distributions of a plan, which is the circuits of one measurement."""

    def __init__(self, plan: Plan) -> None:
        num_qubits, settings = plan.program.num_qubits, plan.table.settings
        self._length, self._widths = 1 << num_qubits, plan.table.widths
        self._blocks = blocks = Blocks(plan.program, (setting.stop for setting in settings))
        self._starts = starts_of(self._widths)
        self._order = np.lexsort(np.array([(setting.stop, setting.probe) for setting in settings]).T)
        self._bit_values = np.zeros((len(settings), num_qubits), dtype=np.int64)
        turns: list[Gate] = []
        # This maps each change of basis to its start and stop in `turns`.
        spans: dict[Any, tuple[int, int]] = {}
        views: dict[tuple[int, int, int], int] = {}
        rows = []
        for row, circuit in enumerate(self._order):
            setting = settings[circuit]
            if (basis := (setting.turns, tuple(setting.basis.gates))) not in spans:
                first = len(turns)
                turns += basis_change(setting)
                spans[basis] = first, len(turns)
            place = (blocks.depths[setting.stop], *spans[basis])
            view = -1 if setting.probe < 0 else views.setdefault(place, len(views))
            rows.append((setting.probe, view, *place, setting.shift, *self._starts[circuit : circuit + 2]))
            self._bit_values[row, list(setting.basis.qubits)] = 1 << np.arange(len(setting.basis.qubits))
        self._circuits, self._bases = np.array(rows, dtype=np.int64), packed(turns)
        self._views = np.array(list(views), dtype=np.int64).reshape(-1, 3)
        # Circuits without a probe have nothing to share, so each is a task of its own.
        tasks = groupby(range(len(rows)), lambda row: (rows[row][0], row * (rows[row][0] < 0)))
        self._tasks = [np.array(list(own)) for _, own in tasks]
        self._most = max(int((1 << self._widths[self._order[own]]).sum()) for own in self._tasks)
        needed = (
            16 * len(views) + threads() * BYTES_AN_AMPLITUDE
        ) * self._length + 8 * threads() * self._most
        checks.fits_in_memory(f"Emulating {len(settings)} circuits of {num_qubits} qubits", needed, TOO_LARGE)

    def _shared(self, angles: np.ndarray) -> tuple[Gates, np.ndarray, np.ndarray, Gates, np.ndarray]:
        """Return the data that all threads read, in the order in which `distributions` takes them."""
        gates, generators = self._blocks.bind(angles)
        views = np.empty((len(self._views), self._length), dtype=complex)
        by_depth = np.argsort(self._views[:, 0], kind="stable")
        in_threads(
            lambda own: make_views(own, self._views, gates, self._bases, views), by_depth, self._length
        )
        return gates, generators, self._blocks.of_angle, self._bases, views

    def __call__(self, angles: np.ndarray) -> np.ndarray:
        """Return the outcome distributions of all circuits at these angles, concatenated in one array."""
        out, shared = np.empty(self._starts[-1]), self._shared(angles)

        def work(tasks: np.ndarray) -> None:
            is_whole = len(tasks) == len(self._tasks)
            rows = slice(None) if is_whole else np.concatenate([self._tasks[task] for task in tasks])
            vectors = np.empty((3, self._length), dtype=complex)
            distributions(self._circuits[rows], self._bit_values[rows], *shared, vectors, -1, out)

        in_threads(work, np.arange(len(self._tasks)), self._length)
        return out

    def counts(self, angles: np.ndarray, shots: np.ndarray, rng: np.random.Generator) -> Counts:
        """Return the counts from sampling each circuit with its number of `shots`."""
        if self._starts[-1] <= MOST_AT_ONCE:
            return draw(self(angles), self._widths, shots, rng, is_quick=True)
        shared, streams = self._shared(angles), rng.spawn(len(self._tasks))

        def drawn(tasks: np.ndarray) -> Iterator[Histogram]:
            vectors, depth, out = np.empty((3, self._length), dtype=complex), -1, np.empty(self._most)
            for task in tasks:
                rows = self._tasks[task]
                own, circuits = self._circuits[rows], self._order[rows]
                starts = starts_of(self._widths[circuits])
                own[:, -2], own[:, -1] = starts[:-1], starts[1:]
                depth = distributions(own, self._bit_values[rows], *shared, vectors, depth, out)
                for circuit, (start, end) in zip(circuits, own[:, -2:], strict=True):
                    yield Histogram(circuit, *draw_one(out[start:end], shots[circuit], streams[task]))

        shares = in_threads(lambda own: list(drawn(own)), np.arange(len(self._tasks)), self._length)
        return Counts.join(sorted((own for share in shares for own in share), key=lambda own: own.circuit))


class EmulatorBackend(SampledBackend):
    has_perfect_gates = True

    def __init__(self) -> None:
        self._distributions = PerPlan(Distributions)

    def check_width(self, num_qubits: int) -> None:
        checks.fits_in_memory(f"Emulating {num_qubits} qubits", BYTES_AN_AMPLITUDE << num_qubits, TOO_LARGE)

    def sample(self, request: Request) -> Counts:
        return self._distributions(request.plan).counts(request.point.angles, request.shots, request.random())

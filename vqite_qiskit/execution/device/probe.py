"""The one small job with which `check` tests the route to a chip, on as many tiles of two qubits as fit.

The rows of the job are designed so that each fault shows in one test alone:

| Test | What the tiles run |
|---|---|
| ORDER | Each classical bit is set to its own number in binary, one digit in each row |
| ZEROS, ONES | All qubits are prepared in 0, or all in 1 |
| PLAIN, FOLDED | The quiet tiles run a twirled Bell pair, once as it is and once folded many times |
| CROWDED | All tiles run the folded Bell pair |
| BESIDE_ONES | The quiet tiles are prepared in 0, and the others in 1 |
| MIDWAY | The quiet tiles measure a random bit, flip it, and measure it again |

The **quiet** tiles lie far apart, and in their own tests the other tiles stay idle. So crosstalk cannot
spoil the tests of folding and of the mid-circuit measurement.
"""

from enum import Enum, auto

import numpy as np
import rustworkx as rx
from qiskit.circuit import ClassicalRegister, QuantumCircuit
from scipy import sparse

from ...measurement.circuits import REGISTER
from ...measurement.plan import Plan
from ...measurement.quantities import Point
from ...mitigation.folding import GROUP, Folded, last_frames
from ...mitigation.skeleton import Skeleton
from ...problem.system import System
from ..base import Key, Request
from .backend import DeviceBackend
from .compiler import Piece
from .forecast import decay_of
from .layout import graph_of
from .pieces import Needs, Pieces
from .schedule import Schedule

# The shots take this long. With the job's overhead, a bill of twice the estimate then still fits in 10 s.
SHOT_SECONDS = 1.6
MOST_SHOTS = 4000  # A row gets no more shots than this, which already give errors below a percent.
# The Bell pair is folded until its signal should fall by this exponent, but at most so many times.
WANTED_DECAY, MOST_FOLDS = 0.5, 101
NEAR = 2  # Tiles count as neighbours if they are at most this many couplers apart.
# Templates 0 to 3 prepare their own number as two bits, so template 0 leaves a tile idle.
_IDLE, _BOTH_ONES, _MIDWAY, _PLAIN, _FOLDED, _TEMPLATES = 0, 3, 4, 5, 6, 7


class Test(Enum):
    ORDER = auto()
    ZEROS = auto()
    ONES = auto()
    PLAIN = auto()
    FOLDED = auto()
    CROWDED = auto()
    BESIDE_ONES = auto()
    MIDWAY = auto()


def _two_qubits() -> QuantumCircuit:
    circuit = QuantumCircuit(2)
    circuit.add_register(ClassicalRegister(2, REGISTER))
    return circuit


def _hadamard(circuit: QuantumCircuit, qubits: list[int]) -> None:
    circuit.rz(np.pi / 2, qubits)
    circuit.sx(qubits)
    circuit.rz(np.pi / 2, qubits)


def _prepared(number: int) -> QuantumCircuit:
    circuit = _two_qubits()
    for qubit in (0, 1):
        if number >> qubit & 1:
            circuit.x(qubit)
    circuit.measure([0, 1], [0, 1])
    return circuit


def _measured_twice() -> QuantumCircuit:
    """Return a circuit whose two bits are random and opposite. Barriers mark its mid-circuit measurement."""
    circuit = _two_qubits()
    _hadamard(circuit, [0])
    circuit.barrier()
    circuit.measure(0, 0)
    circuit.barrier()
    circuit.x(0)
    circuit.measure(0, 1)
    return circuit


def bell_pair() -> QuantumCircuit:
    """Return the circuit of (|00⟩ + |11⟩)/√2 in a chip's gates, without measurements."""
    circuit = QuantumCircuit(2)
    _hadamard(circuit, [0, 1])
    circuit.cz(0, 1)
    _hadamard(circuit, [1])
    return circuit


def _quiet_tiles(backend: DeviceBackend) -> np.ndarray:
    """Mark up to half of the tiles, no two of which are neighbours."""
    chip, tiles = backend.chip, [list(tile) for tile in backend.layout.tiles]
    distances = rx.distance_matrix(graph_of(chip.target.num_qubits, chip.edges), null_value=np.inf)
    chosen: list[int] = []
    for number, tile in enumerate(tiles):
        is_apart = all(distances[np.ix_(tile, tiles[other])].min() > NEAR for other in chosen)
        if is_apart and len(chosen) < max(len(tiles) // 2, 1):
            chosen.append(number)
    return np.isin(np.arange(len(tiles)), chosen)


class Probe(Pieces):
    """The circuits and the schedule of the job. Each tile in each row has a circuit number of its own.

    Attributes:
        tests: The test that each row belongs to.
        is_quiet: Whether each tile is a quiet one.
        codes: For each row of the test ORDER, the bit that each classical bit of the chip should show.
        flips: By row, tile and bit, the random flips of the twirls, which the counts must have undone.
        folds: The number of times that each gate of the folded Bell pair runs.
        expected_rate: The exponent by which the calibration expects each fold to shrink the Bell pair's ⟨ZZ⟩.
    """

    def __init__(self, backend: DeviceBackend, seed: int) -> None:
        self._backend, self._seed, self._rng = backend, seed, np.random.default_rng(seed)
        compiler, tiles, bell = backend.compiler, backend.tiles, _two_qubits().compose(bell_pair())
        bell.measure([0, 1], [0, 1])
        self.expected_rate = float(decay_of(backend, compiler.timed(bell, (0, 1)), [np.arange(2)]).rates[0])
        self.folds = 2 * int(np.clip(WANTED_DECAY / max(self.expected_rate, 1e-9), 3, MOST_FOLDS) // 2) + 1
        self._skeleton = Skeleton(bell)
        self._folded = {_PLAIN: Folded(self._skeleton, 1), _FOLDED: Folded(self._skeleton, self.folds)}
        circuits = [
            *map(_prepared, range(4)),
            _measured_twice(),
            *(own.circuit for own in self._folded.values()),
        ]
        super().__init__(lambda number: compiler.timed(circuits[number], (0, 1)), compiler, Needs(True, True))

        self.is_quiet = quiet = _quiet_tiles(backend)
        self.tests: list[Test] = []
        self.flips: list[np.ndarray] = []
        self._templates: list[np.ndarray] = []
        self._values: list[np.ndarray] = []
        numbers = np.arange(1, 2 * tiles + 1)
        self.codes = numbers >> np.arange((2 * tiles).bit_length())[:, None] & 1
        for code in self.codes:
            self._add_row(Test.ORDER, code[::2] + 2 * code[1::2])
        for test, of_quiet, of_others in (
            (Test.ZEROS, _IDLE, _IDLE),
            (Test.ONES, _BOTH_ONES, _BOTH_ONES),
            (Test.BESIDE_ONES, _IDLE, _BOTH_ONES),
            (Test.MIDWAY, _MIDWAY, _IDLE),
        ):
            for _ in range(2):
                self._add_row(test, np.where(quiet, of_quiet, of_others))
        self._add_twirls(Test.PLAIN, _PLAIN, quiet)
        self._add_twirls(Test.FOLDED, _FOLDED, quiet)
        self._add_twirls(Test.CROWDED, _FOLDED, np.ones(tiles, bool))

    def _add_row(
        self,
        test: Test,
        templates: np.ndarray,
        values: np.ndarray | None = None,
        flips: np.ndarray | None = None,
    ) -> None:
        self.tests.append(test)
        self._templates.append(templates)
        self._values.append(np.zeros((len(templates), 0)) if values is None else values)
        self.flips.append(np.zeros((len(templates), 2), int) if flips is None else flips)

    def _add_twirls(self, test: Test, template: int, is_active: np.ndarray) -> None:
        """Add a group of twirled rows, in which the active tiles run this template of the Bell pair."""
        frames = last_frames(len(is_active), 2, self._rng)
        values = self._folded[template].twirled(self._skeleton.segments(np.zeros(0)), frames, self._rng)
        for twirl in range(GROUP):
            flips = (frames[twirl] & 1) * is_active[:, None]
            self._add_row(test, np.where(is_active, template, _IDLE), values[twirl], flips)

    def template(self, circuit: int) -> int:
        return circuit % _TEMPLATES

    def values(self, circuit: int, angles: np.ndarray) -> np.ndarray:
        row, tile = divmod(circuit // _TEMPLATES, len(self.is_quiet))
        return np.asarray(self._values[row][tile])

    def sample(self) -> list[Piece]:
        return [self[template] for template in range(_TEMPLATES)]

    @property
    def schedule(self) -> Schedule:
        templates = np.array(self._templates)
        rows = np.arange(templates.size).reshape(templates.shape) * _TEMPLATES + templates
        one_shot_each = self._backend.load(self, Schedule(1, rows)).seconds.sum()
        return Schedule(int(np.clip(SHOT_SECONDS / one_shot_each, 1, MOST_SHOTS)), rows)

    @property
    def seconds(self) -> float:
        """The estimated QPU time of the job."""
        return sum(seconds for _, seconds in self._backend.jobs(self, self.schedule))

    def run(self, system: System) -> tuple[np.ndarray, float]:
        """Send the job, and return its bits and its QPU seconds.

        The bits are by row, shot and classical bit of the whole chip. The shots of different tiles are in no
        common order, and the flips of the twirls are still in them.
        """
        schedule, point = (
            self.schedule,
            Point(np.zeros(0), sparse.csr_array((0, 0)), system.hamiltonian.start),
        )
        request = Request(Plan(system.program, ()), point, np.zeros(0, int), Key(self._seed, 0, 0), 0.0)
        found, seconds = self._backend.execute(request, self, schedule)
        bits = np.zeros((len(schedule.rows), schedule.shots, 2 * len(self.is_quiet)), np.uint8)
        for (row, tile), circuit in np.ndenumerate(schedule.rows):
            outcomes, times = found[circuit, tile]
            own = np.unpackbits(outcomes, axis=1, count=2, bitorder="little")
            bits[row, :, 2 * tile : 2 * tile + 2] = np.repeat(own, times, axis=0)
        return bits, seconds

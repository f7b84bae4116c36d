"""Amplifies the noise of a circuit, and twirls the circuit so that all noise acts as random Pauli errors.

At the **scale** λ, each CZ is repeated λ times. A **layer** is the sequence rz sx rz sx rz on one qubit, and
each copy of a CZ has a layer before it on both qubits. Each end of the circuit gets (λ - 1)/2 more layers, so
that the CZ gates, the one-qubit gates and the idle times are all multiplied by λ. One last layer flips the
bits at random, so that readout errors only shrink each parity by a factor.

Between two layers, the state differs from the ideal state by a known random Pauli, the **frame**. A layer
removes one frame and applies the next, so twirling costs no gates.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from qiskit.circuit import ClassicalRegister, ParameterVector, QuantumCircuit

from ..measurement.circuits import REGISTER
from .skeleton import Skeleton

# A Pauli is coded as the two bits x + 2z, so that the product of two Paulis is an exclusive or.
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
# Twirls come in groups, whose frames differ by II, XY, YZ and ZX after each CZ. Within a group, ZZ and every
# coherent error of one qubit cancel to first order, where independent twirls would cancel them only on
# average.
GROUP = 4
_ON_FIRST, _ON_SECOND = np.array([0, 1, 3, 2]), np.array([0, 3, 2, 1])
_REVERSED = np.array([0, 0, 1, 1])
_NO_FRAME, _NOTHING = 0, -1
LAYER = ("rz", "sx", "rz", "sx", "rz")
DEGENERATE = 1e-9  # A matrix entry smaller than this counts as zero, so its phase is undefined.


class _Layer(NamedTuple):
    """A layer that either applies a `segment` (the original one-qubit gates between two CZ), or adds noise.

    A layer that only adds noise `mimics` one side of a segment, so that its errors resemble the errors there.
    Side 2s is the start of segment s, and side 2s + 1 is its end. A field that does not apply is `_NOTHING`.
    """

    segment: int
    mimics: int
    frame_before: int
    frame_after: int


def _euler_angles(matrices: np.ndarray, if_free: np.ndarray) -> np.ndarray:
    """Return the angles of the three rz gates with which a layer applies each of the `matrices`.

    Where a matrix leaves the first angle undetermined, as a Pauli does, that angle is taken from `if_free`.
    """
    special = matrices / np.sqrt(np.linalg.det(matrices))[..., None, None]
    across, along = special[..., 1, 0], special[..., 1, 1]
    half_sum, half_difference = np.angle(along), np.angle(across)
    half_difference = np.where(np.abs(across) < DEGENERATE, half_sum - if_free, half_difference)
    half_sum = np.where(np.abs(along) < DEGENERATE, half_difference + if_free, half_sum)
    tilt = 2 * np.arctan2(np.abs(across), np.abs(along))
    return np.stack([half_sum - half_difference, tilt + np.pi, half_sum + half_difference + np.pi], axis=-1)


def _axes(segments: np.ndarray) -> np.ndarray:
    """Return, for each side of a segment, the first rz angle of a layer that mimics that side.

    With this angle, the layer's sx turns about the same axis as the segment's own sx on that side. That
    matters because the errors of sx depend on the axis. The angle is NaN if the segment leaves the axis
    undetermined, and at the index `_NOTHING`.
    """
    first, _, last = _euler_angles(segments, np.full(len(segments), np.nan)).T
    return np.append(np.column_stack([first, -last]), np.nan)


class Folded:
    """A circuit folded to one noise scale. The parameters of its `circuit` are the angles of its layers.

    At the scale 0, only the last layer is left, and the circuit calibrates the readout.
    """

    def __init__(self, skeleton: Skeleton, scale: int) -> None:
        self._layers: list[_Layer] = []
        self._frames = _NO_FRAME + 1
        self._now = [_NO_FRAME] * skeleton.num_qubits  # This is the index of each qubit's current frame.
        # The gates are listed in order by their qubits. A layer has one qubit, and a CZ has two.
        self.order: list[tuple[int, ...]] = []
        entries, exits = [], []
        extra, owners = max(scale - 1, 0) // 2, skeleton.owners
        closing, by_qubit = 2 * len(skeleton.pairs), np.argsort(owners, kind="stable").tolist()
        following = {one: other for one, other in pairwise(by_qubit) if owners[one] == owners[other]}

        for qubit in extra * sorted(set(owners)):
            self._add_layer(qubit, mimics=2 * owners.index(qubit))
        for number, pair in enumerate(skeleton.pairs):
            for copy in range(scale):
                for qubit, segment in zip(pair, (2 * number, 2 * number + 1), strict=True):
                    if not copy:
                        self._add_layer(qubit, segment)
                    # The copies of the CZ so far cancel, so the state is the one just after the segment.
                    elif not copy % 2:
                        self._add_layer(qubit, mimics=2 * segment + 1)
                    elif segment in following:
                        self._add_layer(qubit, mimics=2 * following[segment])
                    else:
                        self._add_layer(qubit)
                entries.append([self._now[qubit] for qubit in pair])
                exits.append([self._new_frame(qubit) for qubit in pair])
                self.order.append(pair)
        for segment, qubit in enumerate(skeleton.read if scale else (), closing):
            self._add_layer(qubit, segment)
            for _ in range(extra):
                self._add_layer(qubit, mimics=2 * segment + 1)
        for qubit in skeleton.read:
            self._add_layer(qubit)
        self._last = [self._now[qubit] for qubit in skeleton.read]
        self._entries = np.array(entries, dtype=np.int64).reshape(-1, 2)
        self._exits = np.array(exits, dtype=np.int64).reshape(-1, 2)
        self._skeleton, self.read = skeleton, skeleton.read

    def _new_frame(self, qubit: int) -> int:
        self._now[qubit] = self._frames
        self._frames += 1
        return self._now[qubit]

    def _add_layer(self, qubit: int, segment: int = _NOTHING, mimics: int = _NOTHING) -> None:
        self._layers.append(_Layer(segment, mimics, self._now[qubit], self._new_frame(qubit)))
        self.order.append((qubit,))

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The circuit itself. A deep one takes long to write, and a price needs only its `order`."""
        skeleton = self._skeleton
        circuit = QuantumCircuit(skeleton.num_qubits)
        circuit.add_register(ClassicalRegister(len(skeleton.read), REGISTER))
        angles = iter(ParameterVector("ω", 3 * len(self._layers)))
        for qubits in self.order:
            if len(qubits) == 2:
                circuit.cz(*qubits)
                continue
            circuit.rz(next(angles), *qubits)
            for _ in range(2):
                circuit.sx(*qubits)
                circuit.rz(next(angles), *qubits)
        circuit.measure(skeleton.read, circuit.clbits)
        return circuit

    def twirled(self, segments: np.ndarray, last_frames: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw a group of twirls, and return the circuit's parameter values by twirl, tile and parameter.

        `segments` are the matrices of the one-qubit gates. `last_frames` comes from the function of that
        name.
        """
        tiles = last_frames.shape[1]
        offsets = np.tile(_ON_FIRST[:, None], self._frames)
        offsets[:, self._exits[:, 1]] = _ON_SECOND[:, None]
        frames = rng.integers(4, size=(tiles, self._frames)) ^ offsets[:, None]
        frames[..., _NO_FRAME] = 0
        frames[..., self._last] = last_frames
        # A CZ turns an X on one of its qubits into that X and a Z on the other.
        after = frames[..., self._exits]
        frames[..., self._entries] = after ^ ((after[..., ::-1] & 1) << 1)

        segment, mimics, frame_before, frame_after = np.array(self._layers).T
        gates = np.where((segment == _NOTHING)[:, None, None], np.eye(2), segments[segment])
        matrices = _PAULIS[frames[..., frame_after]] @ gates @ _PAULIS[frames[..., frame_before]]
        axes, drawn = _axes(segments)[mimics], rng.uniform(-np.pi, np.pi, matrices.shape[:-2])
        angles = _euler_angles(matrices, np.where(np.isnan(axes), drawn, axes))
        # No frame changes the error of an sx. Writing the same layer with both sx gates reversed does change
        # it, so half of the twirls do that.
        is_reversed = rng.integers(2, size=matrices.shape[1:-2]) != _REVERSED[:, None, None]
        angles[is_reversed] = angles[is_reversed] * [1, -1, 1] + [np.pi, 0, np.pi]
        return angles.reshape(GROUP, tiles, -1)


def last_frames(tiles: int, bits: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the frames just before the readout, indexed by twirl of a group, tile and bit.

    A frame with an odd code (X or Y) flips its bit.
    """
    return rng.integers(4, size=(tiles, bits)) ^ _ON_FIRST[:, None, None]

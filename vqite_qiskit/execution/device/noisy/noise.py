"""Compute outcome distributions and shots under a chip's noise, from Pauli transfer matrices.

The model is that of Aer's `NoiseModel.from_backend`. Each gate is followed by depolarizing noise and then by
relaxation, which together have the gate's reported error. Each measured bit flips with the probability of its
readout error. In addition, each gate runs as late as it can, as IBM schedules it, and qubits relax while they
wait. A mid-circuit measurement is by far the longest wait. During such a measurement all qubits relax,
including the measured qubits, and coupled qubits pick up a phase from their static ZZ interaction.

Gates on one pair of qubits are multiplied together first, which is many times faster than Aer's density
matrix method.

Each connected group of qubits is simulated in one of three ways: with its whole density matrix, by a sweep
that holds the density matrix of only a few qubits at a time (see `sweep`), or by quantum trajectories.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import rustworkx as rx
from qiskit.circuit import ParameterExpression, QuantumCircuit
from qiskit.circuit.library import CPhaseGate, get_standard_gate_name_mapping
from qiskit.quantum_info import PTM

from .... import checks
from ....errors import InputError, warn
from ....problem.program import ChainRule
from ....threads import one_blas_thread
from ...statevector.kernels import kernel
from ..chips import MID_CIRCUIT, Chip
from ..layout import graph_of
from .channels import gate_after, put, relaxation, turn, waits_after
from .events import Events, widths
from .sweep import swept
from .trajectories import Trajectories, work_of

# The whole density matrix is used for at most this many qubits, for which it takes 3 GB. A circuit on more
# qubits is simulated by a sweep or by trajectories.
MOST_WHOLE = 13
# A sweep holds at most this many qubits at once. At that width, a million shots of a circuit on 100 qubits
# take an hour.
MOST_AT_ONCE = 7
# Static ZZ is left out if a sweep would hold more qubits than this, because ZZ makes a sweep up to two qubits
# wider and 16 times slower.
MOST_WITH_ZZ = 6
MOST_IN_A_VECTOR = 22  # The statevector of a trajectory holds at most this many qubits.
# BY_DENSITY is the time that a gate takes for each entry of a density matrix, and BY_KRAUS is the time to
# find a gate's Kraus operators. The unit is the time to update one amplitude in a trajectory, which is about
# a nanosecond.
BY_DENSITY, BY_KRAUS = 3, 20_000
MOST_WORK = 2e13  # The shots of one circuit may take at most this many of those units, which is some hours.
READS = ("measure", MID_CIRCUIT)
# One of these prefixes, followed by the name of a measurement, names a pseudo-gate that models relaxation or
# static ZZ during that measurement.
WAIT, ZZ = "wait during ", "zz during "


@cache
def _ideal(name: str) -> np.ndarray:
    return PTM(get_standard_gate_name_mapping()[name]).data.real


class Noise:
    """The noise model of a chip, which gives each gate's noisy Pauli transfer matrix and its duration."""

    def __init__(self, chip: Chip) -> None:
        self._chip, self.readout = chip, chip.reported_readout
        self.idle_rates = chip.decay_rates
        self.gate, self.duration = cache(self._gate), cache(self._duration)

    def flips(self, reads: Sequence[tuple[str, int]]) -> np.ndarray:
        """Return the readout error of each measurement, given as an instruction name and a qubit."""
        return np.array(
            [self.readout[q] if name == "measure" else self._chip.error(name, (q,)) for name, q in reads]
        )

    def _duration(self, name: str, qubits: tuple[int, ...]) -> float:
        return 0.0 if name.startswith(ZZ) else self._chip.duration(name.removeprefix(WAIT), qubits)

    def _gate(self, name: str, qubits: tuple[int, ...]) -> np.ndarray:
        """Return a noisy gate's Pauli transfer matrix, in the top-left corner of a 16 × 16 matrix.

        For rz, the matrix holds only the noise that follows the rotation, since the angle varies.
        """
        if name in READS:  # A measurement's error is applied separately, as a flip of its bit.
            return np.eye(16)
        if name.startswith(WAIT):
            return np.pad(relaxation(self.idle_rates[qubits[0]], self.duration(name, qubits)), (0, 12))
        if name.startswith(ZZ):
            first, second = qubits
            seconds = self.duration(name.removeprefix(ZZ), (first,))
            return PTM(
                CPhaseGate(-2 * np.pi * self._chip.static_zz.get((first, second), 0.0) * seconds)
            ).data.real
        size, noise = 2 ** len(qubits), np.eye(1)
        for qubit in qubits:
            noise = np.kron(relaxation(self._chip.decay_rates[qubit], self.duration(name, qubits)), noise)
        fidelity = (np.trace(noise) / size + 1) / (size + 1)
        missing = min(self._chip.error(name, qubits), size / (size + 1)) - (1 - fidelity)
        noise[:, 1:] *= 1 - np.clip(size * missing / (size * fidelity - 1), 0, size**2 / (size**2 - 1))
        matrix = np.zeros((16, 16))
        matrix[: size**2, : size**2] = noise if name == "rz" else noise @ _ideal(name)
        return matrix


@kernel
def _apply_pair(state: np.ndarray, first: int, second: int, matrix: np.ndarray) -> np.ndarray:
    offsets = np.array([((i & 3) << 2 * first) + ((i >> 2) << 2 * second) for i in range(16)])
    bases = np.flatnonzero((np.arange(len(state)) & offsets[15]) == 0)
    gathered = np.empty((16, len(bases)))
    for i in range(16):
        for j in range(len(bases)):
            gathered[i, j] = state[np.uint64(bases[j] + offsets[i])]
    gathered = matrix @ gathered
    for i in range(16):
        for j in range(len(bases)):
            state[np.uint64(bases[j] + offsets[i])] = gathered[i, j]
    return state


@kernel
def _simulate(
    ops: np.ndarray,
    matrices: np.ndarray,
    angles: np.ndarray,
    flips: np.ndarray,
    waits: np.ndarray,
    rates: np.ndarray,
) -> np.ndarray:
    """Evolve the whole density matrix in the Pauli basis, and return the probability of each outcome.

    Each row of `ops` has the index of a gate's matrix, its qubit, its second qubit or -1, and the index of
    its angle or -1. `flips` is the readout error of each qubit, and is negative for an unmeasured qubit.
    """
    width = len(flips)
    state = np.ones(1)
    # This holds the product of each qubit's one-qubit gates since its last two-qubit gate.
    pending = np.empty((width, 4, 4))
    for qubit in range(width):
        state = np.kron(np.array([1.0, 0, 0, 1]), state)
        put(pending[qubit], np.eye(4))
    block, low, high = np.eye(16), -1, -1
    for i in range(len(ops)):
        which, first, second, angle = ops[i]
        if second >= 0:
            is_swapped = (second, first) == (low, high)
            gate = gate_after(matrices[which], pending[first], pending[second], is_swapped)
            put(pending[first], relaxation(rates[first], waits[i, 0]))
            put(pending[second], relaxation(rates[second], waits[i, 1]))
            if is_swapped or (first, second) == (low, high):
                block = gate @ block
            else:
                state = _apply_pair(state, low, high, block) if low >= 0 else state
                block, low, high = gate, first, second
            continue
        turn(pending[first], matrices[which], angles[angle] if angle >= 0 else 0.0)
    state = _apply_pair(state, low, high, block) if low >= 0 else state
    # Each pass contracts the lowest qubit's Pauli index, and makes that qubit's outcome the highest index.
    for qubit in range(width):
        z = (1 - 2 * flips[qubit]) * pending[qubit, 3]
        rows = (
            pending[qubit, :1]
            if flips[qubit] < 0
            else np.stack((pending[qubit, 0] + z, pending[qubit, 0] - z)) / 2
        )
        state = (np.ascontiguousarray(rows) @ state.reshape(-1, 4).T).ravel()
    return state


class _Gate(NamedTuple):
    name: str
    qubits: tuple[int, ...]
    angle: int = -1
    bit: int = -1  # This is the classical bit that a measurement writes, or -1 for any other gate.


def _with_waits(gates: list[_Gate], width: int) -> list[_Gate]:
    """Return the gates without barriers, and with pseudo-gates for the noise of mid-circuit measurements.

    Where two barriers enclose only measurements, each unmeasured qubit gets a wait, and each pair that shares
    a two-qubit gate in the circuit gets a static ZZ rotation.
    """
    pairs = dict.fromkeys(
        tuple(sorted(g.qubits)) for g in gates if len(g.qubits) == 2 and g.name != "barrier"
    )
    parts = [
        list(part) for is_barrier, part in groupby(gates, lambda g: g.name == "barrier") if not is_barrier
    ]
    found: list[_Gate] = []
    latest: dict[int, tuple[int, ...]] = {}  # This maps each qubit to the pair of its latest two-qubit gate.
    for part in parts:
        if part is parts[-1] or not all(gate.name in READS for gate in part):
            latest |= {qubit: tuple(sorted(g.qubits)) for g in part if g.qubits[1:] for qubit in g.qubits}
            found += part
            continue
        # ZZ commutes with the measurements, so it goes on whichever side lets it merge with a gate on the
        # same pair.
        name, unread = part[0].name, set(range(width)).difference(gate.qubits[0] for gate in part)
        before = [pair for pair in pairs if latest.get(pair[0]) == latest.get(pair[1]) == pair]
        found += [_Gate(ZZ + name, pair) for pair in before]
        found += [*part, *(_Gate(WAIT + name, (qubit,)) for qubit in sorted(unread))]
        found += [_Gate(ZZ + name, pair) for pair in pairs if pair not in before]
    return found


class Cluster:
    """A group of a circuit's qubits that two-qubit gates connect, and that is simulated on its own.

    In the methods, `physical` maps each qubit of the circuit to a qubit of the chip, and `angles` are the
    angles of the circuit's rz gates.

    Attributes:
        qubits: The circuit's qubits that belong to the cluster.
        bits: The classical bits that make up the cluster's outcomes, with the least significant first.
        is_whole: Whether the whole density matrix can be used, which requires at most `MOST_WHOLE` qubits and
            no mid-circuit measurement.
        widest: The most qubits that a sweep would hold at once, or 0 if the cluster `is_whole`.
    """

    def __init__(self, qubits: list[int], gates: list[_Gate]) -> None:
        last = {qubit: i for i, gate in enumerate(gates) for qubit in gate.qubits}
        reads = [i for i, gate in enumerate(gates) if gate.bit >= 0]
        final = {gates[i].qubits[0]: gates[i].bit for i in reads if i == last[gates[i].qubits[0]]}
        self.qubits, self.is_whole = qubits, len(qubits) <= MOST_WHOLE and len(final) == len(reads)
        if self.is_whole:
            self.bits = [final[qubit] for qubit in qubits if qubit in final]
            self._unread = np.array([qubit not in final for qubit in qubits])
        else:
            self.bits = [gates[i].bit for i in reads]
        self._reads = [gates[i] for i in reads]
        self._kinds = list(dict.fromkeys((gate.name, gate.qubits) for gate in gates))
        kind = {key: i for i, key in enumerate(self._kinds)}
        place = {qubit: i for i, qubit in enumerate(qubits)}
        rows = [
            (kind[name, at], place[at[0]], place[at[1]] if at[1:] else -1, angle)
            for name, at, angle, _ in gates
        ]
        self._ops = np.array(rows, dtype=np.int64).reshape(-1, 4)
        self._is_gate = np.array([gate.bit < 0 for gate in gates])
        self.widest = 0 if self.is_whole else int(widths(self._along_line).max())

    @cached_property
    def _events(self) -> Events:
        return Events(self._ops, np.flatnonzero(~self._is_gate).tolist(), len(self.qubits))

    @cached_property
    def _along_line(self) -> np.ndarray:
        return self._events.steps(self._events.along_line())

    @cached_property
    def _trajectories(self) -> Trajectories:
        return Trajectories(
            min(self._along_line, self._events.steps(self._events.narrowest_first()), key=work_of)
        )

    def takes_trajectories(self, shots: int) -> bool:
        """Tell whether to draw these shots by trajectories.

        Trajectories are used if a sweep would be too wide, or, for a cluster that `is_whole`, if they are
        faster than the whole density matrix.
        """
        if not self.is_whole or len(self.qubits) <= MOST_AT_ONCE:
            return self.widest > MOST_AT_ONCE
        events = self._trajectories.length
        return shots * self._trajectories.work + BY_KRAUS * events < BY_DENSITY * events * 4 ** len(
            self.qubits
        )

    def _check_trajectories(self, shots: int) -> None:
        widest = self._trajectories.widest
        if widest > MOST_IN_A_VECTOR or shots * self._trajectories.work > MOST_WORK:
            raise InputError(
                f"This circuit is too deep to rehearse with {shots:,} shots: it holds {widest} of its "
                f"{len(self.qubits)} qubits at once. Rehearse fewer layers or shots, or a chain."
            )

    def _noisy(
        self, noise: Noise, physical: Sequence[int], is_timed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the noise of the cluster's gates on these physical qubits.

        The three items are the Pauli transfer matrix of each distinct gate, the idle times after each op that
        `is_timed` selects, and the decay rates of each qubit.
        """
        kinds = [(name, tuple(physical[qubit] for qubit in at)) for name, at in self._kinds]
        matrices = np.array([noise.gate(*kind) for kind in kinds]).reshape(-1, 16, 16)
        durations = np.array([noise.duration(*kind) for kind in kinds], dtype=float)
        rates = noise.idle_rates[[physical[qubit] for qubit in self.qubits]]
        waits = waits_after(self._ops[is_timed], durations, len(self.qubits))
        # A measured qubit keeps relaxing until its measurement is over.
        waits[:, 0] += (durations * [name in READS for name, _ in kinds])[self._ops[is_timed, 0]]
        return matrices, waits, rates

    def probabilities(self, noise: Noise, physical: Sequence[int], angles: np.ndarray) -> np.ndarray:
        """Return the probability of each outcome of `bits`. The cluster must be one that `is_whole`."""
        task = f"Rehearsing {len(self.qubits)} entangled qubits with noise"
        checks.fits_in_memory(task, 48 << 2 * len(self.qubits), "Rehearse a smaller system.")
        matrices, waits, rates = self._noisy(noise, physical, self._is_gate)
        flips = np.where(self._unread, -1, noise.readout[[physical[qubit] for qubit in self.qubits]])
        return _simulate(self._ops[self._is_gate], matrices, angles, flips, waits, rates)

    def draw(
        self, noise: Noise, physical: Sequence[int], angles: np.ndarray, shots: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return a row for each shot, with the measured values of the cluster's `bits`."""
        if self.is_whole and not self.takes_trajectories(shots):
            chances = np.maximum(self.probabilities(noise, physical, angles), 0)
            outcomes = rng.choice(len(chances), shots, p=chances / chances.sum())
            return outcomes[:, None] >> np.arange(len(self.bits)) & 1
        is_timed = self._is_gate | (not self.is_whole)
        gates, timed, rates = self._noisy(noise, physical, is_timed)
        waits = np.zeros((len(self._ops), 2))
        waits[is_timed] = timed
        matrices = self._events.matrices(gates, angles, waits, rates)
        flips = noise.flips([(gate.name, physical[gate.qubits[0]]) for gate in self._reads])
        with one_blas_thread():
            if not self.takes_trajectories(shots):
                return swept(self._along_line, matrices, flips, shots, rng)
            self._check_trajectories(shots)
            bits = self._trajectories.draw(matrices, flips, shots, rng)
        return bits[:, [[gate.bit for gate in self._reads].index(bit) for bit in self.bits]]


def _cluster(qubits: list[int], gates: list[_Gate]) -> Cluster:
    """Return the `Cluster` of these gates, without static ZZ (and with a warning) if ZZ makes it too wide."""
    cluster, without_zz = Cluster(qubits, gates), [gate for gate in gates if not gate.name.startswith(ZZ)]
    if cluster.widest > MOST_WITH_ZZ and len(without_zz) < len(gates):
        warn(
            "The rehearsal leaves static ZZ out of its deepest circuits for M, which would be too slow "
            "with it."
        )
        cluster = Cluster(qubits, without_zz)
    return cluster


class NoisyCircuit:
    """A circuit in a chip's native gates, prepared for noisy simulation on any of the chip's qubits.

    `draw` works for any circuit, but `probabilities` only if `is_whole` is true. In both, `physical` maps the
    circuit's qubits to the chip's qubits, and `values` are the values of the circuit's parameters.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
        angles: list[Any] = []
        gates: list[_Gate] = []
        for instruction in circuit.data:
            name, at = instruction.name, tuple(index[qubit] for qubit in instruction.qubits)
            if name in READS:
                gates.append(_Gate(name, at, bit=index[instruction.clbits[0]]))
            elif name != "delay":
                gates.append(_Gate(name, at, len(angles) if name == "rz" else -1))
                angles += instruction.params
        gates = _with_waits(gates, circuit.num_qubits)
        self._varying = [i for i, angle in enumerate(angles) if isinstance(angle, ParameterExpression)]
        self._rule = ChainRule([angles[i] for i in self._varying], list(circuit.parameters))
        self._angles = np.array(
            [0.0 if isinstance(angle, ParameterExpression) else angle for angle in angles]
        )
        graph = graph_of(circuit.num_qubits, (gate.qubits for gate in gates if gate.qubits[1:]))
        parts = sorted(map(sorted, rx.connected_components(graph)))
        own: list[list[_Gate]] = [[] for _ in parts]
        part_of = {qubit: i for i, part in enumerate(parts) for qubit in part}
        for gate in gates:
            own[part_of[gate.qubits[0]]].append(gate)
        self.clusters = [
            _cluster(*both) for both in zip(parts, own, strict=True) if any(g.bit >= 0 for g in both[1])
        ]
        self._num_bits = circuit.num_clbits
        self.is_whole = self._num_bits <= MOST_WHOLE and all(cluster.is_whole for cluster in self.clusters)

    def draw(
        self, noise: Noise, physical: Sequence[int], values: np.ndarray, shots: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return a row for each shot, with the measured values of all classical bits."""
        checks.fits_in_memory(
            f"Rehearsing {shots:,} shots of {self._num_bits} bits", 4 * shots * self._num_bits, "Spend fewer."
        )
        angles, bits = self.angles(values), np.zeros((shots, self._num_bits), dtype=bool)
        for cluster in self.clusters:
            bits[:, cluster.bits] = cluster.draw(noise, physical, angles, shots, rng)
        return bits

    def has_probabilities_for(self, shots: int) -> bool:
        """Tell whether `probabilities` is available, and is the faster way to get this many shots."""
        return self.is_whole and not any(cluster.takes_trajectories(shots) for cluster in self.clusters)

    def angles(self, values: np.ndarray) -> np.ndarray:
        """Return the angles of the circuit's rz gates, given the values of the circuit's parameters."""
        angles = self._angles.copy()
        angles[self._varying] = self._rule(values)[0]
        return angles

    def probabilities(self, noise: Noise, physical: Sequence[int], values: np.ndarray) -> np.ndarray:
        """Return the probability of each outcome of all classical bits, with bit 0 the least significant."""
        angles, joint = self.angles(values), np.ones(1)
        for cluster in self.clusters:
            joint = np.outer(cluster.probabilities(noise, physical, angles), joint).ravel()
        highest_first = [bit for cluster in self.clusters for bit in cluster.bits][::-1]
        return joint.reshape([2] * len(highest_first)).transpose(np.argsort(highest_first)[::-1]).ravel()

"""Simulates a connected group of qubits under a chip's noise, in the fastest way that fits.

There are three ways: with the group's whole density matrix (see `density`), by a sweep that holds the density
matrix of only a few qubits at a time (see `sweep`), or by quantum trajectories.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .... import checks
from ....errors import InputError, warn
from ....threads import one_blas_thread
from .channels import waits_after
from .density import outcome_probabilities
from .events import Events, widths
from .noise import READS, ZZ, Noise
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


class NativeGate(NamedTuple):
    """One instruction of a circuit. `angle` is the index of an rz gate's angle, and otherwise -1."""

    name: str
    qubits: tuple[int, ...]
    angle: int = -1
    bit: int = -1  # This is the classical bit that a measurement writes, or -1 for any other gate.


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

    def __init__(self, qubits: list[int], gates: list[NativeGate]) -> None:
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
        return outcome_probabilities(self._ops[self._is_gate], matrices, angles, flips, waits, rates)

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


def cluster_of(qubits: list[int], gates: list[NativeGate]) -> Cluster:
    """Return the `Cluster` of these gates, without static ZZ (and with a warning) if ZZ makes it too wide."""
    cluster, without_zz = Cluster(qubits, gates), [gate for gate in gates if not gate.name.startswith(ZZ)]
    if cluster.widest > MOST_WITH_ZZ and len(without_zz) < len(gates):
        warn(
            "The rehearsal leaves static ZZ out of its deepest circuits for M, which would be too slow "
            "with it."
        )
        cluster = Cluster(qubits, without_zz)
    return cluster

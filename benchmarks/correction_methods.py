"""Three corrections of gate errors, with the same twirling and the same shots, on one tile of a fake device.

Readout errors are left out, since all three would treat them alike.
"""

from functools import cache

import numpy as np
from correction import SHOTS, state
from problems import in_parallel
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Clifford, Pauli, random_clifford

import vqite_qiskit as vq
from vqite_qiskit.api.reading import for_measuring
from vqite_qiskit.execution.device.noisy.circuits import NoisyCircuit
from vqite_qiskit.execution.device.noisy.noise import Noise
from vqite_qiskit.mitigation.design import FITTED
from vqite_qiskit.mitigation.extrapolation import extrapolate
from vqite_qiskit.mitigation.folding import Folded, last_frames
from vqite_qiskit.mitigation.skeleton import GATES, Skeleton

CASES = [
    ("Ising, 6", "fake_boston"),
    ("Mixed field, 5", "fake_kingston"),
    ("Heisenberg, 4", "fake_fez"),
    ("Ising ring, 4", "fake_marrakesh"),
]
SEEDS, GROUPS = range(20), 4  # of twirls, for each circuit
SHARES = np.array([4, 2, 1]) / 7  # of the shots, by scale
CLIFFORDS = list({str(found): found for found in (random_clifford(1, seed) for seed in range(400))}.values())
MATRICES = np.array([clifford.to_matrix() for clifford in CLIFFORDS])
NO_ANGLES = np.zeros(0)


class Twirled:
    """A circuit at a scale, with `padding` more idle layers on each qubit before it is read."""

    def __init__(self, circuit: QuantumCircuit, scale: int, padding: int = 0) -> None:
        self.skeleton = Skeleton(circuit)
        self.folded = Folded(self.skeleton, scale)
        padded = self.folded.circuit.copy()
        del padded.data[-padded.num_clbits :]
        for _ in range(2 * padding):
            padded.sx(self.skeleton.read)
            padded.rz(np.pi, self.skeleton.read)
        padded.measure(self.skeleton.read, padded.clbits)
        self.noisy = NoisyCircuit(padded)

    def frequencies(
        self, bench: "Bench", shots: float, rng: np.random.Generator, segments: np.ndarray | None = None
    ) -> np.ndarray:
        segments = self.skeleton.segments(NO_ANGLES) if segments is None else segments
        width = len(self.skeleton.read)
        frames = last_frames(GROUPS, width, rng)
        rows = self.folded.twirled(segments, frames, rng).reshape(4 * GROUPS, -1)
        flips = (frames.reshape(-1, width) & 1) @ (1 << np.arange(width))
        chances = sum(
            self.noisy.probabilities(bench.noise, bench.tile, row)[np.arange(1 << width) ^ flip]
            for row, flip in zip(rows, flips, strict=True)
        ).clip(0)
        return rng.multinomial(int(shots), chances / chances.sum()) / int(shots)


class Basis:
    """`parities` has each term's value in each outcome, and `bits` the bits that it is the product of."""

    def __init__(
        self, circuit: QuantumCircuit, bits: list[tuple[int, ...]], coefficients: np.ndarray
    ) -> None:
        self.bits, self.coefficients = bits, coefficients
        outcomes = np.arange(1 << circuit.num_clbits)
        self.parities = np.array([(-1) ** sum(outcomes >> bit & 1 for bit in own) for own in bits])
        self.calibration = Twirled(circuit, 0)
        self.by_gate = [Twirled(circuit, scale) for scale in FITTED]
        self.whole = [Twirled(_folded_whole(circuit, scale), 1, padding=scale - 1) for scale in FITTED]


def _folded_whole(circuit: QuantumCircuit, scale: int) -> QuantumCircuit:
    """U (U†U)ᵏ. The layers that merge at the seams are made up for by padding."""
    bare, folded = circuit.remove_final_measurements(inplace=False), circuit.copy_empty_like()
    for _ in range(scale // 2):
        folded.compose(bare.compose(bare.inverse()), inplace=True)
    return transpile(folded.compose(circuit), basis_gates=GATES, optimization_level=0)


class Bench:
    def __init__(self, name: str, device: str) -> None:
        made = for_measuring(state(name), backend=vq.Device(device, tiles=1))
        plan = made.task.plan(made.system, made.backend)
        self.noise, self.tile = Noise(made.backend.chip), made.backend.layout.tiles[0]
        self.noise.readout = 0 * self.noise.readout
        hamiltonian = made.task.observables["H"]
        coefficient = dict(zip(hamiltonian.paulis, hamiltonian.coefficients, strict=True))
        self.truth, self.bases = state(name).energy - hamiltonian.constant, []
        for number, setting in enumerate(plan.table.settings):
            signs, bits = zip(*(setting.basis.parities[pauli] for pauli in setting.paulis), strict=True)
            coefficients = np.array([coefficient[pauli] for pauli in setting.paulis]) * signs
            self.bases.append(Basis(made.backend.pieces(plan)[number].circuit, list(bits), coefficients))


def by_folding(bench: Bench, which: str, rng: np.random.Generator) -> float:
    values, variances = np.zeros(3), np.zeros(3)
    for basis in bench.bases:
        kept = basis.parities @ basis.calibration.frequencies(
            bench, 1e12, rng
        )  # by the layer that flips bits
        energies = basis.coefficients / kept @ basis.parities
        for i, shots in enumerate(SHARES * SHOTS / len(bench.bases)):
            seen = getattr(basis, which)[i].frequencies(bench, shots, rng)
            values[i] += seen @ energies
            variances[i] += (seen @ energies**2 - (seen @ energies) ** 2) / shots
    rate = np.log(values[0] / values[1]) / (FITTED[1] - FITTED[0])
    return extrapolate(values, variances, rate, abs(values[0]), np.inf).weights @ values


def _reference(skeleton: Skeleton, bits: tuple[int, ...]) -> tuple[np.ndarray, float]:
    """The nearest Clifford segments in which a parity is ±1, and that value."""
    segments, owners = skeleton.segments(NO_ANGLES), skeleton.owners
    pauli, cz = Pauli("I" * skeleton.num_qubits), QuantumCircuit(2)
    pauli.z[[skeleton.read[bit] for bit in bits]] = True
    cz.cz(0, 1)
    for number in reversed(range(len(owners))):
        qubit = owners[number]
        if number % 2 and number < 2 * len(skeleton.pairs):
            pauli = pauli.evolve(Clifford(cz), skeleton.pairs[number // 2])
        for choice in np.argsort(-np.abs(np.einsum("cij,ij->c", MATRICES.conj(), segments[number]))):
            earlier = pauli.evolve(CLIFFORDS[choice], [qubit])
            if number > owners.index(qubit) or not earlier.x[qubit]:
                break
        pauli, segments[number] = earlier, MATRICES[choice]
    return segments, 1 - pauli.phase


def by_references(bench: Bench, rng: np.random.Generator) -> float:
    """Each term is divided by what is left of it in its own reference. Those share a third of the shots."""
    energy, shots = 0.0, SHOTS / len(bench.bases) / 3
    for basis in bench.bases:
        circuit = basis.by_gate[0]
        means = basis.parities @ circuit.frequencies(bench, 2 * shots, rng)
        for bits, parity, term in zip(basis.bits, basis.parities, basis.coefficients * means, strict=True):
            segments, ideal = _reference(circuit.skeleton, bits)
            energy += term * ideal / (parity @ circuit.frequencies(bench, shots / len(means), rng, segments))
    return energy


def deviations(name: str, device: str, seed: int) -> list[float]:
    bench, rng = _bench(name, device), np.random.default_rng(seed)
    found = by_folding(bench, "by_gate", rng), by_folding(bench, "whole", rng), by_references(bench, rng)
    return [energy - bench.truth for energy in found]


_bench = cache(Bench)

if __name__ == "__main__":
    print("| State | Device | Folding each gate | Folding the whole circuit | Reference circuits |")
    for case in CASES:
        runs = in_parallel(deviations, [(*case, seed) for seed in SEEDS])
        cells = [f"{np.sqrt(np.mean(own**2)):.3f} ({own.mean():+.3f})" for own in runs.T]
        print("|", " | ".join([*case, *cells]), "|", flush=True)

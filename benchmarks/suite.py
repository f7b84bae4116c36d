"""The problems on which `ground_state` meets its rivals. Each parameter turns one gate, as NFT needs."""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from problems import DATA, PAIR, molecule, problem
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq


class Entry(NamedTuple):
    """With no `start`, each seed draws its own, uniformly from 0 to 2π."""

    hamiltonian: Callable[[], SparsePauliOp]
    ansatz: Callable[[], QuantumCircuit]
    start: float | None
    shots: float


def _xx_chain() -> SparsePauliOp:
    terms = [("XX", [q, q + 1], -1) for q in range(4)] + [("Z", [q], -1) for q in range(5)]
    return SparsePauliOp.from_sparse_list(terms, 5)


def _cut(size: int, seed: int) -> SparsePauliOp:
    """A ring with chords, and random weights."""
    rng = np.random.default_rng(seed)
    edges = [[q, (q + 1) % size] for q in range(size)] + [[q, q + 2] for q in range(0, size - 2, 2)]
    return SparsePauliOp.from_sparse_list([("ZZ", edge, rng.uniform(0.3, 1)) for edge in edges], size)


def _frustrated() -> SparsePauliOp:
    return vq.xxz(4) + vq.xxz(4, coupling=0.3, edges=[(0, 2), (1, 3)])


def _cation() -> SparsePauliOp:
    """H₃⁺, with an energy for each electron that makes two of them the lowest of all."""
    electrons = SparsePauliOp.from_sparse_list([("Z", [q], -0.5) for q in range(6)], 6)
    return vq.read_hamiltonian(DATA / "h3plus_6q_symmer.json") + 0.3 * electrons


def _filled(ansatz: QuantumCircuit) -> QuantumCircuit:
    ansatz.x([0, 1])  # at the end, so that small angles start near Hartree-Fock
    return ansatz


def _su2(size: int, reps: int, entanglement: str = "reverse_linear") -> Callable[[], QuantumCircuit]:
    return lambda: efficient_su2(size, reps=reps, entanglement=entanglement)


def _real(size: int, reps: int) -> Callable[[], QuantumCircuit]:
    return lambda: real_amplitudes(size, reps=reps)


def glass(size: int, seed: int) -> SparsePauliOp:
    """A chain with random couplings and fields along all three axes."""
    rng = np.random.default_rng(seed)
    terms = [(2 * axis, [q, q + 1], rng.normal(0, 0.7)) for q in range(size - 1) for axis in "XYZ"]
    terms += [(axis, [q], rng.normal(0, 0.5)) for q in range(size) for axis in "XYZ"]
    return SparsePauliOp.from_sparse_list(terms, size)


def complete_cut(size: int, seed: int) -> SparsePauliOp:
    rng = np.random.default_rng(seed)
    terms = [("ZZ", pair, rng.uniform(-0.5, 1)) for pair in combinations(range(size), 2)]
    return SparsePauliOp.from_sparse_list(terms, size)


def _schwinger(size: int) -> SparsePauliOp:
    """With hopping and coupling 1 and a mass of 0.1, as in Kokail et al., arXiv:1810.03421."""
    terms = [(pair, [q, q + 1], 0.5) for q in range(size - 1) for pair in ("XX", "YY")]
    terms += [("Z", [q], 0.05 * (-1) ** q) for q in range(size)]
    total = SparsePauliOp.from_sparse_list(terms, size)
    for link in range(1, size):
        charges = [term for q in range(link) for term in (("Z", [q], 0.5), ("", [], 0.5 * (-1) ** q))]
        total += SparsePauliOp.from_sparse_list(charges, size).power(2)
    return total.simplify()


LADDER = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (0, 5), (1, 4)]
# Of those that were tuned on, the manual lists these.
PUBLISHED = ("ising6", "xx5", "xx5_long", "heisenberg6", "cut6", "cut7", "cut8")
TUNED_ON = {
    "ising6": Entry(lambda: vq.tfim(6), lambda: vq.sequential_ansatz(6), 0.1, 1.7e6),
    "xx5": Entry(_xx_chain, _su2(5, 3, "full"), None, 1.2e6),
    "xx5_long": Entry(_xx_chain, _su2(5, 3, "full"), None, 1.2e7),
    "heisenberg6": Entry(lambda: vq.xxz(6), _su2(6, 3), 0.1, 1e7),
    "ring4": Entry(lambda: vq.tfim(4, field=1.5, periodic=True), _real(4, 3), 0.1, 1e6),
    "pair": Entry(lambda: PAIR, _su2(2, 1), 0.4, 1e5),
    "h2": Entry(lambda: molecule("h2"), lambda: problem("h2").ansatz, 0.1, 1e6),
    "cut5": Entry(lambda: _cut(5, 1), _real(5, 1), None, 1e5),
    "cut7": Entry(lambda: _cut(7, 2), _su2(7, 1), 0.1, 3e5),
    "ising8": Entry(lambda: vq.tfim(8), lambda: vq.sequential_ansatz(8), 0.1, 3e6),
    "xxz5": Entry(
        lambda: vq.xxz(5, anisotropy=0.5, field=0.2), lambda: vq.sequential_ansatz(5, 2), None, 3e6
    ),
    "mixed4": Entry(lambda: vq.mixed_field_ising(4), _su2(4, 2), None, 1e6),
    "mixed6": Entry(lambda: vq.mixed_field_ising(6), _real(6, 2), 0.1, 1e6),
    "frustrated4": Entry(_frustrated, _real(4, 3), None, 1e6),
    "h2_random": Entry(lambda: molecule("h2"), _su2(4, 2), None, 3e6),
    "h3_cation": Entry(_cation, lambda: _filled(real_amplitudes(6, reps=2)), 0.1, 1e7),
    "cut8": Entry(lambda: _cut(8, 3), _su2(8, 1), 0.1, 5e5),
    "cut6": Entry(lambda: complete_cut(6, 5), _su2(6, 2), None, 3e5),
}
HELD_OUT = {
    "ising7": Entry(lambda: vq.tfim(7, field=1.3), lambda: vq.sequential_ansatz(7), 0.1, 2e6),
    "ordered5": Entry(lambda: vq.tfim(5, field=0.7), _real(5, 3), None, 2e6),
    "xy6": Entry(lambda: vq.xxz(6, anisotropy=0), lambda: vq.sequential_ansatz(6), None, 5e6),
    "ladder6": Entry(lambda: vq.xxz(6, edges=LADDER), _su2(6, 2), 0.1, 5e6),
    "glass5": Entry(lambda: glass(5, 4), _su2(5, 2), None, 2e6),
    "mixed7": Entry(lambda: vq.mixed_field_ising(7), _su2(7, 1, "pairwise"), 0.1, 2e6),
    "hubbard2": Entry(lambda: vq.hubbard(2).hamiltonian, _real(4, 3), None, 1e6),
    "schwinger4": Entry(lambda: _schwinger(4), _su2(4, 2), 0.1, 1e6),
    "dense_cut7": Entry(lambda: complete_cut(7, 8), _su2(7, 2), None, 4e5),
    "cut9": Entry(lambda: _cut(9, 6), _real(9, 1), 0.1, 5e5),
}
SUITE = TUNED_ON | HELD_OUT


@cache
def _parts(name: str) -> tuple[SparsePauliOp, QuantumCircuit]:
    return SUITE[name].hamiltonian(), SUITE[name].ansatz()


def posed(name: str, seed: int) -> vq.Problem:
    hamiltonian, ansatz = _parts(name)
    random = np.random.default_rng(seed).uniform(0, 2 * np.pi, ansatz.num_parameters)
    return vq.Problem(hamiltonian, ansatz, random if SUITE[name].start is None else SUITE[name].start)


@cache
def ground_energy(name: str) -> float:
    return float(np.linalg.eigvalsh(_parts(name)[0].to_matrix())[0])

"""The problems that the benchmarks share. Molecules come from the folder that VQITE_DATA names."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import PauliEvolutionGate, efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq
from vqite_qiskit.problem.problem import system_of

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("VQITE_DATA", ROOT.parent / "shared" / "data"))
PAIR = SparsePauliOp(["ZZ", "IZ", "ZI", "YY", "XX"], [0.5716, 0.3435, -0.4347, 0.091, 0.091])


def molecule(name: str) -> SparsePauliOp:
    files = {"h2": "h2_4q_pennylane_legacy_print.txt", "h4": "h4_8q_openfermion.data"}
    return vq.read_hamiltonian(DATA / files[name])


def _near_hartree_fock() -> QuantumCircuit:
    ansatz = real_amplitudes(4, reps=1, entanglement="linear")
    ansatz.x([0, 1])  # at the end, so that small angles start near |0011⟩
    return ansatz


def _excitations() -> QuantumCircuit:
    """Two single excitations and the double one, on the Hartree-Fock state."""
    ansatz = QuantumCircuit(4)
    ansatz.x([0, 1])
    for label, angle in zip(("IXZY", "XZYI", "XXXY"), ParameterVector("θ", 3), strict=True):
        ansatz.append(PauliEvolutionGate(SparsePauliOp(label, 0.5), angle), range(4))
    return ansatz


@cache
def problem(name: str) -> vq.Problem:
    chain, rng = vq.sequential_ansatz, np.random.default_rng(0)
    makers = {
        "tfim6": lambda: (vq.tfim(6), chain(6), 0.1),
        "tfim4": lambda: (vq.tfim(4), chain(4), 0.1),
        "mixed5": lambda: (vq.mixed_field_ising(5), efficient_su2(5, reps=1), 0.1),
        "ring4": lambda: (vq.tfim(4, field=1.5, periodic=True), real_amplitudes(4, reps=2), 0.1),
        "xxz4": lambda: (vq.xxz(4), chain(4), rng.normal(0, 0.5, 14)),
        "pair": lambda: (PAIR, efficient_su2(2, reps=1), 0.4),
        "h2": lambda: (molecule("h2"), _near_hartree_fock(), 0.1),
        "h2_excitations": lambda: (molecule("h2"), _excitations(), 0.1),
        "tfim8": lambda: (vq.tfim(8), chain(8), 0.1),
        # From θ = 0.1, a symmetry would hold the XXZ chain far from its ground state.
        "xxz6": lambda: (vq.xxz(6, anisotropy=0.5), chain(6), rng.normal(0, 0.5, 24)),
    }
    return vq.Problem(*makers[name]())


def scale(name: str) -> float:
    """The root of Σc², as a multiple of that of the 6-site Ising chain."""
    return system_of(problem(name)).hamiltonian.start.norm / np.sqrt(11)


@cache
def best_of_ansatz(name: str) -> tuple[float, float]:
    """The infidelity and the energy that the ansatz reaches without noise, from its start."""
    parts = {"regularizer": vq.Tikhonov(1e-3), "stepper": vq.Euler(0.045 / scale(name), 0.05)}
    found = vq.evolve(problem(name), 150 / scale(name), backend="exact", **parts)
    return found.infidelity, found.energy


@cache
def _pool() -> ProcessPoolExecutor:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
    return ProcessPoolExecutor(mp_context=get_context("spawn"))  # a fork can deadlock in Qiskit's threads


def in_parallel(work: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> np.ndarray:
    return np.array(list(_pool().map(work, *zip(*tasks, strict=True))))


def mean_text(values: Any, unit: float = 1.0) -> str:
    values = np.asarray(values) / unit
    return f"{values.mean():.3g} ± {values.std(ddof=1) / np.sqrt(len(values)):.2g}"

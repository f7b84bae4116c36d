"""The problems that the benchmarks share. Molecules come from the folder that VQITE_DATA names."""

import os
from functools import cache
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq

DATA = Path(os.environ.get("VQITE_DATA", Path(__file__).parents[2] / "shared" / "data"))
PAIR = SparsePauliOp(["ZZ", "IZ", "ZI", "YY", "XX"], [0.5716, 0.3435, -0.4347, 0.091, 0.091])


def molecule(name: str):
    files = {"h2": "h2_4q_pennylane_legacy_print.txt", "h4": "h4_8q_openfermion.data"}
    return vq.read_hamiltonian(DATA / files[name])


def _after(bits: str, ansatz: QuantumCircuit) -> QuantumCircuit:
    """Flips at the end, so that small angles start near that bit string."""
    ansatz.x([qubit for qubit, bit in enumerate(reversed(bits)) if bit == "1"])
    return ansatz


@cache
def problem(name: str) -> vq.Problem:
    chain = vq.sequential_ansatz
    makers = {
        "tfim6": lambda: (vq.tfim(6), chain(6), 0.1),
        "tfim8": lambda: (vq.tfim(8), chain(8), 0.1),
        "xxz6": lambda: (vq.xxz(6, anisotropy=0.5), chain(6), np.random.default_rng(0).normal(0, 0.5, 24)),
        "h2": lambda: (
            molecule("h2"),
            _after("0011", real_amplitudes(4, reps=1, entanglement="linear")),
            0.1,
        ),
        "tfim4": lambda: (vq.tfim(4), chain(4), 0.1),
        "mixed5": lambda: (vq.mixed_field_ising(5), efficient_su2(5, reps=1), 0.1),
        "ring4": lambda: (vq.tfim(4, field=1.5, periodic=True), real_amplitudes(4, reps=2), 0.1),
        "pair": lambda: (PAIR, efficient_su2(2, reps=1), 0.4),
        "xxz4": lambda: (vq.xxz(4), chain(4), np.random.default_rng(0).normal(0, 0.5, 14)),
    }
    return vq.Problem(*makers[name]())


@cache
def floor(name: str) -> tuple[float, float]:
    """The infidelity and the energy that the ansatz reaches without noise, from its start."""
    found = vq.evolve(
        problem(name),
        150 / problem(name)._operator.start.norm * 3.3,
        backend="exact",
        regularizer=vq.Tikhonov(1e-3),
        stepper=vq.Euler(0.15 / problem(name)._operator.start.norm, 0.05),
    )
    return found.infidelity, found.energy

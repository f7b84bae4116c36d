"""Slow and obvious answers from Qiskit's `Statevector`, and small problems that the tests share."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import SparsePauliOp, Statevector

import vqite_qiskit as vq
from vqite_qiskit.api.evolution import for_evolution
from vqite_qiskit.api.one_step import measure_start

ROOT = Path(__file__).parents[2]
CONFIGS = ROOT / "configs"
COMMAND = [sys.executable, "-m", "vqite_qiskit"]


def measurement(problem, time=0.0, **options):
    """What `vq.equations` measures, with all its inner parts."""
    return measure_start(for_evolution(problem, time, **options), time)


def vqite(*arguments):
    words = [*COMMAND, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=300)


def started(*arguments):
    """The command, running. A shell's background job ignores Ctrl-C, and would pass that on."""
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def by_differences(problem, mode="imaginary", step=1e-3):
    """M, V and E by five-point differences, good to about 1e-10."""
    theta = problem.initial_parameters

    def state(values):
        return Statevector(problem.ansatz.assign_parameters(values)).data

    psi, matrix = state(theta), problem.hamiltonian.to_matrix()
    stencil = {-2: 1, -1: -8, 1: 8, 2: -1}
    tangents = np.array(
        [
            sum(w * state(theta + n * step * unit) for n, w in stencil.items()) / (12 * step)
            for unit in np.eye(len(theta))
        ]
    )
    energy, overlaps = np.vdot(psi, matrix @ psi).real, tangents.conj() @ psi
    metric = (tangents.conj() @ tangents.T - np.outer(overlaps, overlaps.conj())).real
    pushed = tangents.conj() @ (matrix @ psi - energy * psi)
    return metric, -pushed.real if mode == "imaginary" else pushed.imag, energy


def random_hamiltonian(rng, num_qubits, terms=6):
    labels = ["".join(rng.choice(list("IXYZ"), num_qubits)) for _ in range(terms)]
    return SparsePauliOp(labels, rng.normal(size=terms))


def random_problem(seed, num_qubits=3, gates=9):
    """Gates of every standard kind, with shared parameters and curved expressions."""
    from qiskit.circuit.library import PauliEvolutionGate, get_standard_gate_name_mapping

    rng, theta = np.random.default_rng(seed), ParameterVector("θ", 4)
    kinds = [
        gate
        for name, gate in sorted(get_standard_gate_name_mapping().items())
        if 0 < gate.num_qubits <= num_qubits and name not in ("measure", "reset", "delay")
    ]

    def angle():
        a, b = (theta[int(i)] for i in rng.integers(4, size=2))
        return [a, a, 2 * a - b + 0.3, a * b, a.sin(), 0.7][rng.integers(6)]

    circuit = QuantumCircuit(num_qubits)
    for qubit in range(num_qubits):
        circuit.ry(theta[qubit % 4], qubit)
    for _ in range(gates):
        kind = kinds[rng.integers(len(kinds))]
        gate = kind.base_class(*(angle() for _ in kind.params))
        if rng.random() < 0.2:
            gate = PauliEvolutionGate(random_hamiltonian(rng, num_qubits, 1), angle()).definition
        circuit.compose(gate, rng.permutation(num_qubits)[: gate.num_qubits].tolist(), inplace=True)
    return vq.Problem(random_hamiltonian(rng, num_qubits), circuit, rng.normal(size=circuit.num_parameters))


def chain(sites=3, start=0.3):
    return vq.Problem(vq.tfim(sites), vq.sequential_ansatz(sites), start)


def scores(measured, exact):
    """The deviation of each distinct entry of M, V and E, in its own standard errors."""
    upper = np.triu_indices(len(exact.force))
    off = np.concatenate(
        [
            (measured.metric - exact.metric)[upper],
            measured.force - exact.force,
            [measured.energy - exact.energy],
        ]
    )
    errors = np.concatenate([measured.metric_error[upper], measured.force_error, [measured.energy_error]])
    return off / (errors + 1e-9)


def same_run(first, second):
    np.testing.assert_array_equal(first.parameters, second.parameters)
    np.testing.assert_array_equal(first.times, second.times)
    np.testing.assert_array_equal(first.energies, second.energies)
    assert (first.total_shots, first.status) == (second.total_shots, second.status)

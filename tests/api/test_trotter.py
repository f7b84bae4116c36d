from itertools import pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import jv

import vqite_qiskit as vq
from tests.support.oracles import random_hamiltonian
from tests.support.responses import on_sites
from tests.support.spins import string


def spins(vector):
    size = len(vector).bit_length() - 1
    return np.array([np.vdot(vector, p @ vector).real for letter in "XYZ" for p in on_sites(letter, size)])


def solved(at, circuit, bounds):
    state = Statevector(circuit).data

    def slope(time, vector, first, last):
        return -1j * at(np.clip(time, first + 1e-9, last - 1e-9)).to_matrix() @ vector

    for span in pairwise(bounds):
        state = solve_ivp(slope, span, state, rtol=1e-7, args=span).y[:, -1]
    return state


@pytest.mark.parametrize("seed", range(4))
def test_any_quench_is_within_the_error_that_its_circuits_state(seed):
    hamiltonian = random_hamiltonian(np.random.default_rng(seed), 4, terms=8)
    start, times = random_circuit(4, 3, max_operands=2, seed=seed), [1.0, 0, 0.3]
    for time, circuit in zip(times, vq.trotter(start, hamiltonian, times), strict=True):
        true = expm(-1j * time * hamiltonian.to_matrix()) @ Statevector(start).data
        assert circuit.metadata["time"] == time and circuit.metadata["step_error"] <= 0.03
        assert abs(spins(Statevector(circuit).data) - spins(true)).max() < 0.03


def test_the_error_falls_as_the_square_of_the_step_and_coarse_steps_warn():
    start, hamiltonian = random_circuit(4, 3, max_operands=2, seed=1), vq.xxz(4, anisotropy=0.5, field=0.3)
    true = spins(expm(-1j * hamiltonian.to_matrix()) @ Statevector(start).data)
    coarse, fine = (vq.trotter(start, hamiltonian, [1.0], step=step)[0] for step in (0.1, 0.05))
    errors = [np.linalg.norm(spins(Statevector(circuit).data) - true) for circuit in (coarse, fine)]
    assert (coarse.metadata["steps"], errors[0] / errors[1]) == (10, pytest.approx(4, rel=0.05))
    with pytest.warns(vq.VqiteWarning, match="Take shorter"):
        vq.trotter(start, hamiltonian, [2.0], step=0.5)


def test_steps_are_shallow_and_keep_the_magnetization():
    neel = QuantumCircuit(8)
    neel.x(range(0, 8, 2))
    (circuit,) = vq.trotter(neel, vq.xxz(8, field=0.4), [0.5], step=0.1)
    native = transpile(circuit, basis_gates=["u", "cz"], optimization_level=2)
    assert native.count_ops()["cz"] <= 3 * (5 * 4 + 6 * 3)
    assert native.depth(lambda entry: len(entry.qubits) == 2) <= 3 * 11
    assert all(bits.count("1") == 4 for bits in Statevector(circuit).probabilities_dict(decimals=12))
    (ising,) = vq.trotter(neel, vq.tfim(8), [0.5], step=0.1)
    assert ising.count_ops()["rzz"] == 5 * 7 and ising.depth(lambda entry: len(entry.qubits) == 2) == 10


def floquet(time):
    return vq.tfim(3, field=0) if time % 0.7 < 0.4 else SparsePauliOp(["XII", "IXI", "IIX"], 2.0)


def pulse(time):
    return vq.tfim(3) + 30 * np.exp(-(((time - 0.61) / 0.02) ** 2)) * string("Y", [0], 3)


@pytest.mark.parametrize(
    ("at", "bounds"),
    [
        (lambda t: vq.tfim(3, field=3 - 2 * t), [0, 1.2]),
        (floquet, [0, 0.4, 0.7, 1.1, 1.2]),
        (pulse, [0, 0.55, 0.61, 0.67, 1.2]),
    ],
)
def test_ramps_drives_and_pulses_are_followed(at, bounds):
    start = random_circuit(3, 2, max_operands=2, seed=2)
    (circuit,) = vq.trotter(start, at, [1.2])
    assert abs(spins(Statevector(circuit).data) - spins(solved(at, start, bounds))).max() < 0.03


def test_the_steps_of_a_ramp_are_of_second_order_too():
    start, ramp = random_circuit(3, 2, max_operands=2, seed=2), lambda t: vq.tfim(3, field=2 * t)
    true = spins(solved(ramp, start, [0, 1]))
    found = [Statevector(vq.trotter(start, ramp, [1.0], step=step)[0]).data for step in (0.1, 0.05)]
    coarse, fine = (np.linalg.norm(spins(own) - true) for own in found)
    assert coarse / fine == pytest.approx(4, rel=0.05)


def test_a_compressed_path_is_continued_on_its_own_clock():
    time = Parameter("t")
    ramp = SparsePauliOp(["ZZ", "XI", "IX"], np.array([-1, 2 * time - 2, 2 * time - 2], dtype=object))
    path = vq.evolve(vq.Problem(ramp, vq.sequential_ansatz(2, 2), 0.3), 1.0, mode="real", backend="exact")
    (circuit,) = vq.trotter(path.circuit(time=0.5), ramp, [1.0], start=0.5)
    assert abs(spins(Statevector(circuit).data) - spins(Statevector(path.circuit()).data)).max() < 0.03


@pytest.mark.parametrize("backend", ["exact", "emulator"])
@pytest.mark.slow
def test_a_deep_quench_of_forty_spins_is_measured(backend):
    """One flipped spin on the XX chain spreads as a Bessel function."""
    start, times = QuantumCircuit(40), np.array([0.5, 1.5])
    start.x(20)
    observables = {str(j): string("Z", [20 + j], 40) for j in (0, 2, 5)}
    found = vq.measure(
        vq.trotter(start, vq.xxz(40, anisotropy=0), times), observables, backend=backend, seed=1
    )
    for time, own in zip(times, found, strict=True):
        for name, (value, error, *_) in own.items():
            assert value == pytest.approx(1 - 2 * jv(int(name), 4 * time) ** 2, abs=0.01 + 4 * error)
        assert own["0"].error == pytest.approx(
            (backend != "exact") * np.sqrt((1 - own["0"].value ** 2) / 5e4), rel=0.3
        )


@pytest.mark.parametrize(
    ("times", "options", "words"),
    [
        (1.0, {}, "list of times"),
        ([], {}, "empty"),
        ([0.2], {"start": 0.5}, "comes before"),
        ([float("nan")], {}, "finite"),
        ([1.0], {"step": 1e-9}, "limit"),
        ([1.0], {"breakpoints": [0.5]}, "does not depend on time"),
    ],
)
def test_bad_arguments_are_named(times, options, words):
    with pytest.raises(vq.InputError, match=words):
        vq.trotter(QuantumCircuit(2), vq.tfim(2), times, **options)

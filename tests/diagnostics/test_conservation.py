"""An operator that conserves a number, with an ansatz that does not."""

import warnings

import numpy as np
import pytest
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate, real_amplitudes

import vqite_qiskit as vq

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
UNFIXED = "H conserves the number of particles"


def mentions(result, words=UNFIXED):
    return any(words in text for text in result.warnings)


@pytest.mark.parametrize("ansatz", [real_amplitudes(4), None], ids=["own circuit", "bare"])
def test_electrons_that_arithmetic_has_dropped_are_warned_of_before_the_first_step(ansatz):
    operator, before_first_step = 1.0 * vq.hubbard(2).hamiltonian, []
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = vq.ground_state(
            operator if ansatz is None else vq.Problem(operator, ansatz),
            backend="exact",
            out="run",
            callback=lambda step: before_first_step.append([str(own.message) for own in raised]),
        )
    # One electron has the energy -t, which lies below the 2 - 2√2 of the two that were meant.
    assert result.exact_energy == pytest.approx(-1) and vq.hubbard(2).exact_energy == pytest.approx(
        2 - 8**0.5
    )
    assert any(UNFIXED in text for text in before_first_step[0])
    assert mentions(result) and mentions(vq.load("run")) and mentions(vq.measure(result, backend="exact"))


def test_the_advice_gives_the_energy_that_was_meant():
    problem = vq.Problem(1.0 * vq.hubbard(2).hamiltonian, vq.Adaptive("0110", "excitations"))
    result = vq.ground_state(problem, backend="exact")
    assert result.energy == pytest.approx(2 - 8**0.5, abs=1e-5) and not result.warnings


def test_a_circuit_that_keeps_the_number_real_time_and_spins_get_no_such_warning():
    circuit, operator = QuantumCircuit(4), 1.0 * vq.hubbard(2).hamiltonian
    circuit.x([0, 3])
    for first in (0, 2):
        circuit.append(XXPlusYYGate(Parameter(f"a{first}"), np.pi / 2), [first, first + 1])
    assert not mentions(vq.evolve(vq.Problem(operator, circuit), 0.1, backend="exact"))
    assert not mentions(
        vq.evolve(vq.Problem(operator, real_amplitudes(4)), 0.01, mode="real", backend="exact")
    )
    assert not mentions(vq.evolve(vq.Problem(vq.xxz(4), real_amplitudes(4)), 0.1, backend="exact"))
    assert not mentions(vq.thermal_state(operator, 0.01, backend="exact"))


def test_a_start_with_one_number_of_electrons_is_held_against_the_end():
    circuit = real_amplitudes(4, reps=3)
    circuit.x([0, 3])
    result = vq.ground_state(
        vq.Problem(1.0 * vq.hubbard(2).hamiltonian, circuit, 0.0), 1e6, backend="emulator", seed=1
    )
    assert result.state_energy < vq.hubbard(2).exact_energy
    assert mentions(result, "The run began with 2 of them") and not mentions(result)


def test_electrons_too_many_to_check_are_warned_of():
    problem = vq.Problem(vq.hubbard(12).hamiltonian, vq.brickwork_ansatz(24, 1))
    assert mentions(vq.evolve(problem, 0.0, backend="emulator", plan="grouped", seed=1))


@pytest.mark.parametrize(("flipped", "has_left"), [([1], True), ([0, 2], False)])
def test_spins_that_leave_the_sector_of_their_start_say_so(flipped, has_left):
    circuit = real_amplitudes(4, reps=3)
    circuit.x(flipped)
    result = vq.ground_state(vq.Problem(vq.xxz(4), circuit, 0.0), 1e6, backend="emulator", seed=1)
    assert result.infidelity < 0.1  # The ground state has two flipped spins.
    assert mentions(result, "The run began with 1 of them") == has_left

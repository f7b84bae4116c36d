"""The error of the time steps, pulses in H(t) and the global phase, against matrix exponentials."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm

import vqite_qiskit as vq
from tests.support.oracles import chain, random_problem, same_run
from tests.support.spins import one_rotation
from vqite_qiskit.problem.hamiltonian import Hamiltonian
from vqite_qiskit.solver.time_scan import INTERVALS, Scan

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")]
Z = {"Z": SparsePauliOp("Z")}
EXACT, BUDGET = {"backend": "exact"}, {"backend": "emulator", "total_shots": 1e7, "seed": 1}


def square_pulse(start=12.0, width=0.3):
    """It turns a spin by π."""
    return lambda t: SparsePauliOp("X", np.pi / 2 / width * (start <= t < start + width))


def gaussian_pulse(t):
    return SparsePauliOp("X", np.sqrt(np.pi) / 2 / 0.02 * np.exp(-(((t - 7.77) / 0.02) ** 2)))


def flipped(pulse, time=20, **options):
    return vq.evolve(vq.Problem(pulse, one_rotation("rx"), 0.0), time, mode="real", observables=Z, **options)


@pytest.mark.parametrize("rate", [200, 2e6])
def test_a_stiff_equation_keeps_its_norm_in_few_steps(rate):
    matrix = np.array([[rate, -1], [-rate, 1.5]])
    problem = vq.Problem(SparsePauliOp.from_operator(matrix), one_rotation("ry"), np.pi, hermitian=False)
    result = vq.evolve(problem, 1, backend="exact")
    wanted = [np.linalg.norm(expm(-time * matrix)[:, 1]) for time in result.times]
    np.testing.assert_allclose(result.norms, wanted, rtol=1e-4)
    assert 100 <= result.steps < 200 and not result.warnings


@pytest.mark.parametrize("unit", [1, 10, 1e9, 1e-24])
def test_real_time_without_shots_is_right_in_any_units(unit):
    problem, observables = (
        vq.Problem(unit * vq.tfim(2, 10, 7), vq.sequential_ansatz(2, 2), 0.0),
        {"X": SparsePauliOp("IX")},
    )
    result = vq.evolve(problem, 0.1 / unit, mode="real", backend="exact", observables=observables)
    true = Statevector(expm(-0.1j * vq.tfim(2, 10, 7).to_matrix()) @ np.full(4, 0.5))
    assert result.observables["X"].values[-1] == pytest.approx(
        true.expectation_value(observables["X"]), abs=1e-4
    )
    assert result.steps >= 10


@pytest.mark.parametrize("unit", [1e9, 1e-24])
def test_the_papers_steps_are_scaled_to_units_that_are_far_from_one(unit):
    usual = vq.evolve(chain(3), 1, backend="exact")
    same_run(usual, vq.evolve(chain(3), 1, backend="exact", stepper=vq.Euler()))
    scaled = vq.evolve(vq.Problem(unit * vq.tfim(3), chain(3).ansatz, 0.3), 1 / unit, backend="exact")
    np.testing.assert_allclose(scaled.energies / unit, usual.energies, atol=1e-7)


def test_controlled_steps_get_past_the_jumps_of_a_truncated_metric_and_resume():
    problem = vq.Problem(vq.tfim(3), vq.sequential_ansatz(3, 2), 0.0)
    options = {"time": 1, "mode": "real", "backend": "exact", "regularizer": vq.Truncation(1e-4)}
    vq.evolve(problem, **options, out="run", callback=lambda step: step.index == 7)
    same_run(resumed := vq.resume("run"), vq.evolve(problem, **options))
    assert resumed.infidelity < 1e-4 and vq.resume("run", time=1.5).infidelity < 1e-4


@pytest.mark.parametrize(
    ("options", "most_steps"),
    [
        (EXACT, 100),
        (BUDGET | {"method": "mclachlan"}, 100),
        (BUDGET, 200),
    ],  # Projected steps are half as long.
    ids=["exact", "mclachlan", "projected"],
)
@pytest.mark.parametrize("pulse", [square_pulse(), square_pulse(3.3, 0.006), gaussian_pulse])
def test_a_short_pulse_is_found_and_followed(pulse, options, most_steps):
    result = flipped(pulse, **options)
    values, errors = result.observables["Z"]
    assert (values[-1], result.exact_observables["Z"][-1]) == pytest.approx((-1, -1), abs=1e-3)
    assert errors[-1] < 1e-3 and result.steps < most_steps and not result.warnings
    assert Statevector(result.circuit()).data[1] == pytest.approx(-1j, abs=0.01)


def test_the_reference_sees_a_pulse_that_the_run_has_skipped():
    named = flipped(square_pulse(), backend="exact", stepper=vq.RK4(1.3, None))
    between_samples = flipped(square_pulse(12.001, 0.003), backend="exact")
    for result in (named, between_samples):
        assert "⟨Z⟩ at t = 20 is 1, but the true path has -1" in result.warnings[0]


@pytest.mark.parametrize("options", [EXACT, BUDGET, EXACT | {"stepper": vq.SciPy()}])
def test_breakpoints_find_any_pulse_and_go_with_a_resumed_run(options):
    pulse, ends = square_pulse(12.0001, 1e-5), [12.0001, 12.0001 + 1e-5]
    flipped(pulse, breakpoints=ends, out="run", callback=lambda step: step.time > 12, **options)
    result = vq.resume("run", hamiltonian=pulse)
    assert set(ends) <= set(result.times) and not result.warnings
    assert result.observables["Z"].values[-1] == pytest.approx(-1, abs=1e-3)


def test_a_run_that_is_carried_on_scans_its_new_times():
    flipped(square_pulse(), 5, out="run", **BUDGET)
    result = vq.resume("run", hamiltonian=square_pulse(), time=20, total_shots=2e7)
    assert result.observables["Z"].values[-1] == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize(
    ("hamiltonian", "breakpoints", "cause"),
    [
        (square_pulse(), 12, "list of times"),
        (square_pulse(), [np.nan], "finite"),
        (square_pulse(), [-1], "from the start"),
        (SparsePauliOp("X"), [1], "does not depend on time"),
    ],
)
def test_bad_breakpoints_are_refused(hamiltonian, breakpoints, cause):
    with pytest.raises(vq.InputError, match=cause):
        flipped(hamiltonian, breakpoints=breakpoints, **EXACT)


def test_too_few_jobs_for_the_jumps_are_refused():
    with pytest.raises(vq.InputError, match="3 stretches"):
        flipped(square_pulse(), max_jobs=3, **BUDGET)


@pytest.mark.parametrize("seed", range(3))
def test_the_scan_finds_random_jumps_on_a_smooth_drive_whose_terms_come_and_go(seed):
    rng = np.random.default_rng(seed)
    end = 10.0 ** rng.uniform(-9, 9)
    jumps = (
        end * np.sort(rng.choice(INTERVALS // 2, 6, replace=False) + rng.uniform(0.1, 0.4, 6)) * 2 / INTERVALS
    )

    def drive(t):
        terms = [("ZZ", np.sin(40 * t / end) / end), ("XI", 3 / end)]
        return SparsePauliOp.from_list(terms[: 1 + np.searchsorted(jumps, t) % 2])

    scan = Scan(Hamiltonian(drive), 0.0, end)
    np.testing.assert_allclose(scan.jumps, jumps, atol=1e-10 * end)
    assert len(drive(scan.busiest)) == 2


@pytest.mark.parametrize("shots", [1e7, 1e9, 1e11])
def test_the_error_of_a_budgets_steps_is_in_its_error_bar(shots):
    hamiltonian = SparsePauliOp(["X", "Z"], [1, 0.5])
    result = vq.evolve(
        vq.Problem(hamiltonian, one_rotation("ry"), 0.3), 1, backend="emulator", total_shots=shots, seed=1
    )
    true = expm(-hamiltonian.to_matrix()) @ [np.cos(0.15), np.sin(0.15)]
    miss = abs(result.energy - Statevector(true / np.linalg.norm(true)).expectation_value(hamiltonian))
    assert miss / 2 < result.energy_error < 3 * miss


def exchange_quench():
    circuit = QuantumCircuit(4)
    circuit.x([0, 2])
    for layer, qubit in ((layer, qubit) for layer in range(4) for qubit in (0, 2, 1)):
        for gate in ("rxx", "ryy", "rzz"):
            getattr(circuit, gate)(Parameter(f"{gate}{layer}{qubit}"), qubit, qubit + 1)
        circuit.rz(Parameter(f"rz{layer}{qubit}"), qubit)
    return vq.Problem(vq.xxz(4), circuit, 0.0)


def worst_phase(result, matrix, times):
    start = Statevector(result.circuit(time=0)).data
    overlaps = [
        np.vdot(expm(time * matrix) @ start, Statevector(result.circuit(time=time)).data) for time in times
    ]
    return np.abs(np.angle(overlaps)).max()


@pytest.mark.parametrize(
    ("options", "bound"),
    [(EXACT, 1e-4), (EXACT | {"stepper": vq.RK4()}, 1e-4), (BUDGET | {"total_shots": 1e11}, 1e-2)],
)
def test_circuits_give_loschmidt_amplitudes(options, bound):
    result = vq.evolve(exchange_quench(), 1, mode="real", out="run", **options)
    assert worst_phase(vq.load("run"), -1j * vq.xxz(4).to_matrix(), (0.333, 0.995, 1)) < bound
    echo = Statevector(result.circuit(time=0)).inner(Statevector(result.circuit()))
    assert echo == pytest.approx(-0.1877 - 0.3190j, abs=max(5 * bound, 1e-3))


@pytest.mark.parametrize("name", ["growing", "electrons", "phase gates", "not Hermitian", "imaginary"])
def test_every_kind_of_path_follows_its_phase(name):
    lossy = SparsePauliOp(["XI", "ZY", "IZ", "II"], [1, 0.5j, 0.3 - 0.2j, 2 + 1j])
    problem = {
        "growing": lambda: vq.Problem(vq.xxz(4), vq.Adaptive("0101")),
        "electrons": lambda: vq.hubbard(2),
        "phase gates": lambda: vq.Problem(vq.tfim(2) + SparsePauliOp("II", 5), efficient_su2(2, ["ry", "p"])),
        "not Hermitian": lambda: vq.Problem(lossy, efficient_su2(2), 0.7, hermitian=False),
        "imaginary": lambda: vq.Problem(vq.tfim(2), efficient_su2(2), 0.7),
    }[name]()
    mode, factor = ("imaginary", -1) if name in ("not Hermitian", "imaginary") else ("real", -1j)
    result = vq.evolve(problem, 0.5, mode=mode, backend="exact")
    assert worst_phase(result, factor * problem.hamiltonian.to_matrix(), (0.21, 0.5)) < 5e-3


@pytest.mark.parametrize("seed", range(4))
def test_random_circuits_begin_with_the_right_phase(seed):
    result = vq.evolve(problem := random_problem(seed), 0.02, mode="real", backend="exact")
    assert worst_phase(result, -1j * problem.hamiltonian.to_matrix(), [0.02]) < 1e-4


def test_noise_gives_a_real_solution_no_phase():
    matrix = SparsePauliOp.from_operator(np.array([[1.0, 0.4], [-0.3, 2.0]]))
    result = vq.evolve(vq.Problem(matrix, real_amplitudes(1, reps=0), 1.0, hermitian=False), 1, **BUDGET)
    assert not Statevector(result.circuit()).data.imag.any()

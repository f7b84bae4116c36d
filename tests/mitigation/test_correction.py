"""Gate-error mitigation against `Statevector`, on rehearsed chips and on Aer's own noise models."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import vqite_qiskit as vq
from tests.support.chips import on_aer, perfect
from tests.support.oracles import chain, random_hamiltonian, random_problem, same_run
from vqite_qiskit.api.reading import for_measuring
from vqite_qiskit.execution.device.gates import cz_form
from vqite_qiskit.mitigation import design
from vqite_qiskit.mitigation.folding import GROUP, Folded, last_frames
from vqite_qiskit.mitigation.skeleton import Skeleton

THREE = vq.ground_state(chain(3), backend="exact")


def bound(problem):
    return problem.ansatz.assign_parameters(problem.initial_parameters)


def truth(circuit, operator):
    return Statevector(circuit).expectation_value(operator).real


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("scale", design.SCALES)
def test_a_twirled_and_folded_circuit_does_what_the_plain_one_does(seed, scale):
    rng, state, read = np.random.default_rng(seed), bound(random_problem(seed, gates=4)), [2, 0]
    circuit = QuantumCircuit(3, 2).compose(state)
    circuit.measure(read, [0, 1])
    skeleton = Skeleton(cz_form(circuit))
    folded, frames = Folded(skeleton, scale), last_frames(1, 2, rng)
    segments = skeleton.witness_segments() if scale == design.WITNESS else skeleton.segments(np.zeros(0))
    wanted = Statevector(state).probabilities(read) if scale in design.FITTED else np.eye(4)[0]
    bare = folded.circuit.remove_final_measurements(inplace=False)
    for values, flips in zip(folded.twirled(segments, frames, rng)[:, 0], frames[:, 0] & 1, strict=True):
        found = Statevector(bare.assign_parameters(values)).probabilities(skeleton.read)
        np.testing.assert_allclose(found[np.arange(4) ^ (flips @ [1, 2])], wanted, atol=1e-9)
    assert bare.count_ops().get("cz", 0) == scale * len(skeleton.pairs)


@pytest.mark.parametrize("seed", range(30))
def test_a_design_keeps_to_its_shots_and_holds_every_scale(seed):
    rng = np.random.default_rng(seed)
    bases, tiles, largest = rng.integers(1, 30), int(rng.choice([1, 2, 14])), 10**5
    total = int(design.least_total(bases, tiles) * 10 ** rng.uniform(0, 5))
    made = design.make_design(
        vq.allocate_shots(rng.random(bases) ** 3, total), tiles, largest, rng.choice([4, 100])
    )
    assert 0.88 * total <= GROUP * len(made.groups) * tiles * made.shots <= total
    assert design.FEWEST_SHOTS <= made.shots <= largest
    assert set(made.templates) == set(range(bases * len(design.SCALES)))


@pytest.mark.parametrize("backend", ["aer", "aer-sampler", "cz", "ecr", "cx"])
def test_without_gate_errors_the_correction_changes_nothing(backend):
    rng, state = np.random.default_rng(1), bound(random_problem(2, 4, 3))
    operators = {str(i): random_hamiltonian(rng, 4, 2) + SparsePauliOp("IIII", 3) for i in range(2)}
    where = backend if "aer" in backend else vq.Device(perfect(backend, readout=0.02), tiles=3)
    found = vq.measure(state, operators, 40_000, backend=where, gate_mitigation=True, seed=1)
    assert found.corrected and not found.warnings and 38_000 < found.total_shots <= 40_000
    for name, operator in operators.items():
        assert abs(found[name].value - truth(state, operator)) < 4 * found[name].error < 0.4


@pytest.mark.parametrize(("device", "tiles"), [("fake_guadalupe", "all"), ("fake_manila", 1)])
@pytest.mark.slow
def test_on_a_device_the_bias_goes_and_the_error_bar_is_honest(device, tiles):
    backend = vq.Device(device, tiles=tiles)
    runs = np.array([vq.measure(THREE, shots=5e4, backend=backend, seed=seed)["H"] for seed in range(16)])
    values, errors, raw, raw_errors = runs.T
    deviations = (values - THREE.energy) / errors
    assert ((raw - THREE.energy) / raw_errors).mean() > 4
    assert abs(deviations.mean()) < 4 / np.sqrt(16)
    assert 0.5 < deviations.std(ddof=1) < 1 + 4 / np.sqrt(32)


@pytest.mark.parametrize(
    "errors", [{"damping": 0.02}, {"angle": 0.15}, {"single": 0.005}], ids=lambda errors: next(iter(errors))
)
@pytest.mark.slow
def test_each_kind_of_error_on_aer_is_corrected(errors):
    found = vq.measure(THREE, shots=60_000, backend=on_aer(**errors), gate_mitigation=True, seed=1)["H"]
    assert found.raw - THREE.energy > 3 * found.raw_error
    assert abs(found.value - THREE.energy) < 3 * found.error < 0.15


def test_a_sampler_on_a_chip_is_folded_within_its_couplings():
    sampler, problem = (
        SamplerV2.from_backend(FakeManilaV2()),
        vq.Problem(vq.tfim(3), efficient_su2(3, entanglement="circular", reps=1), 0.4),
    )
    found = vq.measure(
        bound(problem), problem.hamiltonian, 8000, backend=sampler, gate_mitigation=True, seed=1
    )["H"]
    assert abs(found.value - truth(bound(problem), problem.hamiltonian)) < 4 * found.error < 0.6


def cat_state(repeats):
    circuit = QuantumCircuit(3)
    circuit.h(0)
    for _ in range(repeats):
        circuit.cx([0, 1], [1, 2])
    return circuit


@pytest.mark.parametrize("backend", ["depolarizing", "dephasing"])
def test_a_lost_signal_is_not_taken_for_a_true_zero(backend):
    where = on_aer(dephasing=0.97) if backend == "dephasing" else perfect(entangler_error=0.3)
    state, parity = cat_state(5), SparsePauliOp("XXX")
    with pytest.warns(vq.VqiteWarning, match="too weak to correct.*⟨<P>⟩"):
        found = vq.measure(state, {"<P>": parity}, 8000, backend=where, gate_mitigation=True, seed=1)
    assert abs(found["<P>"].raw) < 0.3
    assert abs(found["<P>"].value - truth(state, parity)) < 2.1 * found["<P>"].error
    assert "<P>" not in found._repr_html_()


@pytest.mark.parametrize("seed", [1, 2, 3])  # With some seeds, a trace of the lost term is clear of zero.
def test_one_lost_term_beside_a_clear_one_widens_the_bar(seed):
    state = QuantumCircuit(4).compose(cat_state(5))
    operator = SparsePauliOp(["IXXX", "ZIII"], [1, 5])
    with pytest.warns(vq.VqiteWarning, match="too weak"):
        found = vq.measure(
            state, operator, 1e5, backend=vq.Device(perfect(entangler_error=0.3), tiles=2), seed=seed
        )
    assert abs(found["H"].value - 6) < 2.1 * found["H"].error < 1.2


def test_a_true_zero_is_not_taken_for_a_lost_signal():
    found = vq.measure(cat_state(1), {"Z": SparsePauliOp("IIZ")}, 1e5, backend="fake_guadalupe", seed=1)
    assert not found.warnings
    assert abs(found["Z"].value) < 4 * found["Z"].error < 0.04


def test_scaling_an_observable_scales_its_reading():
    operators = {"H": vq.tfim(3), "big": 1e40 * vq.tfim(3), "small": 1e-40 * vq.tfim(3)}
    found = vq.measure(THREE, operators, 1e5, backend="fake_manila", seed=1)
    np.testing.assert_allclose(np.array(found["big"]) / 1e40, found["H"], rtol=1e-9)
    np.testing.assert_allclose(np.array(found["small"]) * 1e40, found["H"], rtol=1e-9)


@pytest.mark.slow
def test_a_search_on_a_device_is_corrected_within_its_budget_and_its_estimate():
    options = {"qpu_seconds": 120, "backend": "fake_guadalupe", "observables": {"X": SparsePauliOp("IXI")}}
    price, result = vq.estimate(chain(3), **options), vq.ground_state(chain(3), seed=1, out="run", **options)
    assert result.corrected.tolist() == [False] * result.steps + [True]
    assert result.raw_energy - result.state_energy > 3 * result.raw_energy_error
    assert abs(result.energy - result.state_energy) < 3 * result.energy_error
    assert result.qpu_seconds <= 120 and result.jobs == price.jobs <= 25
    assert price.corrected_shots == pytest.approx(
        result.total_shots - result.history[-2].total_shots, rel=0.35
    )
    assert price.qpu_seconds == pytest.approx(result.qpu_seconds, rel=0.01)
    stored = vq.load("run")
    assert stored.summary() == result.summary()
    assert stored.summary()["observables"]["X"]["raw"] == result.raw_observables["X"].values[-1]
    assert "Raw energy" in stored._repr_html_()


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
@pytest.mark.parametrize("distance", [False, True])
@pytest.mark.slow
def test_a_path_is_corrected_at_every_time_out_of_the_same_shots(distance):
    problem, bond = chain(2, 0.6), SparsePauliOp("ZZ")
    options = {"mode": "real", "backend": "fake_manila", "shots": 20_000, "stepper": vq.Euler(0.05, None)}
    options |= {"observables": {"ZZ": bond}, "distance": distance, "seed": 1}
    plain = vq.evolve(problem, 0.1, gate_mitigation=False, **options)
    result = vq.evolve(problem, 0.1, gate_mitigation=True, **options)
    assert result.corrected.all() and not plain.corrected.any()
    assert result.total_shots == pytest.approx(plain.total_shots, rel=0.01)
    assert vq.estimate(problem, 0.1, gate_mitigation=True, **options).total_shots == pytest.approx(
        result.total_shots, rel=0.01
    )
    true = np.array([truth(problem.ansatz.assign_parameters(row), bond) for row in result.parameters])
    assert (np.abs(result.observables["ZZ"].values - true) < 4 * result.observables["ZZ"].errors).all()
    assert (np.abs(result.raw_observables["ZZ"].values) < np.abs(result.observables["ZZ"].values)).all()
    vq.evolve(problem, 0.1, gate_mitigation=True, out="run", callback=lambda step: True, **options)
    same_run(vq.resume("run"), result)
    assert vq.evolve(problem, 0.1, **options).corrected.tolist() == [False, False, True]


def test_too_few_shots_are_refused_if_asked_for_and_else_warned_of():
    for call in (
        lambda **options: vq.evolve(chain(2), 0, shots=100, **options),
        lambda **options: vq.ground_state(chain(2), 2200, **options),
        lambda **options: vq.measure(THREE, shots=200, **options),
    ):
        with pytest.raises(vq.InputError, match=r"too (few|small) for gate_mitigation"):
            call(backend="fake_manila", gate_mitigation=True)
        with pytest.warns(vq.VqiteWarning) as said:
            call(backend="fake_manila", seed=1)
        assert any("Gate errors are not corrected" in str(warning.message) for warning in said)


@pytest.mark.parametrize(
    ("backend", "value", "cause"), [("emulator", True, "runs circuits"), ("aer", "yes", "must be")]
)
def test_a_correction_that_cannot_be_is_refused(backend, value, cause):
    with pytest.raises(vq.InputError, match=cause):
        vq.ground_state(chain(2), 1e5, backend=backend, gate_mitigation=value)


def test_a_folded_circuit_is_priced_as_if_it_had_been_written():
    circuit = random_circuit(4, 4, max_operands=2, seed=1)
    assembly = for_measuring(circuit, SparsePauliOp(["IXYZ", "ZIII"]), backend="fake_guadalupe")
    backend = assembly.backend
    for piece in backend.pieces(assembly.task.plan(assembly.system, backend, corrected=True)).sample():
        written = backend.compiler.timed(piece.circuit, piece.places)
        assert piece.read == written.read and piece[3:] == pytest.approx(written[3:], rel=1e-9)

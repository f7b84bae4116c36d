import json
from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector
from typer.testing import CliRunner

import vqite_qiskit as vq
from tests.support.ibm_runs import hardware, paid_once
from tests.support.oracles import random_hamiltonian
from tests.support.responses import dense_response, distance, lehmann_peak
from vqite_qiskit.app.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


@cache
def heisenberg(sites):
    return vq.ground_state(vq.xxz(sites), backend="exact")


@cache
def ising(sites=4, **options):
    return vq.ground_state(vq.tfim(sites, field=2, **options), backend="exact")


def unoptimized(hamiltonian, seed=0):
    ansatz = efficient_su2(hamiltonian.num_qubits, reps=1)
    angles = np.random.default_rng(seed).uniform(-2, 2, ansatz.num_parameters)
    return vq.evolve(vq.Problem(hamiltonian, ansatz, angles), 0, backend="exact")


def test_the_response_of_the_heisenberg_chain_is_that_of_diagonalization():
    found = vq.spectrum(heisenberg(6), "Z", 1.5, backend="exact")
    true = dense_response(vq.xxz(6), "Z", 3, found.times)
    assert found.times[0] > 0 and found.times[-1] == 1.5 and found.summary()["kicks"] == 1
    assert distance(found.exact_response, true) < 1e-3
    assert found.relative_error == pytest.approx(distance(found.response, true), abs=1e-3)
    assert found.relative_error < 0.02 and not found.warnings and not found.errors.any()


@pytest.mark.parametrize("seed", range(4))
def test_any_state_of_any_hamiltonian_gives_the_commutator(seed):
    hamiltonian, letter = random_hamiltonian(np.random.default_rng(seed), 4, terms=8), "XYZ"[seed % 3]
    state = unoptimized(hamiltonian, seed)
    found = vq.spectrum(state, letter, 1.0, site=seed, steps=60, backend="exact")
    true = dense_response(hamiltonian, letter, seed, found.times, Statevector(state.circuit()).data)
    assert found.summary()["kicks"] == 2 and len(found.times) == 60
    np.testing.assert_allclose(found.response, true, atol=3e-3)
    assert found.state_error > 0.3 and "comes from the state" in found.warnings[0]


def test_coarse_steps_are_named_as_the_cause_and_their_aliasing_is_warned_of():
    found = vq.spectrum(heisenberg(6), "Z", 1.5, steps=4, backend="exact")
    missed, aliased = found.warnings
    assert "Trotter steps" in missed and "the state" not in missed and "show up as lower" in aliased
    assert found.step_error == pytest.approx(found.relative_error, abs=0.01)


def test_the_units_of_h_and_its_constant_change_nothing():
    plain = vq.spectrum(unoptimized(vq.tfim(3)), "Z", 2.0, backend="exact")
    scaled = vq.spectrum(
        unoptimized(1e-7 * vq.tfim(3) + SparsePauliOp("III", 1e-5)), "Z", 2e7, backend="exact"
    )
    np.testing.assert_allclose(scaled.response, plain.response, atol=1e-6)
    np.testing.assert_allclose(scaled.intensity * 1e-7, plain.intensity, atol=1e-6)


def test_the_peaks_of_the_ising_ring_are_its_free_fermions_and_hold_the_static_weight():
    state = ising(12, periodic=True)
    found = vq.spectrum(state, "Z", 6.0, backend="exact")
    np.testing.assert_allclose(found.momenta, 2 * np.pi * np.arange(12) / 12)
    peaks = found.frequencies[found.intensity.argmax(axis=1)]
    assert abs(peaks - 2 * np.sqrt(5 - 4 * np.cos(found.momenta))).max() < found.resolution / 6
    static = vq.correlations(state, backend="exact").structure_factor(found.momenta).value
    np.testing.assert_allclose(np.trapezoid(found.intensity, found.frequencies), static, rtol=0.05)
    width = found.frequencies[1] * (found.intensity[3] > found.intensity[3].max() / 2).sum()
    assert width == pytest.approx(found.resolution, abs=found.frequencies[1])


def test_magnons_that_differ_by_their_direction_have_the_right_sign_of_momentum():
    bonds = [[j, (j + 1) % 5] for j in range(5)]
    terms = [(letters, bond, value) for bond in bonds for letters, value in (("XY", 0.4), ("YX", -0.4))]
    hamiltonian = SparsePauliOp.from_sparse_list(terms + [("Z", [j], -2) for j in range(5)], 5)
    state = vq.evolve(vq.Problem(hamiltonian, efficient_su2(5, reps=0), 0.0), 0, backend="exact")
    found = vq.spectrum(state, "X", 8.0, backend="exact")
    true = [lehmann_peak(hamiltonian, "X", momentum)[0] for momentum in found.momenta]
    assert abs(true[1] - true[-1]) > 2
    np.testing.assert_allclose(found.frequencies[found.intensity.argmax(axis=1)], true, atol=0.1)


def test_a_plane_needs_its_positions_and_can_get_them_afterwards():
    points = [(x, y) for y in range(2) for x in range(3)]
    edges = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]
    state = vq.ground_state(vq.tfim(6, field=3, edges=edges), backend="exact")
    bare, placed = (vq.spectrum(state, "Z", 2.0, backend="exact", positions=own) for own in (None, points))
    assert bare.momenta is None and bare.intensity is None and "positions" in bare.warnings[0]
    assert placed.momenta.shape == (6, 2) and not placed.warnings
    assert distance(placed.response, dense_response(state.problem.hamiltonian, "Z", 3, placed.times)) < 0.03
    np.testing.assert_allclose(bare.intensity_at(placed.momenta, positions=points).value, placed.intensity)
    softest, hardest = placed.intensity_at([(0, 0), (np.pi, np.pi)]).value.argmax(axis=1)
    assert softest < hardest
    assert len(bare.plot().axes) == 3 and len(placed.plot().axes) == 4


@pytest.mark.slow
def test_sites_beyond_the_light_cone_are_exactly_zero_and_cost_no_gates():
    state = unoptimized(vq.tfim(12))
    found = vq.spectrum(state, "Z", 0.4, 10_000, steps=2, backend="emulator", seed=1)
    assert [np.flatnonzero(row).tolist() for row in found.errors] == [[5, 6, 7], [4, 5, 6, 7, 8]]
    assert abs(found.noiseless_response[found.errors == 0]).max() < 1e-12
    whole = state.circuit().decompose().count_ops()["cx"] + 2 * 2 * 11
    assert vq.estimate(state, 0.4, spectrum="Z", steps=2).max_two_qubit_gates < whole


def test_early_times_get_more_shots_as_the_window_weighs_them():
    errors = vq.spectrum(ising(), "Z", 4.0, backend="emulator", seed=1).errors.mean(axis=1)
    # The window falls to exp(-2), and an error goes as the root of the shots.
    assert errors[-1] / errors[2] == pytest.approx(np.e, rel=0.15)


@pytest.mark.parametrize("backend", ["emulator", "aer"])
@pytest.mark.slow
def test_error_bars_cover_the_response_and_the_intensity(backend):
    state, options = unoptimized(vq.xxz(4, field=0.3)), {"steps": 6, "shots": 30_000}
    true = vq.spectrum(state, "X", 1.0, backend="exact", **options)
    runs = [vq.spectrum(state, "X", 1.0, backend=backend, seed=seed, **options) for seed in range(20)]
    for name, errors, part in (
        ("response", "errors", np.s_[:]),
        ("intensity", "intensity_errors", np.s_[:, 1:-1]),
    ):
        scores = [
            (getattr(own, name) - getattr(true, name))[part] / getattr(own, errors)[part] for own in runs
        ]
        # There are at least 20 × 10 independent values, so the root mean square is known to 5%.
        assert np.sqrt(np.nanmean(np.square(scores))) == pytest.approx(1, abs=0.15)


def test_a_users_sampler_measures_it_in_one_job():
    found = vq.spectrum(ising(), "Z", 1.0, 20_000, backend=StatevectorSampler(), seed=1)
    assert found.jobs == 1 and found.total_shots <= 20_000
    assert (abs(found.response - found.noiseless_response) <= 4 * found.errors + 1e-12).all()


def test_a_rehearsal_corrects_the_response_and_costs_what_was_estimated():
    options = {"shots": 300_000, "steps": 5, "backend": "fake_boston"}
    found, price = (
        vq.spectrum(heisenberg(4), "Z", 1.0, seed=1, **options),
        vq.estimate(heisenberg(4), 1.0, spectrum="Z", **options),
    )
    assert found.corrected and (found.jobs, price.jobs) == (1, 1) and not found.lost.any()
    assert found.qpu_seconds == pytest.approx(price.qpu_seconds)
    assert found.noise_error < distance(found.raw_response, found.noiseless_response) / 2
    assert (abs(found.response - found.noiseless_response) <= 4 * found.errors + 1e-12).all()
    kept = (found.raw_response * found.noiseless_response).sum(1) / (found.noiseless_response**2).sum(1)
    assert 1 - list(price.signals.values())[-1] == pytest.approx(1 - kept[-1], rel=0.5)


@pytest.mark.slow
def test_times_whose_signal_is_lost_are_marked_and_left_out():
    found = vq.spectrum(
        heisenberg(4), "Z", 1.5, 100_000, steps=10, backend=vq.Device("fake_sherbrooke", tiles=1), seed=1
    )
    assert not found.lost[0] and found.lost[-1] and "too little signal" in found.warnings[0]
    end = found.times[~found.lost][-1]
    shorter = vq.spectrum(heisenberg(4), "Z", end, steps=int((~found.lost).sum()), backend="exact")
    assert found.resolution == pytest.approx(shorter.resolution)
    assert (abs(found.intensity - shorter.intensity) <= 4 * found.intensity_errors + 1e-9).all()
    assert found.plot().axes[0].get_legend() is not None


@pytest.mark.slow
def test_gate_errors_that_are_left_in_are_named_as_the_cause():
    found = vq.spectrum(
        heisenberg(4), "Z", 1.0, 300_000, backend="fake_manila", gate_mitigation=False, seed=1
    )
    assert "gate errors that are left in" in found.warnings[0]


def test_a_capped_spectrum_is_resumed_and_paid_for_once(ibm):
    with pytest.raises(vq.CapReached):
        vq.spectrum(
            ising(2), "Z", 0.5, 40_000, steps=2, backend=hardware(max_qpu_seconds=3), seed=1, out="run"
        )
    waiting = vq.load("run")
    assert not ibm.jobs and waiting.status == "capped" and not waiting.response.size
    json.dumps(waiting.summary(), allow_nan=False), waiting.plot(), waiting.to_csv("empty.csv")
    found = vq.resume("run", max_qpu_seconds=30)
    assert paid_once(ibm, 1) and found.summary() == vq.load("run").summary()
    assert (abs(found.response - found.noiseless_response) <= 4 * found.errors).all()


@pytest.mark.slow
def test_the_commands_write_their_files():
    vq.ground_state(vq.tfim(3), backend="exact", out="state")
    for words in (["spectrum", "state", "--time", "1"], ["correlations", "state", "--operators", "XX"]):
        words += ["--positions", "[0, 2, 4]", "--json"]
        assert json.loads(CliRunner().invoke(app, [*words, "--estimate"]).stdout)["qpu_seconds"] > 0
        done = CliRunner().invoke(app, [*words, "--backend", "emulator", "--out", words[0]])
        assert json.loads(done.stdout) == vq.load(words[0]).summary()
        assert {"reading.csv", "reading.png"} <= {path.name for path in vq.load(words[0]).folder.iterdir()}
        assert CliRunner().invoke(app, ["show", words[0], "--plot", "again.png"]).exit_code == 0
    np.testing.assert_allclose(vq.load("spectrum").momenta, np.pi * np.arange(3) / 3)
    assert CliRunner().invoke(app, ["correlations", "state", "--positions", "[0,"]).exit_code == 2


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (("ZZ", 1.0), {}, "Unknown operator"),
        (("Z", 0), {}, "above zero"),
        (("Z", 1e9), {}, "Trotter steps"),
        (("Z", 1.0), {"site": 4}, "sites 0 to 3"),
        (("Z", 1.0), {"steps": 0}, "whole number"),
        (("Z", 1.0), {"positions": [0, 1]}, "each of the 4 sites"),
        (("Z", 1.0), {"positions": [0, 1, 2, "a"]}, "real numbers"),
        (("Z", 1.0, 2), {}, "out of range"),
    ],
)
def test_bad_arguments_are_named(arguments, options, words):
    with pytest.raises(vq.InputError, match=words):
        vq.spectrum(ising(), *arguments, **options)


def test_states_without_a_spectrum_are_refused():
    electrons, warm = (
        vq.ground_state(vq.hubbard(2), backend="exact"),
        vq.thermal_state(vq.tfim(2), 0.1, backend="exact"),
    )
    for state, words in ((QuantumCircuit(2), "bare circuit"), (electrons, "electrons"), (warm, "thermal")):
        with pytest.raises(vq.InputError, match=words):
            vq.spectrum(state, "Z", 1.0)


@pytest.mark.slow
def test_the_heisenberg_chain_of_eight_is_rehearsed_within_its_targets():
    found = vq.spectrum(heisenberg(8), "Z", 1.5, backend="fake_boston", seed=11)
    assert found.jobs == 1 and found.qpu_seconds < 200 and not found.lost.any()
    assert distance(found.response, dense_response(vq.xxz(8), "Z", 4, found.times)) < 0.12


def free_fermion_response(sites, field, site, times):
    """The response of X in the Ising chain, where X_j = -i a_j b_j for Majorana operators a and b."""
    generator = np.zeros((2 * sites, 2 * sites))
    generator[np.arange(2 * sites - 1), np.arange(1, 2 * sites)] = np.resize([2 * field, 2], 2 * sites - 1)
    levels, modes = np.linalg.eigh(1j * (generator - generator.T))
    rows = []
    for time in times:
        pairs = 2 * (modes * (levels > 0) * np.exp(-1j * levels * time)) @ modes.conj().T
        to_a, to_b = pairs[:, 2 * site], pairs[:, 2 * site + 1]
        rows.append((to_a[::2] * to_b[1::2] - to_b[::2] * to_a[1::2]).imag)
    return np.array(rows)


def test_the_oracle_of_free_fermions_agrees_with_diagonalization():
    true = dense_response(vq.tfim(4, field=2), "X", 1, [0.3, 0.7])
    np.testing.assert_allclose(free_fermion_response(4, 2, 1, [0.3, 0.7]), true, atol=1e-9)


@pytest.mark.slow
def test_a_long_chain_has_the_response_of_free_fermions():
    found = vq.spectrum(ising(26), "X", 1.5, seed=1)
    true = free_fermion_response(26, 2, 13, found.times)
    assert distance(found.exact_response, true) < 2e-3 and distance(found.noiseless_response, true) < 0.03
    assert (abs(found.response - found.noiseless_response) <= 4.5 * found.errors + 1e-4).all()

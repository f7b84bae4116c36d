"""Sample-based diagonalization, and the selection of shots by their electrons."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq
from tests.support.fermions import ENERGIES, molecule
from vqite_qiskit.problem.fermions.particle_numbers import Filling
from vqite_qiskit.problem.hamiltonian import pauli_sum
from vqite_qiskit.subspace import sampled

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


@cache
def stretched():
    return vq.ground_state(
        vq.read_problem(molecule("h4_stretched")), backend="exact", max_cz=40, for_device="fake_guadalupe"
    )


def test_the_energy_is_that_of_h_among_the_sampled_strings():
    result = stretched()
    found = vq.sqd(result, 2000, backend="emulator", seed=1)
    strings = {int(half, 2) for string in found.samples for half in (string[:4], string[4:])}
    kept = [16 * down + up for up in strings for down in strings]
    matrix = result.problem.hamiltonian.to_matrix()[np.ix_(kept, kept)]
    assert (found.energy, found.dimension) == pytest.approx((np.linalg.eigvalsh(matrix)[0], len(kept)))
    assert found.exact_energy <= found.energy + 1e-9 <= result.state_energy and found.in_sector == 1


@pytest.mark.slow
def test_stored_samples_open_without_the_addon_and_give_a_larger_subspace_for_nothing(monkeypatch):
    found = vq.sqd(stretched(), 2000, 2, backend="fake_guadalupe", seed=1, out="samples")
    assert (
        found.dimension == 4
        and 0.2 < found.in_sector < 0.9
        and any("Raise max_strings" in text for text in found.warnings)
    )
    assert (
        vq.estimate(stretched(), shots=2000, max_strings=2, backend="fake_guadalupe").total_shots
        == found.total_shots
    )
    whole = vq.sqd("samples", max_strings=6)
    assert whole.energy == pytest.approx(whole.exact_energy) and whole.total_shots == found.total_shots
    assert "whole sector" in whole.warnings[0] and whole.plot().axes
    monkeypatch.setattr(sampled, "find_spec", lambda name: None)
    assert vq.load("samples").summary() == found.summary()
    with pytest.raises(vq.InputError, match=r"vqite-qiskit\[chemistry\]"):
        vq.sqd(stretched(), out="never")


def test_a_shot_that_lost_an_electron_is_recovered():
    hamiltonian, filling = stretched().problem.hamiltonian, Filling((0x0F, 0xF0), (2, 2))
    integrals = sampled.real_integrals(pauli_sum(hamiltonian, "H"), filling)
    shots = np.array([[1, 1, 0, 0, 1, 1, 0, 0], [1, 0, 1, 0, 1, 0, 0, 0]] * 10)
    found = sampled.diagonalized(integrals, filling, 0b00110011, shots, max_strings=6, seed=1)
    kept = [16 * down + up for up in (0b0011, 0b0101) for down in (0b0011, 0b0101)]
    assert found.energy == pytest.approx(np.linalg.eigvalsh(hamiltonian.to_matrix()[np.ix_(kept, kept)])[0])


def test_a_state_that_does_no_better_than_chance_is_warned_of():
    bare = vq.ground_state(stretched().problem.hamiltonian, backend="exact", max_cz=0)
    found = vq.sqd(bare, 500, 3, backend="emulator", seed=1)
    assert found.energy == pytest.approx(found.reference_energy) and found.random_energy < found.energy
    assert "no better than uniformly random" in found.warnings[0]


@pytest.mark.parametrize("electrons", [(2, 1), (1, 0), (3, 3), (0, 2)])
def test_any_filling_of_a_lattice_ends_at_its_exact_level(electrons):
    problem = vq.hubbard(3, electrons=electrons)
    found = vq.sqd(vq.ground_state(problem, backend="exact"), 500, backend="emulator", seed=1)
    assert found.energy == pytest.approx(problem.exact_energy, abs=1e-7)


def test_spins_that_alternate_in_a_file(data):
    problem = vq.read_problem(data / "h3plus_6q_symmer.json")
    found = vq.sqd(vq.ground_state(problem, backend="exact"), 5000, backend="emulator", seed=1)
    assert found.energy == pytest.approx(-1.2744126997, abs=1e-8)


def test_what_cannot_be_diagonalized_costs_no_shots():
    zeeman = vq.hubbard(2).hamiltonian + SparsePauliOp("IIIZ", 0.3)
    in_a_field = vq.Problem(zeeman, vq.Adaptive("0101", "excitations"))
    for problem, message in ((vq.tfim(2), "no electrons"), (in_a_field, "two spins")):
        with pytest.raises(vq.InputError, match=message):
            vq.sqd(vq.ground_state(problem, backend="exact"), out="never")


def test_a_job_that_the_cap_held_back_is_resumed(ibm):
    with pytest.raises(vq.CapReached):
        vq.sqd(stretched(), 500, 3, backend=vq.IBM("ibm_guadalupe", max_qpu_seconds=0.1), out="samples")
    assert np.isnan(vq.load("samples").energy) and vq.load("samples").summary()["energy"] is None
    assert vq.resume("samples", max_qpu_seconds=60).dimension == 9 and len(ibm.post_times) == 1


@pytest.mark.slow
def test_selected_shots_narrow_the_error_bar():
    result = stretched()
    diagonal = (whole := result.problem.hamiltonian)[~whole.paulis.x.any(axis=1)]
    options = {
        "observables": {"n": diagonal},
        "backend": vq.Device("fake_boston", tiles=1),
        "seed": 1,
        "shots": 3e5,
    }
    selected, plain = (vq.measure(state, **options)["n"] for state in (result, result.circuit()))
    true = vq.measure(result, {"n": diagonal}, backend="exact")["n"].value
    assert selected.raw == plain.raw
    assert abs(selected.value - true) < 4 * selected.error < 3.6 * plain.error


@cache
def square():
    return vq.ground_state(vq.read_problem(molecule("h4_square")), backend="exact")


@pytest.mark.slow
def test_the_solver_leaves_the_symmetry_of_its_first_determinant_and_many_shots_take_little_memory():
    found = vq.sqd(square(), 1e10, backend="emulator", seed=1)
    assert found.dimension == 36
    assert (found.energy, found.random_energy) == pytest.approx([ENERGIES["h4_square"][1]] * 2, abs=1e-7)


def test_an_energy_that_an_earlier_solver_cached_is_worked_out_again():
    found = vq.sqd(square(), 2000, backend="emulator", seed=1, out="samples")
    ((key, figures),) = json.loads((path := Path("samples/diagonalized.json")).read_text()).items()
    del figures["all_symmetries"]
    path.write_text(json.dumps({key: figures | {"energy": -1.94155}}))
    assert vq.load("samples").energy == pytest.approx(found.energy)


def test_an_observable_named_h_is_not_what_is_diagonalized():
    other = {"H": vq.hubbard(2, interaction=0).hamiltonian}
    state = vq.ground_state(vq.hubbard(2), backend="exact", observables=other)
    found = vq.sqd(state, 2000, backend="emulator", seed=1)
    assert (found.energy, found.exact_energy) == pytest.approx([2 - np.sqrt(8)] * 2)


def test_the_answer_survives_a_cache_that_cannot_be_written():
    vq.sqd(stretched(), 2000, 2, backend="emulator", seed=1, out="samples")
    Path("samples/diagonalized.json.partial").mkdir()
    wanted = vq.sqd(stretched(), 2000, 3, backend="emulator", seed=1).energy
    assert vq.sqd("samples", max_strings=3).energy == pytest.approx(wanted)

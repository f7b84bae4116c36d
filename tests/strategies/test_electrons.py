"""Molecules and Hubbard models, from the problem to the number."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from qiskit import transpile
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Statevector

import vqite_qiskit as vq
from tests.support.fermions import ENERGIES, PAIR, hubbard_matrix, in_sector, lowest_in, molecule
from tests.support.files import read_as_problem
from tests.support.oracles import same_run
from vqite_qiskit.report.tables import summary_rows

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
RING = [(0, 1), (1, 2), (2, 3), (3, 0)]


def with_ansatz(problem, **changes):
    return vq.Problem(problem.hamiltonian, replace(problem.ansatz, **changes))


@pytest.mark.parametrize(
    "name", ["h2_4q.fcidump", "lih_12q.fcidump", "h3_6q_doublet.fcidump", "h3plus_6q_symmer.json"]
)
def test_public_molecules_reach_chemical_accuracy(data, name):
    result = vq.ground_state(problem := vq.read_problem(data / name), backend="exact")
    assert -1e-10 < result.energy - problem.exact_energy < 2e-4
    summary = result.summary()
    assert (summary["unit"], summary["chemically_accurate"], summary["warnings"]) == ("Hartree", True, [])
    assert "within chemical accuracy" in dict(summary_rows(summary))["The state lies above it by"]


@pytest.mark.parametrize("name", ENERGIES)
@pytest.mark.slow
def test_stretched_bonds_and_a_ground_state_of_another_symmetry(name):
    result = vq.ground_state(vq.read_problem(molecule(name)), backend="exact")
    assert -1e-10 < result.energy - ENERGIES[name][1] < 2e-4
    state = Statevector(result.circuit())
    assert state.expectation_value(result.problem.hamiltonian).real == pytest.approx(result.energy)
    assert state.probabilities()[
        in_sector(state.num_qubits, *result.problem.electrons)
    ].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "energy"),
    [({"sites": 2}, -0.828427), ({"sites": 4}, -1.953145), ({"sites": 4, "periodic": True}, -2.102748)],
)
def test_half_filled_hubbard_models(options, energy):
    result = vq.ground_state(vq.hubbard(**options), backend="exact")
    assert result.exact_energy == pytest.approx(energy, abs=1e-6)
    assert result.energy == pytest.approx(energy, abs=1e-3)
    assert result.summary()["unit"] is None and result.warnings == []


@pytest.mark.parametrize(("up", "down"), [pair for pair in product(range(5), repeat=2) if pair[0] >= pair[1]])
def test_a_ring_at_every_filling(up, down):
    interaction = (4, -2, 8)[(up + down) % 3]
    problem = vq.hubbard(4, 0.8, interaction, (up, down), edges=RING)
    matrix = hubbard_matrix(4, RING, 0.8, interaction)
    np.testing.assert_allclose(problem.hamiltonian.to_matrix(), matrix, atol=1e-12)
    result = vq.ground_state(problem, backend="exact")
    assert -1e-10 < result.energy - lowest_in(matrix, in_sector(8, up, down)) < 1e-3
    assert result.warnings == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sites": 1}, "sites"),
        ({"sites": 10**6}, "limit"),
        ({"electrons": (5, 0)}, "room for 4"),
        ({"electrons": 9}, "room for 4"),
        ({"electrons": (1, 1, 1)}, "two for spin"),
        ({"electrons": -1}, "electrons"),
        ({"hopping": np.nan}, "hopping"),
        ({"edges": [(0, 4)]}, "edge"),
    ],
)
def test_a_bad_hubbard_model_is_refused(options, cause):
    with pytest.raises(vq.InputError, match=cause):
        vq.hubbard(**{"sites": 4} | options)


@pytest.mark.parametrize("backend", ["exact", "emulator"])
def test_growth_leaves_a_reference_that_is_an_eigenstate(backend):
    """Mode 0 is uncoupled, and the other two hold a lower state than either has alone."""
    text = "0.0 [0^ 0] + 0.5 [1^ 1] + 0.5 [2^ 2] + -1.0 [1^ 2] + -1.0 [2^ 1]"
    problem = vq.Problem(read_as_problem(text, electrons=1).hamiltonian, vq.Adaptive("001", "excitations"))
    result = vq.ground_state(problem, None if backend == "exact" else 1e6, backend=backend, seed=1)
    assert result.state_energy == pytest.approx(-0.5, abs=2e-3)


def test_the_pool_serves_a_bare_operator_and_refuses_one_that_changes_the_number():
    result = vq.ground_state(vq.Problem(vq.xxz(4), vq.Adaptive("0101", "excitations")), backend="exact")
    assert result.energy == pytest.approx(np.linalg.eigvalsh(vq.xxz(4).to_matrix())[0], abs=1e-3)
    with pytest.raises(vq.InputError, match="this H does not"):
        vq.Problem(vq.tfim(4), vq.Adaptive("0101", "excitations"))
    with pytest.raises(vq.InputError, match="An excitation moves"):
        vq.Problem(vq.xxz(4), vq.Adaptive("0101", ["0,1->1,2"]))


@pytest.mark.parametrize("total", [None, 1e4])
def test_one_orbital_has_nothing_to_excite(total):
    atom = read_as_problem("&FCI NORB=1,NELEC=2 /\n1.0 1 1 1 1\n-2.0 1 1 0 0\n0.0 0 0 0 0")
    result = vq.ground_state(atom, total, backend="emulator" if total else "exact")
    assert (atom.exact_energy, result.energy, result.warnings) == (-3, -3, [])


def test_a_circuit_can_be_the_reference():
    first = vq.ground_state(with_ansatz(problem := vq.hubbard(3), max_parameters=2), backend="exact")
    result = vq.ground_state(with_ansatz(problem, reference=first.circuit()), backend="exact")
    assert result.exact_energy == pytest.approx(problem.exact_energy)
    assert result.energy == pytest.approx(problem.exact_energy, abs=1e-2)


@pytest.mark.parametrize("total", [None, 1e6])
def test_limits_on_the_ansatz_hold_and_a_miss_is_named(total):
    problem, backend = vq.read_problem(molecule("h4_stretched")), "emulator" if total else "exact"
    result = vq.ground_state(with_ansatz(problem, max_cz=30), total, backend=backend, seed=1)
    gates = transpile(result.circuit(), basis_gates=["rz", "sx", "cz"], optimization_level=0).count_ops()[
        "cz"
    ]
    assert 26 <= gates <= 30 and result.warnings and result.summary()["chemically_accurate"] is False
    assert (
        len(vq.ground_state(with_ansatz(problem, max_parameters=3), total, backend=backend).generators) == 3
    )


def test_an_ansatz_that_loses_the_electrons_is_named():
    ion = read_as_problem(PAIR, electrons=1)
    result = vq.ground_state(vq.Problem(ion.hamiltonian, efficient_su2(4, reps=1), 0.5), backend="exact")
    assert result.energy < ion.exact_energy and "other numbers of electrons" in result.warnings[0]


def test_h4_on_a_tenth_of_the_shots(data):
    result = vq.ground_state(
        vq.read_problem(data / "h4_8q_openfermion.data", electrons=4), 1e7, backend="emulator", seed=1
    )
    assert result.total_shots <= 1e7 and result.state_energy - result.exact_energy < 1.6e-3
    assert abs(result.energy - result.state_energy) < 4 * result.energy_error < 5e-3


@pytest.mark.parametrize("backend", ["exact", "emulator", "aer"])
@pytest.mark.slow
def test_a_search_resumes_and_is_built_on(backend):
    problem = vq.hubbard(3) if backend == "exact" else read_as_problem(PAIR.replace("0.15", "0.35"))
    options = {"total_shots": None if backend == "exact" else 1e5, "backend": backend, "seed": 1}
    options |= {"max_jobs": 9} if backend == "aer" else {}
    vq.ground_state(problem, **options, out="run", callback=lambda step: step.index == 2)
    resumed, unbroken = vq.resume("run"), vq.ground_state(problem, **options)
    same_run(resumed, unbroken)
    assert vq.load("run").summary() == unbroken.summary() | {"folder": "run"}
    refined = vq.ground_state(problem, backend="exact", start="run", out="again")
    assert refined.energies[0] == pytest.approx(unbroken.state_energy)
    assert vq.load("again").state_energy == pytest.approx(problem.exact_energy, abs=1e-3)
    if backend == "emulator":
        assert 1e5 < vq.resume("run", total_shots=3e5).total_shots <= 3e5
        with pytest.raises(vq.InputError, match="this problem has 3 electrons"):
            vq.ground_state(read_as_problem(PAIR, electrons=3), backend="exact", start="run")


@pytest.mark.slow
def test_a_molecule_goes_through_the_client(ibm):
    from tests.support.ibm_runs import hardware

    problem = read_as_problem(PAIR)
    result = vq.ground_state(problem, 2e5, backend=hardware(tiles=1), seed=1, max_jobs=5, out="run")
    assert result.corrected[-1] and len(ibm.paid) == result.jobs <= 5
    assert abs(result.energy - result.state_energy) < 4 * result.energy_error
    assert result.state_energy - problem.exact_energy < 0.01


@pytest.mark.parametrize("backend", ["exact", "emulator"])
def test_a_quench_follows_the_true_path(backend):
    result = vq.evolve(
        vq.hubbard(2), 0.5, mode="real", backend=backend, stepper=vq.Euler(0.01), shots=1e5, seed=1
    )
    assert result.infidelity < 0.01 and any("<->" in label or "Z" in label for label in result.generators)


@pytest.mark.slow
def test_a_sector_is_solved_where_the_whole_space_is_too_large():
    result = vq.ground_state(vq.hubbard(12, interaction=0, electrons=(1, 0)), backend="exact")
    assert result.exact_energy == pytest.approx(-2 * np.cos(np.pi / 13))
    assert result.energy == pytest.approx(result.exact_energy, abs=1e-3) and result.lowest_energy is None
    assert vq.hubbard(50).exact_energy is None


@pytest.mark.slow
def test_a_doped_hubbard_chain_gets_enough_steps_to_converge():
    """The typical run has an energy error of 0.006 and an infidelity of 0.012.

    With the pace and the ε of other growing ansätze, they are 0.025 and 0.06. Each bound lies at about the
    geometric mean of the two values.
    """
    problem = vq.hubbard(4, 1, 4, (1, 1))
    runs = [vq.ground_state(problem, 3e7, backend="emulator", seed=seed) for seed in range(7)]
    assert np.median([run.above_exact for run in runs]) < 0.012
    assert np.median([run.infidelity for run in runs]) < 0.027

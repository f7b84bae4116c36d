"""The ansatz that a bare Hamiltonian of spins gets, and how it deepens."""

import numpy as np
import pytest
import rustworkx as rx
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, Statevector

import vqite_qiskit as vq
from tests.support.oracles import same_run
from vqite_qiskit.api.one_step import estimator_of
from vqite_qiskit.api.search import for_ground_state
from vqite_qiskit.diagnostics import lattice as references
from vqite_qiskit.problem.problem import system_of

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
GRID = rx.generators.grid_graph


@pytest.fixture
def no_dmrg(monkeypatch):
    monkeypatch.setattr(references, "ground_by_dmrg", lambda *_: None)


def uniform(sites, **strengths):
    terms = [
        (letters, range(site, site + len(letters)), value)
        for letters, value in strengths.items()
        for site in range(sites + 1 - len(letters))
    ]
    return SparsePauliOp.from_sparse_list(terms, sites)


def ising_with_energy(couplings, fields):
    """By free fermions."""
    terms = [("ZZ", [i, i + 1], -value) for i, value in enumerate(couplings)]
    terms += [("X", [i], -value) for i, value in enumerate(fields)]
    energy = -np.linalg.svd(np.diag(fields) + np.diag(couplings, 1), compute_uv=False).sum()
    return SparsePauliOp.from_sparse_list(terms, len(fields)), energy


def rydberg(size):
    one = SparsePauliOp("I" * size)
    excited = [(one - SparsePauliOp.from_sparse_list([("Z", [i], 1)], size)) / 2 for i in range(size)]
    repulsion = sum(20 * excited[i] @ excited[j] / (j - i) ** 6 for j in range(size) for i in range(j))
    return (uniform(size, X=0.5) - 3 * sum(excited) + repulsion).simplify()


def first_state(problem, spread=0.0):
    angles = problem.initial_parameters + np.random.default_rng(0).normal(0, spread, len(problem.parameters))
    return Statevector(problem.ansatz.assign_parameters(angles))


def spread_of(state, operator):
    return (state.expectation_value(operator @ operator) - state.expectation_value(operator) ** 2).real


SHORT = {
    "one spin": SparsePauliOp(["X", "Z"], [1, 0.3]),
    "an idle spin": SparsePauliOp.from_sparse_list([("ZZ", [0, 2], 1), ("X", [0], 0.4)], 4),
    "ordered Ising": vq.tfim(6, field=0.3),
    "a frustrated ring": vq.tfim(5, coupling=-1, periodic=True),
    "Ising along other axes": uniform(5, XX=-1, Y=-1),
    "odd Heisenberg": vq.xxz(5),
    "a ferromagnet": vq.xxz(4, coupling=-1),
    "a field past the first level crossing": vq.xxz(4, field=2.5),
    "the odd parity": uniform(6, XX=1, YY=0.6, ZZ=-0.4, Z=0.3),
    "complex": uniform(4, XY=0.7, YX=-0.7, ZZ=1, X=0.5, Y=0.2),
    "Rydberg": rydberg(5),
}


@pytest.mark.parametrize("name", SHORT)
@pytest.mark.slow
def test_a_short_system_reaches_the_ground_state_of_all_sectors(name):
    result, lowest = (
        vq.ground_state(SHORT[name], backend="exact"),
        np.linalg.eigvalsh(SHORT[name].to_matrix())[0],
    )
    assert result.exact_energy == pytest.approx(lowest)
    assert result.energy == pytest.approx(lowest, rel=2e-3)
    assert result.infidelity < 5e-3 and not result.warnings
    state = Statevector(result.problem.ansatz.assign_parameters(result.final_parameters))
    assert state.equiv(Statevector(result.circuit()))
    assert result.variance == pytest.approx(spread_of(state, SHORT[name]), abs=1e-8)


@settings(max_examples=6)
@given(
    st.sampled_from(["XX YY ZZ", "XX+YY ZZ Z", "XX+YY+ZZ", "YY Z", "XX+ZZ Y"]),
    st.integers(3, 6),
    st.integers(0, 99),
)
def test_a_symmetry_that_is_said_to_be_kept_is_kept_at_any_angles(kinds, sites, seed):
    rng, terms = np.random.default_rng(seed), []
    for tied in (kind.split("+") for kind in kinds.split()):
        for site, value in enumerate(rng.uniform(0.5, 1.5, sites + 1 - len(tied[0]))):
            terms += [(letters, range(site, site + len(letters)), value) for letters in tied]
    problem = vq.lattice(SparsePauliOp.from_sparse_list(terms, sites))
    words = system_of(problem).layering.words[0]
    totals = {axis: uniform(sites, **{axis: 1}) for axis in "XYZ"}
    symmetries = {f"Π{axis}": SparsePauliOp(axis * sites) for axis in "XYZ"}
    symmetries |= {f"Σ{axis}": total for axis, total in totals.items()}
    symmetries["total spin"] = sum(total @ total for total in totals.values()).simplify()
    kept = [name for name in symmetries if name in words.partition("It breaks")[0]]
    assert kept or "It breaks" in words
    assert all(abs(spread_of(first_state(problem, 1.0), symmetries[name])) < 1e-9 for name in kept)


def test_the_start_holds_no_optimized_angles_and_ignores_the_scale_of_h():
    dimers = vq.lattice(vq.xxz(6))
    assert first_state(dimers).expectation_value(vq.xxz(6)) == pytest.approx(-9)  # three singlets
    scaled = vq.lattice(1e-4 * vq.xxz(6) + SparsePauliOp("I" * 6, 7.0))
    assert first_state(scaled).equiv(first_state(dimers))
    assert first_state(vq.lattice(vq.tfim(6))).equiv(Statevector.from_label("+" * 6))


def test_a_plane_starts_without_domain_walls(no_dmrg):
    hamiltonian = vq.tfim(144, coupling=-1, field=0.1, edges=GRID(12, 12))
    result = vq.ground_state(vq.lattice(hamiltonian, layers=1), backend="exact", max_jobs=2)
    assert result.start_energy < -2 * 12 * 11  # every bond is satisfied


@pytest.mark.slow
def test_layers_are_added_while_they_pay_and_a_run_resumes_across_them():
    options = {"total_shots": 2e6, "backend": "emulator", "seed": 1, "max_jobs": 25}
    whole = vq.ground_state(vq.xxz(8), **options)
    best_of_two = vq.ground_state(vq.lattice(vq.xxz(8), layers=2), backend="exact")
    assert whole.summary()["layers"] > 2 and whole.state_energy < best_of_two.energy
    assert (whole.total_shots, whole.jobs) == (2e6, 25)
    for stop in (3, 4):  # the last step of two layers, and the first of four
        vq.ground_state(
            vq.xxz(8), **options, out=f"run{stop}", callback=lambda step, at=stop: step.index == at
        )
        same_run(vq.resume(f"run{stop}"), whole)
    assert vq.load("run4").summary() == whole.summary() | {"folder": "run4"}
    assert vq.resume("run4", total_shots=4e6).state_energy < best_of_two.energy


def test_few_shots_or_poor_gates_keep_it_shallow():
    def deepens(shots, backend):
        return for_ground_state(vq.xxz(8), shots, backend=backend).task.method.most_parameters > 0

    assert deepens(1e6, "emulator")
    assert not deepens(6e3, "emulator")
    assert not deepens(1e6, "fake_guadalupe")


def test_a_start_is_taken_at_its_depth_or_with_its_own_ansatz():
    shallow = vq.ground_state(vq.lattice(vq.tfim(5), layers=2), backend="exact")
    deeper = vq.ground_state(vq.lattice(vq.tfim(5), layers=4), backend="exact", start=shallow)
    assert deeper.energies[0] == pytest.approx(shallow.energy) and deeper.energy < shallow.energy - 1e-3
    own = vq.ground_state(vq.Problem(vq.tfim(5), vq.sequential_ansatz(5)), backend="exact", max_jobs=9)
    assert vq.ground_state(vq.lattice(vq.tfim(5)), backend="exact", start=own).energies[0] == pytest.approx(
        own.energy
    )
    with pytest.raises(vq.InputError, match="another ansatz"):
        vq.ground_state(vq.lattice(vq.tfim(5), layers=2), backend="exact", start=own)


@pytest.mark.parametrize(
    ("hamiltonian", "layers", "words"),
    [
        (SparsePauliOp("XZZZX"), None, "one or two spins"),
        (SparsePauliOp("II"), None, "constant"),
        (vq.tfim(3), 0, "layers"),
        (vq.tfim(3), 2.5, "layers"),
        ("tfim", None, "Hamiltonian"),
    ],
)
def test_bad_input_is_named(hamiltonian, layers, words):
    with pytest.raises(vq.InputError, match=words):
        vq.lattice(hamiltonian, layers)


@pytest.mark.slow
def test_a_disordered_chain_and_its_long_correlations(no_dmrg):
    hamiltonian, energy = ising_with_energy(*np.split(np.random.default_rng(2).uniform(0.5, 1.5, 35), [17]))
    ends = SparsePauliOp.from_sparse_list([("ZZ", [4, 13], 1)], 18)
    result = vq.ground_state(hamiltonian, backend="exact", observables={"far": ends})
    assert 0 < 1 - result.energy / energy < 2.5e-3
    state = Statevector(result.circuit())
    assert result.observables["far"].values[-1] == pytest.approx(state.expectation_value(ends).real)
    read = vq.measure(result, {"far": ends}, 1e5, backend="emulator", seed=1)["far"]
    assert abs(read.value - state.expectation_value(ends).real) < 4 * read.error < 0.02


@pytest.mark.slow
def test_the_circuits_of_a_step_do_not_grow_with_the_lattice():
    problems = [vq.lattice(vq.xxz(sites), layers=2) for sites in (30, 60)]
    runs = [for_ground_state(problem, 1e6, backend="emulator") for problem in problems]
    assert len({estimator_of(run).least_for_step(0.0) for run in runs}) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hamiltonian", "shots"), [(vq.tfim(8), 3e6), (rydberg(7), 1e7)], ids=["Ising", "Rydberg"]
)
def test_short_systems_with_shots(hamiltonian, shots):
    runs = [vq.ground_state(hamiltonian, shots, backend="emulator", seed=seed) for seed in range(1, 4)]
    assert max(run.infidelity for run in runs) < 0.02


@pytest.mark.slow
def test_a_short_lattice_does_not_wander_along_its_soft_directions():
    """On 60 other seeds, a run ends 5.1e-3 above the ground energy, with a standard deviation of 2.6e-3.

    With the pace or the ε of a fixed circuit, the mean is above 1e-2.
    """
    runs = [vq.ground_state(rydberg(5), 3e6, backend="emulator", seed=seed) for seed in range(12)]
    assert np.mean([run.above_exact for run in runs]) < 5.1e-3 + 4 * 2.6e-3 / np.sqrt(len(runs))


@pytest.mark.slow
def test_four_layers_with_shots_end_below_the_best_of_two(no_dmrg):
    levels = 4 * np.cos(np.pi * np.arange(1, 31) / 31)
    result = vq.ground_state(vq.xxz(30, anisotropy=0), 1e6, backend="emulator", max_jobs=25, seed=1)
    assert result.summary()["layers"] == 4
    assert 1 - result.state_energy / levels[levels < 0].sum() < 0.022  # two layers cannot pass 0.04
    assert abs(result.energy - result.state_energy) < 4 * result.energy_error


@pytest.mark.slow
def test_a_plane_against_monte_carlo():
    """-317.07 ± 0.13, by a stochastic series expansion."""
    result = vq.ground_state(vq.tfim(100, field=3, edges=GRID(10, 10)), backend="exact")
    assert 0 < 1 - result.energy / -317.07 < 0.0045
    assert result.exact_energy is None and "breaks the parity" in result.summary()["chosen"]
    refined = vq.ground_state(
        result.problem.hamiltonian, 1e6, backend="emulator", start=result, max_jobs=3, seed=1
    )
    assert refined.state_energy == pytest.approx(result.energy, rel=2e-3)


@pytest.mark.slow
def test_a_lattice_that_nearly_fits_a_chip_takes_no_swaps():
    graph = rx.generators.heavy_hex_graph(5)  # whose loops at the rim are shorter than any of the chip's
    made = for_ground_state(vq.tfim(len(graph), field=2, edges=graph), 1e6, backend="fake_boston")
    system, chip = system_of(made.problem), made.backend.chip
    bonds = {op.qubits for op in system.program.ops if len(op.qubits) == 2}
    (tile,) = made.backend.layout.tiles
    assert all(chip.edges[tile[a], tile[b]] < 1 for a, b in bonds)
    assert f"for {graph.num_edges() - len(bonds)} of its bonds" in system.layering.words[0]
    assert len(bonds) >= graph.num_edges() - 6
    price = vq.estimate(made.problem, total_shots=1e6, backend="fake_boston")
    assert price.max_two_qubit_gates <= 4 * len(bonds) + len(graph) and price.qpu_seconds < 600

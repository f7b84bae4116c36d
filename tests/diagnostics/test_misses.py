"""Every reported value lies within its error bars of an independent answer, or a warning names it."""

import re
import warnings
from functools import cache

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm

import vqite_qiskit as vq
from tests.support.oracles import chain
from tests.support.spins import one_rotation, string
from vqite_qiskit.diagnostics.dmrg_levels import levels_by_dmrg
from vqite_qiskit.diagnostics.misses import Claim, misses
from vqite_qiskit.problem.hamiltonian import pauli_sum
from vqite_qiskit.report.tables import with_error

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
NAMES = ["H", "Im H", "energy", "strings", "<b>", "0", "H (of the problem)", "a b"]
KINDS = ["search", "real", "imaginary", "driven", "lossy", "thermal", "gaps", "reading"]


def mean(operator, state):
    return float(np.vdot(state, operator.to_matrix() @ state).real / np.vdot(state, state).real)


def free_fermion_gaps(sites, field):
    return 2 * np.linalg.svd(field * np.eye(sites) + np.eye(sites, k=1), compute_uv=False)[::-1]


class Drawn:
    """A problem of two or three spins in random units, with a random ansatz, backend and names."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.width, self.unit = int(rng.integers(2, 4)), 10.0 ** rng.uniform(-24, 12)
        fields = sum(rng.normal() * string(axis, [q], self.width) for q in range(self.width) for axis in "XZ")
        self.hamiltonian = self.unit * (fields + self.operator())
        self.observables = {
            str(name): 10.0 ** rng.uniform(-9, 9) * self.operator()
            for name in rng.choice(NAMES, 2, replace=False)
        }
        self.ansatz = efficient_su2(self.width, reps=int(rng.integers(0, 4)))
        self.start = rng.uniform(0, 2, self.ansatz.num_parameters)
        self.first = Statevector(self.ansatz.assign_parameters(self.start)).data
        self.time = rng.uniform(0.2, 1) / self.unit
        self.backend = {"backend": "emulator", "seed": seed} if seed % 2 else {"backend": "exact"}
        self.budget = self.backend | ({"total_shots": 10 ** int(rng.integers(7, 11))} if seed % 2 else {})

    def operator(self):
        labels = ["".join(self.rng.choice(list("XYZ"), 2)).rjust(self.width, "I") for _ in range(3)]
        return SparsePauliOp(labels, self.rng.normal(size=3)).simplify()

    def problem(self, hamiltonian=None, **options):
        return vq.Problem(hamiltonian or self.hamiltonian, self.ansatz, self.start, **options)


def size_of(operator, true):
    return np.maximum(np.abs(true).max(), np.linalg.norm(operator.coeffs))


def of_observables(drawn, result, states, rows=slice(None)):
    for name, operator in drawn.observables.items():
        true = [mean(operator, state) for state in states]
        values, errors = result.observables[name]
        yield re.escape(f"⟨{name}⟩"), values[rows], errors[rows], true, size_of(operator, true)


def of_a_path(drawn, result, states, hamiltonian):
    yield from of_observables(drawn, result, states)
    true = [mean(hamiltonian(time), state) for time, state in zip(result.times, states, strict=True)]
    yield (
        "energy",
        result.energies,
        result.energy_errors,
        true,
        size_of(drawn.hamiltonian, true) + 2 * drawn.unit,
    )
    norms = np.linalg.norm(states, axis=1)
    yield "norm", result.norms, result.norm_errors, norms, norms


def reported(kind, drawn):
    """Return a result, and for each of its quantities its name, values, errors, true values and size."""
    hamiltonian, matrix = drawn.hamiltonian, drawn.hamiltonian.to_matrix()
    options = {"observables": drawn.observables} | drawn.budget
    levels, vectors = np.linalg.eigh(matrix)
    if kind in ("search", "gaps", "reading"):
        search = options | ({"total_shots": 1e6, "max_jobs": 30} if "total_shots" in options else {})
        result = vq.ground_state(drawn.problem(), **search)
        if kind == "gaps":
            found = vq.excited_states(result, 2, **drawn.backend)
            gaps = zip(found.gaps, found.gap_errors, levels[1:] - levels[0], strict=False)
            return found, [
                (f"[Gg]ap {n}", gap, error, true, true) for n, (gap, error, true) in enumerate(gaps, 1)
            ]
        if kind == "reading":
            new = drawn.operator()
            found, true = vq.measure(result, {"new": new}, **drawn.backend), mean(new, vectors[:, 0])
            return found, [("⟨new⟩", *found["new"][:2], true, size_of(new, true))]
        energy = "energy", result.energy, result.energy_error, levels[0], abs(levels[0])
        return result, [energy, *of_observables(drawn, result, [vectors[:, 0]], -1)]
    if kind == "thermal":
        result = vq.thermal_state(hamiltonian, drawn.time, max_parameters=30, **options)
        rhos, named = [expm(-beta * matrix) for beta in result.betas], []
        for name, operator in (("energy", hamiltonian), *drawn.observables.items()):
            true = [np.trace(rho @ operator.to_matrix()).real / np.trace(rho).real for rho in rhos]
            is_energy = operator is hamiltonian
            values = (result.energies, result.energy_errors) if is_energy else result.observables[name]
            named.append(
                (name if is_energy else re.escape(f"⟨{name}⟩"), *values, true, size_of(operator, true))
            )
        return result, named
    if kind == "driven":
        jump, later = drawn.rng.uniform(0, drawn.time), drawn.unit * drawn.operator()

        def driven(time):
            return hamiltonian if time < jump else later

        result = vq.evolve(drawn.problem(driven), drawn.time, mode="real", **options)
        states = [
            expm(-1j * max(t - jump, 0) * later.to_matrix()) @ expm(-1j * min(t, jump) * matrix) @ drawn.first
            for t in result.times
        ]
        return result, list(of_a_path(drawn, result, states, driven))
    whole = hamiltonian + 0.5j * drawn.unit * drawn.operator() if kind == "lossy" else hamiltonian
    mode, factor = ("imaginary", -1) if kind == "imaginary" else ("real", -1j)
    options.setdefault("total_shots", 1e9)  # With a budget, imaginary time is judged all along its path.
    result = vq.evolve(drawn.problem(whole, hermitian=kind != "lossy"), drawn.time, mode=mode, **options)
    states = [expm(factor * time * whole.to_matrix()) @ drawn.first for time in result.times]
    return result, list(of_a_path(drawn, result, states, lambda _: hamiltonian))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 10))])
def test_a_value_is_right_or_a_warning_names_it(kind, seed):
    result, quantities = reported(kind, Drawn(100 * KINDS.index(kind) + seed))
    text = " ".join(result.warnings)
    for name, values, errors, true, size in quantities:
        is_right = np.all(np.abs(np.subtract(values, true)) <= 4 * np.asarray(errors) + 0.02 * size)
        assert is_right or re.search(name, text), (name, values, true, text)


def test_a_warning_gives_both_values_of_many_quantities_and_spares_what_its_bars_cover():
    claims = [Claim(f"⟨{n}⟩", 1.0 + n, 0.1, 0.5, 0.01) for n in range(6)] + [
        Claim("⟨ok⟩", 1.0, 0.2, 0.5, 0.01)
    ]
    (warning,) = misses(claims, "the truth has", "")
    assert (
        "⟨5⟩ is 6 ± 0.1, but the truth has 0.5." in warning.text and "⟨0⟩ (1 ± 0.1 for 0.5)" in warning.text
    )
    assert "⟨ok⟩" not in warning.text


def test_good_runs_stay_quiet():
    observables = {"X": string("X", [1], 4), "ZZ": string("ZZ", [0, 3], 4)}
    ground = vq.ground_state(vq.tfim(4), 1e7, backend="emulator", seed=1, observables=observables)
    quench = vq.Problem(vq.tfim(4), vq.sequential_ansatz(4, 3), 0.0)
    results = [
        ground,
        vq.measure(ground, {"YY": string("YY", [1, 2], 4)}, backend="emulator", seed=1),
        vq.excited_states(ground, 1, backend="emulator", seed=1),
        vq.evolve(quench, 1, mode="real", backend="exact", observables=observables),
    ]
    assert [result.warnings for result in results] == [[]] * 4


def test_a_norm_that_the_papers_steps_miss_is_warned_of_as_it_is_read():
    result = vq.evolve(chain(3), 4, backend="exact", stepper=vq.Euler(0.2, None))
    assert not any("norm" in text for text in result.warnings)
    with pytest.warns(vq.VqiteWarning, match="The norm at τ = 4"):
        assert result.norms[0] == 1


def test_gate_errors_that_are_left_in_a_reading_are_named():
    state = vq.ground_state(chain(3), backend="exact").circuit()
    found = vq.measure(state, {"E": vq.tfim(3)}, backend="fake_manila", gate_mitigation=False, seed=1)
    true = Statevector(state).expectation_value(vq.tfim(3)).real
    assert f"⟨E⟩ is {found['E'].value:.4g}" in found.warnings[0] and f"has {true:.4g}" in found.warnings[0]


def test_what_is_derived_from_a_state_repeats_its_warnings():
    poor = vq.ground_state(vq.Problem(vq.tfim(3), real_amplitudes(3, reps=0)), backend="exact")
    (own,), options = poor.warnings, {"backend": "emulator", "seed": 1}
    with pytest.warns(vq.VqiteWarning, match="From the run that found the state"):
        vq.measure(poor, out="read", **options)
    derived = [
        vq.load("read"),
        vq.sample(poor, **options),
        vq.excited_states(poor, **options),
        vq.measure([poor, poor], vq.tfim(3), **options),
        vq.evolve(poor.problem, 0.1, mode="real", start=poor, backend="exact"),
    ]
    assert all(sum(own in text for text in each.warnings) == 1 for each in derived)


def test_an_observable_named_like_one_of_ours_displaces_nothing():
    other = vq.tfim(3, field=0.5)
    state = vq.ground_state(vq.tfim(3, field=1.5), backend="exact", observables={"H": other})
    found, read = vq.excited_states(state, 1, backend="exact"), vq.measure(state, backend="exact")
    assert (found.gaps[0], found.exact_gaps[0]) == pytest.approx([free_fermion_gaps(3, 1.5)[0]] * 2, rel=1e-3)
    assert read["H"].value == pytest.approx(state.observables["H"].values[-1])
    assert read["H (of the problem)"].value == pytest.approx(state.energy)
    lossy = vq.Problem(SparsePauliOp(["X", "Z"], [1, 0.5j]), efficient_su2(1, reps=0), 0.5, hermitian=False)
    plain, named = (
        vq.evolve(lossy, 1, mode="real", backend="exact", stepper=vq.RK4(), observables=observables)
        for observables in (None, {"Im H": SparsePauliOp("Y")})
    )
    np.testing.assert_allclose(named.norms, plain.norms)
    assert named.observables["Im H"].values[-1] == pytest.approx(
        mean(SparsePauliOp("Y"), Statevector(named.circuit()).data)
    )
    with pytest.raises(vq.InputError, match="Two observables"):
        vq.ground_state(other, backend="exact", observables={1: other, "1": other})


@pytest.mark.parametrize("unit", [1e-24, 1e-9, 1e9])
def test_gaps_do_not_depend_on_the_units(unit):
    found = vq.excited_states(vq.ground_state(unit * vq.tfim(4, field=1.5), backend="exact"), backend="exact")
    np.testing.assert_allclose(found.gaps / unit, free_fermion_gaps(4, 1.5)[:2], rtol=1e-3)


def test_a_value_in_joules_is_printed_with_its_digits():
    assert with_error(-1.2341e-24, 1.2e-26) == "(-1.234 ± 0.012)e-24"


def test_a_search_that_can_never_come_to_rest_ends_and_says_why():
    problem = vq.Problem(
        SparsePauliOp.from_operator(np.array([[0, 1], [-2, 0.5]])), one_rotation("ry"), hermitian=False
    )
    result = vq.ground_state(problem, backend="exact")
    (text,) = result.warnings
    assert (
        result.steps <= 1000 and "never comes to rest" in text and f"0.25 +{np.sqrt(2 - 1 / 16):.6g}i" in text
    )


@pytest.mark.slow
def test_a_stalled_ansatz_gets_one_warning_that_does_not_blame_the_shots():
    terms = [("ZXZ", [(i - 1) % 8, i, (i + 1) % 8], -1) for i in range(8)] + [
        ("X", [i], -0.5) for i in range(8)
    ]
    result = vq.ground_state(SparsePauliOp.from_sparse_list(terms, 8), 1e9, backend="emulator", seed=1)
    (text,) = result.warnings
    assert "stalled" in text and "Spend more" not in text and text.count("above the exact") == 1


@cache
def shallow(sites, field):
    return vq.ground_state(vq.lattice(vq.tfim(sites, field=field), layers=1), backend="exact")


@pytest.mark.slow
def test_an_order_that_the_true_state_lacks_is_named_though_no_observable_asks():
    assert "has an order that the true one lacks" in shallow(18, 1).warnings[-1]
    assert not shallow(24, 0.5).warnings  # Its true state is ordered too.


@pytest.mark.slow
def test_a_shallow_state_lacks_the_correlations_of_the_critical_chain():
    """Free fermions give ⟨Z₁₀Z₃₀⟩ = 0.186."""
    options, far = {"backend": "emulator", "seed": 1}, {"far": string("ZZ", [10, 30], 40)}
    state = vq.ground_state(vq.tfim(40), 1e6, observables=far, **options)
    (warning,) = (text for text in state.warnings if "⟨far⟩" in text)
    assert f"⟨far⟩ is {state.observables['far'].values[-1]:.3g}" in warning and "0.186" in warning
    read = vq.measure(state, far, **options)
    assert re.search(r"⟨far⟩ is \S+ ± \S+, but the true ground state has 0\.186", " ".join(read.warnings))
    summary = state.summary()
    assert state.exact_energy < summary["trial_energy"] < state.state_energy


@pytest.mark.slow
def test_the_critical_chain_of_a_hundred():
    state = vq.ground_state(vq.tfim(100), 1e6, backend="emulator", seed=1)
    observing = vq.ground_state(
        vq.tfim(100), 1e6, backend="emulator", seed=1, observables={"far": string("ZZ", [25, 75], 100)}
    )
    assert re.search(
        r"⟨far⟩ is \S+ ± \S+, but the true ground state has 0\.147", " ".join(observing.warnings)
    )
    assert any("Its correlations and gaps can be wrong" in text for text in state.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(("sites", "field"), [(18, 1), (24, 0.5)])
def test_gaps_at_length_are_set_beside_dmrg(sites, field):
    found = vq.excited_states(shallow(sites, field), backend="emulator", seed=1)
    np.testing.assert_allclose(found.exact_gaps, free_fermion_gaps(sites, field)[:2], atol=1e-4)
    assert f"Gap 1 is {found.gaps[0]:.3g}" in found.warnings[0]


@pytest.mark.slow
def test_without_a_reference_a_broken_symmetry_warns_of_the_gaps():
    edges = [(i, i + 1) for i in range(20) if i % 5 < 4] + [(i, i + 5) for i in range(15)]
    state = vq.ground_state(vq.lattice(vq.tfim(20, edges=edges), layers=1), backend="exact")
    found = vq.excited_states(state, backend="exact")
    assert found.exact_gaps is None and "breaks a symmetry of H" in " ".join(found.warnings)
    dimers = vq.ground_state(vq.lattice(vq.xxz(20, edges=edges), layers=1), backend="exact")
    assert "V-score" in vq.excited_states(dimers, 1, backend="exact").warnings[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "hamiltonian", [vq.xxz(9), vq.tfim(10, field=0.4, periodic=True), vq.xxz(8, coupling=-1)]
)
def test_dmrg_finds_every_state_of_degenerate_levels(hamiltonian):
    wanted = np.linalg.eigvalsh(hamiltonian.to_matrix())[:5]
    np.testing.assert_allclose(levels_by_dmrg(pauli_sum(hamiltonian, "H"), 5), wanted, atol=1e-3)


@pytest.mark.slow
def test_dmrg_finds_the_partner_of_an_ordered_state_where_disorder_pins_every_domain_wall():
    couplings = np.random.default_rng(0).uniform(0.5, 2, 17)
    terms = [("ZZ", [i, i + 1], -own) for i, own in enumerate(couplings)] + [
        ("X", [i], -0.2) for i in range(18)
    ]
    levels = levels_by_dmrg(pauli_sum(SparsePauliOp.from_sparse_list(terms, 18), "H"), 3)
    modes = 2 * np.linalg.svd(0.2 * np.eye(18) + np.diag(couplings, 1), compute_uv=False)[::-1]
    np.testing.assert_allclose(levels[1:] - levels[0], modes[:2], atol=1e-3)


@pytest.mark.slow
def test_another_state_of_a_degenerate_level_is_no_miss():
    """Every product state of parallel spins is a ground state of the ferromagnet."""
    far = {axis: string(2 * axis, [5, 15], 18) for axis in "XYZ"}
    result = vq.ground_state(vq.xxz(18, coupling=-1), backend="exact", observables=far)
    assert result.energy == pytest.approx(-17) and not result.warnings
    assert sum(values[-1] for values in result.exact_observables.values()) == pytest.approx(1)


def test_a_run_that_never_left_its_start_says_that_once():
    result = vq.evolve(vq.Problem(SparsePauliOp("Z"), one_rotation("ry"), 0.0), 0.1, backend="exact")
    (text,) = result.warnings
    assert "never left its first state" in text


def test_a_long_quench_is_checked_against_its_true_curve_and_its_energy():
    problem = vq.Problem(vq.tfim(30), vq.brickwork_ansatz(30), 0.0)
    options = {"mode": "real", "observables": {"X": string("X", [15], 30)}}
    (text,) = vq.evolve(problem, 1, backend="emulator", total_shots=1e8, seed=1, **options).warnings
    assert re.search(r"[Tt]he energy at t = 1 is -28\.\d+ ± \S+, but the true path has -30\.", text)
    assert "⟨X⟩" in text and "unchecked" not in text
    with warnings.catch_warnings():
        warnings.simplefilter("error", vq.VqiteWarning)
        vq.evolve(problem, 0.1, backend="exact", **options)

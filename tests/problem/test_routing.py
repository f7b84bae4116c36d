"""A routed circuit must be the ansatz's own state, on the chip's couplers, in the CZ that were counted."""

import networkx as nx
import numpy as np
import pytest
from qiskit import transpile
from qiskit.quantum_info import Statevector

import vqite_qiskit as vq
from tests.support.fermions import molecule
from vqite_qiskit.execution.device.chips import find_device
from vqite_qiskit.problem.problem import system_of
from vqite_qiskit.problem.routing import router

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
LINE = [(i, i + 1) for i in range(5)]
TREE = [(0, 1), (0, 2), (0, 3), (3, 4), (4, 5)]
GRID = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]


def pairs_of(circuit):
    return [
        sorted(circuit.find_bit(q).index for q in entry.qubits) for entry in circuit.data if entry.qubits[1:]
    ]


def fits(circuit, edges):
    return nx.isomorphism.GraphMatcher(nx.Graph(edges), nx.Graph(pairs_of(circuit))).subgraph_is_monomorphic()


@pytest.mark.parametrize("edges", [LINE, TREE, GRID])
@pytest.mark.parametrize(
    ("pool", "followed"), [("excitations", 1000), ("excitations", 2), ("qubit", 1000), ("local", 1000)]
)
def test_any_generators_give_the_same_state(monkeypatch, edges, pool, followed):
    monkeypatch.setattr(router, "MOST_DETERMINANTS", followed)
    monkeypatch.setattr(router, "TRIED", 30)
    ansatz = vq.Adaptive("010101", pool, coupling_map=edges)
    system, rng = system_of(vq.Problem(vq.hubbard(3).hamiltonian, ansatz)), np.random.default_rng(len(edges))
    for size in (1, 3, 12):
        places, theta = rng.integers(len(system.pool), size=size), rng.normal(size=size)
        circuit = system.state(places, theta)
        assert abs(Statevector(circuit).inner(system.grown(places).bound(theta))) == pytest.approx(1)
        assert fits(circuit, edges)
        assert len(pairs_of(circuit)) == system.cz(places) <= system.cz(places[:-1], places[-1])


def test_a_reference_circuit_is_routed_too():
    reference = vq.sequential_ansatz(6).assign_parameters(np.linspace(0.1, 2, 24))
    system = system_of(vq.Problem(vq.tfim(6), vq.Adaptive(reference, coupling_map=TREE)))
    circuit = system.state([20], np.ones(1))
    assert abs(Statevector(circuit).inner(system.grown([20]).bound(np.ones(1)))) == pytest.approx(1)
    assert fits(circuit, TREE)


@pytest.mark.parametrize(("backend", "shots"), [("exact", None), ("emulator", 1e6)])
def test_the_cap_holds_on_the_chip_and_in_a_stored_run(backend, shots):
    problem, options = vq.read_problem(molecule("h4_stretched")), {"backend": backend, "max_jobs": 40}
    result = vq.ground_state(
        problem, shots, max_cz=45, for_device="fake_guadalupe", seed=1, out="run", **options
    )
    circuit, counted = vq.load("run").circuit(), result.summary()["routed_cz"]
    assert circuit == result.circuit() and 30 < counted <= 45
    assert vq.estimate(circuit, backend="fake_guadalupe").max_two_qubit_gates <= counted
    assert len(pairs_of(transpile(circuit, find_device("fake_guadalupe"), seed_transpiler=1))) <= counted
    assert Statevector(circuit).expectation_value(problem.hamiltonian) == pytest.approx(result.state_energy)
    if backend == "exact":  # the control has the same cap before routing, and so far more gates on the chip
        assert result.state_energy < vq.ground_state(problem, max_cz=45, **options).state_energy


def test_a_bare_hamiltonian_grows_within_the_cap():
    result = vq.ground_state(vq.tfim(4, periodic=True), backend="exact", max_cz=12, for_device="fake_manila")
    assert 0 < vq.estimate(result.circuit(), backend="fake_manila").max_two_qubit_gates <= 12


def test_what_cannot_be_capped_or_routed_is_refused():
    for problem, options, message in (
        (vq.Problem(vq.tfim(2), vq.sequential_ansatz(2)), {"max_cz": 4}, "this one is fixed"),
        (vq.hubbard(3), {"for_device": "fake_manila"}, "no 6 connected"),
        (vq.hubbard(2), {"for_device": "ibm_boston"}, "service.backend"),
    ):
        with pytest.raises(vq.InputError, match=message):
            vq.ground_state(problem, backend="exact", **options)
    with pytest.raises(vq.InputError, match="must connect"):
        vq.Problem(vq.tfim(3), vq.Adaptive(coupling_map=[(0, 1)]))

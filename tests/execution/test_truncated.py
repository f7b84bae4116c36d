from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_unitary

import vqite_qiskit as vq
from tests.support.spins import string
from vqite_qiskit.diagnostics.dmrg import ground_by_dmrg
from vqite_qiskit.diagnostics.sector import asked_for
from vqite_qiskit.execution import known_states
from vqite_qiskit.execution.sweep.truncated import Truncated, gates_of
from vqite_qiskit.problem.hamiltonian import pauli_sum
from vqite_qiskit.problem.pauli import Pauli
from vqite_qiskit.problem.reduction import reduce_circuit
from vqite_qiskit.problem.sectors import Symmetry


def scrambler(sites, gates, rng):
    circuit = QuantumCircuit(sites)
    for _ in range(gates):
        qubits = rng.choice(sites, rng.integers(1, 3), replace=False).tolist()
        circuit.unitary(random_unitary(2 ** len(qubits), seed=rng), qubits)
    return circuit


@pytest.mark.parametrize("seed", range(5))
def test_any_gates_in_any_order_of_sites_give_the_statevector(seed):
    rng = np.random.default_rng(seed)
    circuit = scrambler(6, 25, rng)
    gates, zeros = gates_of(reduce_circuit(circuit), np.zeros(0)), Truncated.of_zeros(rng.permutation(6))
    paulis = [Pauli(*rng.integers(1, 64, 2).tolist()) for _ in range(10)]
    true = [Statevector(circuit).expectation_value(string(p.letters, p.qubits, 6)).real for p in paulis]
    np.testing.assert_allclose(zeros.after(gates).means(paulis), true, atol=1e-6)
    assert (
        not zeros.after(gates).overflow and replace(zeros, most_bond_dimension=2).after(gates).overflow > 0.01
    )


@pytest.mark.parametrize("axis", ["X", "Y", "Z", None])
def test_the_state_of_dmrg_takes_gates_in_the_users_axes(axis):
    operator = vq.xxz(6) + sum(0.1 * (j + 1) * string(axis or "X", [j], 6) for j in range(6))
    hamiltonian = pauli_sum(operator, "H")
    sector = ((Symmetry(axis, 63, is_parity=False), 2),) if axis else ()
    total = sum(string(axis or "X", [j], 6) for j in range(6)).to_matrix() - 2 * np.eye(64)
    true = Statevector(np.linalg.eigh(operator.to_matrix() + 50 * bool(axis) * total @ total)[1][:, 0])
    circuit = scrambler(6, 6, np.random.default_rng(0))
    evolved = (
        ground_by_dmrg(hamiltonian, sector).state().after(gates_of(reduce_circuit(circuit), np.zeros(0)))
    )
    wanted = [
        true.evolve(circuit).expectation_value(string(p.letters, p.qubits, 6)).real
        for p in hamiltonian.paulis
    ]
    np.testing.assert_allclose(evolved.means(hamiltonian.paulis), wanted, atol=1e-4)


@pytest.mark.parametrize("turns", range(3))
def test_a_sectors_amplitudes_go_back_into_the_whole_space(turns):
    sector = replace(asked_for(((Symmetry("Z", 15, is_parity=False), 0),), 4), turns=turns)
    part = np.random.default_rng(0).normal(size=6)
    assert abs(np.vdot(part, sector.part_of(sector.whole(part, 4)))) == pytest.approx(part @ part)


def test_a_state_that_truncation_spoils_is_refused(monkeypatch):
    monkeypatch.setattr(known_states, "MOST_BOND_DIMENSION", 2)
    circuits = vq.trotter(QuantumCircuit(32), vq.tfim(32), [2.0], step=0.1)
    with pytest.raises(vq.InputError, match="too entangled"):
        vq.measure(circuits, string("Z", [16], 32), backend="exact")

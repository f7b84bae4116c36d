"""The exact energy of long chains, against free fermions and transfer matrices."""

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq
from vqite_qiskit.diagnostics import dmrg, lattice
from vqite_qiskit.models import mean_field

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


def exact_energy(hamiltonian):
    problem = vq.Problem(hamiltonian, real_amplitudes(hamiltonian.num_qubits, reps=0))
    return vq.evolve(problem, 0, backend="exact").exact_energy


def ising_chain(size, seed, fields, signs=(1,)):
    rng = np.random.default_rng(seed)
    bonds, across = rng.uniform(0.5, 1.5, size - 1), rng.uniform(*fields, size)
    bonds *= rng.choice(signs, size - 1)
    terms = [("ZZ", [i, i + 1], -value) for i, value in enumerate(bonds)]
    terms += [("X", [i], -value) for i, value in enumerate(across)]
    lowest = -np.linalg.svd(np.diag(across) + np.diag(bonds, 1), compute_uv=False).sum()
    return SparsePauliOp.from_sparse_list(terms, size), lowest


def classical(size, seed, legs, axis="Z"):
    """In random fields. The lowest energy is found rung by rung."""
    rng = np.random.default_rng(seed)
    along, rungs = rng.uniform(0.5, 1.5, (size // legs - 1, legs)), rng.uniform(0.5, 1.5, size // legs)
    fields = rng.uniform(-0.5, 0.5, (size // legs, legs))
    spins = 1 - 2 * (np.arange(2**legs)[:, None] >> np.arange(legs) & 1)
    own = fields @ spins.T - np.outer(rungs, spins.prod(axis=1)) * (legs == 2)
    lowest = own[0]
    for bonds, energies in zip(along, own[1:], strict=True):
        lowest = (lowest[:, None] - (spins * bonds) @ spins.T).min(axis=0) + energies
    terms = [(2 * axis, [i, i + legs], -value) for i, value in enumerate(along.ravel())]
    terms += [(2 * axis, [2 * i, 2 * i + 1], -value) for i, value in enumerate(rungs) if legs == 2]
    terms += [(axis, [i], value) for i, value in enumerate(fields.ravel())]
    return SparsePauliOp.from_sparse_list(terms, size), lowest.min()


KINDS = {
    "ordered": lambda seed: ising_chain(60, seed, (0.1, 0.3)),
    "glass": lambda seed: ising_chain(30, seed, (0.2, 0.9), (-1, 1)),
    "classical chain": lambda seed: classical(60, seed, 1),
    "classical ladder": lambda seed: classical(60, seed, 2),
    "ladder along x": lambda seed: classical(40, seed, 2, "X"),
}


@pytest.mark.slow
def test_an_ordered_chain_has_no_domain_wall():
    hamiltonian, lowest = KINDS["ordered"](0)
    assert lowest == pytest.approx(-60.567382, abs=1e-6)
    assert exact_energy(hamiltonian) == pytest.approx(lowest, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 7))
@pytest.mark.parametrize("kind", KINDS)
def test_disordered_chains_and_ladders(kind, seed):
    hamiltonian, lowest = KINDS[kind](seed)
    assert exact_energy(hamiltonian) == pytest.approx(lowest, abs=1e-4)


def test_a_reference_above_the_runs_own_state_is_not_shown(monkeypatch):
    pinned = SparsePauliOp.from_sparse_list([("Z", [i], -0.04) for i in range(20)], 20)
    problem = vq.Problem(vq.tfim(20, field=0) + pinned, real_amplitudes(20, reps=0), 0.0)
    monkeypatch.setattr(lattice, "ground_by_dmrg", lambda *_: dmrg.Ground(-17.0, np.zeros(39), None, None))
    summary = vq.evolve(problem, 0, backend="exact").summary()
    assert summary["state_energy"] == pytest.approx(-19.8)
    assert summary["exact_energy"] is summary["above_exact"] is summary["lowest_energy"] is None


@pytest.mark.slow
def test_a_ladder_whose_mean_field_has_a_domain_the_wrong_way_round():
    """Fluctuations make a wall cheaper than the mean field has it."""
    rng, size = np.random.default_rng(2), 60
    bonds = [(i, i + 2) for i in range(size - 2)] + [(i, i + 1) for i in range(0, size, 2)]
    terms = [("ZZ", bond, -rng.uniform(0.5, 1.5)) for bond in bonds]
    terms += [("Z", [i], rng.uniform(-0.5, 0.5)) for i in range(size)] + [("X", [i], 1) for i in range(size)]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, size)
    found = exact_energy(hamiltonian)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mean_field, "COUPLING_SCALES", (1.0,))
        assert found < exact_energy(2 * hamiltonian) / 2 - 0.2

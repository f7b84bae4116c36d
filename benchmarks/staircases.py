"""Staircases from a bare H on "exact": their energies, correlations, gates, time and memory.

The rules of the trial were tuned on the first table. Each model runs in a process of its own, one at a time.
"""

import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from qiskit import transpile
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq


def repeated(size: int, *rows: tuple[str, float]) -> SparsePauliOp:
    """Each string with its coefficient, at every place along the chain."""
    terms = [(word, range(i, i + len(word)), c) for word, c in rows for i in range(size - len(word) + 1)]
    return SparsePauliOp.from_sparse_list(terms, size)


def frustrated(size: int, second: float) -> SparsePauliOp:
    return repeated(size, *((p + p, 1) for p in "XYZ"), *((p + "I" + p, second) for p in "XYZ"))


def ladder(rungs: int, anisotropy: float = 1) -> SparsePauliOp:
    """The legs are numbered one after the other, so the order along the ladder has to be found."""
    legs = [(i, i + 1) for i in range(2 * rungs - 1) if i != rungs - 1]
    return vq.xxz(2 * rungs, anisotropy=anisotropy, edges=legs + [(i, i + rungs) for i in range(rungs)])


def random_exchange(size: int) -> SparsePauliOp:
    couplings = np.random.default_rng(1).uniform(0.5, 1.5, size - 1)
    terms = [(p + p, [i, i + 1], c) for i, c in enumerate(couplings) for p in "XYZ"]
    return SparsePauliOp.from_sparse_list(terms, size)


MODELS = {
    "Ising, 40, field 0.7": lambda: vq.tfim(40, field=0.7),
    "Ising, 40, field 1": lambda: vq.tfim(40),
    "Ising, 40, field 1.1": lambda: vq.tfim(40, field=1.1),
    "Heisenberg, 50": lambda: vq.xxz(50),
    "Cluster-Ising, 30": lambda: repeated(30, ("ZXZ", -1), ("X", -0.5), ("XX", -0.3)),
    "J₁-J₂ at 0.35, 30": lambda: frustrated(30, 0.35),
    "Heisenberg ladder, 2 × 16": lambda: ladder(16),
    "Hubbard, 16 sites": lambda: vq.hubbard(16),
    # The models below had no part in the tuning.
    "Ising, 100, field 1": lambda: vq.tfim(100),
    "Mixed-field Ising, 36": lambda: vq.mixed_field_ising(36),
    "Random exchange, 30": lambda: random_exchange(30),
    "XXZ in a field, 33": lambda: vq.xxz(33, anisotropy=0.5, field=1.2),
    "Dzyaloshinskii-Moriya, 24": lambda: repeated(24, ("ZZ", -1), ("X", -0.9), ("XY", 0.3), ("YX", -0.3)),
    "Hubbard, 12 sites, 10 electrons": lambda: vq.hubbard(12, electrons=10),
}


def row(name: str) -> str:
    warnings.simplefilter("ignore", vq.VqiteWarning)
    problem = MODELS[name]()
    hamiltonian = getattr(problem, "hamiltonian", problem)
    size = hamiltonian.num_qubits
    constant = dict(hamiltonian.simplify().to_list()).get("I" * size, 0).real
    far = SparsePauliOp.from_sparse_list([("ZZ", [size // 4, 3 * size // 4], 1)], size)
    began = time.perf_counter()
    result = vq.ground_state(problem, backend="exact", observables={"far": far})
    seconds, gigabytes = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    gates = transpile(result.circuit(), basis_gates=["cz", "u"], optimization_level=3).count_ops()["cz"]
    true = result.exact_energy
    above = "no reference" if true is None else f"{100 * result.above_exact / abs(true - constant):.2g}"
    true_far = np.nan if true is None else result.exact_observables["far"][-1]
    summary, found_far = result.summary(), result.observables["far"].values[-1]
    return (
        f"| {name} | {summary['layers']} | {gates} | {above} | {found_far:.3f} | {true_far:.3f} | "
        f"{seconds:.0f} | {gigabytes:.2f} GB, {len(result.warnings)} warnings. {summary['chosen']}"
    )


if __name__ == "__main__":
    for model in (name for name in MODELS if not sys.argv[1:] or any(own in name for own in sys.argv[1:])):
        with ProcessPoolExecutor(1) as pool:
            print(pool.submit(row, model).result(), flush=True)

"""Bare Hamiltonians with default settings, in % above their true ground energies.

Pass any of: lattices, short, rehearsal. The constants were fitted on other lengths, couplings and seeds.
The last line has a peer's time from the same run.
"""

import resource
import sys
import warnings
from time import perf_counter

import numpy as np
import rustworkx as rx
from loky import ProcessPoolExecutor
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq
from vqite_qiskit.diagnostics.dmrg import ground_by_dmrg
from vqite_qiskit.problem.hamiltonian import pauli_sum

SEEDS = range(1, 6)
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "VQITE_QUIET"), "1"
)


def rydberg(size: int) -> SparsePauliOp:
    one = SparsePauliOp("I" * size)
    excited = [(one - SparsePauliOp.from_sparse_list([("Z", [i], 1)], size)) / 2 for i in range(size)]
    drive = SparsePauliOp.from_sparse_list([("X", [i], 0.5) for i in range(size)], size)
    repulsion = sum(20 * excited[i] @ excited[j] / (j - i) ** 6 for j in range(size) for i in range(j))
    return (drive - 3 * sum(excited) + repulsion).simplify()


# The planes' energies are by quantum Monte Carlo. Those of the Ising model have errors of 0.11 and 0.13, and
# that of the Heisenberg model is from VarBench's square_100_O. The other energies are by DMRG.
LATTICES = {
    "Heisenberg chain, 60": (vq.xxz(60), None),
    "XX chain, 40": (vq.xxz(40, anisotropy=0), None),
    "Critical Ising chain, 100": (vq.tfim(100), None),
    "Ising, field 2, heavy hex of 115": (
        vq.tfim(115, field=2, edges=rx.generators.heavy_hex_graph(7)),
        -247.00,
    ),
    "Ising, field 3, 10 × 10": (vq.tfim(100, field=3, edges=rx.generators.grid_graph(10, 10)), -317.07),
    "Heisenberg ladder, 2 × 16": (vq.xxz(32, edges=rx.generators.grid_graph(16, 2)), None),
    "Heisenberg, 10 × 10": (vq.xxz(100, edges=rx.generators.grid_graph(10, 10)), -251.46),
}
SHORT = {
    "Critical Ising chain, 8": (vq.tfim(8), 3e6),
    "Seven Rydberg atoms": (rydberg(7), 1e7),
    "Heisenberg, 3 × 3": (vq.xxz(9, edges=rx.generators.grid_graph(3, 3)), 1e7),
}


def lattice_row(name: str) -> str:
    """The first run also pays for the choice of the ansatz, and for DMRG."""
    warnings.simplefilter("ignore", vq.VqiteWarning)
    (hamiltonian, ground), began = LATTICES[name], perf_counter()
    exact = vq.ground_state(vq.lattice(hamiltonian, shape="brickwork"), backend="exact")
    ground, middle = ground or exact.exact_energy, perf_counter()
    runs = [vq.ground_state(hamiltonian, 1e6, backend="emulator", max_jobs=25, seed=seed) for seed in SEEDS]
    seconds = middle - began, (perf_counter() - middle) / len(runs)
    above = np.array([100 * (1 - run.state_energy / ground) for run in runs])
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    first, error = runs[0], above.std(ddof=1) / len(runs) ** 0.5
    return (
        f"{name}: start {100 * (1 - exact.start_energy / ground):.3g}; "
        f"trial {100 * (1 - exact.summary()['trial_energy'] / ground):.3f}; "
        f"exact {100 * (1 - exact.energy / ground):.3f} in {exact.summary()['layers']} layers, "
        f"V-score {exact.v_score:.2g}; with shots {above.mean():.3f} ± {error:.3f}, "
        f"worst {above.max():.3f}, in {first.summary()['layers']} layers, "
        f"V-score {first.v_score:.2g} ± {first.v_score * first.variance_error / first.variance:.1g}; "
        f"{seconds[0]:.0f} s and {seconds[1]:.0f} s on one core, {gigabytes:.1f} GB so far. "
        f"{first.summary()['chosen']}"
    )


def short_row(name: str) -> str:
    warnings.simplefilter("ignore", vq.VqiteWarning)
    hamiltonian, shots = SHORT[name]
    runs = [vq.ground_state(hamiltonian, shots, backend="emulator", seed=seed) for seed in range(1, 11)]
    depth = runs[0].exact_energy - pauli_sum(hamiltonian, "H").constant
    above, infidelities = np.array([(-100 * run.above_exact / depth, run.infidelity) for run in runs]).T
    return (
        f"{name}: start {100 * (runs[0].exact_energy - runs[0].start_energy) / depth:.3g}; "
        f"mean {above.mean():.2f}, worst {above.max():.2f}; "
        f"infidelity {np.median(infidelities):.2g}, worst {infidelities.max():.2g}"
    )


def rehearsal_row(size: int) -> str:
    run = vq.ground_state(vq.xxz(size), 1e6, backend="fake_boston", seed=1)
    return (
        f"Heisenberg chain, {size}, on fake_boston: corrected {run.energy:.2f} ± {run.energy_error:.2f}, raw "
        f"{run.raw_energy:.2f}, true {run.state_energy:.2f}, DMRG {run.exact_energy:.2f}, in "
        f"{run.summary()['layers']} layers and {run.qpu_seconds:.0f} QPU seconds"
    )


def main(wanted: list[str]) -> None:
    tables = {
        "lattices": (lattice_row, LATTICES),
        "short": (short_row, SHORT),
        "rehearsal": (rehearsal_row, [60]),
    }
    with ProcessPoolExecutor(2, env=ONE_THREAD) as pool:
        rows = [
            pool.submit(tables[table][0], name)
            for table in wanted or tables
            for name in reversed(tables[table][1])
        ]
        for row in rows:
            print(row.result(), flush=True)
    began = perf_counter()
    ground_by_dmrg(pauli_sum(vq.tfim(100), "H"))
    print(
        f"For scale, TeNPy's DMRG takes {perf_counter() - began:.0f} s for the critical Ising chain of 100."
    )


if __name__ == "__main__":
    main(sys.argv[1:])

"""The figures of docs/sqd.md, and of the selection of shots in docs/reading.md. It needs ffsim too.

Name a part to run only that: nitrogen, others or selection.
"""

import sys
import time
import warnings
from itertools import combinations

import ffsim
import numpy as np
from pyscf import cc, fci, gto, scf
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit_addon_sqd.fermion import solve_sci
from qiskit_ibm_runtime.fake_provider import FakeBoston

import vqite_qiskit as vq
from vqite_qiskit.problem.problem import system_of
from vqite_qiskit.subspace.sampled import diagonalized, real_integrals

DEVICE, SHOTS, SIZES, SEEDS = "fake_boston", 20_000, (20, 30), range(11, 21)
NITROGEN = "N 0 0 0; N 0 0 1.1"
OTHERS = {  # none of which the procedure was tuned on
    "N₂ at 1.6 Å, 16 qubits": ("N 0 0 0; N 0 0 1.6", (10, 8)),
    "HCN, 16 qubits": ("H 0 0 -1.07; C 0 0 0; N 0 0 1.16", (8, 8)),
    "N₂, 20 qubits": (NITROGEN, None),
}


def mean_field(atoms):
    return scf.RHF(gto.M(atom=atoms, basis="sto-3g", symmetry=True, verbose=0)).run()


def show(label, errors):
    errors = 1e3 * np.array(errors)
    means, spreads = errors.mean(axis=0), errors.std(axis=0) / np.sqrt(max(len(errors) - 1, 1))
    print(
        f"  {label}:",
        ", ".join(f"{m:.1f} ± {s:.1f}" for m, s in zip(means, spreads, strict=True)),
        flush=True,
    )


def ours(problem, cap, seeds):
    began = time.perf_counter()
    result = vq.ground_state(problem, backend="exact", max_cz=cap, for_device=DEVICE)
    cz, grown = vq.estimate(result.circuit()).max_two_qubit_gates, time.perf_counter()
    vq.sample(result, SHOTS, backend=vq.Device(DEVICE, tiles=1), seed=0)
    times = f"{grown - began:.0f} s to grow and {time.perf_counter() - grown:.0f} s to rehearse"
    print(
        f"  {len(result.generators)} excitations in {cz} CZ, {1e3 * result.above_exact:.1f} mHa high, {times}"
    )
    firsts = [vq.sqd(result, SHOTS, SIZES[0], backend=DEVICE, seed=seed) for seed in seeds]
    found = [[first.again(size) for size in SIZES] for first in firsts]
    show("ours", [[own.energy - own.exact_energy for own in row] for row in found])
    show("random strings", [[own.random_energy - own.exact_energy for own in row] for row in found])
    print(f"  Hartree-Fock: {1e3 * (firsts[0].reference_energy - problem.exact_energy):.0f}")


def selected_ci(problem, sizes):
    """Adds the string with the most weight in first-order perturbation theory, one at a time."""
    system = system_of(problem)
    constant, one_body, two_body = real_integrals(system.hamiltonian.start, system.filling)
    shape = len(one_body), problem.electrons
    strings = fci.cistring.make_strings(range(shape[0]), shape[1][0])
    whole, solver = fci.direct_spin1.absorb_h1e(one_body, two_body, *shape, 0.5), fci.direct_spin1
    diagonal, taken, errors = solver.make_hdiag(one_body, two_body, *shape).reshape(len(strings), -1), [0], []
    while len(taken) <= max(sizes):
        found = solve_sci((strings[taken], strings[taken]), one_body, two_body, *shape)
        errors += [found.energy + constant - problem.exact_energy] * (len(taken) in sizes)
        vector = np.zeros_like(diagonal)
        vector[np.ix_(taken, taken)] = found.sci_state.amplitudes
        gains = (solver.contract_2e(whole, vector, *shape) ** 2 / (abs(diagonal - found.energy) + 1e-3)).sum(
            axis=1
        )
        gains[taken] = -1
        taken = sorted([*taken, int(gains.argmax())])
    show("classical selected CI", [errors])


def lucj(field, problem, frozen):
    """One layer from CCSD's amplitudes, on a heavy hex, as IBM's tutorial has it. Returns its CZ."""
    size, amplitudes = problem.num_qubits // 2, cc.CCSD(field, frozen=frozen).run()
    pairs = (
        [pair for pair in combinations(range(size), 2) if pair[1] == pair[0] + 1],
        [(p, p) for p in range(0, size, 4)],
    )
    operator = ffsim.UCJOpSpinBalanced.from_t_amplitudes(
        amplitudes.t2, t1=amplitudes.t1, n_reps=1, interaction_pairs=pairs, optimize=True
    )
    circuit = QuantumCircuit(2 * size)
    circuit.append(ffsim.qiskit.PrepareHartreeFockJW(size, problem.electrons), circuit.qubits)
    circuit.append(ffsim.qiskit.UCJOpSpinBalancedJW(operator), circuit.qubits)
    circuit.measure_all()
    manager = generate_preset_pass_manager(3, FakeBoston(), seed_transpiler=0)
    manager.pre_init = ffsim.qiskit.PRE_INIT
    gates = [entry for entry in manager.run(circuit).data if entry.name != "barrier"]
    compact = QuantumCircuit(
        list(dict.fromkeys(qubit for entry in gates for qubit in entry.qubits)), *circuit.cregs
    )
    for entry in gates:
        compact.append(entry)
    system, errors = system_of(problem), []
    integrals = real_integrals(system.hamiltonian.start, system.filling)
    for seed in SEEDS[:3]:
        counts = vq.sample(compact, SHOTS, backend=vq.Device(DEVICE, tiles=1), seed=seed).raw
        shots = np.repeat(
            [[bit == "1" for bit in string[::-1]] for string in counts], list(counts.values()), axis=0
        )
        found = (
            diagonalized(integrals, system.filling, system.program.determinant, shots, n, seed) for n in SIZES
        )
        errors.append([own.energy - problem.exact_energy for own in found])
    show(f"LUCJ in {(cz := compact.count_ops()['cz'])} CZ", errors)
    return cz


def nitrogen():
    problem = vq.molecule(field := mean_field(NITROGEN), (10, 8))
    print(f"N₂, 16 qubits, in mHa above {problem.exact_energy:.8f} with {SIZES} strings")
    ours(problem, 200, SEEDS)
    selected_ci(problem, SIZES)
    ours(problem, lucj(field, problem, frozen=2), SEEDS[:3])


def others():
    for name, (atoms, active) in OTHERS.items():
        print(name)
        ours(problem := vq.molecule(mean_field(atoms), active), 200, SEEDS[:3])
        selected_ci(problem, SIZES)


def selection():
    """A bare circuit has no known electrons, so its shots are not selected."""
    chain = "; ".join(f"H 0 0 {0.9 * place}" for place in range(4))
    for name, atoms, cap, seeds in (("H₂", "H 0 0 0; H 0 0 0.74", None, 12), ("H₄", chain, 40, 3)):
        problem = vq.molecule(mean_field(atoms))
        result = vq.ground_state(problem, backend="exact", max_cz=cap, for_device=DEVICE)
        for label, state in (("selected", result), ("all shots", result.circuit())):
            backend = vq.Device(DEVICE, tiles=2)
            found = [
                vq.measure(state, problem.hamiltonian, 1e6, backend=backend, seed=s)["H"]
                for s in range(seeds)
            ]
            values, errors, raw, _ = (
                1e3 * (np.array(found) - [result.state_energy, 0, result.state_energy, 0]).T
            )
            print(
                f"{name}, {label}: raw {raw.mean():.1f} mHa, bias {values.mean():.1f}, rms "
                f"{np.sqrt(np.mean(values**2)):.1f}, bar {errors.mean():.1f}, covered "
                f"{np.sum(abs(values) < 2 * errors)} of {seeds}",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", vq.VqiteWarning)
    for part in (nitrogen, others, selection):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()

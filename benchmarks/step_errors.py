"""Whether the error bars of a path on a budget hold the error of its steps.

The budgets are so large that shot noise hardly counts. Each run is compared with the same ansatz on "exact",
so the ansatz's own error does not count either.
"""

import warnings
from unittest.mock import patch

import numpy as np
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector

import vqite_qiskit as vq
from vqite_qiskit.extensions.step_error import StepError

SHOTS = 1e13
SEEDS = 4


def problems(rng):
    """Yield a name, a problem, its mode and its end time."""

    def posed(hamiltonian, ansatz, **options):
        return vq.Problem(hamiltonian, ansatz, rng.uniform(0, 2, ansatz.num_parameters), **options)

    drive = SparsePauliOp(["ZZ", "XI", "IX"], np.array([-1.0, (4 * Parameter("t")).sin(), -0.7]))
    lossy = SparsePauliOp.from_operator(rng.normal(size=(4, 4)) + np.diag([0, 1, 2, 3]))
    yield "One spin", posed(SparsePauliOp(["X", "Z"], [1, 0.5]), efficient_su2(1, reps=0)), "real", 2
    yield "Mixed field, 2", posed(vq.mixed_field_ising(2), efficient_su2(2, reps=2)), "real", 2
    yield "XXZ, 3", posed(vq.xxz(3), efficient_su2(3, reps=4)), "real", 1
    yield "Ising, 4", posed(vq.tfim(4), vq.sequential_ansatz(4, 4)), "real", 1
    yield "Driven, 2", posed(drive, efficient_su2(2, reps=2)), "real", 2
    yield (
        "Cooling one spin",
        posed(SparsePauliOp(["X", "Z"], [1, 0.5]), real_amplitudes(1, reps=0)),
        "imaginary",
        1,
    )
    yield "Cooling Ising, 3", posed(vq.tfim(3), real_amplitudes(3, reps=3)), "imaginary", 1
    yield "Not Hermitian, 2", posed(lossy, real_amplitudes(2, reps=2), hermitian=False), "imaginary", 1


def scores(problem, mode, time, seed):
    """Return the miss of the energy and two observables at each later time, in error bars."""
    strings = [SparsePauliOp(letter.rjust(problem.num_qubits, "I")) for letter in "XZ"]
    observables = dict(zip("XZ", strings, strict=True))
    true = vq.evolve(problem, time, mode=mode, backend="exact", total_shots=SHOTS)
    run = vq.evolve(
        problem,
        time,
        mode=mode,
        backend="emulator",
        total_shots=SHOTS,
        method="mclachlan",
        observables=observables,
        seed=seed,
    )
    found = []
    for row, now in enumerate(run.times[1:], 1):
        state, hamiltonian = Statevector(true.circuit(time=now)), problem.hamiltonian
        hamiltonian = hamiltonian.assign_parameters([now]) if hamiltonian.parameters else hamiltonian
        hamiltonian = SparsePauliOp(hamiltonian.paulis, hamiltonian.coeffs.astype(complex))
        reported = [(run.energies, run.energy_errors), *(run.observables[name] for name in "XZ")]
        for operator, (values, errors) in zip((hamiltonian, *strings), reported, strict=True):
            found.append(abs(values[row] - state.expectation_value(operator).real) / errors[row])
    return found


def table():
    by_name = {}
    for seed in range(SEEDS):
        for name, problem, mode, time in problems(np.random.default_rng(seed)):
            by_name.setdefault(name, []).extend(scores(problem, mode, time, seed))
    print("| Problem | Within two bars | Miss over bar, rms |")
    for name, found in (by_name | {"All": np.concatenate(list(by_name.values()))}).items():
        print(f"| {name} | {np.mean(np.less(found, 2)):.0%} | {np.sqrt(np.mean(np.square(found))):.2f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", vq.VqiteWarning)
    table()
    print("The control, whose bars hold only the noise:")
    with patch.object(StepError, "checked", lambda self, *_, **__: self):
        table()

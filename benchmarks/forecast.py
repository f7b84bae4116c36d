"""The forecast of `estimate` against rehearsals, over states and fake devices.

Each figure is the forecast over the rehearsal's own value. The lost signal of a rehearsal is how far its raw
value lies from the noiseless one. The constants of the forecast were chosen on the states that are marked as
tuned, with the energy on fake_fez and fake_kingston.
"""

import warnings
from pathlib import Path

import numpy as np
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq

DEVICES = ("fake_boston", "fake_torino", "fake_marrakesh", "fake_berlin")
SHOTS, H4 = 200_000, Path(__file__).parents[1] / "notebooks" / "h4.fcidump"
TUNED = {
    "Ising 4, staircase": lambda: vq.Problem(vq.tfim(4), vq.sequential_ansatz(4)),
    "Ising 7, two staircases": lambda: vq.Problem(vq.tfim(7, field=1.3), vq.sequential_ansatz(7, 2)),
    "XXZ 6, lattice": lambda: vq.lattice(vq.xxz(6, anisotropy=0.5), layers=3),
    "Mixed field 5, RY": lambda: vq.Problem(vq.mixed_field_ising(5), real_amplitudes(5, reps=3)),
    "Hubbard 2": lambda: vq.hubbard(2),
    "Hubbard 3, U = 8": lambda: vq.hubbard(3, interaction=8),
}
HELD_OUT = {
    "Ising 6, staircase": lambda: vq.Problem(vq.tfim(6), vq.sequential_ansatz(6)),
    "Ordered Ising 8": lambda: vq.Problem(vq.tfim(8, field=0.5), vq.brickwork_ansatz(8, 2)),
    "Ising ring 6": lambda: vq.lattice(vq.tfim(6, field=2, periodic=True), layers=2),
    "Ising 18, brickwork": lambda: vq.Problem(vq.tfim(18), vq.brickwork_ansatz(18, 1)),
    "Heisenberg 4": lambda: vq.lattice(vq.xxz(4), layers=2),
    "Heisenberg 8": lambda: vq.lattice(vq.xxz(8), layers=4),
    "XXZ 5, SU(2)": lambda: vq.Problem(vq.xxz(5, anisotropy=2, field=0.3), efficient_su2(5, reps=4)),
    "Mixed field 6, grown": lambda: vq.Problem(vq.mixed_field_ising(6), vq.Adaptive()),
    "Hubbard 2, U = 1": lambda: vq.hubbard(2, interaction=1),
    "H4 in 40 CZ": lambda: vq.Problem(vq.read_problem(H4).hamiltonian, vq.Adaptive(max_cz=40)),
}
warnings.simplefilter("ignore", vq.VqiteWarning)


def without_constant(operator: SparsePauliOp) -> SparsePauliOp:
    return operator[[bool(label.strip("I")) for label in operator.paulis.to_labels()]]


def ratios(state: vq.Result, device: str) -> tuple[float, float, float]:
    """Return the lost signal of a rehearsal, and the forecast's ratios to that loss and to the error bar."""
    operator = {"H": without_constant(state.problem.hamiltonian)}
    true = vq.measure(state, operator, backend="exact")["H"].value
    read = vq.measure(state, operator, SHOTS, backend=device, seed=1)["H"]
    foreseen = vq.estimate(state, observables=operator, shots=SHOTS, backend=device)
    lost = 1 - read.raw / true
    return lost, (1 - foreseen.signals["H"]) / lost, foreseen.expected_errors["H"] / read.error


if __name__ == "__main__":
    print(f"{'lost, ratio of lost, ratio of error':36}", *(f"{device:>20}" for device in DEVICES))
    table = []
    for name, problem in HELD_OUT.items():
        state = vq.ground_state(problem(), backend="exact", seed=1)
        table.append([ratios(state, device) for device in DEVICES])
        print(f"{name:36}", *("{:8.1%} {:5.2f} {:5.2f}".format(*own) for own in table[-1]), flush=True)
    for what, found in zip(("Lost signal", "Error bar"), np.array(table).reshape(-1, 3).T[1:], strict=True):
        within = np.sum((found >= 0.5) & (found <= 2))
        span = f"from {found.min():.2f} to {found.max():.2f}"
        print(f"{what}: {within} of {len(found)} within a factor of two, {span}")

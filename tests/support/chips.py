"""Devices and noise models whose errors the tests choose."""

from qiskit.circuit.library import RZZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator, noise


def perfect(entangler="cz", readout=0.0, entangler_error=0.0):
    """A heavy-hex chip with no errors but those given. Readout errors differ from qubit to qubit."""
    couplings = CouplingMap.from_heavy_hex(5, bidirectional=entangler == "cz")
    device = GenericBackendV2(57, ["rz", "sx", "x", entangler], coupling_map=couplings, seed=1)
    for name in ("rz", "sx", "x", entangler, "measure"):
        for qubits, entry in device.target[name].items():
            errors = {"measure": readout * (1 + qubits[0] % 3), entangler: entangler_error}
            entry.duration, entry.error = 0.0, errors.get(name, 0.0)
    return device


def on_aer(damping=0.0, angle=0.0, dephasing=0.0, single=0.0):
    """Errors after each CZ, with a ZZ rotation by `angle`, and depolarizing errors after each sx."""
    model = noise.NoiseModel(["rz", "sx", "x", "cz"])
    decay = noise.phase_amplitude_damping_error(damping, dephasing)
    turn = noise.coherent_unitary_error(RZZGate(angle).to_matrix())
    model.add_all_qubit_quantum_error(turn.compose(decay.tensor(decay)), "cz")
    model.add_all_qubit_quantum_error(noise.depolarizing_error(single, 1), ["sx", "x"])
    model.add_all_qubit_readout_error([[0.99, 0.01], [0.04, 0.96]])
    return AerSimulator(noise_model=model, method="density_matrix")

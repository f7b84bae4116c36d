"""Draws the three kinds of circuit for docs/method.md."""

from matplotlib.figure import Figure
from problems import ROOT
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

import vqite_qiskit as vq

TITLES = {
    "D[0,2]": "For M: an ancilla controls the generator of gate 0, and is read with that of gate 2",
    "O[2]": "For M: the generator of gate 2 is read alone, where that gate would stand",
    "V[1]+": "For V: a part of H is read with the angle of gate 1 shifted by π/2",
}

if __name__ == "__main__":
    angles, ansatz = ParameterVector("θ", 3), QuantumCircuit(2)
    ansatz.ry(angles[0], 0)
    ansatz.ry(angles[1], 1)
    ansatz.rxx(angles[2], 0, 1)
    circuits = {circuit.name: circuit for circuit in vq.circuits(vq.Problem(vq.tfim(2), ansatz))}
    figure = Figure((8, 7), layout="constrained")
    for ax, (name, title) in zip(
        figure.subplots(3, height_ratios=(4, 3.2, 3.2)), TITLES.items(), strict=True
    ):
        circuits[name].draw("mpl", ax=ax, style={"fontsize": 10, "subfontsize": 5.5})
        ax.set_title(title, fontsize=10)
    figure.savefig(ROOT / "docs" / "img" / "circuits.png", dpi=100)

"""A run's figures in the terms of what its Hamiltonian stands for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..measurement.bit_strings import energies_of, likeliest, turns_each_qubit
from ..problem.filling import blocked, interleaved
from ..problem.program import Program
from ..problem.subjects import Cut, Electrons, Purification
from ..problem.system import System
from ..storage.step import Step
from .reference import Reference

ROUNDING = 1e-12  # of the norm of H; cuts that differ by less are equal
KEYS = (
    "electrons",
    "mapping",
    "unit",
    "cut",
    "sides",
    "cut_is_sampled",
    "beta",
)


def _mapping(species: tuple[int, ...], width: int) -> str:
    spins = {
        blocked(width): f"orbital p is qubit p with spin up, and qubit {width // 2} + p with spin down",
        interleaved(width): "orbital p is qubit 2p with spin up, and qubit 2p + 1 with spin down",
    }
    order = spins.get(species, "mode p is qubit p")
    return f"Jordan-Wigner: {order}. |1⟩ is occupied, and qubit 0 is rightmost."


def _of_electrons(subject: Electrons, system: System) -> dict[str, Any]:
    return {
        "electrons": list(subject.counts if system.filling is None else system.filling.counts),
        "mapping": _mapping(subject.species, system.num_qubits),
        "unit": "Hartree" if subject.in_hartree else None,
    }


def _of_cut(
    subject: Cut, system: System, program: Program, history: Sequence[Step], reference: Reference | None
) -> dict[str, Any]:
    """The best of all strings that were sampled, and of the last state's likeliest where that is known."""
    strings = [step.lowest_bits for step in history if len(step.lowest_bits)]
    sampled = len(strings)
    if turns_each_qubit(program):
        strings.append(likeliest(program.chain_rule(history[-1].parameters)[0]))
    elif reference is not None and not sampled:
        strings.append(np.argmax(np.abs(reference.state(-1))) >> np.arange(system.num_qubits) & 1)
    if not strings:
        return {}
    cuts = -energies_of(np.array(strings), system.hamiltonian.start)
    best = int(np.argmax(cuts >= cuts.max() - ROUNDING * system.hamiltonian.start.norm))
    is_across = strings[best] != strings[best][0]
    sides = [
        [vertex for vertex, own in zip(subject.vertices, is_across, strict=True) if own == side]
        for side in (0, 1)
    ]
    return {"cut": float(cuts[best]) + 0.0, "sides": sides, "cut_is_sampled": best < sampled}


def figures_of(
    system: System, program: Program, history: Sequence[Step], reference: Reference | None, mode: str
) -> dict[str, Any]:
    """With None for each key that does not apply."""
    subject, figures = system.subject, dict.fromkeys(KEYS)
    if isinstance(subject, Electrons):
        return figures | _of_electrons(subject, system)
    if isinstance(subject, Cut) and history:
        return figures | _of_cut(subject, system, program, history, reference)
    if isinstance(subject, Purification) and history and mode == "imaginary":
        return figures | {"beta": 2 * history[-1].time}
    return figures

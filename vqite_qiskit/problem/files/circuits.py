"""An ansatz from a QPY or OpenQASM 3 file, or from Qiskit's library."""

import io
import os
from typing import Any

from qiskit import qasm3, qpy
from qiskit.circuit import QuantumCircuit, library

from ... import checks
from ...errors import InputError
from .text import decode, read_bytes

LIBRARY = ("efficient_su2", "real_amplitudes", "excitation_preserving", "n_local", "pauli_two_design")


def read_circuit(path: str | os.PathLike[str]) -> QuantumCircuit:
    content = read_bytes(path)
    is_qpy = content.startswith(b"QISKIT")
    text = "" if is_qpy else decode(content, path)
    try:
        circuits = qpy.load(io.BytesIO(content)) if is_qpy else [qasm3.loads(text)]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the parsers raise many kinds, and a panic in Rust is no Exception
        reason = str(error) or str(error.__cause__ or "") or type(error).__name__
        raise InputError(f"Cannot read {path} as {'QPY' if is_qpy else 'OpenQASM 3'}: {reason}") from error
    if len(circuits) != 1:
        raise InputError(f"{path} holds {len(circuits)} circuits, and an ansatz is one.")
    return circuits[0]


def library_circuit(name: str, num_qubits: int, options: dict[str, Any]) -> QuantumCircuit:
    build = getattr(library, checks.choice("library ansatz", name, LIBRARY))
    if name == "pauli_two_design":
        options = {"seed": 0} | options  # its gates are random, and every run of a study must get the same
    try:
        return build(num_qubits, **options)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(f"Qiskit's {name} refuses the options {options}: {error}") from error

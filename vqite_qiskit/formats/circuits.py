"""Functions that load an ansatz from a QPY or OpenQASM file, or build one from Qiskit's circuit library."""

import io
import os
import re
from math import comb
from typing import Any

from qiskit import qasm2, qasm3, qpy
from qiskit.circuit import Parameter, ParameterVector, QuantumCircuit, library

from .. import checks
from ..errors import InputError
from ..models.spins import MOST_QUBITS
from .text import decode, read_bytes

LIBRARY = ("efficient_su2", "real_amplitudes", "excitation_preserving", "n_local", "pauli_two_design")

MOST_QASM_BYTES = 5_000_000  # The OpenQASM parser takes about a minute for a file of this size.
MOST_PARAMETERS = 50_000  # With this many parameters, the matrix M alone takes 20 GB.
MOST_GATES = 100_000
# Qiskit writes the vector element θ[10] as _θ_10_ in OpenQASM.
_ESCAPED_ELEMENT = re.compile(r"_(\w+)_(0|[1-9]\d{0,5})_")


def _without_comments(text: str) -> str:
    return re.sub(r"//[^\n]*+|/\*.*?(?:\*/|\Z)", " ", text, flags=re.DOTALL)


def _check_sizes(code: str, path: str | os.PathLike[str]) -> None:
    """Raise an `InputError` if the OpenQASM text, a register or an unrolled gate is too large.

    This check runs before the parser, because a short text can make the parser build a huge circuit.
    """
    if len(code) > MOST_QASM_BYTES:
        raise InputError(f"{path} is past the limit of {MOST_QASM_BYTES // 10**6} MB of OpenQASM. Use QPY.")
    for size in re.findall(r"\b(?:qubit|bit|[qc]reg\s++\w++)\s*+\[([^\]]*+)\]|\$(\d++)", code):
        digits = "".join(size).strip().replace("_", "")
        if not re.fullmatch("[0-9]{1,9}", digits) or int(digits) > MOST_QUBITS:
            raise InputError(
                f"{path}: a register's size must be a number up to {MOST_QUBITS}, not {digits:.20}."
            )
    unrolled: dict[str, int] = {}
    for name, body in re.findall(r"\bgate\s++(\w++)[^{}]*+\{([^{}]*+)\}", code):
        unrolled[name] = body.count(";") + sum(unrolled.get(word, 0) for word in re.findall(r"\w++", body))
        if unrolled[name] > MOST_GATES:
            raise InputError(f"{path}: '{name}' unrolls to more than the limit of {MOST_GATES:,} gates.")


def _with_vectors(circuit: QuantumCircuit, declared: list[str]) -> QuantumCircuit:
    """Return the circuit with its `ParameterVector`s restored, so that their elements sort by index.

    `declared` lists the parameter names in the order of the file. That order is stored in the circuit's
    metadata.
    """
    known = {parameter.name: parameter for parameter in circuit.parameters}
    elements = [found for name in known if (found := _ESCAPED_ELEMENT.fullmatch(name))]
    sizes: dict[str, int] = {}
    for found in elements:
        sizes[found[1]] = max(sizes.get(found[1], 0), int(found[2]) + 1)
    if sum(sizes.values()) > MOST_PARAMETERS:
        raise InputError(f"The ansatz has more than the limit of {MOST_PARAMETERS:,} parameters.")
    vectors = {name: ParameterVector(name, size) for name, size in sizes.items()}
    renamed: dict[str, Parameter] = {found[0]: vectors[found[1]][int(found[2])] for found in elements}
    circuit = circuit.assign_parameters({known[name]: new for name, new in renamed.items()})
    circuit.metadata = {
        "declared": [renamed.get(name, known[name]).name for name in declared if name in known]
    }
    return circuit


def declared_order(circuit: QuantumCircuit) -> list[str]:
    """Return the parameter names in the order that the circuit's file declares, or else in Qiskit's order."""
    return (circuit.metadata or {}).get("declared") or [parameter.name for parameter in circuit.parameters]


def read_circuit(path: str | os.PathLike[str]) -> QuantumCircuit:
    """Read one circuit from a QPY, OpenQASM 2 or OpenQASM 3 file, whose content determines the format."""
    content = read_bytes(path)
    is_qpy = content.startswith(b"QISKIT")
    text = "" if is_qpy else decode(content, path)
    _check_sizes(code := _without_comments(text), path)
    # An OpenQASM 2 file may lack its version line, but it still includes the gate library qelib1.inc.
    is_second = bool(re.match(r'\s*+(?:OPENQASM\s++2|include\s*+"qelib1\.inc")', code))
    kind = "QPY" if is_qpy else "OpenQASM 2" if is_second else "OpenQASM 3"
    try:
        if is_second:  # Qiskit writes gates such as rzz and sx to OpenQASM 2 without defining them.
            gates, functions = qasm2.LEGACY_CUSTOM_INSTRUCTIONS, qasm2.LEGACY_CUSTOM_CLASSICAL
            circuits = [
                qasm2.loads(text, include_path=(), custom_instructions=gates, custom_classical=functions)
            ]
        else:
            circuits = qpy.load(io.BytesIO(content)) if is_qpy else [qasm3.loads(text)]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # The parsers raise many types, and a Rust panic is not an Exception.
        reason = str(error) or str(error.__cause__ or "") or type(error).__name__
        raise InputError(f"Cannot read {path} as {kind}: {reason}") from error
    if len(circuits) != 1:
        raise InputError(f"{path} holds {len(circuits)} circuits, and an ansatz is one.")
    if is_qpy:
        circuits[0].metadata = {}
        return circuits[0]
    return _with_vectors(circuits[0], re.findall(r"\binput\s++\w++\s*+(?:\[[^\]]*+\])?\s*+(\w++)", code))


def _gates_in(name: str, num_qubits: int, options: dict[str, Any]) -> int:
    """Estimate how many gates Qiskit would put in this library circuit, without building the circuit."""

    def count(value: Any) -> int:
        return len(value) if isinstance(value, list) else 1

    def listed(value: Any) -> int:
        """Count the gates of an explicit entanglement pattern, or of the largest if each layer has one."""
        is_by_layer = value and all(isinstance(layer, list) and list in map(type, layer) for layer in value)
        return max(map(len, value)) if is_by_layer else len(value)

    default = {"excitation_preserving": "full", "n_local": "full"}.get(name, "linear")
    pattern, blocks = options.get("entanglement", default), options.get("entanglement_blocks", "cx")
    gates = library.get_standard_gate_name_mapping()
    names = blocks if isinstance(blocks, list) else [blocks]
    widest = max((gates[n].num_qubits for n in names if isinstance(n, str) and n in gates), default=2)
    if isinstance(pattern, list) and str not in map(type, pattern):
        places = listed(pattern)
    else:
        places = comb(num_qubits, widest) if "full" in pattern else num_qubits
    turns = count(options.get("su2_gates", options.get("rotation_blocks", ["ry", "rz"]))) * num_qubits
    return (checks.count("reps", options.get("reps", 3), 0) + 1) * (turns + places * count(blocks))


def library_circuit(name: str, num_qubits: int, options: dict[str, Any]) -> QuantumCircuit:
    build = getattr(library, checks.choice("library ansatz", name, LIBRARY))
    if not isinstance(options.get("entanglement", ""), str | list):
        raise InputError("entanglement must be a name, such as 'linear', or a list of pairs.")
    if (gates := _gates_in(name, num_qubits, options)) > MOST_GATES:
        raise InputError(
            f"{name} would have about {gates:,} gates, and the limit is {MOST_GATES:,}. "
            "Lower reps, or entangle fewer pairs."
        )
    if name == "pauli_two_design":
        # This circuit's gates are random, and every run of a study must get the same circuit.
        options = {"seed": 0} | options
    try:
        return build(num_qubits, **options)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(f"Qiskit's {name} refuses the options {options}: {error}") from error

"""Converts a problem to and from its stored form, which is a JSON record and a QPY file of circuits."""

import io
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from qiskit import qpy
from qiskit.circuit import ParameterExpression, QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..errors import InputError
from ..problem.adaptive import Adaptive
from ..problem.encodings import encoding_from_json, encoding_to_json
from ..problem.fermions.excitation import label_of
from ..problem.layering import Layering
from ..problem.problem import BoundState, LayeredProblem, Problem, posed, system_of
from ..problem.provenance import Provenance, carrying
from ..problem.reduction import reduce_circuit

IMAGINARY_PART = "skew"  # This key holds B, where H = A + iB is not Hermitian.
# The oldest supported Qiskit can read this version, so folders can move between machines.
QPY_VERSION = 17


def _time_circuit(operator: SparsePauliOp) -> QuantumCircuit:
    """Return a circuit whose RZ angles are the operator's coefficients, which may depend on time.

    The coefficients are stored as angles because QPY is the only format that keeps parameter expressions.
    """
    circuit = QuantumCircuit(1)
    for value in operator.coeffs:
        varies = isinstance(value, ParameterExpression) and value.parameters
        circuit.rz(value if varies else complex(value).real, 0)
    return circuit


def problem_to_files(problem: Problem) -> tuple[dict[str, Any], bytes]:
    """Return the problem's JSON record, and the content of its QPY file."""
    system = system_of(problem)
    operator = system.hamiltonian
    circuits = [(system.deepest or system.program).circuit(whole_rotations=True)]
    record: dict[str, Any] = {
        "hamiltonian": operator.start.terms(),
        "time_dependence": "function" if operator.is_function else None,
        "origin": system.provenance.description,
        "subject": encoding_to_json(system.encoding),
        "parameters": [parameter.name for parameter in problem.parameters],
        "initial_parameters": problem.initial_parameters.tolist(),
    }
    if operator.imaginary_part is not None:
        record[IMAGINARY_PART] = operator.imaginary_part.terms()
    if operator.time_dependent and not operator.is_function:
        record |= {"time_dependence": "parameter", "labels": operator.source.paulis.to_labels()}
        circuits.append(_time_circuit(operator.source))
    if (ansatz := system.adaptive) is not None:
        limits = {name: getattr(ansatz, name) for name in ("threshold", "max_parameters", "max_cz")}
        record["adaptive"] = {"pool": [label_of(entry, system.num_qubits) for entry in system.pool], **limits}
        record["adaptive"]["coupling_map"] = system.couplers or None
    if system.layering is not None:
        record["layering"] = asdict(system.layering)
    stream = io.BytesIO()
    qpy.dump(circuits, stream, version=max(QPY_VERSION, qpy.QPY_COMPATIBILITY_VERSION))
    return record, stream.getvalue()


def problem_from_files(
    record: dict[str, Any], content: bytes, function: Callable[[float], SparsePauliOp] | None
) -> Problem:
    """Rebuild a problem from its JSON record and the `content` of its QPY file.

    If the run's H was a function of time, pass that `function`. Without the function, the problem holds H(0),
    and serves only to read the stored results.
    """
    circuit, *timed = qpy.load(io.BytesIO(content))
    hamiltonian: Any = SparsePauliOp.from_list([tuple(term) for term in record["hamiltonian"]])
    if IMAGINARY_PART in record:
        hamiltonian += 1j * SparsePauliOp.from_list([tuple(term) for term in record[IMAGINARY_PART]])
    provenance = Provenance(record["origin"], encoding=encoding_from_json(record.get("subject")))
    if function is not None:
        if record["time_dependence"] != "function":
            raise InputError("This run's Hamiltonian is stored in its folder, so leave `hamiltonian` out.")
        if not hamiltonian.equiv(function(0.0), atol=1e-10 * np.abs(hamiltonian.coeffs).max()):
            raise InputError("The function given is not this run's Hamiltonian: they differ at t = 0.")
        hamiltonian = function
    elif timed:
        values = np.array([instruction.params[0] for instruction in timed[0].data], dtype=object)
        hamiltonian = SparsePauliOp(record["labels"], values)
    ansatz = Adaptive(circuit, **record["adaptive"]) if "adaptive" in record else circuit
    layering = Layering.from_json(record["layering"]) if "layering" in record else None
    first = circuit.parameters[: layering.sizes[0]] if layering else circuit.parameters
    if [parameter.name for parameter in first] != record["parameters"]:
        raise InputError("The stored circuit's parameters are not the ones that the run lists.")
    if layering:
        hamiltonian = carrying(hamiltonian, provenance)
        return LayeredProblem(hamiltonian, reduce_circuit(circuit), layering, record["initial_parameters"])
    if "adaptive" not in record and not record["parameters"]:
        return BoundState(circuit)
    start = dict(zip(record["parameters"], record["initial_parameters"], strict=True))
    return posed(hamiltonian, provenance, ansatz, start, hermitian=IMAGINARY_PART not in record)

"""A Hamiltonian, an ansatz and a starting point."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import Parameter, ParameterVector, QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..errors import InputError
from .adaptive import Adaptive, generators, reference_circuit
from .hamiltonian import Hamiltonian
from .pauli import Pauli
from .program import Program
from .reduction import reduce_circuit


def _by_parameter(name: str, values: Any, parameters: Sequence[Parameter]) -> dict[Parameter, float]:
    """A mapping whose keys are parameters, their names, or vectors of them."""
    if not isinstance(values, Mapping):
        raise InputError(f"{name} must map parameters or their names to values.")
    known = {parameter.name: parameter for parameter in parameters}
    found: dict[Parameter, float] = {}
    for key, value in values.items():
        if isinstance(key, ParameterVector):
            found |= dict(zip(key, _row(f"{name}[{key.name}]", value, list(key)).tolist(), strict=True))
        else:
            parameter = known[checks.choice(f"parameter in {name}", getattr(key, "name", key), known)]
            found[parameter] = checks.real(f"{name}[{parameter}]", value)
    if strangers := set(found) - set(parameters):
        raise InputError(f"{name} has {min(map(str, strangers))}, which is no free parameter of the ansatz.")
    return found


def _row(name: str, values: Any, parameters: Sequence[Parameter]) -> np.ndarray:
    if isinstance(values, Mapping):
        found = _by_parameter(name, values, parameters)
        if missing := [parameter.name for parameter in parameters if parameter not in found]:
            raise InputError(f"{name} lacks a value for {', '.join(missing[:5])}.")
        return np.array([found[parameter] for parameter in parameters])
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, str) or not isinstance(values, Sequence):
        return np.full(len(parameters), checks.real(name, values))
    if len(values) != len(parameters):
        raise InputError(
            f"{name} has {len(values)} values, and the ansatz {len(parameters)} free parameters."
        )
    return np.array([checks.real(f"{name}[{i}]", value) for i, value in enumerate(values)], dtype=float)


class Problem:
    """What is evolved.

    Args:
        hamiltonian: A Hermitian `SparsePauliOp`. For H(t), one with a single `Parameter` in its
            coefficients, or a function from the time to an operator.
        ansatz: Any unitary parametrized circuit, or `Adaptive`.
        initial_parameters: One number for all, a sequence in the order of `parameters`, or a mapping.
        fixed: Parameters of the circuit (or their names) to hold at the given values.
    """

    def __init__(
        self,
        hamiltonian: SparsePauliOp | Callable[[float], SparsePauliOp],
        ansatz: QuantumCircuit | Adaptive,
        initial_parameters: float | Sequence[float] | np.ndarray | Mapping[Any, Any] = 0.1,
        *,
        fixed: Mapping[Any, Any] | None = None,
    ) -> None:
        self.hamiltonian, self.ansatz = hamiltonian, ansatz
        self._operator = Hamiltonian(hamiltonian)
        self.num_qubits: int = self._operator.num_qubits
        # `read_hamiltonian` marks its operator with what the file said beside the terms.
        brought = getattr(hamiltonian, "file_info", {})
        self._origin: str | None = brought.get("description")
        circuit = ansatz
        self._pool: tuple[Pauli, ...] = ()
        if isinstance(ansatz, Adaptive):
            pool = brought.get("pool", "local") if ansatz.pool is None else ansatz.pool
            self._pool = generators(pool, self._operator.start)
            default = brought.get("reference", "0" * self.num_qubits)
            circuit = reference_circuit(
                default if ansatz.reference is None else ansatz.reference, self.num_qubits
            )
        if not isinstance(circuit, QuantumCircuit):
            raise InputError(f"The ansatz must be a QuantumCircuit or Adaptive, not {type(ansatz).__name__}.")
        if fixed:
            circuit = circuit.assign_parameters(_by_parameter("fixed", fixed, circuit.parameters))
        self._program = reduce_circuit(circuit)
        if circuit.num_qubits != self.num_qubits:
            raise InputError(
                f"The Hamiltonian has {self.num_qubits} qubits, and the ansatz {circuit.num_qubits}."
            )
        if not self._program.parameters and not self._pool:
            raise InputError("The ansatz has no free parameters, so nothing can evolve.")
        self.parameters: tuple[Parameter, ...] = self._program.parameters
        self.initial_parameters = _row("initial_parameters", initial_parameters, self.parameters)
        self._program.chain_rule(self.initial_parameters)  # refuses angles that have no value at the start

    def _grown(self, places: Sequence[int] | np.ndarray) -> Program:
        """The ansatz with these generators of the pool appended."""
        return self._program.extended([self._pool[i] for i in places]) if len(places) else self._program

    def __repr__(self) -> str:
        size = f"a pool of {len(self._pool)}" if self._pool else f"{len(self.parameters)} parameters"
        return f"<Problem: {self.num_qubits} qubits, {len(self._operator.start.paulis)} terms, {size}>"

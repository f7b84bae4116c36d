"""A circuit as fixed gates and Pauli rotations, with the chain rule from its parameters to their angles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import Gate, Parameter, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from ..errors import InputError
from .pauli import Pauli


class Fixed(NamedTuple):
    """A gate without parameters on one or two qubits."""

    gate: Gate
    qubits: tuple[int, ...]

    @property
    def support(self) -> int:
        return sum(1 << qubit for qubit in self.qubits)


class Rotation(NamedTuple):
    """exp(-iφP/2), where φ is angle number `angle` of the program."""

    pauli: Pauli
    angle: int

    @property
    def support(self) -> int:
        return self.pauli.support

    @property
    def qubits(self) -> tuple[int, ...]:
        return self.pauli.qubits


Op = Fixed | Rotation
_NATIVE = {"X": "rx", "Y": "ry", "Z": "rz", "XX": "rxx", "YY": "ryy", "ZZ": "rzz"}


def turn_to_z(pauli: Pauli, width: int) -> QuantumCircuit:
    """The one-qubit gates that turn each letter of a string into Z."""
    circuit = QuantumCircuit(width)
    for qubit, letter in zip(pauli.qubits, pauli.letters, strict=True):
        if letter == "X":
            circuit.h(qubit)
        elif letter == "Y":
            circuit.sx(qubit)
    return circuit


def gathering(pauli: Pauli, width: int) -> QuantumCircuit:
    """The gates that turn a string into Z on its last qubit."""
    circuit = turn_to_z(pauli, width)
    for source, target in pairwise(pauli.qubits):
        circuit.cx(source, target)
    return circuit


def append_rotation(circuit: QuantumCircuit, pauli: Pauli, angle: Any) -> None:
    """Append exp(-i angle P / 2) as standard gates."""
    if pauli.letters in _NATIVE:
        getattr(circuit, _NATIVE[pauli.letters])(angle, *pauli.qubits)
        return
    gather = gathering(pauli, circuit.num_qubits)
    circuit.compose(gather, inplace=True)
    circuit.rz(angle, pauli.qubits[-1])
    circuit.compose(gather.inverse(), inplace=True)


def _value(expression: Any, values: dict[Parameter, float]) -> float:
    if not isinstance(expression, ParameterExpression):
        return complex(expression).real
    used = {parameter: values[parameter] for parameter in expression.parameters}
    try:
        number = complex(expression.bind(used))
    except (ZeroDivisionError, RuntimeError, TypeError) as error:
        raise InputError(f"The angle or derivative {expression} has no value at {used}: {error}") from error
    if not np.isfinite(number) or abs(number.imag) > 1e-12:
        raise InputError(f"The angle or derivative {expression} is {number} at {used}, not a real number.")
    return number.real


class ChainRule:
    """Angles φ(θ) and their Jacobian J = ∂φ/∂θ. Linear expressions cost one sparse product."""

    def __init__(self, expressions: Sequence[ParameterExpression], parameters: Sequence[Parameter]) -> None:
        self._parameters = parameters
        self._offsets = np.zeros(len(expressions))
        self._curved: list[tuple[int, ParameterExpression, dict[int, Any]]] = []
        column = {parameter: j for j, parameter in enumerate(parameters)}
        slopes = sparse.lil_array((len(expressions), len(parameters)))
        for row, expression in enumerate(expressions):
            try:
                derivatives = {column[p]: expression.gradient(p) for p in expression.parameters}
            except RuntimeError as error:
                raise InputError(f"The angle {expression} has no derivative: {error}") from error
            if any(getattr(derivative, "parameters", None) for derivative in derivatives.values()):
                self._curved.append((row, expression, derivatives))
                continue
            self._offsets[row] = _value(expression, dict.fromkeys(expression.parameters, 0.0))
            for j, derivative in derivatives.items():
                if abs(complex(derivative).imag) > 1e-12:
                    raise InputError(f"The angle {expression} is not real.")
                slopes[row, j] = complex(derivative).real
        self._slopes = slopes.tocsr()
        self.is_linear = not self._curved
        size = len(parameters)
        is_square = self.is_linear and self._slopes.shape == (size, size)
        self.is_direct = (
            is_square and not (self._slopes - sparse.eye_array(size)).count_nonzero()
        )  # whether J = 1

    def __call__(self, theta: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        angles = (theta if self.is_direct else self._slopes @ theta) + self._offsets
        if not self._curved:
            return angles, self._slopes
        values = dict(zip(self._parameters, theta.tolist(), strict=True))
        jacobian = self._slopes.tolil()
        for row, expression, derivatives in self._curved:
            angles[row] = _value(expression, values)
            for j, derivative in derivatives.items():
                jacobian[row, j] = _value(derivative, values)
        return angles, jacobian.tocsr()


@dataclass(frozen=True, eq=False)
class Program:
    """The operations that prepare |ψ(θ)⟩ from |0…0⟩."""

    num_qubits: int
    ops: tuple[Op, ...]
    expressions: tuple[ParameterExpression, ...]
    parameters: tuple[Parameter, ...]
    phase: Any = 0.0

    @cached_property
    def chain_rule(self) -> ChainRule:
        return ChainRule(self.expressions, self.parameters)

    @cached_property
    def positions(self) -> list[int]:
        """For each angle, where its rotation stands in `ops`."""
        places = {op.angle: i for i, op in enumerate(self.ops) if isinstance(op, Rotation)}
        return [places[angle] for angle in range(len(places))]

    @cached_property
    def generators(self) -> list[Pauli]:
        """For each angle, the string that it turns about."""
        return [op.pauli for i in self.positions if isinstance(op := self.ops[i], Rotation)]

    def extended(self, paulis: Sequence[Pauli]) -> "Program":
        """This program and then a rotation, with a new parameter, about each string."""
        first = len(self.expressions)
        fresh = tuple(Parameter(f"grown_{first + i:04d}") for i in range(len(paulis)))
        rotations = tuple(Rotation(pauli, first + i) for i, pauli in enumerate(paulis))
        return replace(
            self,
            ops=self.ops + rotations,
            expressions=self.expressions + fresh,
            parameters=self.parameters + fresh,
        )

    def circuit(self, *, whole_rotations: bool = False) -> QuantumCircuit:
        """As standard gates. With `whole_rotations`, reducing the circuit gives this program again."""
        circuit = QuantumCircuit(self.num_qubits, global_phase=self.phase)
        for op in self.ops:
            if isinstance(op, Fixed):
                circuit.append(op.gate, op.qubits)
            elif whole_rotations and op.pauli.letters not in _NATIVE:
                generator = SparsePauliOp(op.pauli.letters[::-1], 0.5)
                circuit.append(PauliEvolutionGate(generator, self.expressions[op.angle]), op.qubits)
            else:
                append_rotation(circuit, op.pauli, self.expressions[op.angle])
        # A parameter that moves no gate stays in the circuit, so that rows of θ keep their meaning.
        for idle in sorted(set(self.parameters) - set(circuit.parameters), key=str):
            circuit.global_phase += 0 * idle
        return circuit

    def bound(self, theta: np.ndarray) -> QuantumCircuit:
        return self.circuit().assign_parameters(dict(zip(self.parameters, theta.tolist(), strict=True)))

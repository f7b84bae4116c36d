"""Represents a circuit as a **program**, which is a sequence of fixed gates and Pauli rotations.

Each rotation has an **angle** φ of its own, which is a function of the circuit's parameters θ. The chain rule
connects derivatives by the angles to derivatives by the parameters.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from operator import xor
from typing import Any, NamedTuple, cast

import numpy as np
from qiskit.circuit import Gate, Parameter, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate, XGate
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from ..errors import InputError
from .fermions.excitation import Excitation, Generator, is_real, strings_of
from .fermions.excitation_gates import append_excitation
from .pauli import Pauli

# A gate that holds a whole excitation is labelled with this prefix and then the excitation's own label.
EXCITATION_LABEL = "excitation "


class Fixed(NamedTuple):
    """A gate without parameters on one or two qubits."""

    gate: Gate
    qubits: tuple[int, ...]

    @property
    def support(self) -> int:
        return sum(1 << qubit for qubit in self.qubits)


class Rotation(NamedTuple):
    """The gate exp(-iφP/2), where P is `pauli` and φ is angle number `angle` of the program.

    If P is one of the Pauli strings of an excitation, `excitation` names that excitation.
    """

    pauli: Pauli
    angle: int
    excitation: Excitation | None = None

    @property
    def support(self) -> int:
        return self.pauli.support

    @property
    def qubits(self) -> tuple[int, ...]:
        return self.pauli.qubits


class Direction(NamedTuple):
    """A generator that is measured as one unit, and the numbers of the angles of its Pauli strings.

    The generator is one Pauli string or one whole excitation. Each direction has one row in the metric M,
    before the chain rule converts M to the parameters.
    """

    generator: Generator
    angles: range


Op = Fixed | Rotation
_NATIVE = {"X": "rx", "Y": "ry", "Z": "rz", "XX": "rxx", "YY": "ryy", "ZZ": "rzz"}


def turn_to_z(pauli: Pauli, width: int) -> QuantumCircuit:
    """Return the one-qubit gates that turn each letter of a Pauli string into Z."""
    circuit = QuantumCircuit(width)
    for qubit, letter in zip(pauli.qubits, pauli.letters, strict=True):
        if letter == "X":
            circuit.h(qubit)
        elif letter == "Y":
            circuit.sx(qubit)
    return circuit


def gathering(pauli: Pauli, width: int) -> QuantumCircuit:
    """Return the gates that turn a Pauli string into a single Z on the string's last qubit."""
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


def _by_excitation(ops: Iterable[Op]) -> list[list[Any]]:
    """Split the operations into lists. The rotations of an excitation share a list, and others are alone."""
    runs: list[list[Any]] = []
    current: Excitation | None = None
    met: set[Pauli] = set()
    for op in ops:
        excitation = op.excitation if isinstance(op, Rotation) else None
        if excitation is None or excitation != current or cast(Rotation, op).pauli in met:
            runs.append([])
            current, met = excitation, set()
        runs[-1].append(op)
        if isinstance(op, Rotation):
            met.add(op.pauli)
    return runs


def append_ops(circuit: QuantumCircuit, ops: Iterable[Op], angles: Sequence[Any]) -> None:
    """Append the operations to the circuit as standard gates. `angles` is indexed by `Rotation.angle`."""
    for run in _by_excitation(ops):
        if isinstance(op := run[0], Fixed):
            circuit.append(op.gate, op.qubits)
        elif op.excitation is not None:
            append_excitation(circuit, op.excitation, {part.pauli: angles[part.angle] for part in run})
        else:
            append_rotation(circuit, op.pauli, angles[op.angle])


def _whole(generator: Generator, angle: Any) -> PauliEvolutionGate:
    """Return the generator's rotation as a single gate on the generator's own qubits."""
    weights, paulis = zip(*strings_of(generator), strict=True)
    operator = SparsePauliOp([pauli.letters[::-1] for pauli in paulis], np.array(weights) / 2)
    if not isinstance(generator, Excitation):
        return PauliEvolutionGate(operator, angle)
    return PauliEvolutionGate(operator, angle, label=EXCITATION_LABEL + generator.label())


def _value(expression: Any, values: dict[Parameter, float]) -> float:
    """Evaluate an expression at these parameter values, and raise `InputError` unless it is a real number."""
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
    """Computes the angles φ(θ) and their Jacobian J = ∂φ/∂θ when called with the parameters θ.

    All linear expressions together cost one sparse product.
    """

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
        # The rule is direct if J is the identity matrix.
        self.is_direct = is_square and not (self._slopes - sparse.eye_array(size)).count_nonzero()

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
    """The fixed gates and Pauli rotations that prepare |ψ(θ)⟩ from |0…0⟩.

    `expressions` gives each rotation's angle in terms of the `parameters`, and `phase` is the global phase.
    """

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
        """Return, for each angle, the index of its rotation in `ops`."""
        places = {op.angle: i for i, op in enumerate(self.ops) if isinstance(op, Rotation)}
        return [places[angle] for angle in range(len(places))]

    @cached_property
    def generators(self) -> list[Pauli]:
        """Return, for each angle, the Pauli string that its rotation turns about."""
        return [op.pauli for i in self.positions if isinstance(op := self.ops[i], Rotation)]

    @cached_property
    def directions(self) -> list[Direction]:
        """Return one direction for each rotation, except that the rotations of an excitation share one."""
        rotations = (self.ops[i] for i in self.positions)
        return [
            Direction(run[0].excitation or run[0].pauli, range(run[0].angle, run[0].angle + len(run)))
            for run in _by_excitation(rotations)
        ]

    @cached_property
    def first_strings(self) -> list[int]:
        """Return, for each angle, the number of the first angle in the same direction."""
        return [direction.angles[0] for direction in self.directions for _ in direction.angles]

    @cached_property
    def has_excitations(self) -> bool:
        return any(isinstance(op, Rotation) and op.excitation is not None for op in self.ops)

    @cached_property
    def gather(self) -> sparse.csr_array:
        """Return the matrix that converts the angles of the rotations to the angles of the `directions`."""
        weights = [1 / strings_of(direction.generator)[0][0] for direction in self.directions]
        firsts = [direction.angles[0] for direction in self.directions]
        shape = len(firsts), len(self.expressions)
        return sparse.csr_array((weights, np.array(firsts, int), np.arange(shape[0] + 1)), shape=shape)

    def angles_and_jacobian(self, theta: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """Return the angle of each rotation, and a Jacobian with one row for each of the `directions`."""
        angles, jacobian = self.chain_rule(theta)
        return angles, self.gather @ jacobian if self.has_excitations else jacobian

    @cached_property
    def determinant(self) -> int | None:
        """Return the basis state on which the rotations act, as the mask of the qubits in |1⟩.

        Return None unless all fixed gates are X gates that come before the first rotation.
        """
        fixed = [op for op in self.ops if isinstance(op, Fixed)]
        if not all(isinstance(op, Fixed) and isinstance(op.gate, XGate) for op in self.ops[: len(fixed)]):
            return None
        return reduce(xor, (op.support for op in fixed), 0)

    def extended(self, generators: Sequence[Generator]) -> "Program":
        """Return this program followed by a rotation about each generator, each with a new parameter."""
        ops, expressions, parameters = list(self.ops), list(self.expressions), list(self.parameters)
        for number, generator in enumerate(generators, len(self.directions)):
            parameters.append(fresh := Parameter(f"grown_{number:04d}"))
            excitation = generator if isinstance(generator, Excitation) else None
            for weight, pauli in strings_of(generator):
                ops.append(Rotation(pauli, len(expressions), excitation))
                expressions.append(weight * fresh if excitation else fresh)
        return replace(self, ops=tuple(ops), expressions=tuple(expressions), parameters=tuple(parameters))

    def truncated(self, size: int) -> "Program":
        """Return the program with only its first `size` parameters and their rotations."""
        return self.with_only(self.parameters[:size])

    def with_only(self, parameters: Sequence[Parameter]) -> "Program":
        """Return the program without the rotations that depend on any parameter outside `parameters`."""
        allowed = set(parameters)
        kept = [angle for angle, turn in enumerate(self.expressions) if allowed.issuperset(turn.parameters)]
        numbers = {angle: number for number, angle in enumerate(kept)}
        ops = tuple(
            op if isinstance(op, Fixed) else op._replace(angle=numbers[op.angle])
            for op in self.ops
            if isinstance(op, Fixed) or op.angle in numbers
        )
        expressions = tuple(self.expressions[angle] for angle in kept)
        return replace(self, ops=ops, expressions=expressions, parameters=tuple(parameters))

    def circuit(self, *, whole_rotations: bool = False) -> QuantumCircuit:
        """Return the program as a Qiskit circuit of standard gates.

        With `whole_rotations`, each rotation or excitation stays a single gate, so that reducing the circuit
        gives this program again.
        """
        circuit = QuantumCircuit(self.num_qubits, global_phase=self.phase)
        for run in _by_excitation(self.ops):
            op = run[0]
            if (
                whole_rotations
                and isinstance(op, Rotation)
                and (op.excitation or op.pauli.letters not in _NATIVE)
            ):
                angle = self.expressions[op.angle]
                if op.excitation:
                    angle = angle / strings_of(op.excitation)[0][0]
                circuit.append(_whole(op.excitation or op.pauli, angle), op.qubits)
            else:
                append_ops(circuit, run, self.expressions)
        # A parameter that moves no gate stays in the circuit, so that each entry of θ keeps its meaning.
        for idle in sorted(set(self.parameters) - set(circuit.parameters), key=str):
            circuit.global_phase += 0 * idle
        return circuit

    @cached_property
    def is_real(self) -> bool:
        """Tell whether every gate is a real matrix, whatever its angle."""
        return all(
            is_real(op.pauli) if isinstance(op, Rotation) else not np.imag(op.gate.to_matrix()).any()
            for op in self.ops
        )

    def phase_at(self, theta: np.ndarray) -> float:
        """Return the global phase that the circuit itself has at these parameters."""
        return _value(self.phase, dict(zip(self.parameters, theta.tolist(), strict=True)))

    def bound(self, theta: np.ndarray) -> QuantumCircuit:
        return self.circuit().assign_parameters(dict(zip(self.parameters, theta.tolist(), strict=True)))

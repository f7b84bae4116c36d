"""A Hamiltonian, an ansatz and a starting point."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.circuit import Parameter, ParameterVector, QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..errors import InputError, warn
from .adaptive import Adaptive, generators, reference_circuit
from .encodings import Electrons
from .fermions.excitation import Generator
from .fermions.integrals import one_body_operator
from .hamiltonian import Hamiltonian
from .layering import Layering
from .program import Program
from .provenance import Provenance, carrying, provenance_of
from .reduction import reduce_circuit
from .routing.couplers import checked_couplers
from .routing.router import COUPLING_MAP, is_routed_for
from .system import System


def as_in_vector(name: str) -> str:
    """θ[10] for _θ_10_, which is its name in OpenQASM."""
    return re.sub(r"^_(\w+)_(\d+)_$", r"\1[\2]", name)


def _warn_of_order(values: Any, parameters: Sequence[Parameter]) -> None:
    """Qiskit's own OpenQASM reader leaves a vector's elements as plain parameters, which sort as text."""
    names = [parameter.name for parameter in parameters]
    tenth = next((name for name in names if re.fullmatch(r"_\w+_10_", name)), None)
    if tenth and isinstance(values, Sequence | np.ndarray) and len(set(np.ravel(values))) > 1:
        warn(
            f"initial_parameters go by the circuit's order, in which {tenth} is number {names.index(tenth)}, "
            "since OpenQASM keeps no ParameterVector. Give a mapping from names to be sure."
        )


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
            given = getattr(key, "name", key)
            given = as_in_vector(given) if isinstance(given, str) and given not in known else given
            parameter = known[checks.choice(f"parameter in {name}", given, known)]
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


def _system(
    source: Any,
    provenance: Provenance,
    ansatz: QuantumCircuit | Adaptive,
    fixed: Mapping[Any, Any] | None,
    hermitian: bool,
) -> System:
    hamiltonian = Hamiltonian(source, hermitian=checks.flag("hermitian", hermitian))
    width = hamiltonian.num_qubits
    adaptive = ansatz if isinstance(ansatz, Adaptive) else None
    circuit = ansatz
    pool: tuple[Generator, ...] = ()
    if adaptive is not None:
        species = provenance.encoding.species if isinstance(provenance.encoding, Electrons) else None
        wanted = provenance.pool or "local" if adaptive.pool is None else adaptive.pool
        pool = generators(wanted, hamiltonian.start, species)
        default = provenance.reference or "0" * width
        circuit = reference_circuit(default if adaptive.reference is None else adaptive.reference, width)
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"The ansatz must be a QuantumCircuit or Adaptive, not {type(ansatz).__name__}.")
    if fixed:
        circuit = circuit.assign_parameters(_by_parameter("fixed", fixed, circuit.parameters))
    program = reduce_circuit(circuit)
    if circuit.num_qubits != width:
        raise InputError(f"The Hamiltonian has {width} qubits, and the ansatz {circuit.num_qubits}.")
    couplers = (circuit.metadata or {}).get(COUPLING_MAP) if adaptive is None else adaptive.coupling_map
    if adaptive is None and not is_routed_for(program, couplers):  # it has been changed since
        couplers = None
    edges = () if couplers is None else checked_couplers(couplers, width)
    return System(hamiltonian, program, adaptive, pool, provenance, couplers=edges)


class Problem:
    """What is evolved.

    Args:
        hamiltonian: A Hermitian `SparsePauliOp`. For H(t), one with a single `Parameter` in its
            coefficients, or a function from the time to an operator.
        ansatz: The family of states |ψ(θ)⟩ to stay in: any unitary parametrized circuit, or `Adaptive`.
        initial_parameters: The θ of the first state: one number for all, a sequence in the order of
            `parameters`, or a mapping. θ = 0 is often a point that nothing moves.
        fixed: Parameters of the circuit (or their names) to hold at the given values.
        hermitian: With False, H may be any constant operator A + iB. The state stays normalized, and the
            result's `norms` follow the true solution's.
    """

    def __init__(
        self,
        hamiltonian: SparsePauliOp | Callable[[float], SparsePauliOp],
        ansatz: QuantumCircuit | Adaptive,
        initial_parameters: float | Sequence[float] | np.ndarray | Mapping[Any, Any] = 0.1,
        *,
        fixed: Mapping[Any, Any] | None = None,
        hermitian: bool = True,
    ) -> None:
        system = _system(hamiltonian, provenance_of(hamiltonian), ansatz, fixed, hermitian)
        self._take(hamiltonian, ansatz, system, initial_parameters)

    def _take(
        self, hamiltonian: Any, ansatz: QuantumCircuit | Adaptive, system: System, initial_parameters: Any
    ) -> None:
        self.hamiltonian = hamiltonian
        self.ansatz = ansatz
        self._system = system
        self.hermitian = system.hamiltonian.imaginary_part is None
        if not (self._system.program.parameters or self._system.pool or isinstance(self, BoundState)):
            raise InputError(
                "The ansatz has no free parameters, so nothing can evolve. vq.measure reads such a state."
            )
        self.num_qubits: int = self._system.num_qubits
        self.parameters: tuple[Parameter, ...] = self._system.program.parameters
        self.initial_parameters = _row("initial_parameters", initial_parameters, self.parameters)
        _warn_of_order(initial_parameters, self.parameters)
        self._system.program.chain_rule(self.initial_parameters)  # refuses angles that have no value there

    @property
    def electrons(self) -> tuple[int, ...] | None:
        """Of a problem that stays in a sector: the number with spin up and down, or without spin one."""
        return self._system.electrons

    @property
    def exact_energy(self) -> float | None:
        """The lowest level of that sector, if it has at most 100,000 states."""
        space = self._system.space
        return None if space is None else space.lowest.energy + self._system.hamiltonian.start.constant

    def one_body_operator(self, matrix: Any) -> SparsePauliOp:
        """Σ matrix[p, q] a†_p a_q over both spins, such as a dipole moment, for a problem of electrons.

        Args:
            matrix: Hermitian, in the problem's own orbitals. With an active space it may be over the active
                orbitals, or over all, and then the frozen ones add their constant.
        """
        if not isinstance(self._system.encoding, Electrons):
            raise InputError("This problem has no electrons, and so no orbitals.")
        return one_body_operator(matrix, self._system.encoding)

    def __repr__(self) -> str:
        pool, terms = self._system.pool, self._system.hamiltonian.start.paulis
        size = f"a pool of {len(pool)}" if pool else f"{len(self.parameters)} parameters"
        return f"<Problem: {self.num_qubits} qubits, {len(terms)} terms, {size}>"


class BoundState(Problem):
    """A circuit without parameters, which is only read."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        super().__init__(SparsePauliOp("I" * circuit.num_qubits, 0.0), circuit)


class LayeredProblem(Problem):
    """Its ansatz is the first depth of a `deepest` circuit, to which a search may go on."""

    def __init__(
        self,
        hamiltonian: SparsePauliOp,
        deepest: Program,
        layering: Layering,
        start: Sequence[float] | np.ndarray,
    ) -> None:
        first = deepest.truncated(layering.sizes[0])
        super().__init__(hamiltonian, first.circuit(whole_rotations=True), start)
        self._system = replace(self._system, layering=layering, deepest=deepest)


def posed(
    hamiltonian: Any,
    provenance: Provenance,
    ansatz: QuantumCircuit | Adaptive,
    initial_parameters: Any = 0.1,
    *,
    fixed: Mapping[Any, Any] | None = None,
    hermitian: bool = True,
) -> Problem:
    """Return a problem with this provenance.

    Its `hamiltonian` carries the provenance too, so that a user can pair that operator with another ansatz.
    """
    system = _system(hamiltonian, provenance, ansatz, fixed, hermitian)
    if isinstance(hamiltonian, SparsePauliOp) and provenance != provenance_of(hamiltonian):
        hamiltonian = carrying(hamiltonian, provenance)
    problem = Problem.__new__(Problem)
    problem._take(hamiltonian, ansatz, system, initial_parameters)  # noqa: SLF001  (this file's own)
    return problem


def with_ansatz(
    problem: Problem,
    ansatz: QuantumCircuit | Adaptive,
    initial_parameters: Any = 0.1,
    *,
    fixed: Mapping[Any, Any] | None = None,
) -> Problem:
    """Return the same problem with another ansatz."""
    provenance = system_of(problem).provenance
    return posed(
        problem.hamiltonian, provenance, ansatz, initial_parameters, fixed=fixed, hermitian=problem.hermitian
    )


def at_size(problem: Problem, size: int) -> Problem:
    """An ansatz of layers, from the depth on that has so many parameters. Any other stays as it is."""
    system = system_of(problem)
    if system.layering is None or system.deepest is None or size not in system.layering.sizes[1:]:
        return problem
    start = np.pad(problem.initial_parameters, (0, size - len(problem.parameters)))
    return LayeredProblem(problem.hamiltonian, system.deepest, system.layering.from_size(size), start)


def system_of(problem: Problem) -> System:
    return problem._system  # noqa: SLF001  (this file's own, and kept from users)

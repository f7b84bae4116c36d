"""Defines `Problem`, which holds a Hamiltonian, an ansatz and the initial parameters."""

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
    """Turn the OpenQASM name of a vector's element, such as _θ_10_, back into Qiskit's name, θ[10]."""
    return re.sub(r"^_(\w+)_(\d+)_$", r"\1[\2]", name)


def _warn_of_order(values: Any, parameters: Sequence[Parameter]) -> None:
    """Warn if a list of initial values may be matched to OpenQASM parameters in an unexpected order.

    Qiskit's own OpenQASM reader turns a vector's elements into plain parameters. These sort as text, so that
    element 10 comes before element 2.
    """
    names = [parameter.name for parameter in parameters]
    tenth = next((name for name in names if re.fullmatch(r"_\w+_10_", name)), None)
    if tenth and isinstance(values, Sequence | np.ndarray) and len(set(np.ravel(values))) > 1:
        warn(
            f"initial_parameters go by the circuit's order, in which {tenth} is number {names.index(tenth)}, "
            "since OpenQASM keeps no ParameterVector. Give a mapping from names to be sure."
        )


def _by_parameter(name: str, values: Any, parameters: Sequence[Parameter]) -> dict[Parameter, float]:
    """Return the values by `Parameter`, from a mapping whose keys are parameters, names or vectors."""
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
    """Return an array with a value for each parameter, from one number, a sequence or a mapping."""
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
    """Check the Hamiltonian and the ansatz against each other, and return their internal form."""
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
    # A coupling map in the metadata counts only if the circuit's gates still follow it.
    if adaptive is None and not is_routed_for(program, couplers):
        couplers = None
    edges = () if couplers is None else checked_couplers(couplers, width)
    return System(hamiltonian, program, adaptive, pool, provenance, couplers=edges)


class Problem:
    """A Hamiltonian, an ansatz and the initial parameters, as `evolve` and `ground_state` take them.

    Args:
        hamiltonian: A Hermitian `SparsePauliOp`. A time-dependent H(t) is an operator with a single
            `Parameter` in its coefficients, or a function from the time to an operator.
        ansatz: The family of states |ψ(θ)⟩ to stay in: any unitary parametrized circuit, or `Adaptive`.
        initial_parameters: The θ of the initial state: one number for all parameters, a sequence in the order
            of `parameters`, or a mapping. θ = 0 is often a stationary point, from which nothing moves.
        fixed: A mapping from parameters of the circuit, or their names, to values at which they are held.
        hermitian: With False, H may be any constant operator A + iB. The state stays normalized, and the
            result's `norms` give the norm of the true solution.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2), initial_parameters=0.2)
        >>> problem.num_qubits, problem.initial_parameters.tolist()
        (2, [0.2, 0.2, 0.2, 0.2])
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
        # This call raises an error if a gate's angle is undefined at the initial parameters.
        self._system.program.chain_rule(self.initial_parameters)

    @property
    def electrons(self) -> tuple[int, ...] | None:
        """The conserved numbers of electrons with spin up and down, or None if the problem keeps none fixed.

        If only the total is conserved, the tuple has that one number.
        """
        return self._system.electrons

    @property
    def exact_energy(self) -> float | None:
        """The lowest level of H with the problem's numbers of electrons.

        It is None if the problem keeps no such numbers fixed, or if their sector has over 100,000 states.
        """
        space = self._system.space
        return None if space is None else space.lowest.energy + self._system.hamiltonian.start.constant

    def one_body_operator(self, matrix: Any) -> SparsePauliOp:
        """Return the operator Σ matrix[p, q] a†_p a_q, summed over both spins, such as a dipole moment.

        The problem must have electrons.

        Args:
            matrix: A Hermitian matrix in the problem's own orbitals. With an active space, the matrix may
                cover the active orbitals or all orbitals. In the second case the frozen orbitals add a
                constant.
        """
        if not isinstance(self._system.encoding, Electrons):
            raise InputError("This problem has no electrons, and so no orbitals.")
        return one_body_operator(matrix, self._system.encoding)

    def __repr__(self) -> str:
        pool, terms = self._system.pool, self._system.hamiltonian.start.paulis
        size = f"a pool of {len(pool)}" if pool else f"{len(self.parameters)} parameters"
        return f"<Problem: {self.num_qubits} qubits, {len(terms)} terms, {size}>"


class BoundState(Problem):
    """Wraps a circuit without parameters as a problem, so that its state can be measured."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        super().__init__(SparsePauliOp("I" * circuit.num_qubits, 0.0), circuit)


class LayeredProblem(Problem):
    """A problem whose ansatz is the first layers of a `deepest` circuit. A search may add the rest."""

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
        self._start = self.initial_parameters.copy()

    @property
    def has_its_start(self) -> bool:
        """Whether nobody has changed the initial parameters that came with the ansatz."""
        return np.array_equal(self.initial_parameters, self._start)


def posed(
    hamiltonian: Any,
    provenance: Provenance,
    ansatz: QuantumCircuit | Adaptive,
    initial_parameters: Any = 0.1,
    *,
    fixed: Mapping[Any, Any] | None = None,
    hermitian: bool = True,
) -> Problem:
    """Return a problem with this provenance, the record of where H came from and what its qubits encode.

    The problem's `hamiltonian` carries the provenance too, so that a user can pair that operator with another
    ansatz.
    """
    system = _system(hamiltonian, provenance, ansatz, fixed, hermitian)
    if isinstance(hamiltonian, SparsePauliOp) and provenance != provenance_of(hamiltonian):
        hamiltonian = carrying(hamiltonian, provenance)
    problem = Problem.__new__(Problem)
    problem._take(hamiltonian, ansatz, system, initial_parameters)  # noqa: SLF001  (the method is private to hide it from users)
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
    """Return a layered problem deepened to the depth that has `size` parameters.

    The added parameters start at zero. A problem that has no such depth is returned unchanged.
    """
    system = system_of(problem)
    if system.layering is None or system.deepest is None or size not in system.layering.sizes[1:]:
        return problem
    start = np.pad(problem.initial_parameters, (0, size - len(problem.parameters)))
    return LayeredProblem(problem.hamiltonian, system.deepest, system.layering.from_size(size), start)


def system_of(problem: Problem) -> System:
    return problem._system  # noqa: SLF001  (the attribute is private to hide it from users)

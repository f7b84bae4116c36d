"""Defines an ansatz that grows from a reference state, and the pools of generators that it grows from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, product
from math import comb
from typing import Any

from qiskit.circuit import QuantumCircuit

from .. import checks
from ..errors import InputError
from .fermions.excitation import Excitation, Generator
from .fermions.excitation_pool import excitation_pool
from .fermions.particle_numbers import Species, species_of
from .hamiltonian import PauliSum, as_operator
from .pauli import Pauli, bits

MOST_GENERATORS = 20_000


@dataclass(frozen=True)
class Adaptive:
    """An ansatz that grows during the run. Pass it to `Problem` in place of a circuit.

    The run starts from a reference state, and appends rotations from a pool while the McLachlan distance L²
    is too large. L² measures the part of the exact motion that the ansatz cannot follow. In imaginary time
    the method is AVQITE (Gomes et al., arXiv:2102.01544), and in real time it is AVQDS (Yao et al.,
    arXiv:2011.00622).

    Args:
        reference: The starting state, as a bit string in Qiskit's order or as a circuit. The default is the
            reference that came with the Hamiltonian's file, or else |0…0⟩. If imaginary time cannot move the
            default, a mean-field state replaces it, or an error asks for a reference.
        pool: The generators to choose from: "local", "qubit", "excitations", or a list of labels. The default
            is the pool that came with the Hamiltonian's file. Without one it is "local", or "qubit" if only
            that pool can move the reference.
        threshold: The largest L² that is tolerated, in units of Σc² over the coefficients c of the
            Hamiltonian. A term far larger than the rest, such as a core orbital's, counts as a term of usual
            size.
        max_parameters: Growth stops at this number of parameters.
        max_cz: The largest number of CZ gates in the appended rotations, counted before routing. With a
            `coupling_map`, the limit applies to the whole circuit, counted after routing.
        coupling_map: The shape of a piece of a chip, as pairs that connect as many qubits as the Hamiltonian
            has. Generators are then chosen by their gain per routed CZ gate. The result's circuit fits that
            shape, with its qubits in another order. The `for_device` argument of `ground_state` sets this
            map.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.Adaptive(reference="00", pool="local"))
        >>> result = vq.evolve(problem, 3.0, backend="exact")
        >>> print(f"{result.energy:.2f} {result.exact_energy:.2f}")
        -2.24 -2.24
    """

    reference: str | QuantumCircuit | None = None
    pool: str | Sequence[Any] | None = None
    threshold: float = 1e-4
    max_parameters: int = 200
    max_cz: int | None = None
    coupling_map: Any = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            threshold=checks.positive("threshold", self.threshold),
            max_parameters=checks.count("max_parameters", self.max_parameters),
            max_cz=None if self.max_cz is None else checks.count("max_cz", self.max_cz, 0),
        )


def reference_circuit(reference: Any, num_qubits: int) -> QuantumCircuit:
    if isinstance(reference, QuantumCircuit):
        return reference
    if not isinstance(reference, str) or len(reference) != num_qubits or set(reference) - set("01"):
        raise InputError(
            f"The reference must be a circuit or a string of {num_qubits} bits, not {reference!r}."
        )
    circuit = QuantumCircuit(num_qubits)
    for qubit, bit in enumerate(reversed(reference)):
        if bit == "1":
            circuit.x(qubit)
    return circuit


def qubit_pool_size(num_qubits: int) -> int:
    return 2 * comb(num_qubits, 2) + 8 * comb(num_qubits, 4)


def _qubit_pool(hamiltonian: PauliSum) -> list[Pauli]:
    """Return all strings of X and Y on two and on four qubits that have an odd number of Y."""
    width = hamiltonian.num_qubits
    if (size := qubit_pool_size(width)) > MOST_GENERATORS:
        raise InputError(f"The qubit pool would hold {size} generators. List at most {MOST_GENERATORS}.")
    return [
        Pauli.on("".join(letters), qubits)
        for weight in (2, 4)
        for qubits in combinations(range(width), weight)
        for letters in product("XY", repeat=weight)
        if letters.count("Y") % 2
    ]


def _local_pool(hamiltonian: PauliSum) -> list[Pauli]:
    """Return X, Y and Z on each qubit, and their nine products on each pair of qubits that H couples."""
    partners = [0] * hamiltonian.num_qubits
    for support in {term.support for term in hamiltonian.paulis}:
        for qubit in bits(support):
            partners[qubit] |= support
    couplings = [(a, b) for a, mask in enumerate(partners) for b in bits(mask) if a < b]
    if (size := 3 * hamiltonian.num_qubits + 9 * len(couplings)) > MOST_GENERATORS:
        raise InputError(f"The local pool would hold {size} generators. List at most {MOST_GENERATORS}.")
    singles = [Pauli.on(letter, [qubit]) for qubit in range(hamiltonian.num_qubits) for letter in "XYZ"]
    return singles + [Pauli.on(a + b, pair) for pair in couplings for a, b in product("XYZ", repeat=2)]


def _excitations(hamiltonian: PauliSum, species: Species | None) -> list[Generator]:
    if (species := species or species_of(hamiltonian)) is None:
        raise InputError(
            "The pool 'excitations' keeps the number of qubits in |1⟩, and this H does not. A molecule needs "
            "the Jordan-Wigner mapping for it, with no qubits tapered off. Otherwise take the pool 'qubit'."
        )
    return excitation_pool(hamiltonian, species, MOST_GENERATORS)


def _generator(entry: Any, width: int) -> Generator:
    """Parse one entry of a user's pool, which is an excitation's label or a single Pauli string."""
    if isinstance(entry, str) and "->" in entry:
        if (excitation := Excitation.from_label(entry)) is None or excitation.x >> width:
            raise InputError(
                f"An excitation moves one or two particles between different qubits below {width}, as "
                f"'0->2' or '0,1->2,3' do. Got {entry!r}."
            )
        return excitation
    labels = (
        [entry.upper()] if isinstance(entry, str) else as_operator(entry, "A generator").paulis.to_labels()
    )
    if (
        len(labels) != 1
        or len(labels[0]) != width
        or set(labels[0]) - set("IXYZ")
        or not labels[0].strip("I")
    ):
        raise InputError(f"A generator must be one Pauli string on {width} qubits, and not I. Got {entry!r}.")
    return Pauli.from_label(labels[0])


def generators(pool: Any, hamiltonian: PauliSum, species: Species | None = None) -> tuple[Generator, ...]:
    """Return the distinct generators of a pool, which is given by its name or as a list.

    `species` gives the qubits of each spin. If it is None, the pool "excitations" infers them from H.
    """
    named: dict[str, Any] = {
        "qubit": _qubit_pool,
        "local": _local_pool,
        "excitations": partial(_excitations, species=species),
    }
    if isinstance(pool, str):
        found = named[checks.choice("pool", pool, named)](hamiltonian)
    else:
        found = [_generator(entry, hamiltonian.num_qubits) for entry in pool]
    if not 0 < len(found) <= MOST_GENERATORS:
        raise InputError(f"The pool has {len(found)} generators. It needs from 1 to {MOST_GENERATORS}.")
    return tuple(dict.fromkeys(found))

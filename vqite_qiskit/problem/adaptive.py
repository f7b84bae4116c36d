"""An ansatz that grows from a reference state, and its pools of generators."""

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
    """Stands where the ansatz would, and appends rotations while the McLachlan distance L² is too large.

    Args:
        reference: The start, as a bit string in Qiskit's order or as a circuit. By default the one that
            H's file brought, or else |0…0⟩. Where imaginary time cannot move that, a mean-field
            state takes its place, or a reference is asked for.
        pool: The rotations to choose from: "local", "qubit", "excitations", or a list of labels. By default
            those of H's file, or else "local", or "qubit" if only that can move the reference.
        threshold: The largest L² to put up with, in units of Σc² over the terms of H. A term far above
            the rest, such as a core orbital's, counts as a usual one.
        max_parameters: Growth stops at this number of parameters.
        max_cz: The appended rotations hold at most this number of CZ gates, before routing. With a
            `coupling_map`, it is the whole state that does, after routing.
        coupling_map: The shape of a piece of a chip, as pairs that connect as many qubits as H has.
            Generators are then chosen by their gain for each routed CZ, and the result's circuit fits that
            shape, with its qubits in another order. `for_device` of `ground_state` sets it.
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
    """`species` are the qubits of each spin, where that is known and need not be told from H."""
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

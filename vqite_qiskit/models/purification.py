"""Represents a thermal state as one half of a pure state on twice as many qubits.

With each qubit in a Bell pair with a partner qubit, the system is at infinite temperature. Evolving for the
imaginary time β/2 under the system's H then leaves the system in the state exp(-βH)/Z.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..errors import InputError
from ..problem.adaptive import MOST_GENERATORS, Adaptive
from ..problem.encodings import Electrons, Purification
from ..problem.fermions.excitation import is_real
from ..problem.hamiltonian import PauliSum, as_operator, pauli_sum
from ..problem.pauli import Pauli
from ..problem.problem import Problem, posed, system_of
from ..problem.provenance import Provenance, provenance_of
from ..problem.spans import Span
from ..problem.system import System
from .mean_field import is_real as has_real_matrix

THRESHOLD = 1e-6  # This growth threshold of `Adaptive` leaves errors in the energy of about 1e-4.
# A run with shots starts with this many layers. With two layers, the energy of a three-site chain lags 50%
# further behind.
LAYERS = 4
MOST_PARAMETERS = 500
# A system of more qubits than this has generators only on the pairs of qubits that H couples.
ALL_PAIRS_UP_TO = 6


def system_part(operator: PauliSum) -> PauliSum:
    """Return an operator that acts only on the system, as an operator on N qubits in place of 2N."""
    return replace(operator, num_qubits=operator.num_qubits // 2)


def with_partners(operator: Any, name: str) -> SparsePauliOp:
    """Extend an operator on the system to 2N qubits, with the identity on the partner qubits."""
    operator = as_operator(operator, name)
    return SparsePauliOp("I" * operator.num_qubits).tensor(operator)


def _mirrored(pauli: Pauli, size: int) -> Pauli:
    """Return the Pauli string with the system qubits and their partners exchanged."""
    return Pauli(*(mask >> size | (mask & (1 << size) - 1) << size for mask in pauli))


def _imitations(term: Pauli, size: int) -> list[Pauli]:
    """Return the generators whose rotations act on Bell pairs as imaginary time under this term does."""
    return [
        term.times(Pauli.on(2 * letter, (qubit, size + qubit)))[1]
        for qubit in term.qubits
        for letter in "XYZ".replace(term.letter(qubit), "")
    ]


def _strings(hamiltonian: PauliSum) -> Iterator[Pauli]:
    """Yield the candidate generators for the pool.

    First come the generators that imitate each term of H, with their mirror images. Then come all Pauli
    strings on one or two system qubits and their partners.
    """
    size = hamiltonian.num_qubits
    for term in hamiltonian.paulis:
        for pauli in _imitations(term, size):
            yield from (pauli, _mirrored(pauli, size))
    coupled = sorted({pair for term in hamiltonian.paulis for pair in combinations(term.qubits, 2)})
    pairs = combinations(range(size), 2) if size <= ALL_PAIRS_UP_TO else coupled
    for own in (*((qubit,) for qubit in range(size)), *pairs):
        for letters in product("IXYZ", repeat=2 * len(own)):
            yield Pauli.on("".join(letters), (*own, *(size + qubit for qubit in own)))


def _pool(hamiltonian: PauliSum) -> list[str]:
    """Return the labels of the generators that the adaptive ansatz may append.

    On Bell pairs, A ⊗ B acts as A Bᵀ does on the system. A candidate is kept only if A Bᵀ is a product of
    terms of H. For a real H, the candidate's rotation must also be real.
    """
    size, stays_real = hamiltonian.num_qubits, has_real_matrix(hamiltonian)
    products, low = Span(term.x << size | term.z for term in hamiltonian.paulis), (1 << size) - 1
    pool: dict[Pauli, None] = {}
    for pauli in _strings(hamiltonian):
        x, z = (mask & low ^ mask >> size for mask in pauli)
        if pauli.support and (x << size | z) in products and (is_real(pauli) or not stays_real):
            pool[pauli] = None
        if len(pool) > MOST_GENERATORS:
            raise InputError(
                f"H is too large for a thermal state, whose pool is limited to {MOST_GENERATORS:,}."
            )
    return [pauli.label(2 * size) for pauli in pool]


def first_layers(system: System) -> list[int]:
    """Return the pool indices of the generators that a run with shots begins with.

    They form layers, each with one generator for each term of H. The run cannot wait for the ansatz to grow:
    shots show that a generator is missing only once the state has fallen behind, and β would then be wrong.
    """
    assert system.adaptive is not None
    size, places = system.num_qubits // 2, {generator: place for place, generator in enumerate(system.pool)}
    terms = sorted(system.hamiltonian.start.paulis, key=lambda term: len(term.qubits))
    layers: list[Pauli] = []
    for layer, term in product(range(LAYERS), terms):
        choices = _imitations(term, size)
        pauli = choices[(layer - layer % 2) % len(choices)]
        layers.append(_mirrored(pauli, size) if layer % 2 else pauli)
    wanted = [places[pauli] for pauli in layers]
    return wanted[: system.count_allowed(wanted)]


def _caveats(provenance: Provenance) -> tuple[str, ...]:
    """Return the warnings for a thermal state of electrons, whose number is not kept fixed."""
    if not isinstance(electrons := provenance.encoding, Electrons):
        return ()
    text = (
        f"The filling of {sum(electrons.counts)} electrons is not kept. The thermal state holds all numbers "
        "of electrons, at zero chemical potential. To set their mean number, pass the operator H - μN."
    )
    return (*electrons.caveats, text)


def purified(hamiltonian: Any, **limits: Any) -> Problem:
    """Return the problem on 2N qubits that starts from Bell pairs and evolves into the thermal state of H.

    The `limits` are arguments of `Adaptive`. A limit of None stands for the default.
    """
    known = provenance_of(hamiltonian)
    if isinstance(hamiltonian, Problem):
        known, hamiltonian = system_of(hamiltonian).provenance, hamiltonian.hamiltonian
    own = pauli_sum(hamiltonian, "The Hamiltonian")
    if not own.paulis:
        raise InputError("The Hamiltonian is a mere constant, so its state is the same at every temperature.")
    size, operator = own.num_qubits, with_partners(hamiltonian, "The Hamiltonian")
    provenance = Provenance(known.description, encoding=Purification(size, _caveats(known)))
    pairs = QuantumCircuit(2 * size)
    pairs.h(range(size))
    pairs.cx(range(size), range(size, 2 * size))
    usual: dict[str, Any] = {"threshold": THRESHOLD, "max_parameters": MOST_PARAMETERS}
    given = {name: value for name, value in limits.items() if value is not None}
    return posed(operator, provenance, Adaptive(pairs, _pool(own), **(usual | given)))

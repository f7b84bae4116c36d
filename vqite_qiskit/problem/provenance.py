"""What is known of a Hamiltonian beside its terms, and the adapter that lets a Qiskit operator carry that.

Inside the package, a provenance is a field of the problem. It rides on an operator only where a bare
`SparsePauliOp` is handed to the user and may come back, as from `read_hamiltonian` or `problem.hamiltonian`.
Qiskit's arithmetic drops it, and `diagnostics/conservation.py` warns where that matters.
"""

import copy
from dataclasses import dataclass

from qiskit.quantum_info import SparsePauliOp

from .encodings import Encoding


@dataclass(frozen=True)
class Provenance:
    """What the file or the model of a Hamiltonian has said about it.

    Attributes:
        description: Words for where H came from, and how it was read.
        pool: The pool that an adaptive ansatz has by default, as a name or as labels in Qiskit's order.
        reference: The bit string that such an ansatz starts from by default, in Qiskit's order.
        encoding: What the qubits stand for, if they are not just spins.
    """

    description: str | None = None
    pool: str | list[str] | None = None
    reference: str | None = None
    encoding: Encoding | None = None


def provenance_of(operator: object) -> Provenance:
    """Return the provenance that an operator carries. It is empty for an operator that the user has made."""
    return getattr(operator, "file_info", Provenance())


def carrying(operator: SparsePauliOp, provenance: Provenance) -> SparsePauliOp:
    """Return a copy of the operator that carries this provenance."""
    carrier = copy.copy(operator)
    carrier.file_info = provenance
    return carrier

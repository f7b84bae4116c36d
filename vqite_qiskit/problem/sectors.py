"""Names the symmetries of spins, and the sectors in which a user may ask for the lowest state."""

from collections.abc import Iterable
from typing import NamedTuple

from .pauli import Pauli, bits


class Symmetry(NamedTuple):
    """The sum of the Pauli operator `axis` over the qubits in `mask`, or with `is_parity` their product."""

    axis: str
    mask: int
    is_parity: bool = False

    @property
    def strings(self) -> list[Pauli]:
        """The Pauli strings that add up to this operator."""
        qubits = list(bits(self.mask))
        if self.is_parity:
            return [Pauli.on(self.axis * len(qubits), qubits)]
        return [Pauli.on(self.axis, [qubit]) for qubit in qubits]

    def name(self, num_qubits: int) -> str:
        """Return a name such as "the total ΣZ", which also gives the qubits unless they are all."""
        name = f"the parity Π{self.axis}" if self.is_parity else f"the total Σ{self.axis}"
        if (count := self.mask.bit_count()) == num_qubits:
            return name
        qubits = [str(qubit) for qubit in bits(self.mask)]
        return f"{name} of the qubits {', '.join(qubits if count <= 4 else [*qubits[:3], '…', qubits[-1]])}"


# A sector lists some symmetries of H, each with its eigenvalue. An empty one stands for all states.
SpinSector = tuple[tuple[Symmetry, int], ...]


def sector_name(sector: SpinSector, num_qubits: int) -> str:
    return "; ".join(f"{own.name(num_qubits).removeprefix('the ')} = {value:+d}" for own, value in sector)


def sector_from_json(rows: Iterable[tuple[Iterable, int]]) -> SpinSector:
    return tuple((Symmetry(*symmetry), value) for symmetry, value in rows)

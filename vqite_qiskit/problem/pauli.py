"""Represents Pauli strings on any number of qubits as pairs of bit masks."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

_X_BITS = str.maketrans("IXYZ", "0110")
_Z_BITS = str.maketrans("IXYZ", "0011")


def bits(mask: int) -> Iterator[int]:
    """Yield the positions of the set bits, lowest first."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def mask_of(qubits: Iterable[int]) -> int:
    return sum(1 << qubit for qubit in qubits)


class Pauli(NamedTuple):
    """The Hermitian Pauli string i^|x∧z| X^x Z^z. Bit q of each mask belongs to qubit q."""

    x: int
    z: int

    @classmethod
    def from_label(cls, label: str) -> "Pauli":
        """Parse a dense label in Qiskit's order, with qubit 0 rightmost."""
        return cls(int(label.translate(_X_BITS), 2), int(label.translate(_Z_BITS), 2))

    @classmethod
    def on(cls, letters: str, qubits: Iterable[int]) -> "Pauli":
        x = z = 0
        for letter, qubit in zip(letters, qubits, strict=True):
            x |= (letter in "XY") << qubit
            z |= (letter in "YZ") << qubit
        return cls(x, z)

    @property
    def support(self) -> int:
        return self.x | self.z

    @property
    def qubits(self) -> tuple[int, ...]:
        return tuple(bits(self.x | self.z))

    @property
    def letters(self) -> str:
        """Return the letters other than I, in the order of `qubits`."""
        return "".join(self.letter(qubit) for qubit in self.qubits)

    def letter(self, qubit: int) -> str:
        return "IXZY"[(self.x >> qubit & 1) + 2 * (self.z >> qubit & 1)]

    def label(self, num_qubits: int) -> str:
        return "".join(self.letter(qubit) for qubit in reversed(range(num_qubits)))

    def commutes(self, other: "Pauli") -> bool:
        return not ((self.x & other.z) ^ (self.z & other.x)).bit_count() & 1

    def times(self, other: "Pauli") -> tuple[complex, "Pauli"]:
        """Return the phase and the Pauli string of the product self·other."""
        x, z = self.x ^ other.x, self.z ^ other.z
        turns = (self.x & self.z).bit_count() + (other.x & other.z).bit_count() - (x & z).bit_count()
        return (1, 1j, -1, -1j)[(turns + 2 * (self.z & other.x).bit_count()) % 4], Pauli(x, z)

    def __str__(self) -> str:
        return " ".join(f"{self.letter(qubit)}{qubit}" for qubit in self.qubits) or "I"


IDENTITY = Pauli(0, 0)

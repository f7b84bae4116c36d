"""Describes what a Hamiltonian's qubits encode, if not plain spins: electrons, a graph or a thermal state."""

from dataclasses import asdict, dataclass
from typing import Any

CHEMICAL_ACCURACY = 1.6e-3  # This is in Hartree, and equals 1 kcal/mol.


@dataclass(frozen=True)
class Electrons:
    """Says that the qubits are spin orbitals, and how many electrons they hold.

    Attributes:
        species: A bit mask of the qubits of each species, such as spin up and spin down.
        counts: The number of electrons of each species.
        in_hartree: Whether the energies are in Hartree.
        orbitals, core, active: For an active space, the number of all orbitals, and the indices of the frozen
            core orbitals and of the active orbitals.
        caveats: Warnings about how H was posed, which every result of the problem repeats.
    """

    species: tuple[int, ...]
    counts: tuple[int, ...]
    in_hartree: bool
    orbitals: int = 0
    core: tuple[int, ...] = ()
    active: tuple[int, ...] = ()
    caveats: tuple[str, ...] = ()


@dataclass(frozen=True)
class Cut:
    """Says that the qubits are a graph's vertices, and -H is its cut. `vertices` names each qubit."""

    vertices: tuple[int | str, ...]


@dataclass(frozen=True)
class Purification:
    """Says that H acts on the first `size` qubits, each of which starts in a Bell pair with a partner."""

    size: int
    caveats: tuple[str, ...] = ()


Encoding = Electrons | Cut | Purification
_KINDS: dict[str, Any] = {kind.__name__: kind for kind in (Electrons, Cut, Purification)}


def encoding_to_json(encoding: Encoding | None) -> dict[str, Any] | None:
    return None if encoding is None else {"kind": type(encoding).__name__, **asdict(encoding)}


def encoding_from_json(record: dict[str, Any] | None) -> Encoding | None:
    if record is None:
        return None
    values = {key: tuple(value) if isinstance(value, list) else value for key, value in record.items()}
    encoding: Encoding = _KINDS[str(values.pop("kind"))](**values)
    return encoding

"""What a Hamiltonian's qubits encode, where they are not just spins: electrons, a graph or a temperature."""

from dataclasses import asdict, dataclass
from typing import Any

CHEMICAL_ACCURACY = 1.6e-3  # Hartree, or 1 kcal/mol


@dataclass(frozen=True)
class Electrons:
    """The `counts` of electrons on the qubits of each of the `species`, which are masks.

    An active space has the number of all `orbitals`, and which of them are its `core` and its `active` ones.
    `caveats` are warnings about how H was posed, which every result of the problem repeats.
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
    """A graph whose cut is -H. `vertices` has the user's own name for each qubit."""

    vertices: tuple[int | str, ...]


@dataclass(frozen=True)
class Purification:
    """H acts on the first `size` qubits, each of which starts in a Bell pair with one of the others."""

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

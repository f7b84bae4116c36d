"""Excitations are generators that move one or two particles, and so conserve the particle number."""

import re
from functools import cache
from itertools import product
from typing import NamedTuple

from ..pauli import Pauli, bits, mask_of

_LABEL = re.compile(r"(\d{1,4}(?:,\d{1,4})?)(<?)->(\d{1,4}(?:,\d{1,4})?)", re.ASCII)
Strings = tuple[tuple[float, Pauli], ...]


class Excitation(NamedTuple):
    """The generator G = i(T - T†), where T empties the qubits `sources` and fills the qubits `targets`.

    Both sets are bit masks. exp(-iθG/2) is a real rotation between two bit patterns of these qubits, and
    leaves all other patterns alone. If `is_real` is false, the generator is G = T + T† instead. T has no
    Jordan-Wigner string, which keeps its circuit short.
    """

    sources: int
    targets: int
    is_real: bool = True

    @classmethod
    def from_label(cls, label: str) -> "Excitation | None":
        """Parse a label such as "0,1->4,5", or "0,1<->4,5" for T + T†. Return None for any other text."""
        if not (found := _LABEL.fullmatch(label.replace(" ", ""))):
            return None
        sources, targets = ([int(qubit) for qubit in found[side].split(",")] for side in (1, 3))
        if len(sources) != len(targets) or len({*sources, *targets}) != 2 * len(sources):
            return None
        return cls(mask_of(sources), mask_of(targets), not found[2])

    def label(self) -> str:
        sources, targets = (",".join(map(str, bits(side))) for side in (self.sources, self.targets))
        return f"{sources}{'->' if self.is_real else '<->'}{targets}"

    @property
    def x(self) -> int:
        """Return the mask of the qubits that the excitation flips, like `Pauli.x`."""
        return self.sources | self.targets

    @property
    def qubits(self) -> tuple[int, ...]:
        return tuple(bits(self.x))

    def acts_on(self, state: int) -> bool:
        """Tell whether the excitation's rotation changes this basis state."""
        return state & self.x in (self.sources, self.targets)


Generator = Pauli | Excitation


def label_of(generator: Generator, num_qubits: int) -> str:
    return generator.label() if isinstance(generator, Excitation) else generator.label(num_qubits)


@cache
def _strings(excitation: Excitation) -> Strings:
    found = []
    for letters in product("XY", repeat=len(excitation.qubits)):
        pauli = Pauli.on("".join(letters), excitation.qubits)
        # T is a product of (X + iY)/2 on each source and (X - iY)/2 on each target.
        turns = (pauli.z & excitation.sources).bit_count() - (pauli.z & excitation.targets).bit_count()
        sign = ((0, -1, 0, 1) if excitation.is_real else (1, 0, -1, 0))[turns % 4]
        if sign:
            found.append((2 * sign / 2 ** len(letters), pauli))
    return tuple(found)


def strings_of(generator: Generator) -> Strings:
    """Return a generator as a sum of commuting Pauli strings, in pairs of a weight and a string."""
    return _strings(generator) if isinstance(generator, Excitation) else ((1.0, generator),)


def stand_ins(generator: Generator) -> Strings:
    """Return the fewest weighted Pauli strings that act as the generator does at a fixed particle number.

    The strings have the generator's matrix elements between any two states with equally many particles.
    Flipping two qubits conserves the number only if it moves a particle, so one string suffices for a single
    excitation. Flipping four qubits, of which the two sources agree, conserves the number only if it moves
    both particles, so two strings suffice for a double excitation.
    """
    if not isinstance(generator, Excitation):
        return strings_of(generator)
    strings = strings_of(generator)
    first = strings[0][1]
    wanted = {first, Pauli(first.x, first.z ^ generator.sources)} if len(strings) > 2 else {first}
    return tuple((weight * len(strings) / len(wanted), pauli) for weight, pauli in strings if pauli in wanted)


def is_real(generator: Generator) -> bool:
    """Tell whether the generator's rotation is a real matrix."""
    if isinstance(generator, Excitation):
        return generator.is_real
    return bool((generator.x & generator.z).bit_count() % 2)

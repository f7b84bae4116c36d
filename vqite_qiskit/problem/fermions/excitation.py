"""Generators that move one or two particles, and so conserve their number."""

import re
from functools import cache
from itertools import product
from typing import NamedTuple

from ..pauli import Pauli, bits, mask_of

_LABEL = re.compile(r"(\d{1,4}(?:,\d{1,4})?)(<?)->(\d{1,4}(?:,\d{1,4})?)", re.ASCII)
Strings = tuple[tuple[float, Pauli], ...]


class Excitation(NamedTuple):
    """G = i(T - T†), where T empties the qubits `sources` and fills the `targets`. Both are masks.

    So exp(-iθG/2) is a real rotation between two patterns of these qubits, and leaves all others alone.
    One that is not `is_real` has G = T + T†. T has no Jordan-Wigner string, which keeps its circuit short.
    """

    sources: int
    targets: int
    is_real: bool = True

    @classmethod
    def from_label(cls, label: str) -> "Excitation | None":
        """From "0,1->4,5", or "0,1<->4,5" for T + T†. None for any other text."""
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
        """The qubits that it flips, as for a Pauli string."""
        return self.sources | self.targets

    @property
    def qubits(self) -> tuple[int, ...]:
        return tuple(bits(self.x))

    def acts_on(self, state: int) -> bool:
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
    """As a weighted sum of Pauli strings, which commute."""
    return _strings(generator) if isinstance(generator, Excitation) else ((1.0, generator),)


def stand_ins(generator: Generator) -> Strings:
    """The fewest of its strings that act as it does between two states with equally many particles.

    Flipping two qubits keeps the number only if it moves a particle. Flipping four, of which two sources
    agree, keeps it only if it moves both.
    """
    if not isinstance(generator, Excitation):
        return strings_of(generator)
    strings = strings_of(generator)
    first = strings[0][1]
    wanted = {first, Pauli(first.x, first.z ^ generator.sources)} if len(strings) > 2 else {first}
    return tuple((weight * len(strings) / len(wanted), pauli) for weight, pauli in strings if pauli in wanted)


def is_real(generator: Generator) -> bool:
    """Whether its rotation is a real matrix."""
    if isinstance(generator, Excitation):
        return generator.is_real
    return bool((generator.x & generator.z).bit_count() % 2)

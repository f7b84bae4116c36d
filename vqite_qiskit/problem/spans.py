"""Sums of bit masks modulo 2, by which the symmetries of a set of Pauli strings show."""

from collections.abc import Iterable


class Span:
    """All that the masks add up to."""

    def __init__(self, masks: Iterable[int]) -> None:
        self._pivots: dict[int, int] = {}
        for mask in masks:
            if left := self._remainder(mask):
                self._pivots[left.bit_length()] = left

    def _remainder(self, mask: int) -> int:
        while mask and mask.bit_length() in self._pivots:
            mask ^= self._pivots[mask.bit_length()]
        return mask

    def __contains__(self, mask: int) -> bool:
        return not self._remainder(mask)

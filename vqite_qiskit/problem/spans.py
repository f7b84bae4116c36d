"""Sums of bit masks modulo 2, by which the symmetries of a set of Pauli strings show."""

from collections.abc import Iterable


class Span:
    """All that the masks add up to. Each entry of `kernel` marks some of them that add up to zero."""

    def __init__(self, masks: Iterable[int]) -> None:
        self._pivots: dict[int, tuple[int, int]] = {}
        self.kernel: list[int] = []
        for place, mask in enumerate(masks):
            left, members = self._reduced(mask, 1 << place)
            if left:
                self._pivots[left.bit_length()] = left, members
            else:
                self.kernel.append(members)

    def _reduced(self, mask: int, members: int = 0) -> tuple[int, int]:
        while mask.bit_length() in self._pivots:
            other, its_members = self._pivots[mask.bit_length()]
            mask, members = mask ^ other, members ^ its_members
        return mask, members

    def __contains__(self, mask: int) -> bool:
        return not self._reduced(mask)[0]

"""Linear algebra on bit masks modulo 2, which finds the symmetries of a set of Pauli strings."""

from collections.abc import Iterable


class Span:
    """The set of all sums modulo 2 (exclusive ors) of the given bit masks.

    `kernel` is a basis of the linear relations between the masks. Bit i of an entry selects mask number i,
    and the masks that one entry selects add up to zero.
    """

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
        """Reduce `mask` by Gaussian elimination, and return the remainder and the updated `members`.

        `members` has a bit for each of the original masks that has been added in.
        """
        while mask.bit_length() in self._pivots:
            other, its_members = self._pivots[mask.bit_length()]
            mask, members = mask ^ other, members ^ its_members
        return mask, members

    def __contains__(self, mask: int) -> bool:
        return not self._reduced(mask)[0]

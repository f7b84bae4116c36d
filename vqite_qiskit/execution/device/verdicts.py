"""Judges the bits that the job of `probe.py` has returned."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .probe import Probe, Test

SURE = 4.0  # A test fails only if it passes its limit by this many standard errors.
# Chips read 1 as 0 a percent or two more often than the reverse, and each job calibrates that. A difference
# above this limit, and above twice the reported error, means that the readout is not as IBM describes it.
MOST_ASYMMETRY = 0.03
# Readout errors and gate errors may differ from the reported ones by this factor, since chips drift and gates
# err more in a long circuit than alone.
OFF_CALIBRATION = 3.0
# The neighbours of a tile may take this share of the folded pair's signal, and flip its bits this often.
MOST_LOST_TO_CROSSTALK, MOST_FLIPPED_BY_CROSSTALK = 0.1, 0.02
LEAST_SIGNAL = 0.5  # A short circuit must keep this share of the correlation that the readout allows.


class Verdict(NamedTuple):
    """The outcome of one test, with its figures as `text`. `passed` is None if it could not be made."""

    passed: bool | None
    text: str


class _Mean(NamedTuple):
    value: float
    error: float

    @classmethod
    def of(cls, samples: np.ndarray) -> "_Mean":
        """Return the mean of the samples, whose error is not zero even if they all agree."""
        return cls(
            float(samples.mean()), float(max(samples.std(), samples.size**-0.5) / np.sqrt(samples.size))
        )

    def minus(self, other: "_Mean") -> "_Mean":
        return _Mean(self.value - other.value, float(np.hypot(self.error, other.error)))

    def exceeds(self, limit: float) -> bool:
        return self.value - SURE * self.error > limit


class Findings:
    """The bits of the job, put back in their right order so that a wrong order fails no other test.

    Args:
        reported_readout: The mean readout error that the device reports for the qubits in use.
    """

    def __init__(self, probe: Probe, bits: np.ndarray, reported_readout: float) -> None:
        self._probe, self._reported = probe, reported_readout
        self._rows = {test: [row for row, own in enumerate(probe.tests) if own is test] for test in Test}
        seen = bits[self._rows[Test.ORDER]].mean(axis=1)
        # Entry i is the place at which the bit that was sent as number i has come back.
        _, self._places = linear_sum_assignment(
            ((probe.codes[:, :, None] - seen[:, None, :]) ** 2).sum(axis=0)
        )
        by_tile = bits[..., self._places].reshape(*bits.shape[:2], -1, 2)
        self._bits = by_tile ^ np.array(probe.flips)[:, None].astype(np.uint8)

    def _of_quiet_tiles(self, test: Test) -> np.ndarray:
        return np.asarray(self._bits[self._rows[test]][:, :, self._probe.is_quiet])

    def _correlation(self, test: Test) -> _Mean:
        """Return ⟨ZZ⟩ of the two bits of the quiet tiles."""
        bits = self._of_quiet_tiles(test)
        return _Mean.of(1.0 - 2 * (bits[..., 0] ^ bits[..., 1]))

    @property
    def _misread(self) -> tuple[_Mean, _Mean]:
        """How often a 0 is read as 1, and how often a 1 is read as 0."""
        return _Mean.of(self._bits[self._rows[Test.ZEROS]]), _Mean.of(1 - self._bits[self._rows[Test.ONES]])

    @property
    def _least_correlation(self) -> float:
        return LEAST_SIGNAL * (1 - sum(own.value for own in self._misread)) ** 2

    def all(self) -> dict[str, Verdict]:
        """Return the verdict of each test, by name."""
        of_pairs = {"folding": self.folding, "crosstalk": self.crosstalk, "mid_circuit": self.midway}
        # Shots are counted tile by tile, so bits that came back on different tiles cannot be paired again.
        are_paired = (self._places[::2] // 2 == self._places[1::2] // 2).all()
        unpaired = Verdict(None, "The bits of a tile came back apart.")
        found = {"bit_order": self.bit_order(), "readout": self.readout()}
        return found | {name: judge() if are_paired else unpaired for name, judge in of_pairs.items()}

    def bit_order(self) -> Verdict:
        size = len(self._places)
        if not (moved := int(np.sum(self._places != np.arange(size)))):
            return Verdict(True, f"All {size} bits came back in their places.")
        is_reversed = (self._places == np.arange(size)[::-1]).all()
        how = "in reverse order" if is_reversed else f"with {moved} in wrong places"
        return Verdict(False, f"The {size} bits came back {how}. Every result of a run would be wrong.")

    def readout(self) -> Verdict:
        of_zero, of_one = self._misread
        difference, mean = of_one.minus(of_zero), (of_zero.value + of_one.value) / 2
        text = (
            f"0 is misread {of_zero.value:.1%} of the time and 1 is misread {of_one.value:.1%}, where "
            f"the device reports {self._reported:.1%} for both."
        )
        limit = max(MOST_ASYMMETRY, 2 * self._reported)
        is_uneven = _Mean(abs(difference.value), difference.error).exceeds(limit)
        if is_uneven or _Mean(mean, difference.error / 2).exceeds(
            max(OFF_CALIBRATION * self._reported, limit)
        ):
            return Verdict(
                False, f"{text} Runs calibrate this, but their error bars will be wider than forecast."
            )
        return Verdict(True, text)

    def folding(self) -> Verdict:
        plain, folded = self._correlation(Test.PLAIN), self._correlation(Test.FOLDED)
        if plain.value < self._least_correlation:
            return Verdict(
                False, f"A Bell pair has ⟨ZZ⟩ = {plain.value:.2f} even unfolded, so the gates fail."
            )
        folds, kept = self._probe.folds, folded.value / plain.value
        expected = float(np.exp(-self._probe.expected_rate * (folds - 1)))
        text = f"Folded {folds} times, a Bell pair keeps {kept:.0%} of its signal ({expected:.0%} expected)."
        margin = SURE * folded.minus(plain).error / plain.value
        if kept - margin > expected ** (1 / OFF_CALIBRATION):
            return Verdict(
                False, f"{text} Folding does not amplify the noise, so corrected values keep its bias."
            )
        if kept + margin < expected**OFF_CALIBRATION:
            return Verdict(False, f"{text} The gates are far worse than their calibration says.")
        return Verdict(True, text)

    def crosstalk(self) -> Verdict:
        if self._probe.is_quiet.all():
            return Verdict(None, "There is only one tile.")
        alone = self._correlation(Test.FOLDED)
        lost = alone.minus(self._correlation(Test.CROWDED))
        flipped = _Mean.of(self._of_quiet_tiles(Test.BESIDE_ONES)).minus(
            _Mean.of(self._of_quiet_tiles(Test.ZEROS))
        )
        text = (
            f"Busy neighbours lower a tile's signal of {alone.value:.2f} by {lost.value:.2f} ± "
            f"{lost.error:.2f}, and neighbours in |1⟩ flip {flipped.value:.1%} ± {flipped.error:.1%} more of "
            "its bits."
        )
        if lost.exceeds(MOST_LOST_TO_CROSSTALK * abs(alone.value)) or flipped.exceeds(
            MOST_FLIPPED_BY_CROSSTALK
        ):
            return Verdict(False, f"{text} Use fewer tiles, as with tiles=1.")
        return Verdict(True, text)

    def midway(self) -> Verdict:
        bits = self._of_quiet_tiles(Test.MIDWAY)
        opposite, first = -self._correlation(Test.MIDWAY).value, float(bits[..., 0].mean())
        text = (
            f"A random bit was 1 in {first:.0%} of shots, and its flip was seen in {(1 + opposite) / 2:.0%}."
        )
        if opposite < self._least_correlation or abs(2 * first - 1) > 1 - self._least_correlation:
            return Verdict(False, f"{text} Searches and paths on long chains rely on such measurements.")
        return Verdict(True, text)

"""Builds the warning for a state that ends above the ground state: how far above, and the likeliest cause."""

from typing import NamedTuple

from ..problem.encodings import CHEMICAL_ACCURACY
from ..problem.hamiltonian import EIGENSTATE_VARIANCE, PauliSum
from ..run_warnings import RunWarning, WarningKind

TOLERATED = 0.01  # The energy may be too high by this share of the ground energy, taken without H's constant.
AT_GROUND = 1e-3  # Below this infidelity, a variance is attributed to a large term of H and is not reported.
# A state counts as mixed with other levels if it has at least MIXED_INFIDELITY, and its energy is too high by
# more than the share MIXED_ENERGY of H's scale.
MIXED_INFIDELITY, MIXED_ENERGY = 0.05, 0.01
FAR_MIXED = 0.25  # From this infidelity on, a state counts as mixed however close the other levels are.
EXCITED = 0.75  # Above this infidelity, a state without variance is taken to be an excited level.
SHARP = 0.1  # A variance below this share of the squared distance to the ground energy counts as zero.
UNSETTLED = (WarningKind.UNSETTLED, WarningKind.FEW_JOBS, WarningKind.PLATEAU)
OF_CONVERGENCE = (*UNSETTLED, WarningKind.NO_EIGENSTATE)
SURE = 2  # A measured energy must exceed the tolerance by this many standard errors.


class Clues(NamedTuple):
    """Holds the facts about a run that distinguish the possible causes of too high an energy."""

    limit: str | None  # This names the limit that stopped a growing ansatz, and is None if none was reached.
    grows: bool
    is_sampled: bool
    may_be_noise: bool  # This tells whether the energy error is small enough to be caused by shot noise.
    is_explained: bool  # This tells whether a warning from the run's own data has already named a cause.
    follows_path: bool


class Shortfall(NamedTuple):
    """Describes how far the final state is from the ground state.

    Attributes:
        exact: The exact ground energy.
        above: The state's energy minus the exact ground energy.
        error: The standard error of `above`. It is zero unless the energy is known only from a measurement.
    """

    hamiltonian: PauliSum
    exact: float
    above: float
    error: float
    in_hartree: bool
    infidelity: float | None
    variance: float | None

    @property
    def _size(self) -> float:
        """Return the energy that relative errors refer to, which is the ground energy without H's constant.

        A sector's lowest level can lie near that constant. A small share of H's scale is then used instead.
        """
        return max(abs(self.exact - self.hamiltonian.constant), TOLERATED * self.hamiltonian.scale)

    @property
    def _is_too_high(self) -> bool:
        tolerated = CHEMICAL_ACCURACY if self.in_hartree else TOLERATED * self._size
        return self.above - SURE * self.error > tolerated

    @property
    def varies(self) -> bool:
        """Tell whether the variance of H is too large for an eigenstate."""
        return (self.variance or 0) > EIGENSTATE_VARIANCE * self.hamiltonian.scale**2

    @property
    def is_notable(self) -> bool:
        """Tell whether the state is far enough from the ground state to deserve a warning."""
        is_apart = self.above > MIXED_ENERGY * self.hamiltonian.scale
        if self.infidelity is None:
            return self._is_too_high or self.varies
        is_mixed = self.infidelity >= (MIXED_INFIDELITY if is_apart else FAR_MIXED)
        return self._is_too_high or is_mixed or (self.varies and self.infidelity >= AT_GROUND)

    @property
    def figure(self) -> str:
        """Return the sentences that give the energy error and, if it is known, the ground state's weight."""
        what, above = "The measured energy" if self.error else "The state", max(self.above, 0.0)
        if self.in_hartree:
            verdict = ", and so short of chemical accuracy" * self._is_too_high
            text = f"{what} is {1e3 * above:.3g} mHa above the exact energy{verdict}."
        else:
            text = f"{what} is {above:.3g}, or {100 * above / self._size:.2g}%,"
            text += " above the exact ground energy."
        if self.infidelity is None:
            return text
        return (
            f"{text} Its weight in the ground state is "
            f"{1 - self.infidelity:.{1 if self.infidelity > 0.01 else 3}%}."
        )

    def _cause(self, run: Clues) -> tuple[WarningKind, str]:
        elsewhere = "Start from other parameters or another reference."
        if run.limit:
            return WarningKind.INACCURATE, f"The ansatz stopped growing at {run.limit}. Raise that."
        infidelity = self.infidelity or 0.0
        is_level = not self.varies or (self.variance or 0) < SHARP * self.above**2
        if infidelity > EXCITED and is_level:
            text = (
                "The run ended near an excited level. A symmetry of the start or a local minimum holds it "
                "there."
            )
            return WarningKind.EXCITED, f"{text} {elsewhere}"
        if infidelity >= FAR_MIXED and not (self.varies or self._is_too_high):
            text = (
                "A close level is mixed in, as where a state breaks a symmetry of H, so observables may be "
                "far off."
            )
            return WarningKind.EXCITED, f"{text} {elsewhere}"
        if run.is_explained:
            text = "If a run on 'exact' ends as high, the ansatz is the cause." * run.may_be_noise
        elif run.may_be_noise and run.grows:
            text = "Likely the shots or jobs were too few. Spend more, or start from a run on 'exact'."
        elif run.grows and run.is_sampled:
            text = (
                "Growth has stalled where the pool's forces all but vanish, which a larger budget seldom "
                "mends. Start from a run on 'exact', or take another pool or reference."
            )
        elif run.grows:
            text = "Likely growth stalled. Lower the threshold, or take another pool or reference."
        else:
            text = (
                "Likely the ansatz falls short by being too shallow, and else it is in a local minimum. Add "
                "layers, or start elsewhere."
            )
            text += " If 'exact' ends lower, spend more shots." * run.may_be_noise
        text += " Too short a time, or too long steps, can be the cause too." * run.follows_path
        if self.varies:
            return (
                WarningKind.NO_EIGENSTATE,
                f"It is no eigenstate: its energy has a variance of {self.variance:.3g}. {text}",
            )
        return WarningKind.INACCURATE, text

    def warning(self, run: Clues) -> RunWarning:
        kind, cause = self._cause(run)
        return RunWarning(kind, f"{self.figure} {cause}".strip())

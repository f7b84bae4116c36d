"""Estimates the error of the time steps of a path on a budget, from the velocities that it has measured.

Each step of Adams's rule is compared with a rule of higher order, once the velocity at its end is known. This
is Milne's device. The difference is taken as an angle in the metric M, without the part that shot noise
explains. These angles add up linearly, since the errors of successive steps point the same way.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..solver.adams import quadrature_weights
from ..solver.regularizers import Solution
from ..solver.scales import frequency

# This many earlier velocities are kept. Together with the newest, they give a rule of fourth order.
KEPT = 3
# Twice the expected noise is subtracted from each squared difference. If the noise were subtracted only once,
# chance would leave a remainder in half of all steps, and those remainders would add up.
NOISE_MARGIN = 2.0


@dataclass(frozen=True)
class StepError:
    """Holds the error of the time steps so far, and what the estimate for the next step needs.

    Attributes:
        settled: The error that stays in the path, as an angle to the true state.
        angle: The error of the latest point. It exceeds `settled` if that point has yet to be corrected.
        times, velocities: The latest measurements since H last jumped.
        constant, order: The next step is expected to err by `constant` × δt to the power `order`.
    """

    settled: float = 0.0
    angle: float = 0.0
    times: np.ndarray | None = None
    velocities: np.ndarray | None = None
    constant: float = 0.0
    order: int = 2

    def closed(self, time: float, fading: float) -> "StepError":
        """Return the error with the step to `time` added, where the run ends or H jumps.

        No later velocity can check that step, so its error is extrapolated from the step before.
        """
        if self.times is None:
            return self
        dt = time - self.times[-1]
        settled = float(self.settled * np.exp(-fading * dt) + self.constant * dt**self.order)
        return StepError(settled, settled)

    def checked(
        self, time: float, here: Solution, noise: float, fading: float, *, corrects: bool
    ) -> "StepError":
        """Return the error with the step to `time` added, checked by the velocity `here` at that time.

        Args:
            noise: The mean squared speed that shot noise gives a velocity.
            fading: The rate at which earlier errors die away.
            corrects: Whether the stepper corrects each step by the velocity at its end.
        """
        metric, velocity = here.measured.metric, here.velocity
        if self.times is None or self.velocities is None:
            speed = np.sqrt(abs(velocity @ (metric @ velocity)))
            # The first step is an Euler step, whose error is about this constant times δt².
            constant = float(speed * frequency(here.measured.operators) / 2)
            return replace(
                self, times=np.array([time]), velocities=velocity[None], constant=constant, order=2
            )
        times, dt = np.append(self.times, time), time - self.times[-1]
        grown = len(velocity) - self.velocities.shape[1]
        velocities = np.vstack([np.pad(self.velocities, ((0, 0), (0, grown))), velocity])

        def error_of(used: slice) -> float:
            weights = quadrature_weights(times, times[-2], time)
            weights[used] -= quadrature_weights(times[used], times[-2], time)
            difference = weights @ velocities
            square = difference @ (metric @ difference) - NOISE_MARGIN * noise * (weights @ weights)
            return float(np.sqrt(max(square, 0.0)))

        predicted, before = error_of(slice(-3, -1)), float(self.settled * np.exp(-fading * dt))
        order = min(len(times), 3)
        return StepError(
            settled=before + (error_of(slice(-3, None)) if corrects else predicted),
            angle=before + predicted,
            times=times[-KEPT:],
            velocities=velocities[-KEPT:],
            constant=float(predicted / dt**order),
            order=order,
        )

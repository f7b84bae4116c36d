"""Ways to take one step of dθ/dt = θ̇(t, θ)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .. import checks
from ..errors import RunError
from .regularizers import Solution


class Start(NamedTuple):
    """Where a step begins. `field` measures θ̇ at another time and place."""

    time: float
    theta: np.ndarray
    here: Solution
    end: float
    field: Callable[[float, np.ndarray], np.ndarray]
    memory: dict[str, np.ndarray]


class Stepper(ABC):
    stages: ClassVar[int] = 1  # measurements of M and V in a step

    @abstractmethod
    def step(self, at: Start) -> tuple[float, np.ndarray]:
        """The next time, at most `end`, and the parameters there."""

    def conclude(self, theta: np.ndarray, memory: dict[str, np.ndarray]) -> np.ndarray:
        """The parameters to return, given those after the last step."""
        return theta

    def doubts(self, memory: dict[str, np.ndarray]) -> list[str]:
        """Warnings about the parameters returned."""
        return []


@dataclass(frozen=True)
class FixedStepper(Stepper):
    max_dt: float = 0.02
    max_dtheta: float | None = 0.05

    def __post_init__(self) -> None:
        limit = None if self.max_dtheta is None else checks.positive("max_dtheta", self.max_dtheta)
        checks.settle(self, max_dt=checks.positive("max_dt", self.max_dt), max_dtheta=limit)

    def _next_time(self, at: Start) -> float:
        time, end, dt, fastest = at.time, at.end, self.max_dt, np.abs(at.here.velocity).max(initial=0)
        if self.max_dtheta is not None and fastest * dt > self.max_dtheta:
            dt = self.max_dtheta / fastest
        return (
            end if time + dt * (1 + 1e-9) >= end else float(time + dt)
        )  # rounding leaves no sliver of a step


@dataclass(frozen=True)
class Euler(FixedStepper):
    """θ += θ̇ δt, with δt ≤ `max_dt` and no parameter moving by more than `max_dtheta` (None: no limit)."""

    def step(self, at: Start) -> tuple[float, np.ndarray]:
        after = self._next_time(at)
        return after, at.theta + (after - at.time) * at.here.velocity


@dataclass(frozen=True)
class RK4(FixedStepper):
    """The classical fourth-order Runge-Kutta step, which measures four times. δt is chosen as for `Euler`."""

    stages: ClassVar[int] = 4

    def step(self, at: Start) -> tuple[float, np.ndarray]:
        time, theta, field, after = at.time, at.theta, at.field, self._next_time(at)
        dt, first = after - time, at.here.velocity
        second = field(time + dt / 2, theta + dt / 2 * first)
        third = field(time + dt / 2, theta + dt / 2 * second)
        fourth = field(after, theta + dt * third)
        return after, theta + dt / 6 * (first + 2 * second + 2 * third + fourth)


@dataclass(frozen=True)
class SciPy(Stepper):
    """One of SciPy's adaptive integrators. Shot noise defeats their error control, so they need "exact"."""

    method: str = "RK45"
    rtol: float = 1e-6
    atol: float = 1e-8
    max_dt: float | None = None

    def __post_init__(self) -> None:
        checks.choice("SciPy method", self.method, ("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"))
        checks.settle(
            self,
            rtol=checks.positive("rtol", self.rtol),
            atol=checks.positive("atol", self.atol),
            max_dt=None if self.max_dt is None else checks.positive("max_dt", self.max_dt),
        )

    def step(self, at: Start) -> tuple[float, np.ndarray]:
        from scipy import integrate

        time, theta, here, end, field, memory = at
        if not len(theta):
            return min(time + (self.max_dt or end / 100), end), theta
        # A new solver takes each step, so that the stored step size is all that a resumed run needs.
        size = min(float(memory["step_size"]), end - time) if "step_size" in memory else None
        solver = getattr(integrate, self.method)(
            lambda t, y: here.velocity if t == time and np.array_equal(y, theta) else field(t, y),
            *(time, theta, end),
            **{"first_step": size, "rtol": self.rtol, "atol": self.atol, "max_step": self.max_dt or np.inf},
        )
        # Multistep methods gain their order only over several steps.
        for _ in range(25 if self.method in ("BDF", "LSODA") else 1):
            if solver.status == "running" and (message := solver.step()):
                raise RunError(f"SciPy's {self.method} failed at t = {solver.t:g}: {message}")
        if self.method not in ("BDF", "LSODA"):
            memory["step_size"] = np.array(solver.h_abs)
        return float(solver.t), solver.y

"""Parts as a researcher would write them."""

from dataclasses import dataclass

import numpy as np

import vqite_qiskit as vq


@dataclass(frozen=True)
class Shifted(vq.Regularizer):
    epsilon: float = 1e-2

    def invert(self, eigenvalues):
        eigenvalues += self.epsilon  # A careless change in place must not reach the run's own arrays.
        return 1 / eigenvalues


@dataclass(frozen=True)
class Plain(vq.Stepper):
    max_dt: float = 0.1

    def step(self, at, state):
        dt = min(self.max_dt, at.end - at.time)
        return (at.time + dt, at.theta + dt * at.velocity), state


@dataclass(frozen=True)
class Memory:
    velocity: np.ndarray | None = None
    count: int = 0


@dataclass(frozen=True)
class TwoStep(vq.Stepper):
    dt: float = 0.05

    def initial_state(self):
        return Memory()

    def step(self, at, state):
        before = at.velocity if state.velocity is None else state.velocity
        theta = at.theta + self.dt * (1.5 * at.velocity - 0.5 * before)
        return (at.time + self.dt, theta), Memory(at.velocity, state.count + 1)


def of_velocity(equations, inverse, velocity):
    return inverse.T @ inverse

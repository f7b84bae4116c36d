"""The stepper of `ground_state` without shots: L-BFGS, with the inverse of M as its first guess."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .scales import gate_speeds
from .steppers import Move, Start, Stepper

MEMORY = 40  # pairs of a move and the change of V over it
# Of any gate's angle. Short moves keep near the path of imaginary time, which avoids traps.
LONGEST_MOVE = 0.4
SHRINK = 0.3  # of a move that has raised the energy
ROUNDING = 1e-13  # of ω; an energy that is higher by less has not risen


@dataclass(frozen=True)
class Curvature:
    """The lowest point so far, with its energy and force, and the `moves` and `falls` of V that led to it."""

    theta: np.ndarray | None = None
    energy: float = np.inf
    force: np.ndarray | None = None
    moves: np.ndarray | None = None
    falls: np.ndarray | None = None
    shallower: np.ndarray | None = None  # the lowest point before the last restart
    shallower_energy: float = np.inf


def _direction(force: np.ndarray, guess: Any, moves: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """The inverse curvature times V, by the two loops of L-BFGS."""
    shares = []
    for move, fall in zip(moves[::-1], falls[::-1], strict=True):
        shares.append(move @ force / (move @ fall))
        force = force - shares[-1] * fall
    direction = guess @ force
    for move, fall, share in zip(moves, falls, shares[::-1], strict=True):
        direction += (share - fall @ direction / (move @ fall)) * move
    return direction


@dataclass(frozen=True)
class QuasiNewton(Stepper[Curvature]):
    """`stiffness` is a bound ω on the energy that turning a qubit can cost.

    With `remembers`, what it has learned outlasts the growth of the ansatz, and scales its first guess. With
    `restarts`, growth may raise the energy, and the search goes on from there.
    """

    stiffness: float
    remembers: bool = False
    restarts: bool = False

    def initial_state(self) -> Curvature:
        return Curvature()

    def step(self, at: Start, state: Curvature) -> tuple[Move, Curvature]:
        measured, time = at.here.measured, at.time + 1 / self.stiffness
        energy = float(measured.moments.values[measured.plan.energy])  # without H's constant and its rounding
        moves = falls = np.zeros((0, len(at.theta)))
        onward = np.zeros_like(at.theta)
        if self.restarts and state.theta is not None and len(state.theta) < len(at.theta):
            lower = state.energy < state.shallower_energy
            kept = (state.theta, state.energy) if lower else (state.shallower, state.shallower_energy)
            state = Curvature(shallower=kept[0], shallower_energy=kept[1])
        if state.theta is not None:
            best = np.pad(state.theta, (0, len(at.theta) - len(state.theta)))  # the ansatz may have grown
            move = at.theta - best
            if energy > state.energy + ROUNDING * self.stiffness:
                return Move(time, best + SHRINK * move), state
            assert state.moves is not None and state.falls is not None
            if (more := len(best) - len(state.theta)) and self.remembers:
                moves, falls = (np.pad(rows, ((0, 0), (0, more))) for rows in (state.moves, state.falls))
            elif not more:
                moves, falls, fall = state.moves, state.falls, state.force - measured.force
                if move @ fall > 0:
                    moves, falls = np.vstack([moves, move])[-MEMORY:], np.vstack([falls, fall])[-MEMORY:]
                else:  # the energy curves down, as beside a saddle, so the moves double
                    onward = 2 * move
        guess = at.here.inverse / self.stiffness
        if self.remembers and len(moves):
            guess = guess * (moves[-1] @ falls[-1]) / (falls[-1] @ guess @ falls[-1])
        move = onward + _direction(measured.force, guess, moves, falls)
        move *= LONGEST_MOVE / max(np.abs(move * gate_speeds(measured)).max(initial=0), LONGEST_MOVE)
        state = replace(state, theta=at.theta, energy=energy, force=measured.force, moves=moves, falls=falls)
        return Move(time, at.theta + move), state

    def conclude(self, theta: np.ndarray, state: Curvature) -> np.ndarray:
        best = state.shallower if state.shallower_energy < state.energy else state.theta
        return theta if best is None else np.pad(best, (0, len(theta) - len(best)))

"""Provides the stepper of `ground_state` without shots: L-BFGS, with M⁻¹ as its initial inverse Hessian."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .scales import gate_speeds
from .steppers import Move, Start, Stepper

MEMORY = 40  # L-BFGS remembers this many moves, each with the change of the force V over that move.
# No gate angle moves by more than this in one step. Short moves stay near the path of imaginary time, which
# avoids local minima.
LONGEST_MOVE = 0.4
SHRINK = 0.3  # A move that has raised the energy is shrunk to this share of its length.
# An energy that is higher by less than this share of the stiffness ω does not count as having risen.
ROUNDING = 1e-13


@dataclass(frozen=True)
class Curvature:
    """Holds the lowest point so far, and the history from which L-BFGS estimates the curvature.

    Attributes:
        theta, energy, force: The parameters, the energy and the force V at the lowest point.
        moves: The latest moves that led to that point, one in each row.
        falls: The change of the force over each move, as V before the move minus V after it.
        shallower, shallower_energy: The parameters and the energy of the lowest point before the last
            restart.
    """

    theta: np.ndarray | None = None
    energy: float = np.inf
    force: np.ndarray | None = None
    moves: np.ndarray | None = None
    falls: np.ndarray | None = None
    shallower: np.ndarray | None = None
    shallower_energy: float = np.inf


def lbfgs_direction(
    force: np.ndarray, guess: Any, moves: np.ndarray, force_changes: np.ndarray
) -> np.ndarray:
    """Return the estimated inverse Hessian times the force V, by the two-loop recursion of L-BFGS."""
    shares = []
    for move, change in zip(moves[::-1], force_changes[::-1], strict=True):
        shares.append(move @ force / (move @ change))
        force = force - shares[-1] * change
    direction = guess @ force
    for move, change, share in zip(moves, force_changes, shares[::-1], strict=True):
        direction += (share - change @ direction / (move @ change)) * move
    return direction


@dataclass(frozen=True)
class QuasiNewton(Stepper[Curvature]):
    """Minimizes the energy by L-BFGS.

    Args:
        stiffness: A bound ω on the energy that rotating one qubit can cost.
        remembers: Whether the learned curvature is kept when the ansatz grows, and is used to scale the
            initial inverse Hessian.
        restarts: Whether growing the ansatz may raise the energy. The search then starts afresh from the
            grown state.
    """

    stiffness: float
    remembers: bool = False
    restarts: bool = False

    def initial_state(self) -> Curvature:
        return Curvature()

    def step(self, at: Start, state: Curvature) -> tuple[Move, Curvature]:
        measured, time = at.here.measured, at.time + 1 / self.stiffness
        # H's constant is left out, because it would add rounding error.
        energy = float(measured.moments.values[measured.plan.energy])
        moves = force_changes = np.zeros((0, len(at.theta)))
        onward = np.zeros_like(at.theta)
        if self.restarts and state.theta is not None and len(state.theta) < len(at.theta):
            lower = state.energy < state.shallower_energy
            kept = (state.theta, state.energy) if lower else (state.shallower, state.shallower_energy)
            state = Curvature(shallower=kept[0], shallower_energy=kept[1])
        if state.theta is not None:
            # The ansatz may have grown since the lowest point was found.
            best = np.pad(state.theta, (0, len(at.theta) - len(state.theta)))
            move = at.theta - best
            if energy > state.energy + ROUNDING * self.stiffness:
                return Move(time, best + SHRINK * move), state
            assert state.moves is not None and state.falls is not None
            if (more := len(best) - len(state.theta)) and self.remembers:
                moves, force_changes = (
                    np.pad(rows, ((0, 0), (0, more))) for rows in (state.moves, state.falls)
                )
            elif not more:
                moves, force_changes, change = state.moves, state.falls, state.force - measured.force
                if move @ change > 0:
                    moves, force_changes = (
                        np.vstack([moves, move])[-MEMORY:],
                        np.vstack([force_changes, change])[-MEMORY:],
                    )
                else:  # The energy curves downward, as it does beside a saddle point, so the moves double.
                    onward = 2 * move
        guess = at.here.inverse / self.stiffness
        if self.remembers and len(moves):
            guess = guess * (moves[-1] @ force_changes[-1]) / (force_changes[-1] @ guess @ force_changes[-1])
        move = onward + lbfgs_direction(measured.force, guess, moves, force_changes)
        move *= LONGEST_MOVE / max(np.abs(move * gate_speeds(measured)).max(initial=0), LONGEST_MOVE)
        state = replace(
            state, theta=at.theta, energy=energy, force=measured.force, moves=moves, falls=force_changes
        )
        return Move(time, at.theta + move), state

    def conclude(self, theta: np.ndarray, state: Curvature) -> np.ndarray:
        best = state.shallower if state.shallower_energy < state.energy else state.theta
        return theta if best is None else np.pad(best, (0, len(theta) - len(best)))

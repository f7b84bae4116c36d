"""Gives the state of an evolution at any time, as a circuit with the global phase of the true solution."""

from collections.abc import Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit

from .. import checks
from ..errors import InputError, warn
from ..measurement.equation_of_motion import Equation
from ..problem.system import System
from ..solver.steppers import Euler
from ..storage.step import Step
from ..tasks.evolution import EvolutionTask
from .amplitude import Amplitude, Phases, phase_of_real_state

ROUNDING = 1e-9  # Times that differ by less than this fraction of the end time count as equal.
ROUGH = 0.05  # Two ways to interpolate an angle may differ by this many radians without a warning.


def _with_phase(vector: np.ndarray, size: int, phase: float) -> np.ndarray:
    """Pad the vector with zeros to `size` entries, and append the phase as one more entry."""
    return np.append(np.pad(vector, (0, size - len(vector))), phase)


def _interpolated(
    time: float, history: Sequence[Step], parameters: np.ndarray, phases: Phases, jumps: Sequence[float]
) -> tuple[np.ndarray, float]:
    """Return the parameters and the global phase at any time, interpolated between the nearest steps.

    The interpolation is cubic for a run without shots, and linear for a run with shots.
    """
    times, size = np.array([step.time for step in history]), parameters.shape[1]
    if not -ROUNDING * times[-1] <= (time := checks.real("time", time)) <= (1 + ROUNDING) * times[-1]:
        raise InputError(f"time = {time:g} is outside the run, which goes from 0 to {times[-1]:g}.")
    if abs(times[nearest := np.argmin(abs(times - time))] - time) <= ROUNDING * times[-1]:
        return np.array(parameters[nearest]), float(phases.values[nearest])
    index = int(np.searchsorted(times, time)) - 1
    before, after = history[index : index + 2]
    first, last = (_with_phase(parameters[own], size, phases.values[own]) for own in (index, index + 1))
    length, move = after.time - before.time, last - first
    share = (time - before.time) / length
    found = first + share * move
    if history[-1].total_shots:  # Noisy velocities would only bend the line at random.
        return found[:-1], float(found[-1])
    # `leaving` and `arriving` say how far the velocity at each end would overshoot the straight line.
    leaving = length * _with_phase(before.velocity, size, phases.rates[index]) - move
    if len(before.next_velocity):
        arriving = length * _with_phase(before.next_velocity, size, before.next_phase_rate) - move
    elif after.is_last or after.time in jumps:  # The velocity there is unknown, or belongs to another H.
        arriving = -leaving
    else:
        arriving = length * _with_phase(after.velocity, size, phases.rates[index + 1]) - move
    if np.abs(leaving + arriving)[:-1].max(initial=0) / 4 > ROUGH:
        warn(f"The steps are too long to tell the state at t = {time:g} well. Run with a smaller max_dt.")
    bend = share * (1 - share) * ((1 - share) * leaving - share * arriving)
    return (found + bend)[:-1], float(found[-1] + np.nan_to_num(bend[-1]))


class PathStates:
    """Builds the circuits of an evolution, from its steps and the `parameters` at each step."""

    def __init__(
        self,
        system: System,
        task: EvolutionTask,
        amplitude: Amplitude,
        history: Sequence[Step],
        parameters: np.ndarray,
    ) -> None:
        self._system, self._history, self._parameters = system, history, parameters
        self._jumps, self._grown = task.ending.jumps, history[-1].grown
        self._program = system.grown(self._grown)
        self._phases = self._global_phases(task, amplitude)

    def _global_phases(self, task: EvolutionTask, amplitude: Amplitude) -> Phases:
        """Return the global phase along the path, or zero for a run that was stored without it."""
        equation, times = (
            Equation.of(self._system, task.mode),
            np.array([step.time for step in self._history]),
        )
        if (rate := phase_of_real_state(equation, self._program)) is not None:
            return Phases(rate * times, np.nan * times)
        is_smooth = type(task.method.stepper) is not Euler and not self._system.pool
        found = amplitude.phases(self._parameters, is_smooth=is_smooth)
        if found is None and not equation.is_cooling:
            warn("This run was stored without its global phase, so its circuits are right only up to that.")
        return found or Phases(0 * times, np.nan * times)

    def _circuit(self, theta: np.ndarray, phase: float, generators: int) -> QuantumCircuit:
        """Bind the ansatz at this global phase, keeping only the first `generators` appended generators."""
        size = len(theta) - len(self._grown) + generators
        circuit = self._system.state(self._grown[:generators], theta[:size])
        circuit.global_phase += (
            phase + self._program.phase_at(self._parameters[0]) - self._program.phase_at(theta)
        )
        return circuit

    def last(self) -> QuantumCircuit:
        return self._circuit(self._parameters[-1], float(self._phases.values[-1]), len(self._grown))

    def at(self, time: float) -> QuantumCircuit:
        """Return the state at this time, without the last appended generators whose angles are still zero."""
        theta, phase = _interpolated(time, self._history, self._parameters, self._phases, self._jumps)
        appended = theta[len(theta) - len(self._grown) :]
        return self._circuit(theta, phase, len(np.trim_zeros(appended, "b")))

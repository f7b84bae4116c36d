"""Collects the measured steps of a run into arrays over time."""

from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np

from ..diagnostics.trajectory import Reported
from ..problem.fermions.excitation import label_of
from ..problem.problem import Problem, at_size, system_of
from ..storage.step import Step
from ..strategies.base import Strategy
from ..tasks.evolution import EvolutionTask
from ..tasks.stepped import SteppedTask
from .amplitude import Amplitude


class Observed(NamedTuple):
    """The values of one observable at each time of a run, and their errors."""

    values: np.ndarray
    errors: np.ndarray


def _reported(step: Step) -> np.ndarray:
    """Return an array with a row of value and error for the energy, and then one for each observable."""
    return np.vstack([[step.energy, step.energy_error], step.observed])


class Record:
    """The part of a `Result` that comes from the run's own data, and needs no exact solution."""

    def __init__(
        self, problem: Problem, task: SteppedTask, strategy: Strategy, history: Sequence[Step]
    ) -> None:
        self.history = list(history)
        self.problem = at_size(problem, len(history[-1].parameters)) if history else problem
        self.mode, self.seed = task.mode.name, task.seed
        last, names = history[-1] if history else None, list(task.observables)
        grown = last.grown if last else ()
        self.times = np.array([step.time for step in history])
        self.betas = strategy.betas(self.times)
        shape = len(history), 1 + len(names), 2
        found = np.array([_reported(step) for step in history]).reshape(shape)
        raw = np.array([step.raw if len(step.raw) else _reported(step) for step in history]).reshape(shape)
        self._statistical = found[..., 1].copy()
        self._systematic = np.zeros_like(self._statistical)
        if history and all(len(step.path_errors) for step in history):
            self._systematic = np.array([step.path_errors for step in history])
        for each in (found, raw):
            each[..., 1] = np.hypot(each[..., 1], self._systematic)
        self.energies, self.energy_errors = found[:, 0].T
        self.statistical_errors, self.systematic_errors = self._statistical[:, 0], self._systematic[:, 0]
        # A generator that is appended later is at angle zero until then.
        self.parameters = np.zeros((len(history), len(problem.parameters) + len(grown)))
        for row, step in zip(self.parameters, history, strict=True):
            row[: len(step.parameters)] = step.parameters
        self.final_parameters = (self.parameters[-1] if last else problem.initial_parameters).copy()
        self.energy, self.energy_error = map(float, found[-1, 0] if last else (nan, nan))
        self.steps = max(len(history) - 1, 0)
        self.total_shots, self.qpu_shots = (last.total_shots, last.qpu_shots) if last else (0, 0)
        self.qpu_seconds = last.qpu_seconds if last else 0.0
        self.jobs = last.jobs if last else 0
        pool = system_of(problem).pool
        self.generators = [label_of(pool[i], problem.num_qubits) for i in grown] if pool else []
        self.observables = {name: Observed(*found[:, i].T) for i, name in enumerate(names, 1)}
        self.tracked_observables: dict[str, Observed] | None = None
        if history and all(len(step.tracked) for step in history):
            tracked = np.array([step.tracked for step in history])
            self.tracked_observables = {
                name: Observed(*tracked[:, i].T)
                for i, name in enumerate(names, 1)
                if np.isfinite(tracked[:, i]).all()
            }
        self.corrected = np.array([len(step.raw) > 0 for step in history], dtype=bool)
        self.raw_energies, self.raw_energy_errors = raw[:, 0].T
        self.raw_energy, self.raw_energy_error = map(float, raw[-1, 0] if last else (nan, nan))
        self.raw_observables = {name: Observed(*raw[:, i].T) for i, name in enumerate(names, 1)}
        self.distances: np.ndarray | None = None
        self._reported = Reported(found[..., 0], found[..., 1], self._statistical, None, None)
        self._amplitude: Amplitude | None = None
        if isinstance(task, EvolutionTask):
            self.distances = np.array([step.distance for step in history]) if task.distance else None
            equation, operators = strategy.equation, list(task.observables.values())
            rates = equation.amplitude_rates(found[..., 0], operators)
            self._amplitude = Amplitude(history, rates, task.ending.jumps)
            norms, norm_errors = self._amplitude.norms(
                equation.norm_rate_errors(self._statistical, operators),
                equation.norm_rate_errors(self._systematic, operators),
            )
            self._reported = self._reported._replace(norms=norms, norm_errors=norm_errors)
        self.norm_errors = self._reported.norm_errors

    @property
    def error_bounds(self) -> np.ndarray | None:
        """The integral ∫ √(L²/2) dt up to each time, or None if the McLachlan distance L² was not measured.

        In real time the integral bounds the angle between the ansatz's state and the exact state. The bound
        leaves out the error of the stepper.
        """
        if self.distances is None:
            return None
        rates = np.sqrt(np.maximum(self.distances, 0) / 2)
        return np.cumsum([0, *(np.diff(self.times) * (rates[1:] + rates[:-1]) / 2)])[: len(rates)]

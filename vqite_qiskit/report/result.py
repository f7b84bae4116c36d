"""Defines `Result`, which an evolution or a ground-state search returns."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..diagnostics.comparison import Comparison
from ..diagnostics.conservation import unfixed_number
from ..diagnostics.from_data import v_score
from ..diagnostics.trajectory import Trajectory
from ..errors import InputError, warn
from ..problem.problem import Problem, system_of
from ..solver.steppers import Euler
from ..storage.files import PathLike
from ..storage.step import Step
from ..strategies.choose import strategy_for
from ..tasks.evolution import EvolutionTask
from ..tasks.projected import ProjectedTask
from ..tasks.stepped import SteppedTask
from . import tables
from .path_states import PathStates
from .record import Record

# Every summary has these keys. Each is None unless the strategy for the kind of problem fills it in.
OF_SOME_KINDS = (
    "electrons",
    "mapping",
    "unit",
    "cut",
    "sides",
    "cut_is_sampled",
    "beta",
    "layers",
    "trial_energy",
    "hermitian",
)
NOTEBOOK_DPI, FILE_DPI = 80, 150


def opening_warnings(problem: Problem, task: SteppedTask) -> list[str]:
    """Return the warnings that are known before a run begins, from its problem and its initial state."""
    system = system_of(problem)
    of_number = [] if task.mode.is_real_time else unfixed_number(system, problem.initial_parameters)
    return [*system.caveats, *of_number, *task.inherited]


class Result(Record):
    """The result of an evolution or a ground-state search.

    The arrays have an entry for each time, the start included. `docs/api.md` lists all attributes.

    `status` is "finished", or else says why the run is not: "stopped" by the callback, "step_limit",
    "capped", "interrupted", "failed", or "unfinished" if the run is still going or was killed.

    Example:
        >>> import vqite_qiskit as vq
        >>> result = vq.ground_state(vq.tfim(2), backend="exact")
        >>> result.status, result.warnings, result.infidelity < 1e-6
        ('finished', [], True)
        >>> len(result.energies) == result.steps + 1
        True
        >>> result.circuit().num_qubits
        2
    """

    def __init__(
        self,
        problem: Problem,
        task: SteppedTask,
        history: Sequence[Step],
        status: str,
        reason: str,
        folder: Path | None,
        *,
        knows_hamiltonian: bool = True,
    ) -> None:
        self._task, self._strategy = task, strategy_for(system := system_of(problem), task.mode)
        self._path = task if isinstance(task, EvolutionTask) else None
        super().__init__(problem, task, self._strategy, history)
        self.status, self.folder, self._reason = status, folder, reason
        self._program = system.grown(history[-1].grown if history else ())
        self._knows_hamiltonian = knows_hamiltonian
        self._reports_norm = bool(self._path and self._strategy.equation.further_terms)
        # Euler steps in imaginary time aim at the ground state, and do not follow the exact path closely.
        self._only_cools = type(task.method.stepper) is Euler and self._strategy.equation.is_cooling

    @cached_property
    def _comparison(self) -> Comparison:
        """The comparison of this run with the exact solution, which is made on first use."""
        ending = self._task.method.ending
        run = Trajectory(
            self._strategy.system,
            self._program,
            self.history,
            self.times,
            self.parameters,
            self._task.observables,
            ending.end_time,
            self.error_bounds,
            self.status == "finished",
            self._knows_hamiltonian,
            self._strategy.equation,
            self._reported,
            self._path.ending.breakpoints if self._path else (),
            np.array([ending.within_step(time, time) for time in self.times.tolist()]),
            only_cools=self._only_cools,
        )
        return self._strategy.compare(run)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the exact solution out of a copy or a pickle, which computes it again when needed."""
        return {name: value for name, value in vars(self).items() if name != "_comparison"}

    @cached_property
    def _states(self) -> PathStates:
        assert self._path is not None and self._amplitude is not None
        parts = self._strategy.system, self._path, self._amplitude
        return PathStates(*parts, self.history, self.parameters)

    def circuit(self, time: float | None = None) -> QuantumCircuit:
        """Return the final state as a circuit with bound parameters. An ansatz grown `for_device` is routed.

        For an evolution, the circuit has the global phase of the true solution, so overlaps with the circuit
        are amplitudes. After `Euler` steps in imaginary time, the circuit has that phase only if you give a
        `time`.

        Args:
            time: A time within an evolution. The state at that time is returned in place of the final state,
                and is interpolated between the steps.
        """
        is_path = self._amplitude is not None and bool(self.history)
        if time is not None and not is_path:
            raise InputError("time is for a path, and this run is a search or has no steps yet.")
        if time is not None:
            return self._states.at(time)
        if is_path and not self._only_cools:
            return self._states.last()
        return self._strategy.system.state(
            self.history[-1].grown if self.history else (), self.final_parameters
        )

    @property
    def norms(self) -> np.ndarray | None:
        """The norm of the unnormalized solution at each time of an evolution, from 1. None for a search.

        `Euler` steps in imaginary time are not meant to follow the norm. For such a run, an inaccurate norm
        therefore raises a warning only when this property is read.
        """
        if self.history and self._only_cools:
            advice = "Euler's steps do not follow it well. Pass stepper=vq.RK4(), or a budget."
            for warning in self._comparison.missed(self._comparison.norm_claims(), advice):
                warn(warning.text)
        return self._reported.norms

    @property
    def infidelities(self) -> np.ndarray | None:
        """The infidelity at each time, or None if the problem is too large to compute it.

        The state is compared with the ground space or the thermal state, and in real time with the exact
        dynamics.
        """
        return self._comparison.infidelities

    @property
    def infidelity(self) -> float | None:
        """The infidelity of the final state, without noise, or None if the problem is too large."""
        return self._comparison.infidelity

    @property
    def exact_observables(self) -> dict[str, np.ndarray] | None:
        """Each observable's true value at each time, by name, or None if the true values are unknown.

        The values are taken in the true ground state, the true thermal state or the exact evolution.
        """
        return self._comparison.exact_observables

    @property
    def exact_energy(self) -> float | None:
        """The exact energy to compare the run with, or None if it is unknown.

        This is the lowest eigenvalue of H in the run's own symmetry sector, or in any sector if DMRG found
        it. For a thermal state it is the thermal energy.
        """
        return self._comparison.exact_energy

    @property
    def exact_method(self) -> str | None:
        """How `exact_energy` was found: "diagonalization", "DMRG" for a long chain, or None if unknown."""
        method = "DMRG" if self._comparison.lattice else "diagonalization"
        return None if self.exact_energy is None else method

    @property
    def lowest_energy(self) -> float | None:
        """In imaginary time, the lowest eigenvalue of H in any symmetry sector, or None if it is unknown."""
        return self._comparison.lowest_energy

    @property
    def sector(self) -> str | None:
        """In imaginary time, the particle numbers and parities that H and the ansatz conserve, or None."""
        return self._comparison.sector

    @property
    def state_energy(self) -> float | None:
        """The energy at the final parameters without any noise, or None if it cannot be computed."""
        return self._comparison.state_energy

    @property
    def start_energy(self) -> float | None:
        """The energy at the initial parameters without any noise, or None if it cannot be computed."""
        return self._comparison.start_energy

    @property
    def above_exact(self) -> float | None:
        """`state_energy` minus `exact_energy`. The measured `energy` replaces an unknown `state_energy`."""
        return self._comparison.above_exact

    @property
    def variance(self) -> float | None:
        """The energy variance ⟨H²⟩ - ⟨H⟩² of the final state, or None if it is unknown.

        The variance is zero in an eigenstate. A measured variance is not corrected for gate errors.
        """
        found = self._comparison.variance
        return None if found is None else found.value

    @property
    def variance_error(self) -> float | None:
        """The standard error of `variance`."""
        found = self._comparison.variance
        return None if found is None else found.error

    @property
    def v_score(self) -> float | None:
        """The V-score, which tracks the relative error of a ground energy, or None without a `variance`.

        The score is N `variance` / (E - E∞)², with E∞ = tr H / 2^N (Wu et al., arXiv:2302.04919).
        """
        if (variance := self.variance) is None:
            return None
        return v_score(self._strategy.system.hamiltonian.at(self.times[-1]), self.energy, variance)

    @property
    def local_energies(self) -> np.ndarray | None:
        """Each site's share of `state_energy` for a shallow circuit on a large lattice, or else None."""
        return self._comparison.local_energies

    @cached_property
    def _opening_warnings(self) -> list[str]:
        return opening_warnings(self.problem, self._task)

    @property
    def warnings(self) -> list[str]:
        texts = [warning.text for warning in self._comparison.warnings]
        texts += self._opening_warnings
        if self.status != "finished":
            texts.append(f"The run is not finished ({self.status}). {self._reason}".strip())
        return list(dict.fromkeys(texts))

    def summary(self) -> dict[str, Any]:
        """Return the main figures as plain Python values, with None for any figure that is unknown."""
        bounds, is_corrected = self.error_bounds, bool(self.corrected[-1:].any())
        system = self._strategy.system
        has_norm = self._reports_norm and self.history

        def last(name: str) -> dict[str, float]:
            found = {"value": self.observables[name].values, "error": self.observables[name].errors}
            if is_corrected:
                found["raw"], found["raw_error"] = self.raw_observables[name]
            return {key: float(column[-1]) for key, column in found.items()}

        def by_name(values: Mapping[str, np.ndarray] | None) -> dict[str, float] | None:
            return (
                {name: float(own[-1]) for name, own in values.items()}
                if self.history and values is not None
                else None
            )

        has_allowance = bool(self._systematic[-1:].any())
        parts = {
            kind: dict(zip(self.observables, errors[:, 1:].T, strict=True)) if has_allowance else None
            for kind, errors in (("statistical", self._statistical), ("systematic", self._systematic))
        }
        return {
            "status": self.status,
            "follows_path": self._path is not None,
            "mode": self.mode,
            "method": self._path and self._path.method_name,
            "tracked_sites": self._path.sites if isinstance(self._path, ProjectedTask) else None,
            "time": float(self.times[-1]) if self.history else None,
            "steps": self.steps,
            "energy": tables.known(self.energy),
            "energy_error": tables.known(self.energy_error),
            "statistical_error": float(self.statistical_errors[-1]) if has_allowance else None,
            "systematic_error": float(self.systematic_errors[-1]) if has_allowance else None,
            "corrected": is_corrected,
            "raw_energy": tables.known(self.raw_energy),
            "raw_energy_error": tables.known(self.raw_energy_error),
            "state_energy": self.state_energy,
            "exact_energy": self.exact_energy,
            "exact_method": self.exact_method,
            "above_exact": self.above_exact,
            "variance": self.variance,
            "variance_error": self.variance_error,
            "v_score": self.v_score,
            "chemically_accurate": self._comparison.chemically_accurate,
            "start_energy": self.start_energy,
            "sector": self.sector,
            "lowest_energy": self.lowest_energy,
            "infidelity": self.infidelity,
            "norm": tables.known(self.norms[-1]) if has_norm and self.norms is not None else None,
            "norm_error": tables.known(self.norm_errors[-1])
            if has_norm and self.norm_errors is not None
            else None,
            "error_bound": float(bounds[-1]) if bounds is not None and len(bounds) else None,
            **dict.fromkeys(OF_SOME_KINDS) | self._strategy.summary(self._comparison),
            "total_shots": self.total_shots,
            "jobs": self.jobs,
            "qpu_shots": self.qpu_shots or None,
            "qpu_seconds": self.qpu_seconds or None,
            "observables": {name: last(name) for name in self.observables if self.history},
            "exact_observables": by_name(self.exact_observables),
            "statistical_observable_errors": by_name(parts["statistical"]),
            "systematic_observable_errors": by_name(parts["systematic"]),
            "final_parameters": self.final_parameters.tolist(),
            "generators": self.generators,
            "routed_cz": system.cz(self.history[-1].grown) if self.history and system.is_routed else None,
            "chosen": self._strategy.chosen(len(self._program.parameters)) or self._task.chosen or None,
            "hamiltonian": system.provenance.description,
            "seed": self.seed,
            "folder": None if self.folder is None else str(self.folder),
            "warnings": self.warnings,
        }

    def to_csv(self, path: PathLike) -> None:
        """Write the trajectory to a CSV file, with a row for each time."""
        columns: dict[str, Any] = {
            "step": range(len(self.times)),
            "time": self.times,
            "beta": self.betas,
            "energy": self.energies,
            "energy_error": self.energy_errors,
            "statistical_error": self.statistical_errors if self._systematic.any() else None,
            "systematic_error": self.systematic_errors if self._systematic.any() else None,
            "total_shots": [step.total_shots for step in self.history],
            "condition": [step.condition for step in self.history],
            "infidelity": self.infidelities,
            "distance": self.distances,
            "norm": self.norms if self._reports_norm else None,
            "norm_error": self.norm_errors if self._reports_norm else None,
            "error_bound": self.error_bounds,
        }
        named = [(name, values) for name, values in columns.items() if values is not None]
        for name, (values, errors) in self.observables.items():
            named += [(f"<{name}>", values), (f"<{name}>_error", errors)]
        named += [(f"exact_<{name}>", values) for name, values in (self.exact_observables or {}).items()]
        if self.corrected.any():
            named += [("corrected", self.corrected.astype(int))]
            named += [("raw_energy", self.raw_energies), ("raw_energy_error", self.raw_energy_errors)]
            for name, (values, errors) in self.raw_observables.items():
                named += [(f"raw_<{name}>", values), (f"raw_<{name}>_error", errors)]
        named += list(zip(map(str, self._program.parameters), self.parameters.T, strict=True))
        tables.write_csv(Path(path), [name for name, _ in named], zip(*(v for _, v in named), strict=True))

    def plot(self, axes: Any = None) -> Any:
        """Draw the run, and return the figure.

        The first panel shows the energy, or in real time the observables if there are any. The next panels
        show the infidelity if it is known, and then the observables. A long chain shows its local energies
        and observables in those panels instead. The panels go on the given Matplotlib `axes`, one or several,
        or else on a new figure.
        """
        from .plots import plot_run

        return plot_run(self, self._comparison, self._strategy, axes)

    def _png(self, dpi: int) -> bytes:
        from .plots import as_png

        return as_png(self, self._comparison, self._strategy, dpi)

    def _repr_html_(self) -> str:
        picture = tables.html_image(self._png(NOTEBOOK_DPI)) if self.history else ""
        return tables.html_table(tables.summary_rows(self.summary())) + picture

    def __repr__(self) -> str:
        energy = f"energy {self.energy:.6g} ± {self.energy_error:.2g}"
        if self._systematic[-1:].any():
            errors = self.statistical_errors[-1], self.systematic_errors[-1]
            energy = f"energy {tables.with_allowance(self.energy, *errors)}"
        return f"<Result: {self.status}, {self.steps} steps, {energy}, {self.total_shots} shots>"


def task_of(result: Result) -> SteppedTask:
    return result._task  # noqa: SLF001  (the attribute is private to hide it from users)


def comparison_of(result: Result) -> Comparison:
    return result._comparison  # noqa: SLF001  (the attribute is private to hide it from users)


def as_png(result: Result) -> bytes:
    return result._png(FILE_DPI)  # noqa: SLF001  (the method is private to hide it from users)

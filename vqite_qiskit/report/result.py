"""What a run returns."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from math import nan
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..doubts import Doubt, Kind
from ..errors import InputError
from ..problem.determinants import Determinants
from ..problem.excitation import label_of
from ..problem.excitation_gates import cz_count
from ..problem.hamiltonian import PauliSum, pauli_sum
from ..problem.problem import Problem, system_of
from ..problem.subjects import CHEMICAL_ACCURACY, Purification
from ..storage.files import PathLike
from ..storage.step import Step, doubts_of
from . import subjects, tables, verdicts
from .curves import AlongChain, Curves, Observed
from .gibbs import GibbsReference
from .lattice import LatticeReference
from .outline import Outline
from .reference import MOST_QUBITS, Reference, is_small
from .sector_reference import SectorReference
from .shortfall import Clues, Shortfall
from .thermal_errors import path_errors

ROUNDING = 1e-6  # of the norm of H, by which an exact energy may come out above the state's
IMPOSSIBLE = 5  # standard errors, by which a measured energy then lies below it


def _known(value: float | None) -> float | None:
    return None if value is None or not np.isfinite(value) else float(value)


def _reported(step: Step) -> np.ndarray:
    """A row of value and error for the energy, and then for each observable."""
    return np.vstack([[step.energy, step.energy_error], step.observed])


class Result:
    """A run. Its arrays have a row for each time, the start included; `docs/api.md` lists them.

    `status` is "finished", or else says why not: "stopped" by the callback, "step_limit", "capped",
    "interrupted", "failed", or "unfinished" where the run is going on or was killed.
    """

    def __init__(
        self,
        problem: Problem,
        outline: Outline,
        history: Sequence[Step],
        status: str,
        reason: str,
        folder: Path | None,
        *,
        knows_hamiltonian: bool = True,
    ) -> None:
        self.problem = problem
        self.history = list(history)
        self.status = status
        self.folder = folder
        self.mode = outline.mode
        self.seed = outline.seed
        self._outline = outline
        self._reason = reason
        self._knows_hamiltonian = knows_hamiltonian
        self._system = system_of(problem)
        last = history[-1] if history else None
        grown = last.grown if last else ()
        self._program = self._system.grown(grown)
        self.times = np.array([step.time for step in history])
        is_thermal = isinstance(self._system.subject, Purification) and self.mode == "imaginary"
        self.betas = 2 * self.times if is_thermal else None
        # By row, the value and the error of the energy and of each observable.
        shape = len(history), 1 + len(outline.observables), 2
        found = np.array([_reported(step) for step in history]).reshape(shape)
        raw = np.array([step.raw if len(step.raw) else _reported(step) for step in history]).reshape(shape)
        self._statistical, self._systematic = found[..., 1].copy(), np.zeros(shape[:2])
        if is_thermal:
            hamiltonian = self._system.hamiltonian.start
            self._systematic = of_path = path_errors(
                history, hamiltonian, [hamiltonian, *outline.observables.values()]
            )
            found[..., 1], raw[..., 1] = np.hypot(found[..., 1], of_path), np.hypot(raw[..., 1], of_path)
        self.energies, self.energy_errors = found[:, 0].T
        self.statistical_errors, self.systematic_errors = self._statistical[:, 0], self._systematic[:, 0]
        # A generator that is appended later is at angle zero until then.
        self.parameters = np.zeros((len(history), len(self._program.parameters)))
        for row, step in zip(self.parameters, history, strict=True):
            row[: len(step.parameters)] = step.parameters
        self.final_parameters = (self.parameters[-1] if last else problem.initial_parameters).copy()
        self.energy, self.energy_error = map(float, found[-1, 0] if last else (nan, nan))
        self.steps = max(len(history) - 1, 0)
        self.total_shots, self.qpu_shots = (last.total_shots, last.qpu_shots) if last else (0, 0)
        self.qpu_seconds = last.qpu_seconds if last else 0.0
        self.jobs = last.jobs if last else 0
        self.generators = [label_of(self._system.pool[i], problem.num_qubits) for i in grown]
        self.observables = {name: Observed(*found[:, i].T) for i, name in enumerate(outline.observables, 1)}
        self.corrected = np.array([len(step.raw) > 0 for step in history], dtype=bool)
        self.raw_energies, self.raw_energy_errors = raw[:, 0].T
        self.raw_energy, self.raw_energy_error = map(float, raw[-1, 0] if last else (nan, nan))
        self.raw_observables = {name: Observed(*raw[:, i].T) for i, name in enumerate(outline.observables, 1)}
        self.distances = np.array([step.distance for step in history]) if outline.distance else None

    def circuit(self) -> QuantumCircuit:
        """The final state, with its parameters bound."""
        return self._program.bound(self.final_parameters)

    @property
    def error_bounds(self) -> np.ndarray | None:
        """∫ √(L²/2) dt. In real time it bounds the angle to the exact state, but for the stepper's error."""
        if self.distances is None:
            return None
        rates = np.sqrt(np.maximum(self.distances, 0) / 2)
        return np.cumsum([0, *(np.diff(self.times) * (rates[1:] + rates[:-1]) / 2)])[: len(rates)]

    @cached_property
    def _reference(self) -> Reference | None:
        if not (self.history and self._knows_hamiltonian):
            return None
        run = self._system, self._program, self.times, self.parameters
        if self._system.space is not None:
            return SectorReference(*run)
        if not is_small(self._system.hamiltonian.start):
            return None
        return Reference(*run) if self.betas is None else GibbsReference(*run)

    @cached_property
    def _lattice(self) -> LatticeReference | None:
        if not (self.history and self._knows_hamiltonian) or self._system.num_qubits <= MOST_QUBITS:
            return None
        if self._system.subject is not None or self._system.has_excitations:  # DMRG knows no sector
            return None
        return LatticeReference(
            self._system.hamiltonian.at(self.times[-1]), self._program, self.final_parameters
        )

    @cached_property
    def _dynamics(self) -> tuple[np.ndarray, np.ndarray] | None:
        if self._reference is None or self.mode != "real" or not self._reference.knows_whole_space:
            return None
        return self._reference.dynamics(list(self._outline.observables.values()), self.mode)

    @cached_property
    def infidelities(self) -> np.ndarray | None:
        """Against the ground space or the thermal state, and in real time the exact dynamics."""
        if self._dynamics is not None:
            return self._dynamics[0]
        if self._reference is None or self.infidelity is None:
            return None
        return np.array([self._reference.ground_infidelity(row) for row in range(len(self.times))])

    @cached_property
    def infidelity(self) -> float | None:
        """Of the final parameters, without noise. None where the problem is too large to know."""
        if self._dynamics is not None:
            return float(self._dynamics[0][-1])
        if self._reference is None or self.mode == "real":
            return None
        return _known(self._reference.ground_infidelity(-1))

    @cached_property
    def exact_observables(self) -> dict[str, np.ndarray] | None:
        """By name, with a row for each time: in the true ground state, thermal state or path in time."""
        observables, reference = list(self._outline.observables.values()), self._reference
        values = None
        if not observables:
            return {}
        if isinstance(reference, GibbsReference):
            values = reference.thermal_values(observables)
        elif self._outline.end_time is None:
            known = (reference or self._lattice) if self.exact_energy is not None else None
            ground = known.ground_values(observables) if known else None
            values = None if ground is None else np.tile(ground, (len(self.times), 1))
        elif reference is not None and reference.knows_whole_space:
            values = (self._dynamics or reference.dynamics(observables, self.mode))[1]
        return None if values is None else dict(zip(self.observables, values.T, strict=True))

    @cached_property
    def exact_energy(self) -> float | None:
        """In imaginary time, the lowest eigenvalue of H in the run's own sector, or by DMRG in any.

        Of a thermal state, it is the thermal energy.
        """
        known = self._reference or self._lattice
        exact = known.ground_energy if known and self.mode == "imaginary" else None
        if exact is None or self.betas is not None:
            return exact
        if (state := self.state_energy) is None:
            return exact if exact <= self.energy + IMPOSSIBLE * self.energy_error else None
        # No state lies below the ground state, so one that does shows that DMRG was caught somewhere.
        return min(exact, state) if exact <= state + ROUNDING * self._system.hamiltonian.start.norm else None

    @property
    def above_exact(self) -> float | None:
        """`state_energy` minus `exact_energy`. Where the first is unknown, `energy` stands for it."""
        if self.exact_energy is None:
            return None
        return (self.energy if self.state_energy is None else self.state_energy) - self.exact_energy

    @property
    def start_energy(self) -> float | None:
        """The energy of the first row's parameters, without any noise."""
        if self._reference is not None:
            return self._reference.energy(0)
        first = self._lattice and LatticeReference(
            self._system.hamiltonian.start, self._program, self.parameters[0]
        )
        return None if first is None or first.local_energies is None else float(first.local_energies.sum())

    @property
    def exact_method(self) -> str | None:
        """How `exact_energy` was found: by "diagonalization", or for a long chain by "DMRG"."""
        return None if self.exact_energy is None else "diagonalization" if self._reference else "DMRG"

    @property
    def local_energies(self) -> np.ndarray | None:
        """For a long, shallow circuit, each site's share of `state_energy`."""
        return self._lattice.local_energies if self._lattice else None

    @property
    def lowest_energy(self) -> float | None:
        """In imaginary time, the lowest eigenvalue of H in any sector."""
        return (
            self._reference.lowest_energy
            if self._reference and self.mode == "imaginary"
            else self.exact_energy
        )

    @property
    def sector(self) -> str | None:
        """In imaginary time, the numbers and parities that H and the ansatz both conserve, if any."""
        if self.mode == "imaginary" and self._system.filling is not None:
            return str(self._system.filling)
        return self._reference.sector_name if self._reference and self.mode == "imaginary" else None

    @property
    def state_energy(self) -> float | None:
        """The energy of the final parameters, without any noise."""
        if self.local_energies is not None:
            return float(self.local_energies.sum())
        if self._reference is not None:
            return self._reference.final_moments[0]
        return self.energy if self.history and not (self.total_shots or self.energy_error) else None

    @cached_property
    def _shortfall(self) -> Shortfall | None:
        """Of a finished run that was meant to reach the ground state."""
        if self.status != "finished" or self.betas is not None or self.above_exact is None:
            return None
        assert self.exact_energy is not None
        return Shortfall(
            self._system.hamiltonian.at(self.times[-1]),
            self.exact_energy,
            self.above_exact,
            self.energy_error if self.state_energy is None else 0.0,
            self._figures["unit"] == "Hartree",
            self.infidelity,
            self._reference.final_moments[1] if self._reference else None,
        )

    @property
    def _is_chemically_accurate(self) -> bool | None:
        """Of the state, and of the energy that is reported for it with its error."""
        if self._figures["unit"] != "Hartree" or self._system.filling is None or self.above_exact is None:
            return None
        assert self.exact_energy is not None
        return (
            max(self.above_exact, abs(self.energy - self.exact_energy), self.energy_error) < CHEMICAL_ACCURACY
        )

    @cached_property
    def _said(self) -> list[Doubt]:
        """While the run went on. On a simulator, the exact answer may show one to be groundless."""
        said = [doubt for step in self.history for doubt in doubts_of(step)]
        if self._reference is None or self.qpu_shots:
            return said
        return [doubt for doubt in said if not verdicts.is_refuted(doubt, self._reference)]

    def _limit_reached(self) -> str | None:
        if (adaptive := self._system.adaptive) is None:
            return None
        if len(self.final_parameters) >= adaptive.max_parameters:
            return f"max_parameters = {adaptive.max_parameters}"
        used = [cz_count(self._system.pool[place]) for place in self.history[-1].grown]
        is_full = (
            adaptive.max_cz is not None
            and sum(used) + max(map(cz_count, self._system.pool)) > adaptive.max_cz
        )
        return f"max_cz = {adaptive.max_cz}" if is_full else None

    def _short_of_ground(self, shortfall: Shortfall) -> list[Doubt]:
        end = self._outline.end_time
        if not shortfall.is_notable:
            is_misread = end is None and self._is_chemically_accurate is False
            return verdicts.inaccurate_reading(self.energy - shortfall.exact, self.energy_error) * is_misread
        if self.times[-1] == end and (
            verdicts.is_on_its_way(self._reference, shortfall)
            if self._reference and self._reference.knows_whole_space
            else verdicts.is_still_falling(self.history, shortfall)
        ):
            return []
        clues = Clues(
            self._limit_reached(),
            grows=self._system.adaptive is not None,
            is_sampled=self.total_shots > 0,
            is_unsettled=any(doubt.kind in verdicts.UNSETTLED for doubt in self._said),
            follows_path=end is not None,
        )
        return [shortfall.warning(clues)]

    @cached_property
    def _verdicts(self) -> list[Doubt]:
        """From looking back on it."""
        if self.mode == "real" and self.steps:
            if self._dynamics is not None:
                return verdicts.left_path(self.times, self._dynamics[0], self.total_shots > 0)
            if (bounds := self.error_bounds) is not None:
                return verdicts.beyond_bound(self.times, bounds, self.total_shots > 0)
            return verdicts.unchecked_path(self._knows_hamiltonian)
        if self.betas is not None:
            return verdicts.off_thermal(self._reference, self.total_shots > 0) if self.steps else []
        if self._shortfall is None:
            return []
        stray = verdicts.other_electrons(self._reference) if self._reference else []
        return stray + self._short_of_ground(self._shortfall)

    def _with_figure(self, doubt: Doubt) -> str:
        """A doubt from noisy data does not tell a mild miss from a total one, and the exact answer does."""
        if doubt.kind not in (*verdicts.OF_CONVERGENCE, Kind.NEVER_LEFT) or self._shortfall is None:
            return doubt.text
        return f"{doubt.text} {self._shortfall.figure}"

    @cached_property
    def _figures(self) -> dict[str, Any]:
        return subjects.figures_of(self._system, self._program, self.history, self._reference, self.mode)

    @property
    def warnings(self) -> list[str]:
        texts = [*map(self._with_figure, self._said), *(doubt.text for doubt in self._verdicts)]
        if self.status != "finished":
            texts.append(f"The run is not finished ({self.status}). {self._reason}".strip())
        return list(dict.fromkeys(texts))

    def summary(self) -> dict[str, Any]:
        """The main figures as plain values, with None for what is unknown."""
        bounds, is_corrected = self.error_bounds, bool(self.corrected[-1:].any())

        def last(name: str) -> dict[str, float]:
            found = {"value": self.observables[name].values, "error": self.observables[name].errors}
            if is_corrected:
                found["raw"], found["raw_error"] = self.raw_observables[name]
            return {key: float(column[-1]) for key, column in found.items()}

        def by_name(values: Mapping[str, np.ndarray] | None) -> dict[str, float] | None:
            return (
                None
                if values is None or not self.history
                else {name: float(own[-1]) for name, own in values.items()}
            )

        has_allowance = bool(self._systematic[-1:].any())
        parts = {
            kind: dict(zip(self.observables, errors[:, 1:].T, strict=True)) if has_allowance else None
            for kind, errors in (("statistical", self._statistical), ("systematic", self._systematic))
        }
        return {
            "status": self.status,
            "follows_path": self._outline.end_time is not None,
            "mode": self.mode,
            "time": float(self.times[-1]) if self.history else None,
            "steps": self.steps,
            "energy": _known(self.energy),
            "energy_error": _known(self.energy_error),
            "statistical_error": float(self.statistical_errors[-1]) if has_allowance else None,
            "systematic_error": float(self.systematic_errors[-1]) if has_allowance else None,
            "corrected": is_corrected,
            "raw_energy": _known(self.raw_energy),
            "raw_energy_error": _known(self.raw_energy_error),
            "state_energy": self.state_energy,
            "exact_energy": self.exact_energy,
            "exact_method": self.exact_method,
            "above_exact": self.above_exact,
            "chemically_accurate": self._is_chemically_accurate,
            "start_energy": self.start_energy,
            "sector": self.sector,
            "lowest_energy": self.lowest_energy,
            "infidelity": self.infidelity,
            "error_bound": float(bounds[-1]) if bounds is not None and len(bounds) else None,
            **self._figures,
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
            "chosen": self._outline.chosen or None,
            "hamiltonian": self._system.origin,
            "seed": self.seed,
            "folder": None if self.folder is None else str(self.folder),
            "warnings": self.warnings,
        }

    def to_csv(self, path: PathLike) -> None:
        """Write the trajectory, with a row for each time."""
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

        The panels are the energy (in real time the observables, if any), then the infidelity where it is
        known, and then the observables. A long chain has its local energies and observables there instead.
        They go on the Matplotlib `axes` given, one or several, or else on a new figure.
        """
        from .plots import plot_run

        return plot_run(self._curves(), axes)

    def _along_chain(self) -> AlongChain | None:
        if self._lattice is None or self.local_energies is None:
            return None
        families, exact = defaultdict(list), defaultdict(list)
        for name, operator in self._outline.observables.items():
            if len(operator.paulis) == 1:
                (values, errors), (pauli,) = self.observables[name], operator.paulis
                families[pauli.letters].append((np.mean(pauli.qubits), values[-1], errors[-1]))
                if self.exact_observables:
                    exact[pauli.letters].append((np.mean(pauli.qubits), self.exact_observables[name][-1]))
        ground = None if self.exact_energy is None else self._lattice.local_ground_energies
        measured, known = (
            {key: np.array(sorted(rows)) for key, rows in own.items()} for own in (families, exact)
        )
        return AlongChain(self.local_energies, ground, measured, known)

    def _reference_energy(self) -> float | None:
        """Of a molecule's reference determinant."""
        determinant, hamiltonian = self._system.program.determinant, self._system.hamiltonian.start
        if self._figures["unit"] is None or determinant is None or self._system.filling is None:
            return None
        return Determinants(hamiltonian).energy(determinant) + hamiltonian.constant

    def _curves(self) -> Curves:
        spent = np.array([step.total_shots for step in self.history])
        return Curves(
            mode=self.mode,
            times=None if self._outline.end_time is None else self.times,
            unit=self._figures["unit"],
            reference_energy=self._reference_energy(),
            shots=spent if self._outline.end_time is None and spent.any() else None,
            energy=Observed(self.energies, self.energy_errors),
            corrected=self.corrected,
            raw_energy=Observed(self.raw_energies, self.raw_energy_errors),
            raw_observables=self.raw_observables,
            exact_energy=self.exact_energy,
            observables=self.observables,
            exact_observables=self.exact_observables,
            infidelities=self.infidelities,
            error_bounds=self.error_bounds,
            along=self._along_chain(),
            betas=self.betas,
            thermal_energies=self._reference.energies
            if isinstance(self._reference, GibbsReference)
            else None,
        )

    def _repr_html_(self) -> str:
        from .plots import as_html

        picture = as_html(self._curves()) if self.history else ""
        return tables.html_table(tables.summary_rows(self.summary())) + picture

    def __repr__(self) -> str:
        energy = f"energy {self.energy:.6g} ± {self.energy_error:.2g}"
        if self._systematic[-1:].any():
            errors = self.statistical_errors[-1], self.systematic_errors[-1]
            energy = f"energy {tables.with_allowance(self.energy, *errors)}"
        return f"<Result: {self.status}, {self.steps} steps, {energy}, {self.total_shots} shots>"


def closing_warnings(result: Result) -> list[str]:
    """What to warn of as a run ends: all but what its earlier rows have raised, and that it is unfinished."""
    raised = tuple(str(text) for step in result.history if not step.is_last for text in step.doubts)
    return [text for text in result.warnings if not text.startswith((*raised, "The run is not finished"))]


def shots_behind(result: Result) -> float:
    """How many shots a search for the ground state would need to place its last state as well."""
    outline = result._outline  # noqa: SLF001  (this file's own)
    if outline.mode == "real" or result.status != "finished" or not result.steps:
        return 0.0
    if not result.total_shots:
        return np.inf if outline.end_time is None else 0.0
    # A path in time averages nothing, and rests on its last few steps.
    return outline.earlier_shots + result.total_shots / (1 if outline.end_time is None else result.steps)


def operators_of(result: Result) -> dict[str, PauliSum]:
    """Its H at its last time, and its observables."""
    if not result._knows_hamiltonian:  # noqa: SLF001  (this file's own)
        raise InputError("This run's Hamiltonian was a function, which is not stored. Give the observables.")
    hamiltonian = system_of(result.problem).hamiltonian.at(result.times[-1] if result.history else 0.0)
    return {"H": pauli_sum(SparsePauliOp.from_list(hamiltonian.terms()), "H")} | result._outline.observables  # noqa: SLF001


def as_png(result: Result) -> bytes:
    from . import plots

    return plots.as_png(result._curves())  # noqa: SLF001  (this file's own)

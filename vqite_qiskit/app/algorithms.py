"""Provides `VarQITE` and `VarQRTE` with the interface of qiskit-algorithms, as thin adapters to `evolve`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import ceil
from typing import Any, ClassVar

import numpy as np
from qiskit.circuit import QuantumCircuit

from .. import checks
from ..api.evolution import evolve
from ..errors import InputError, RunError, warn
from ..execution.choose import BackendLike
from ..execution.options import IBM
from ..measurement.measured import Measured
from ..parts import NoState
from ..problem.hamiltonian import as_operator
from ..problem.problem import Problem
from ..solver.regularizers import Solution, Truncation
from ..solver.steppers import Euler, SciPy, Stepper

try:
    from qiskit_algorithms import TimeEvolutionProblem, VarQTEResult
except ImportError as error:
    raise ImportError(
        "VarQITE and VarQRTE need qiskit-algorithms: pip install 'vqite-qiskit[algorithms]'."
    ) from error

CUTOFF = 1e-2  # This is the `rcond` of the default least-squares solver in qiskit-algorithms.


def _regularizer(solver: Callable[[np.ndarray, np.ndarray], np.ndarray] | None) -> Truncation:
    """Return the regularizer that matches qiskit-algorithms' default, or that calls a user's `lse_solver`."""

    class OwnSolver(Truncation):
        def solve(self, measured: Measured, state: NoState) -> tuple[Solution, NoState]:
            assert solver is not None
            solution, state = super().solve(measured, state)
            return replace(solution, velocity=np.real(solver(measured.metric, measured.force))), state

    return (Truncation if solver is None else OwnSolver)(CUTOFF, relative=True)


class _VarQTE:
    """The base class of both adapters, which takes the arguments of `VarQTE` in qiskit-algorithms.

    `backend` and any further `options` are passed to `evolve`. Estimators, transpilers and tolerances are
    accepted but not used, since `backend` says where circuits run.
    """

    _mode: ClassVar[str]

    def __init__(
        self,
        ansatz: QuantumCircuit,
        initial_parameters: Any,
        variational_principle: Any = None,
        estimator: Any = None,
        ode_solver: Any = "ForwardEulerSolver",
        lse_solver: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
        num_timesteps: int | None = None,
        imag_part_tol: float = 1e-7,
        num_instability_tol: float = 1e-7,
        *,
        transpiler: Any = None,
        transpiler_options: Any = None,
        backend: BackendLike = "exact",
        **options: Any,
    ) -> None:
        wanted = f"{self._mode.capitalize()}McLachlanPrinciple"
        if variational_principle is not None and type(variational_principle).__name__ != wanted:
            raise InputError(f"The principle must be {wanted}, not {type(variational_principle).__name__}.")
        if backend == "exact" and getattr(estimator, "default_precision", None):
            warn("The estimator's noise is not simulated. Pass backend= and shots= for a run with shots.")
        self.ansatz, self.initial_parameters, self.num_timesteps = ansatz, initial_parameters, num_timesteps
        self.variational_principle, self.estimator = variational_principle, estimator
        self.ode_solver, self.lse_solver = ode_solver, lse_solver
        self._options = {"backend": backend, **options}

    @classmethod
    def supports_aux_operators(cls) -> bool:
        return True

    def _stepper(self, time: float) -> Stepper:
        if (name := getattr(self.ode_solver, "__name__", self.ode_solver)) != "ForwardEulerSolver":
            return SciPy(name, rtol=1e-3, atol=1e-6)
        given = self.num_timesteps
        steps = ceil(time / 0.01) if given is None else checks.count("num_timesteps", given)
        return Euler(time / steps, None) if time > 0 else Euler()

    def evolve(self, evolution_problem: TimeEvolutionProblem) -> VarQTEResult:
        """Solve a `TimeEvolutionProblem` with `vq.evolve`, and return a result of qiskit-algorithms' type."""
        asked = evolution_problem
        if asked.initial_state is not None:
            raise InputError(
                "The ansatz and its initial parameters give the start, so initial_state must be None."
            )
        hamiltonian = as_operator(asked.hamiltonian, "The Hamiltonian")
        if asked.param_value_map:
            hamiltonian = hamiltonian.assign_parameters(dict(asked.param_value_map))
        if strangers := set(hamiltonian.parameters) - {asked.t_param}:
            raise InputError(
                f"The Hamiltonian's parameter {strangers.pop()} is neither t_param nor given a value."
            )
        auxiliary = asked.aux_operators
        named = dict(auxiliary) if isinstance(auxiliary, Mapping) else dict(enumerate(auxiliary or ()))
        operators = {
            str(i): op for i, op in enumerate(named.values()) if op is not None and not isinstance(op, int)
        }
        direction = -1 if checks.real("time", asked.time) < 0 else 1
        if direction < 0:  # Going back under H(t) is going forward under -H(-t).
            hamiltonian = -hamiltonian.assign_parameters({t: -t for t in hamiltonian.parameters})
        parts: dict[str, Any] = {
            "regularizer": _regularizer(self.lse_solver),
            "stepper": self._stepper(abs(asked.time)),
        }
        has_folder = self._options.get("out") is not None or isinstance(self._options["backend"], IBM)
        if self.lse_solver is not None and has_folder and "regularizer" not in self._options:
            raise InputError(
                "A run with an lse_solver could not be resumed from its folder. Pass a subclass of "
                "vq.Regularizer as regularizer= in its place."
            )
        problem = Problem(hamiltonian, self.ansatz, self.initial_parameters)
        result = evolve(
            problem, abs(asked.time), mode=self._mode, observables=operators, **(parts | self._options)
        )
        if result.status == "step_limit":
            raise RunError(result.warnings[-1])

        def observed(row: int) -> Any:
            values = {}
            for i, key in enumerate(named):
                mean, error = (
                    (part[row] for part in result.observables[str(i)]) if str(i) in operators else (0.0, 0.0)
                )
                values[key] = (
                    float(mean) if abs(mean) > asked.truncation_threshold else 0.0,
                    {"error": float(error)},
                )
            return values if isinstance(auxiliary, Mapping) else list(values.values())

        history = [] if auxiliary is None else [observed(row) for row in range(len(result.times))]
        state = self.ansatz.assign_parameters(result.final_parameters)
        times = direction * result.times
        return VarQTEResult(state, history[-1] if history else None, history, times, result.parameters)


class VarQITE(_VarQTE):
    """Evolves in imaginary time, for a script written against `VarQITE` of qiskit-algorithms.

    The class takes the same arguments. `backend` and any further keywords are passed to `vq.evolve`.
    """

    _mode = "imaginary"


class VarQRTE(_VarQTE):
    """Evolves in real time, for a script written against `VarQRTE` of qiskit-algorithms.

    The class takes the same arguments. `backend` and any further keywords are passed to `vq.evolve`.
    """

    _mode = "real"

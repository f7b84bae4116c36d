"""Records the error bars of a projected path, and warns if the circuit does not keep up with it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.extension import Extension
from ..core.meter import StepData
from ..measurement.tracked import TrackedStrings
from ..problem.hamiltonian import PauliSum
from ..run_warnings import RunWarning, WarningKind
from ..solver.feedback import Tracked
from ..solver.projection import Fit
from ..solver.regularizers import Solution
from ..solver.steppers import Move, Start
from ..storage.step import Step

# The circuit has fallen behind if, on some site, the strings of one and two spins miss their tracked values
# by this much beyond their noise, as a root mean square. That is twice what `misses.py` tolerates.
BEHIND = 0.04


@dataclass(frozen=True)
class Latest:
    """What the latest step has left for the next one, which may be the final measurement.

    Attributes:
        ahead: The tracked values that are predicted for the next step, with the columns of `Tracked`.
        variances: The mean squared error of the circuit's tracked strings on one qubit, on two, and so on.
        steps_behind: For how many steps in a row the circuit has been behind, or -1 once that was warned of.
    """

    ahead: np.ndarray | None = None
    variances: np.ndarray | None = None
    steps_behind: int = 0


def _variances(columns: np.ndarray) -> np.ndarray:
    """Return the variance of each row of values, from the error of the time steps and the random samples."""
    return np.asarray(columns[..., 1] ** 2 + np.mean(columns[..., 2:] ** 2, axis=-1))


class TrackedValues(Extension):
    """Compares the reported values of each step with the tracked ones.

    A reported value is off the true one by its measured distance from the tracked value, and by the error of
    the tracked value itself. An operator with an untracked string has no tracked value. Each of its strings
    is taken to be as far off as the tracked strings on equally many qubits are.
    """

    name = "tracked"
    state: Latest

    def __init__(self, strings: TrackedStrings, *, is_sampled: bool) -> None:
        self._strings, self._is_sampled, self._now = strings, is_sampled, Tracked()
        self.state = Latest()

    def redirect(self, at: Start, data: StepData, move: Move, stepper_state: Any) -> tuple[Move, Any]:
        self._now = stepper_state
        return move, stepper_state

    def _value_of(self, operator: PauliSum, values: np.ndarray | None) -> tuple[float, float]:
        """Return an operator's tracked value and its error, or NaN and the error of an untracked operator."""
        if values is None or (variances := self.state.variances) is None:
            return np.nan, 0.0
        if (coefficients := self._strings.coefficients_of(operator)) is None:
            sizes = np.minimum([len(pauli.qubits) for pauli in operator.paulis], len(variances))
            return np.nan, np.sqrt(operator.coefficients**2 @ variances[sizes - 1])
        columns = coefficients @ values
        return columns[0] + operator.constant, np.sqrt(_variances(columns))

    def _take_in(self, step: Step, fit: Fit) -> list[RunWarning]:
        """Fill in what a step with derivatives has found, and return a warning if the circuit is behind."""
        strings, plan, now = self._strings, fit.plan, self._now
        assert now.residual is not None and now.values is not None
        step.metric, step.velocity = (
            fit.metric,
            (step.next_parameters - step.parameters) / (step.next_time - step.time),
        )
        step.force = fit.metric @ step.velocity
        step.connection = fit.measured.point.jacobian.T @ fit.measured.moments.values[plan.of_generators] / 2

        excess = now.residual**2 - fit.errors[: strings.count] ** 2
        of_size = [strings.sizes == size for size in range(1, strings.sizes.max() + 1)]
        variances = [max(excess[own].mean(), 0) + _variances(now.values[own]).mean() for own in of_size]
        by_site = strings.on_sites @ (excess - _variances(now.values)) / strings.on_sites.sum(axis=1)
        count = self.state.steps_behind
        count = count if count < 0 else count + 1 if by_site.max() > BEHIND**2 else 0
        self.state = Latest(now.ahead, np.array(variances), count)
        if count < 2:  # One step can fall behind by chance, and the next one makes that good.
            return []
        self.state = replace(self.state, steps_behind=-1)
        text = (
            f"From t = {step.time:.3g} on, the circuit misses the tracked values by "
            f"{np.sqrt(by_site.max()):.2g} around qubit {by_site.argmax()}. The ansatz is too shallow to "
            "follow the state, or else the steps or the shots are too few. Use more layers."
        )
        return [RunWarning(WarningKind.FALLEN_BEHIND, text)]

    def complete(self, step: Step, data: StepData, here: Solution | None) -> list[RunWarning]:
        warnings = self._take_in(step, here) if isinstance(here, Fit) else []
        values = self.state.ahead if here is None else self._now.values
        operators = data.reading.point.hamiltonian, *data.reading.plan.observables
        step.tracked = np.array([self._value_of(operator, values) for operator in operators])
        if self._is_sampled:
            reported = np.vstack([[step.energy, step.energy_error], step.observed])
            distances = np.nan_to_num(reported[:, 0] - step.tracked[:, 0])
            variances = np.maximum(distances**2 - reported[:, 1] ** 2, 0) + step.tracked[:, 1] ** 2
            step.path_errors = np.sqrt(variances) * (step.index > 0)  # The first state is exact.
        return warnings

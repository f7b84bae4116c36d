"""Adds reference values and earlier warnings to a reading (a measurement of a known state).

They are added before the reading starts, so that its folder stores them too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..diagnostics.noiseless import means_in, values_by
from ..problem.hamiltonian import PauliSum
from ..problem.problem import BoundState, system_of
from ..report.readings import WITHOUT_NOISE
from ..report.result import Result, comparison_of
from ..tasks.reading import ReadingTask
from ..tasks.response import ResponseTask
from .assembly import Assembly
from .earlier import inherited_from, operators_of
from .true_responses import true_responses

TrueValue = tuple[str, float] | None


def _without_noise(source: Result | QuantumCircuit, operators: Sequence[PauliSum]) -> list[TrueValue]:
    """Return each operator's labelled noiseless value in the state, or None if it cannot be simulated."""
    state = BoundState(source.circuit() if isinstance(source, Result) else source)
    if (means := means_in(system_of(state).program, np.zeros(0))) is None:
        return [None] * len(operators)
    return [(WITHOUT_NOISE, value) for value in values_by(means, operators).tolist()]


def _true_values(
    source: Result | QuantumCircuit, operators: list[PauliSum], *, is_noisy: bool
) -> list[TrueValue]:
    """Return, for each operator, the value to check its measurement against, or None if none is known.

    Each entry is a pair of a label and a value. The value is taken in the exact state that the run aimed at.
    Failing that, a noisy backend is checked against the prepared state without noise. An operator that the
    run has reported is not compared with the exact state again, since the run's own warnings cover it and the
    reading repeats them.
    """
    found: list[TrueValue] = _without_noise(source, operators) if is_noisy else [None] * len(operators)
    if not isinstance(source, Result):
        return found
    known = comparison_of(source)
    run = known.run
    if not (run.history and run.knows_hamiltonian and (run.is_finished or run.follows_path)):
        return found
    reported = list(operators_of(source).values())
    new = [number for number, operator in enumerate(operators) if not any(map(operator.equals, reported))]
    if new and (values := known.true_values([operators[number] for number in new])) is not None:
        for number, value in zip(new, values[-1].tolist(), strict=True):
            found[number] = (known.truth, value) if np.isfinite(value) else found[number]
    return found


def with_references(assembly: Assembly[ReadingTask]) -> Assembly[ReadingTask]:
    """Add the warnings of the runs that found the states, and the true values of the observables."""
    task, backend = assembly.task, assembly.backend
    results = [source for source in assembly.sources if isinstance(source, Result)]
    inherited = list(dict.fromkeys(text for result in results for text in inherited_from(result)))
    if isinstance(task, ResponseTask):
        references = true_responses(task, assembly.system.program, results[0])
        return replace(assembly, task=replace(task, inherited=inherited, references=references))
    true_values: list[TrueValue] = []
    # The strings of a subspace expansion are judged by the levels that they give.
    if not task.keeps_bits and task.reads != "levels":
        is_noisy = backend.runs_circuits and not backend.has_perfect_gates
        operators = [operator for _, operator in task.named_quantities()]
        for source in assembly.sources:
            own = operators[: len(operators) // len(assembly.sources)]
            true_values += _true_values(source, own, is_noisy=is_noisy)
    return replace(assembly, task=replace(task, inherited=inherited, true_values=true_values))

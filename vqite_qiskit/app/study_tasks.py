"""Orders the runs of a study into rounds, since a point of a sweep may start from the previous point."""

import json
from collections.abc import Iterator, Mapping

import numpy as np

from ..api.warm_start import continued
from ..problem.problem import Problem, system_of
from .build import assembly_of
from .config import Values
from .problems import problem_of
from .schema import validated
from .sweeps import Case, predecessors
from .workers import Task, packed

# A warm start is dropped if a mean-field angle changes by more than this many radians between two points.
# After such a jump, as at a first-order transition, the state is in another basin of the energy.
LARGEST_JUMP = 0.7


class Tasks:
    """The runs of a study, in the form in which they are sent to workers.

    The constructor checks every case before any run starts. A run is named by its case's name and its seed.
    """

    def __init__(self, values: Values, cases: list[Case]) -> None:
        self._before = predecessors(validated(values), cases)
        # This maps each case's name to its problem, both as an object and packed as text for a worker.
        self._problems: dict[str, tuple[Problem, str]] = {}
        stated: dict[str, tuple[Problem, str]] = {}
        for case in {case.name: case for case in cases}.values():
            config = validated(case.values)
            key = json.dumps([case.values["hamiltonian"], case.values.get("ansatz"), "beta" in case.values])
            if key not in stated:
                stated[key] = (problem := problem_of(config)), packed(problem)
            # Assembling the run may change the problem, by choosing a reference state or a pool for it.
            as_run = assembly_of(config, stated[key][0]).problem
            self._problems[case.name] = stated[key] if as_run is stated[key][0] else (as_run, packed(as_run))
        self.runs = {f"{case.name}-{seed}": (case, seed) for case in cases for seed in case.seeds}

    def _earlier(self, name: str) -> str | None:
        """Return the name of the run that this run may start from, or None if there is none."""
        case, seed = self.runs[name]
        return f"{self._before[case.name].name}-{seed}" if case.name in self._before else None

    def _started(self, case: Case, summary: Values) -> Problem | None:
        """Return the case's problem, starting from the final parameters of the previous point's run.

        Return None unless that run has finished, has the same fixed ansatz, and began in the same basin of
        the energy.
        """
        (problem, _), (earlier, _) = self._problems[case.name], self._problems[self._before[case.name].name]
        if summary["status"] != "finished" or system_of(problem).pool:
            return None
        if (started := continued(problem, earlier, np.array(summary["final_parameters"]))) is None:
            return None
        if len(problem.parameters) != len(earlier.parameters):
            return None
        jump = np.abs(np.angle(np.exp(1j * (problem.initial_parameters - earlier.initial_parameters)))).max()
        return started if jump <= LARGEST_JUMP else None

    def _task(self, name: str, records: Mapping[str, Values]) -> Task:
        (case, seed), earlier = self.runs[name], self._earlier(name)
        started = self._started(case, records[earlier]["summary"]) if earlier and earlier in records else None
        problem = self._problems[case.name][1] if started is None else packed(started)
        return problem, json.dumps(case.values), seed, started is not None

    def rounds(self, names: list[str], records: Mapping[str, Values]) -> Iterator[dict[str, Task]]:
        """Yield the named runs in rounds, so that each run comes after the run that it starts from.

        The caller must add the record of each run to `records` before it asks for the next round.
        """
        left = dict.fromkeys(names)
        while ready := [name for name in left if self._earlier(name) not in left]:
            yield {name: self._task(name, records) for name in ready}
            for name in ready:
                del left[name]

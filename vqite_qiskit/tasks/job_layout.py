"""The jobs that a task plans to send, which an estimate prices."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..core.meter import Call, Meter, Spent, StepCalls
from ..execution.base import Usage
from ..measurement.plan import Plan


@dataclass
class JobLayout:
    """Adds up the measurements that a task would take, in the order in which the task would take them.

    Attributes:
        meter: It is charged for each measurement, so that an allocator sees what would be left.
        main_plan: The circuits of a step, or those of the reading.
        usage: The sum so far.
        corrected_shots: The shots among those that read values corrected for gate errors.
        last: The usage of the final measurement alone.
        corrects_last: Whether that measurement is corrected for gate errors.
        steps: The number of steps that are laid out, which is the fewest that the run can take.
        further_steps, step_seconds: How many more steps the run may take, and the QPU time of each.
        remarks: Sentences on what could make the run differ from this layout.
    """

    meter: Meter
    main_plan: Plan
    usage: Usage = field(default_factory=Usage)
    corrected_shots: int = 0
    last: Usage = field(default_factory=Usage)
    corrects_last: bool = False
    steps: int = 0
    further_steps: int = 0
    step_seconds: float = 0.0
    remarks: list[str] = field(default_factory=list)

    def add(self, calls: Sequence[Call], times: int = 1) -> Usage:
        """Add measurements that are sent together, so many `times`, and return their usage for one time."""
        usage = self.meter.backend.usage(calls)
        self.usage = self.usage.plus(usage, times)
        if calls[0].plan.corrected:
            self.corrected_shots += times * usage.shots
        self.meter.spent = Spent(self.usage.shots, jobs=self.usage.jobs)
        return usage

    def add_step(self, step: StepCalls, times: int = 1) -> Usage:
        """Add the measurements of a step, which are sent one after another."""
        usage = Usage()
        for call in step.calls:
            usage = usage.plus(self.add([call], times))
        return usage

    def add_last_step(self, step: StepCalls) -> None:
        self.last = [self.add([call]) for call in step.calls][-1]
        self.corrects_last = step.calls[-1].plan.corrected
        if step.needed_to_correct and not self.corrected_shots:
            self.remarks.append("These shots are too few to correct gate errors.")

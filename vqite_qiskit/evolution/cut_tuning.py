"""The parts of a search for the maximum cut."""

from dataclasses import replace

import numpy as np

from ..allocation.budget import Budget
from ..measurement.bit_strings import turns_each_qubit
from ..problem.subjects import Cut
from ..problem.system import System
from ..solver.cut_search import CutSearch
from ..solver.regularizers import Tikhonov
from .endings import Converged
from .settings import Settings

SHOTS_A_CIRCUIT = 20  # in a step; more would place the angles better than a choice between two sides needs
STEP_RANGE = (30, 1000)
PATIENCE = 300  # steps without a better cut, after which a search without shots ends


def applies(system: System) -> bool:
    return isinstance(system.subject, Cut) and not system.pool and turns_each_qubit(system.program)


def steps(shots_a_circuit: float) -> float:
    return float(np.clip(shots_a_circuit / SHOTS_A_CIRCUIT, *STEP_RANGE))


def budget_of(budget: Budget) -> Budget:
    """Each try is as good as any other, and M is known."""
    return replace(budget, growth=1.0, metric_first=0.0, metric_last=0.0, floor=1.0)


def with_parts(settings: Settings, system: System) -> Settings:
    field = system.hamiltonian.start.norm * np.sqrt(2 / system.num_qubits)
    ending = settings.ending
    return replace(
        settings,
        ending=replace(ending, calm=PATIENCE) if isinstance(ending, Converged) else ending,
        regularizer=Tikhonov(),
        stepper=CutSearch(float(field), settings.seed),
        check_variance=False,  # a bit string is an eigenstate
    )

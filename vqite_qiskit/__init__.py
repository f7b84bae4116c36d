"""Variational imaginary- and real-time evolution for Qiskit that spends few shots.

The names in `__all__` are public, and the modules are private. Each name is imported on first use, so that
the command starts without loading Qiskit.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

_HOMES = {
    "errors": "VqiteError InputError RunError CapReached VqiteWarning",
    "problem.problem": "Problem",
    "problem.adaptive": "Adaptive",
    "problem.models": "tfim mixed_field_ising xxz sequential_ansatz brickwork_ansatz",
    "problem.electrons": "hubbard",
    "problem.cuts": "maxcut",
    "problem.files.hamiltonians": "read_hamiltonian",
    "problem.files.problems": "read_problem",
    "measurement.equations": "Equations",
    "allocation.shares": "allocate_shots",
    "allocation.per_step": "PerStep",
    "execution.options": "Aer Device IBM",
    "solver.regularizers": "Tikhonov Truncation",
    "solver.steppers": "Euler RK4 SciPy",
    "storage.step": "Step",
    "report.result": "Result",
    "evolution.drivers": "evolve ground_state equations circuits",
    "evolution.thermal": "thermal_state",
    "evolution.stored": "load resume",
    "evolution.reading": "measure sample",
    "report.readings": "Reading Readings Samples",
    "evolution.estimate": "estimate Estimate",
    "app.study": "study Study",
    "app.algorithms": "VarQITE VarQRTE",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = [name for name, home in _HOME_OF.items() if home != "app.algorithms"]  # those two need an extra

if TYPE_CHECKING:
    from .allocation.per_step import PerStep as PerStep
    from .allocation.shares import allocate_shots as allocate_shots
    from .app.algorithms import VarQITE as VarQITE
    from .app.algorithms import VarQRTE as VarQRTE
    from .app.study import Study as Study
    from .app.study import study as study
    from .errors import CapReached as CapReached
    from .errors import InputError as InputError
    from .errors import RunError as RunError
    from .errors import VqiteError as VqiteError
    from .errors import VqiteWarning as VqiteWarning
    from .evolution.drivers import circuits as circuits
    from .evolution.drivers import equations as equations
    from .evolution.drivers import evolve as evolve
    from .evolution.drivers import ground_state as ground_state
    from .evolution.estimate import Estimate as Estimate
    from .evolution.estimate import estimate as estimate
    from .evolution.reading import measure as measure
    from .evolution.reading import sample as sample
    from .evolution.stored import load as load
    from .evolution.stored import resume as resume
    from .evolution.thermal import thermal_state as thermal_state
    from .execution.options import IBM as IBM
    from .execution.options import Aer as Aer
    from .execution.options import Device as Device
    from .measurement.equations import Equations as Equations
    from .problem.adaptive import Adaptive as Adaptive
    from .problem.cuts import maxcut as maxcut
    from .problem.electrons import hubbard as hubbard
    from .problem.files.hamiltonians import read_hamiltonian as read_hamiltonian
    from .problem.files.problems import read_problem as read_problem
    from .problem.models import brickwork_ansatz as brickwork_ansatz
    from .problem.models import mixed_field_ising as mixed_field_ising
    from .problem.models import sequential_ansatz as sequential_ansatz
    from .problem.models import tfim as tfim
    from .problem.models import xxz as xxz
    from .problem.problem import Problem as Problem
    from .report.readings import Reading as Reading
    from .report.readings import Readings as Readings
    from .report.readings import Samples as Samples
    from .report.result import Result as Result
    from .solver.regularizers import Tikhonov as Tikhonov
    from .solver.regularizers import Truncation as Truncation
    from .solver.steppers import RK4 as RK4
    from .solver.steppers import Euler as Euler
    from .solver.steppers import SciPy as SciPy
    from .storage.step import Step as Step


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOME_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

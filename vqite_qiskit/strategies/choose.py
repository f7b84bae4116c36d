"""Chooses the strategy of a run. No other module asks what kind of problem a run has."""

from ..measurement.modes import IMAGINARY_TIME, Mode
from ..problem.system import System
from .base import Strategy
from .fermions import Fermions
from .lattice import Lattice
from .maxcut import MaxCut
from .non_hermitian import NonHermitian
from .thermal import Thermal

# The order matters, because the first strategy that applies is taken.
STRATEGIES: list[type[Strategy]] = [NonHermitian, Thermal, MaxCut, Fermions, Lattice, Strategy]


def strategy_for(system: System, mode: Mode = IMAGINARY_TIME) -> Strategy:
    return next(strategy for kind in STRATEGIES if (strategy := kind(system, mode)).applies())

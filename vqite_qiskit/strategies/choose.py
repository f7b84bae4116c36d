"""The one place that asks what kind of problem a run has."""

from ..measurement.modes import IMAGINARY_TIME, Mode
from ..problem.system import System
from .base import Strategy
from .fermions import Fermions
from .maxcut import MaxCut
from .thermal import Thermal

STRATEGIES: list[type[Strategy]] = [Thermal, MaxCut, Fermions, Strategy]  # the first that applies is taken


def strategy_for(system: System, mode: Mode = IMAGINARY_TIME) -> Strategy:
    return next(strategy for kind in STRATEGIES if (strategy := kind(system, mode)).applies())

"""Runs the sweeps of TeNPy's DMRG with our options, for any model and initial state."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..execution.sweep.truncated import Truncated
from ..problem.pauli import Pauli
from ..threads import one_blas_thread

BOND_DIMENSIONS = {0: 16, 2: 32, 6: 64}  # This maps a sweep to the bond dimension from that sweep on.
MOST_SWEEPS = 24
CONVERGED = 1e-8  # DMRG has converged once a sweep changes the energy by less than this.
LEAST_SCHMIDT_VALUE = 1e-5  # The square of this value is about the relative error of the energy.
MOST_TRUNCATED = 1e-6  # The energy counts as exact only if no bond discards more weight than this.


class Ground(NamedTuple):
    """Holds the lowest state that DMRG has found.

    Attributes:
        energy: The state's energy, without H's constant.
        means: The expectation value of each Pauli string of H.
        mean_of: A function that returns the expectation value of any Pauli string.
        state: A function that returns the state itself, in the form to which gates can be applied.
    """

    energy: float
    means: np.ndarray
    mean_of: Callable[[Pauli], float]
    state: Callable[[], Truncated]


class Sweeps(NamedTuple):
    """Holds the outcome of a DMRG run.

    `truncated` is the largest weight that any bond discarded in the last sweep.
    """

    energy: float
    state: Any
    has_converged: bool
    truncated: float


def swept(model: Any, state: Any, changes: dict[str, Any], orthogonal_to: Sequence[Any] = ()) -> Sweeps:
    """Run DMRG from this state, with these `changes` to the options, and orthogonal to some other states."""
    from tenpy.algorithms.dmrg import TwoSiteDMRGEngine

    options = {
        "chi_list": BOND_DIMENSIONS,
        "trunc_params": {"svd_min": LEAST_SCHMIDT_VALUE},
        "max_E_err": CONVERGED,
        "max_S_err": np.inf,
        "min_sweeps": 3,
        "max_sweeps": MOST_SWEEPS,
        "max_trunc_err": None,
        "mixer": True,
        "mixer_params": {"disable_after": 2},
        "combine": True,
    }
    others = {"orthogonal_to": list(orthogonal_to)} if orthogonal_to else {}
    engine = TwoSiteDMRGEngine(state, model, options | changes, **others)
    energy, state = engine.run()
    truncated = float(engine.sweep_stats["max_trunc_err"][-1])
    return Sweeps(float(np.real(energy)), state, bool(engine.is_converged()), truncated)


def tensors_of(state: Any) -> list[np.ndarray]:
    """Return the right-orthonormal tensors of a TeNPy state, indexed by left bond, qubit and right bond."""
    return [state.get_B(site).transpose(["vL", "p", "vR"]).to_ndarray() for site in range(state.L)]


@contextmanager
def quietly() -> Iterator[None]:
    """Limit TeNPy to one thread, and stop it from logging each time that it orthonormalizes its state."""
    log = logging.getLogger("tenpy")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(), one_blas_thread():
            warnings.filterwarnings("ignore", category=FutureWarning, module="tenpy")
            yield
    finally:
        log.setLevel(level)

"""What a picture of a run shows, as plain arrays with a row for each time."""

from typing import NamedTuple

import numpy as np


class Observed(NamedTuple):
    values: np.ndarray
    errors: np.ndarray


class AlongChain(NamedTuple):
    """Of the final state. Each family of `observables` has rows of a site, a value and its error."""

    energies: np.ndarray
    ground_energies: np.ndarray | None
    observables: dict[str, np.ndarray]
    exact_observables: dict[str, np.ndarray]  # with rows of a site and a value, where they are known


class Curves(NamedTuple):
    mode: str
    times: np.ndarray | None  # None for a search, which follows no path in time
    unit: str | None  # of energy
    reference_energy: float | None  # of a molecule's Hartree-Fock state
    shots: np.ndarray | None  # spent so far, for a run that is drawn against them and not against time
    energy: Observed
    corrected: np.ndarray  # which rows have had gate errors taken out
    raw_energy: Observed
    raw_observables: dict[str, Observed]
    exact_energy: float | None
    observables: dict[str, Observed]
    exact_observables: dict[str, np.ndarray] | None
    infidelities: np.ndarray | None
    error_bounds: np.ndarray | None
    along: AlongChain | None
    betas: np.ndarray | None  # of a thermal state, which is drawn against them
    thermal_energies: np.ndarray | None

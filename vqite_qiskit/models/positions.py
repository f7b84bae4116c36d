"""The positions of a lattice's sites, and the momenta that belong to them."""

from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..problem.hamiltonian import PauliSum

DIGITS = 6  # Coordinates that agree to this many decimals of the lattice's extent are the same.
POINTS_A_SITE = 2  # A plot's path through the momenta has this many points for each site.
NEEDS_POSITIONS = (
    "The sites are not numbered along a chain, so momenta need their positions. Pass positions=, with the "
    "coordinates of each site."
)


def _numbers(name: str, values: Any) -> np.ndarray:
    try:
        found = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be real numbers, with equally many in each row: {error}") from error
    if not np.isfinite(found).all():
        raise InputError(f"{name} must be finite numbers.")
    return found


def checked_positions(positions: Any, sites: int) -> np.ndarray:
    """Return a user's positions with a row of coordinates for each site."""
    found = _numbers("positions", positions)
    if found.ndim not in (1, 2) or len(found) != sites or not 1 <= found[0].size <= 3:
        raise InputError(
            f"positions must give one to three coordinates for each of the {sites} sites, and has the shape "
            f"{found.shape}."
        )
    return found.reshape(sites, -1)


def checked_momenta(momenta: Any, dimensions: int) -> np.ndarray:
    """Return one momentum or several, with their components along the last axis."""
    found = _numbers("Momenta", momenta)
    if dimensions == 1:
        return found[..., None]
    if found.shape[-1:] != (dimensions,):
        raise InputError(f"Each momentum needs {dimensions} components, as each position has.")
    return found


def positions_of(hamiltonian: PauliSum, sites: int | None = None) -> np.ndarray | None:
    """Return the positions 0, 1, 2, … of the first so many sites, or None unless they are a chain or a ring.

    The sites are a chain if they are coupled in their own order, and if every distance in that order that is
    coupled at all is coupled along the whole chain. That admits further neighbours and long-range couplings,
    and rules out ladders and planes however they are numbered. Uncoupled spins count as a chain too.
    """
    sites = sites or hamiltonian.num_qubits
    by_distance: dict[int, set[int]] = {}
    for pauli in hamiltonian.paulis:
        for first, second in product(pauli.qubits, repeat=2):
            if first < second < sites:
                by_distance.setdefault(second - first, set()).add(first)
    is_uniform = all(len(firsts) == sites - distance for distance, firsts in by_distance.items())
    is_chain = is_uniform and min(by_distance, default=1) == 1
    return np.arange(sites, dtype=float)[:, None] if is_chain else None


def momenta_of(positions: np.ndarray) -> np.ndarray:
    """Return the momenta 2πm/L along each axis, with a row for each combination.

    The length L of an axis is the number of its distinct coordinates times their mean spacing. On a chain or
    a rectangle these are the momenta of the first Brillouin zone, counted from zero.
    """
    axes = []
    for coordinates in positions.T:
        extent = np.ptp(coordinates)
        count = len(np.unique(np.round(coordinates / (extent or 1), DIGITS)))
        axes.append(2 * np.pi * np.arange(count) / count * (count - 1) / (extent or 1))
    return np.array(list(product(*axes)))


def as_given(momenta: np.ndarray) -> np.ndarray:
    """Return rows of components in the form that users have, which is plain numbers in one dimension."""
    return momenta[:, 0] if momenta.shape[1] == 1 else momenta


class Path(NamedTuple):
    """A line through the momenta for a plot, with the `distances` along it, and labels at some distances."""

    momenta: np.ndarray
    distances: np.ndarray
    ticks: dict[float, str]


def path_of(positions: np.ndarray) -> Path:
    """Return the whole zone of a chain, or the path Γ-X-M-Γ in the first two dimensions of a rectangle."""
    allowed = momenta_of(positions)
    # An axis with n momenta has its zone boundary at n/2 times the smallest of them above zero.
    edges = np.array([np.unique(own)[:2].max() * len(np.unique(own)) / 2 or np.pi for own in allowed.T])
    if len(edges) == 1:
        line = np.linspace(0, 2 * edges[0], POINTS_A_SITE * len(positions) + 1)
        unit = "" if np.isclose(edges[0], np.pi) else "/a"
        return Path(line, line, {0.0: "0", edges[0]: f"π{unit}", line[-1]: f"2π{unit}"})
    corners = [edges * (np.arange(len(edges)) < axes) for axes in (0, 1, 2, 0)]
    legs = [np.linspace(*ends, POINTS_A_SITE * len(positions), endpoint=False) for ends in pairwise(corners)]
    momenta = np.vstack([*legs, corners[-1]])
    distances = np.r_[0, np.cumsum(np.linalg.norm(np.diff(momenta, axis=0), axis=1))]
    return Path(momenta, distances, dict(zip(distances[:: len(legs[0])].tolist(), "ΓXMΓ", strict=True)))

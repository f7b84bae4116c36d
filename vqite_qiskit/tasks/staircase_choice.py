"""Chooses the staircases for a chain, and describes them as an ansatz that can be used at several depths."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..diagnostics.dmrg import lowest_by_dmrg
from ..errors import InputError
from ..models.staircases import Candidates, chain_of
from ..problem.hamiltonian import PauliSum
from ..problem.layering import Choice, Layering
from ..problem.pauli import Pauli
from ..problem.sectors import SpinSector, Symmetry
from ..waiting import working
from .staircase_trial import Trial, best_trial

SHARP = 0.5  # A parity whose expectation value is smaller than this is left open, as in an ordered phase.
# The staircases that only tell whether a chain is ordered have at most this bond dimension. For the Ising
# chain of 40, they have its distant correlations to 0.001 in about three seconds.
BOND_FOR_ORDER = 8


def _likely(
    hamiltonian: PauliSum, sector: SpinSector, symmetries: list[Symmetry]
) -> tuple[dict[Symmetry, int], dict[str, np.ndarray]]:
    """Return the symmetries' values in the lowest state that DMRG finds, and its spins along their axes."""
    if not symmetries or (ground := lowest_by_dmrg(hamiltonian, sector)) is None:
        return {}, {}
    qubits, values = range(hamiltonian.num_qubits), {}
    for own in symmetries:
        mean, count = sum(map(ground.mean_of, own.strings)), own.mask.bit_count()
        if not own.is_parity:
            values[own] = count - 2 * round((count - mean) / 2)
        elif abs(mean) > SHARP:
            values[own] = round(np.sign(mean))
    axes = {own.axis for own in symmetries if not own.is_parity}
    return values, {axis: np.array([ground.mean_of(Pauli.on(axis, [q])) for q in qubits]) for axis in axes}


def _choice_of(
    trial: Trial, hamiltonian: PauliSum, sector: SpinSector, remark: str, *, is_open: bool
) -> Choice:
    depths, counts = trial.depths, tuple(range(1, len(trial.depths) + 1))
    layering = Layering(
        layers=counts,
        sizes=tuple(len(depth.theta) for depth in depths),
        unit="staircase",
        words=(f"{trial.candidate.words} {remark}",) * len(depths),
        gains=tuple((before.energy - after.energy) / hamiltonian.scale for before, after in pairwise(depths)),
        restarts=tuple(tuple(depth.theta.tolist()) for depth in depths),
        is_open=is_open,
        trial_energy=depths[-1].energy,
        sector=sector,
        is_trained=True,
    )
    first = 0 if is_open else -1
    return Choice(
        trial.candidate.program(counts[-1]), layering.from_size(layering.sizes[first]), depths[first].theta
    )


@lru_cache(maxsize=4)
def _choice(
    terms: tuple[int, tuple[Pauli, ...], tuple[float, ...]],
    sector: SpinSector,
    layers: int | None,
    max_cz: int | None,
) -> Choice:
    hamiltonian = PauliSum(terms[0], terms[1], np.array(terms[2]))
    line = chain_of(hamiltonian)
    assert line is not None
    candidates = Candidates(hamiltonian, line)
    likely, profiles = _likely(hamiltonian, sector, candidates.symmetries)
    # DMRG cannot impose every sector, and may then suggest values that no state of the sector has.
    found = candidates.all(dict(sector), likely, profiles) or candidates.all(dict(sector), {}, {})
    if not found:
        raise InputError("No staircase of gates can move within this sector. Ask for fewer symmetries.")
    with working("Optimizing staircases for this Hamiltonian", can_track=False):
        trial = best_trial(found, hamiltonian, line, layers=layers, max_cz=max_cz)
    if trial is None:
        if max_cz is not None and max_cz < (least := min(own.cz_with(1) for own in found)):
            raise InputError(f"One staircase on this chain takes {least} CZ, and max_cz is {max_cz}.")
        raise InputError(f"{layers or 1} staircases on this chain are too costly to simulate. Ask for fewer.")
    remark = "A classical trial has optimized its angles"
    remark += ", in the sector that DMRG found." if likely and trial.candidate.kept and not sector else "."
    return _choice_of(trial, hamiltonian, sector, remark, is_open=layers is None)


def staircases_for(
    hamiltonian: PauliSum, sector: SpinSector, layers: int | None, max_cz: int | None
) -> Choice:
    """Return the best staircases for a chain, with their optimized angles at each depth."""
    terms = hamiltonian.num_qubits, hamiltonian.paulis, tuple(hamiltonian.coefficients.tolist())
    return _choice(terms, sector, layers, max_cz)


def far_correlations(hamiltonian: PauliSum, line: list[int]) -> np.ndarray | None:
    """Return the expectation values of `far_strings` in a few optimized staircases, which use no DMRG."""
    candidates = Candidates(hamiltonian, line).all({}, {}, {})
    trial = best_trial(candidates, hamiltonian, line, most_bond=BOND_FOR_ORDER)
    return None if trial is None else trial.depths[-1].correlations

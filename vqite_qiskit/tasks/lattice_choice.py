"""Chooses an initial state and an ansatz for a Hamiltonian of spins.

The symmetries and bonds of H leave a few families of ansätze. Each family gets a short trial, in which its
first depths are optimized classically, by light cones or as a small statevector. The family with the lowest
energy is taken, and the angles that its trial found are discarded.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ..adapt.deepening import DECAY
from ..core.endings import Converged
from ..core.journal import Journal
from ..diagnostics.noiseless import means_in
from ..diagnostics.order import far_strings
from ..errors import InputError, VqiteWarning
from ..execution.statevector.blocks import Blocks
from ..execution.statevector.exact import final_state
from ..measurement.wires import MOST_WHOLE, Wires
from ..models.couplings import Couplings
from ..models.dimers import Dimers
from ..models.families import Family, with_symmetries
from ..models.in_sector import families_in
from ..models.likeness import like_gates
from ..models.product_states import Bricks, Commuting, Freed, OnProductState, Staircase
from ..models.staircases import chain_of
from ..problem.hamiltonian import PauliSum
from ..problem.layering import Choice, Layering
from ..problem.pauli import Pauli
from ..problem.problem import LayeredProblem, system_of
from ..problem.program import Program
from ..problem.sectors import SpinSector, sector_name
from ..storage.step import Step
from ..strategies.lattice import WIDEST, can_be_emulated
from ..strategies.search_method import quasi_newton_search
from ..waiting import working
from .search import SearchTask
from .staircase_choice import far_correlations


@dataclass(frozen=True)
class Trials:
    """Holds the limits of the classical trials. A "long" system is one that is treated by light cones."""

    # A trial takes up to this many steps at each depth, after which it is within about 0.02% of where it
    # would end.
    steps: int = 40
    # A trial stops sooner if this many steps lower the energy by less than `tolerance` times the sum of the
    # absolute coefficients of H.
    patience: int = 6
    tolerance: float = 2e-5
    # A family that breaks all symmetries must beat a family that keeps them by this share of the energy. The
    # observables of a short system need the symmetries, whereas a long system may break them spontaneously.
    for_symmetry_if_short: float = 5e-3
    for_symmetry_if_long: float = 2e-4
    # A trial earns no credit for its symmetries if its fidelity with the lowest trial is below this.
    same_sector: float = 0.1
    # Distant correlations that differ by less than this belong to the same phase.
    same_order: float = 0.01
    # A long lattice tries two depths. A short lattice goes on up to `rotations_a_bond` rotations for each
    # bond, so that all families get about as many gates.
    long_depths: int = 2
    rotations_a_bond: int = 12
    # This limits rotations² × 2^N in a trial. At this limit, a step takes about 0.1 s.
    most_trial_work: float = 1e9
    # A trial goes no deeper if its last depth gained less than this share of the energy.
    least_gain: float = 1e-3
    # A trial also goes no deeper if this many more such gains would still leave it above an earlier trial.
    hope: float = 2.0
    most_depths: int = 8
    # A short system has at most this many parameters, because its M is dense.
    most_parameters: int = 500
    # This limits rotations² × 2^N at any depth of a short system.
    most_work: float = 4e9
    # The light cones of all terms hold at most this many amplitudes, which bounds the memory near 1 GB.
    most_amplitudes: int = 1 << 24


TRIALS = Trials()


class _Trial(NamedTuple):
    family: Family
    # These are the final energies at the depths that were tried, without the constant term of H.
    energies: list[float]
    # These are the circuit at the last depth that was tried, and its final parameters.
    program: Program
    theta: np.ndarray

    def state(self) -> np.ndarray:
        angles, _ = self.program.chain_rule(self.theta)
        return final_state(Blocks(self.program), self.program.num_qubits, angles)


def families_of(couplings: Couplings, *, in_layers: bool) -> list[Family]:
    """Return the families of ansätze that could suit, beginning with those that keep more symmetries.

    With `in_layers`, the circuits are made of parallel layers, and otherwise of staircases of gates.
    """
    parities = [axis for axis in couplings.parities if axis != "Y" and couplings.is_real]
    shapes: list[type[OnProductState]] = (
        [Bricks] if couplings.is_chain or not couplings.is_real else [Bricks, Commuting]
    )
    if couplings.ising_axis and len(couplings.sides) == 2 and couplings.is_real:
        # This family has half the parameters, and so reaches a lower energy with shots.
        shapes = [Commuting]
    shapes = shapes if in_layers else [Staircase]
    found: list[Family] = [Dimers(couplings)] if Dimers.suit(couplings) else []
    found += [shape(couplings, parity) for parity in parities for shape in shapes]
    # An Ising model needs no trial of the other parity, because the Perron-Frobenius theorem fixes the parity
    # of its ground state.
    if not (in_layers or couplings.ising_axis):
        found += [Staircase(couplings, parity, is_flipped=True) for parity in parities]
    return found + [shape(couplings, "") for shape in shapes]


def _is_affordable(family: Family, layers: int, hamiltonian: PauliSum, *, with_shots: bool = False) -> bool:
    """Tell whether the family's circuit with this many layers is small enough to simulate."""
    program = family.build([layers]).program
    if not family.couplings.is_long:
        work = len(program.expressions) ** 2 << program.num_qubits
        return len(program.parameters) <= TRIALS.most_parameters and work <= TRIALS.most_work
    wires = Wires(program)
    if wires.widest(hamiltonian.paulis, WIDEST + 1) > WIDEST or (
        with_shots and not can_be_emulated(program, hamiltonian)
    ):
        return False
    cones = (wires.past(pauli, len(program.ops)) for pauli in hamiltonian.paulis)
    return sum(1 << len(cone.qubits) for cone in cones) <= TRIALS.most_amplitudes


def _depths(family: Family, hamiltonian: PauliSum, most: float) -> Iterator[int]:
    """Yield the family's numbers of layers that can be simulated, up to `most` layers.

    If even the family's first depth cannot be simulated, begin with as many of its layers as can, and with at
    least one.
    """
    first = int(min(next(family.depths()), most))
    while first > 1 and not _is_affordable(family, first, hamiltonian, with_shots=True):
        first -= 1
    yield first
    for depth in (depth for depth in islice(family.depths(), TRIALS.most_depths) if depth > first):
        if first == most or not family.couplings.bonds:
            return
        if not _is_affordable(family, first := int(min(depth, most)), hamiltonian):
            return
        yield first


def _optimized(hamiltonian: PauliSum, program: Program, theta: np.ndarray, *, is_long: bool) -> Step:
    """Run a short search without shots from the parameters `theta`, and return its last step."""
    ending = Converged(TRIALS.tolerance * float(np.abs(hamiltonian.coefficients).sum()), TRIALS.patience)
    method = replace(quasi_newton_search(hamiltonian, max_jobs=TRIALS.steps), ending=ending)
    task, journal = SearchTask(method=method, seed=0, long=is_long), Journal(None)
    layering = Layering((0,), (len(theta),), "", ("",), (), ((),))
    problem = LayeredProblem(SparsePauliOp.from_list(hamiltonian.terms()), program, layering, theta)
    with warnings.catch_warnings():
        # A start that cannot move would warn. Its warning is not needed, because that trial then loses.
        warnings.simplefilter("ignore", VqiteWarning)
        task.run(problem, task.backend_for(system_of(problem), "exact", None), journal, None, progress=False)
    return journal.steps[-1]


def _tried(family: Family, hamiltonian: PauliSum, most: float, record: float) -> _Trial:
    """Optimize the family at one depth after another, up to `most` layers, and return that trial.

    The trial ends early if a depth gains little, or if it cannot hope to reach the `record`, which is the
    lowest energy of the families before it.
    """
    couplings = family.couplings
    depths = list(
        islice(_depths(family, hamiltonian, most), TRIALS.long_depths if couplings.is_long else None)
    )
    built, energies = family.build(depths), list[float]()
    layering, theta = Layering(tuple(depths), built.sizes, "", (), (), built.restarts), built.start
    program = built.program.truncated(len(theta))
    for size in built.sizes:
        if energies:
            deeper = built.program.truncated(size)
            rotations = len(deeper.expressions)
            is_large = (
                rotations > TRIALS.rotations_a_bond * len(couplings.bonds)
                or rotations**2 << couplings.size > TRIALS.most_trial_work
            )
            if is_large and len(energies) > 1:
                break
            program, theta = deeper, layering.deepened(theta)
        last = _optimized(hamiltonian, program, theta, is_long=couplings.is_long)
        theta, gain = last.parameters, (energies or [0.0])[-1] - last.energy
        energies.append(last.energy)
        if gain <= TRIALS.least_gain * abs(last.energy) or last.energy - TRIALS.hope * gain > record:
            break
    return _Trial(family, energies, program, theta)


def _best(trials: list[_Trial]) -> _Trial:
    """Return the trial with the lowest energy, after a credit for the symmetries that each trial keeps."""
    lowest = min(trials, key=lambda trial: trial.energies[-1])
    couplings = lowest.family.couplings
    allowance = TRIALS.for_symmetry_if_long if couplings.is_long else TRIALS.for_symmetry_if_short

    def score(trial: _Trial) -> float:
        kept = 1 - len(trial.family.broken) / max(len(couplings.symmetries()), 1)
        if not couplings.is_long and abs(np.vdot(trial.state(), lowest.state())) ** 2 < TRIALS.same_sector:
            kept = 0 if trial.energies[-1] > lowest.energies[-1] * (1 - TRIALS.tolerance) else kept
        return round(trial.energies[-1] / abs(lowest.energies[-1] or 1) - allowance * kept, 5)

    return min(trials, key=score)


def _in_the_right_phase(trials: list[_Trial], hamiltonian: PauliSum) -> list[_Trial]:
    """Leave out the trials that break a symmetry of a long chain whose ground state has no such order.

    A shallow circuit can lower its energy by an order that the true state lacks. Staircases can hold long
    correlations, so theirs serve as the standard. A trial may break more symmetries than another only if its
    distant correlations are no farther from that standard.
    """
    fewest = min(len(trial.family.broken) for trial in trials)
    if len(_best(trials).family.broken) == fewest or (line := chain_of(hamiltonian)) is None:
        return trials
    if (standard := far_correlations(hamiltonian, line)) is None:
        return trials

    def distance(trial: _Trial) -> float:
        means = means_in(trial.program, trial.theta)
        return 0.0 if means is None else float(np.linalg.norm(means(far_strings(line)) - standard))

    symmetric = _best([trial for trial in trials if len(trial.family.broken) == fewest])
    limit = distance(symmetric) + TRIALS.same_order
    return [trial for trial in trials if len(trial.family.broken) == fewest or distance(trial) <= limit]


def _words(family: Family) -> str:
    kept = [name for name in family.couplings.symmetries() if name not in family.broken]
    return with_symmetries(family.words, kept, family.broken)


def _freed(choice: Choice, family: Commuting, hamiltonian: PauliSum, energy: float) -> Choice:
    """Return the choice with a last depth that gives up the parity, if a trial of that depth gains energy.

    This is for an ansatz of which no further layer can be simulated. `energy` is what the trial reached with
    the parity kept. If giving up the parity gains too little, or cannot be simulated, the choice is returned
    unchanged.
    """
    (layers,), (words,) = choice.layering.layers, choice.layering.words
    built = Freed(family.couplings, family.parity).build([layers])
    if not _is_affordable(Commuting(family.couplings, ""), layers, hamiltonian, with_shots=True):
        return choice
    freed = _optimized(hamiltonian, built.program, np.array(built.restarts[1]), is_long=True).energy
    if (gain := energy - freed) <= TRIALS.for_symmetry_if_long * abs(energy):
        return choice
    layering = replace(
        choice.layering,
        layers=(layers, layers),
        sizes=built.sizes,
        words=(words, _words(Commuting(family.couplings, ""))),
        gains=(gain / hamiltonian.scale,),
        restarts=built.restarts,
        trial_energy=freed,
    )
    return Choice(built.program, layering, built.start)


# The choice is cached because a run, its cost estimate and its runs with other seeds all need it.
@lru_cache(maxsize=8)
def _choice(
    terms: tuple[int, tuple[Pauli, ...], tuple[float, ...]],
    layers: int | None,
    sector: SpinSector,
    shape: str | None,
) -> Choice:
    hamiltonian, is_long = PauliSum(terms[0], terms[1], np.array(terms[2])), terms[0] > MOST_WHOLE
    couplings = Couplings(hamiltonian, is_long=is_long)
    in_layers = shape == "brickwork" if shape else is_long or layers is not None
    if sector:
        families = families_in(sector, couplings, hamiltonian, in_layers=in_layers)
    else:
        families = families_of(couplings, in_layers=in_layers)
        families = [own for own in families if shape != "staircase" or isinstance(own, Staircase)]
    families = [family for family in families if family.layer(0) or family.opening()]
    if not families:
        raise InputError(
            f"No ansatz can move in the sector with {sector_name(sector, terms[0])}. These values may "
            "contradict one another, or leave a single state."
        )
    if layers is not None:
        able = [family for family in families if _is_affordable(family, layers, hamiltonian)]
        families = able or families
    trials: list[_Trial] = []
    for family in families:
        record = min((trial.energies[-1] for trial in trials), default=np.inf)
        trials.append(_tried(family, hamiltonian, layers or np.inf, record))
    family, energies, _, _ = _best(_in_the_right_phase(trials, hamiltonian) if is_long else trials)
    depths = list(_depths(family, hamiltonian, np.inf)) if layers is None else [layers]
    built, gains = family.build(depths), (-np.diff(energies) / hamiltonian.scale).tolist()
    while len(gains) < len(depths) - 1:
        gains.append(max(gains[-1], 0.0) * DECAY)
    words = (_words(family),) * len(depths)
    layering = Layering(
        tuple(depths), built.sizes, family.unit, words, tuple(gains[: len(depths) - 1]), built.restarts
    )
    layering = replace(layering, is_open=layers is None, trial_energy=min(energies), sector=sector)
    if is_long and family.is_even:
        layering = replace(layering, classes=tuple(like_gates(family, depths[-1])))
    choice = Choice(built.program, layering, built.start)
    if layers is None and len(depths) == 1 and isinstance(family, Commuting) and family.parity:
        return _freed(choice, family, hamiltonian, energies[0])
    return choice


def choice_for(
    hamiltonian: PauliSum, layers: int | None, sector: SpinSector = (), shape: str | None = None
) -> Choice:
    """Return the ansatz whose classical trial does best. With `layers` None, the depth is left open."""
    with working("Trying ansätze for this Hamiltonian", can_track=False):
        values = tuple(hamiltonian.coefficients.tolist())
        return _choice((hamiltonian.num_qubits, hamiltonian.paulis, values), layers, sector, shape)

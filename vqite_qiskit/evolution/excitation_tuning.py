"""The start and the parts of a search for the ground state with excitations.

The constants for shots are tuned on H₂ in 6-31G, H₃, chains and a square of H₄, and Hubbard models of three
and four sites. `benchmarks/molecules.py` reports on others.
"""

from dataclasses import asdict, replace
from math import isqrt

from ..problem.adaptive import count_allowed
from ..problem.head_start import Expected, expected_excitations, lattice_layer
from ..problem.subjects import Electrons
from ..problem.system import System
from ..solver.paced_metric import PacedMetric
from ..solver.quasi_newton import QuasiNewton
from .endings import Converged
from .settings import Settings
from .tuning import Parts, for_growing

EXACT_EPSILON = 1e-4  # lower than for spins, since a stretched bond has directions that are rare and matter
CONVERGED = 0.01  # of the energy that growth resolves; what the last steps without shots may still gain

NOISE = 300.0  # the k-th parameter's noise costs about this × k / shots, in units of the coupling of H
# A determinant is far from a lattice's ground state, so it begins with layers of gates on its bonds.
LATTICE_LAYERS = 2
SHOTS_AN_ENTRY = 2000  # of the budget for each entry of M, which limits those layers
MOLECULE_STEPS, LATTICE_STEPS = 30, 90  # the pace of each excitation is known in a molecule alone
RESERVE = 5  # the final energy gets 1/5 of the budget, since its error would else exceed that of the state
RISE = 0.5  # the power of the usual growth of a step's shots, since the start is already near
METRIC_SHARES = (0.16, 0.04)  # of the first and the last step; M has an entry for each pair of excitations
WEIGHT_MEMORY = 0.5  # the steps are few, so the circuits' weights must be learned quickly
FOR_ENERGY = 0.03  # of a step, so that the path can be seen
# A molecule's start leaves only small gains, which take few and large screenings. The rest of the run
# settles.
SCREENINGS, FOR_GROWTH, GROWTH_UNTIL = 4, 2.5, 0.55
EPSILON = 0.03  # larger than for spins, since excitations often repeat one another
RATE, MAX_MOVE = 1.2, 0.4  # at a rate of 1, a step is about Newton's


def applies(system: System) -> bool:
    return bool(system.pool) and system.filling is not None


def without_shots(settings: Settings, system: System) -> Settings:
    assert isinstance(settings.stepper, QuasiNewton) and isinstance(settings.ending, Converged)
    stiffness, fall = settings.stepper.stiffness, settings.ending.fall
    if system.adaptive is not None:
        fall = max(fall, CONVERGED * system.adaptive.threshold * system.hamiltonian.start.coupling)
    return replace(
        settings,
        ending=Converged(fall),
        regularizer=PacedMetric(stiffness, epsilon=EXACT_EPSILON, keep=0.0),
        stepper=QuasiNewton(stiffness, remembers=True),
    )


def with_head_start(settings: Settings, system: System, total_shots: int) -> Settings:
    """Begin with the excitations whose expected gain exceeds what the noise of one more parameter costs."""
    adaptive, hamiltonian, reference = system.adaptive, system.hamiltonian.start, system.program.determinant
    if adaptive is None or reference is None or system.filling is None or system.program.parameters:
        return settings
    wanted = [
        expected
        for count, expected in enumerate(expected_excitations(hamiltonian, reference, system.pool))
        if expected.gain >= max(NOISE * count / total_shots, adaptive.threshold) * hamiltonian.coupling
    ]
    layers = []
    if hamiltonian.only_hops and wanted:
        room = min(system.filling.dimension, isqrt(total_shots // SHOTS_AN_ENTRY)) - len(wanted)
        layers = (LATTICE_LAYERS * lattice_layer(hamiltonian, system.pool))[: max(room, 0)]
    taken = [*wanted, *(Expected(place, 0.0, 0.0) for place in layers)]
    taken = taken[: count_allowed(adaptive, [system.pool[expected.place] for expected in taken])]
    # Single excitations turn the orbitals, which comes after the correlations within them.
    taken[: len(wanted)] = sorted(taken[: len(wanted)], key=lambda each: -len(system.pool[each.place].qubits))
    chosen = f"A start with {len(taken)} excitations, picked from the terms of H." if taken else ""
    return replace(
        settings,
        first_grown=[expected.place for expected in taken],
        first_angles=[float(expected.angle) for expected in taken],
        chosen=settings.chosen or chosen,
    )


def steps(system: System) -> int:
    return LATTICE_STEPS if system.hamiltonian.start.only_hops else MOLECULE_STEPS


def with_shots(system: System, parts: Parts) -> Parts:
    budget = replace(
        parts.budget,
        growth=parts.budget.growth**RISE,
        metric_first=METRIC_SHARES[0],
        metric_last=METRIC_SHARES[1],
        memory=WEIGHT_MEMORY,
        screenings=SCREENINGS,
        for_growth=1.0 if system.hamiltonian.start.only_hops else FOR_GROWTH,
        growth_until=GROWTH_UNTIL,
        for_energy=FOR_ENERGY,
        trusts_start=isinstance(system.subject, Electrons),
    )
    metric = replace(PacedMetric(**asdict(for_growing(parts).metric)), epsilon=EPSILON, stiffer=1.0)
    return Parts(budget, metric, replace(parts.descent, rate=RATE, max_move=MAX_MOVE))

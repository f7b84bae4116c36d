"""The tuning for an ansatz that grows from excitations.

It was fitted on H₂ in 6-31G, H₃, chains and a square of H₄, and Hubbard models of three and four sites.
`benchmarks/molecules.py` reports on others.
"""

from dataclasses import dataclass, replace

from ..problem.encodings import Electrons
from ..problem.system import System
from ..solver.energy_denominators import EnergyDenominators
from .adaptive import AdaptiveTuning
from .tuning import Draft, Parts


@dataclass(frozen=True)
class FermionTuning(AdaptiveTuning):
    exact_epsilon: float = 1e-4  # without shots; a stretched bond has directions that are rare and matter
    converged: float = 0.01  # of the energy that growth resolves; what the last exact steps may still gain
    noise: float = 300.0  # the k-th parameter's noise costs about this × k / shots, in units of H's coupling
    lattice_layers: int = 2  # on the bonds at the start, since a determinant is far from the ground state
    shots_an_entry: int = 2000  # of the budget for each entry of M, which limits those layers
    molecule_steps: int = 30  # fewer, since only in a molecule are the energy denominators close
    lattice_steps: int = 90
    reserve: int = 5  # the final energy gets 1/5 of the budget, since its error would else exceed the state's
    rise: float = 0.5  # the power of the usual growth of a step's shots, since the start is already near
    own_metric_shares: tuple[float, float] = (0.16, 0.04)  # M has an entry for each pair of excitations
    weight_memory: float = 0.5  # the steps are few, so the circuits' weights must be learned quickly
    for_energy: float = 0.03  # of a step, so that the path can be seen
    # A molecule's start leaves only small gains, which take few and large screenings. Then the run settles.
    screenings: int = 4
    for_growth: float = 2.5
    growth_until: float = 0.55
    epsilon: float = 0.03  # larger than for spins, since excitations often repeat one another
    rate: float = 1.2  # at 1, a step is about Newton's
    max_move: float = 0.4

    def steps(self, system: System, shots: float) -> float:
        return self.lattice_steps if system.hamiltonian.start.only_hops else self.molecule_steps

    def checks_variance(self, system: System) -> bool:
        """In a molecule it could not show a millihartree."""
        return system.hamiltonian.start.only_hops and super().checks_variance(system)

    def parts(self, draft: Draft) -> Parts:
        gradient = EnergyDenominators(draft.gradient.stiffness)
        budget, metric, _ = super().parts(draft._replace(gradient=gradient))
        budget = replace(
            budget,
            growth=budget.growth**self.rise,
            metric_first=self.own_metric_shares[0],
            metric_last=self.own_metric_shares[1],
            memory=self.weight_memory,
            screenings=self.screenings,
            for_growth=1.0 if draft.system.hamiltonian.start.only_hops else self.for_growth,
            growth_until=self.growth_until,
            for_energy=self.for_energy,
            trusts_start=isinstance(draft.system.encoding, Electrons),
        )
        return budget, metric, replace(draft.descent, rate=self.rate, max_move=self.max_move)

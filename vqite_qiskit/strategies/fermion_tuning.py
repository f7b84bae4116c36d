"""Provides the tuned constants of a ground-state search whose ansatz grows from fermionic excitations.

The constants were fitted on H₂ in 6-31G, H₃, chains and a square of H₄, and Hubbard models of three and four
sites. `benchmarks/molecules.py` reports on other systems.
"""

from dataclasses import dataclass, replace

from ..problem.encodings import Electrons
from ..problem.system import System
from ..solver.energy_denominators import EnergyDenominators
from .adaptive import AdaptiveTuning
from .tuning import Draft, Parts


@dataclass(frozen=True)
class FermionTuning(AdaptiveTuning):
    # This ε applies without shots. It is small because a stretched bond has directions that matter although
    # they have little weight in the state.
    exact_epsilon: float = 1e-4
    # A search without shots has converged once its last steps gain less than this share of the smallest
    # energy that growth resolves.
    converged: float = 0.01
    # The noise of the k-th parameter costs about `noise` × k / shots in energy, in units of H's coupling (the
    # norm of the terms that flip qubits).
    noise: float = 300.0
    # A lattice starts with this many layers of excitations on its bonds, because a determinant is far from
    # its ground state.
    lattice_layers: int = 2
    # The budget must hold this many shots for each entry of M, which limits the size of those layers.
    shots_an_entry: int = 2000
    # A molecule takes fewer steps than a lattice, because only in a molecule do the energy denominators come
    # close to the true curvature.
    molecule_steps: int = 30
    lattice_steps: int = 90
    # The final energy gets 1/5 of the budget, because its error bar would otherwise exceed the state's error.
    reserve: int = 5
    # The usual growth of a step's shots is raised to this power, because the start is already near the
    # minimum.
    rise: float = 0.5
    # M gets these shares of the shots in the first and the last step. M has an entry for each pair of
    # excitations.
    own_metric_shares: tuple[float, float] = (0.16, 0.04)
    # This memory is short because the steps are few, so the circuits' weights must be learned quickly.
    weight_memory: float = 0.5
    # The energy gets this share of a step's shots, so that the user can see how the search progresses.
    for_energy: float = 0.03
    # A molecule's start leaves only small gains, so its pool is screened a few times with many shots. The
    # screenings then stop, so that the run can settle.
    screenings: int = 4
    for_growth: float = 2.5
    growth_until: float = 0.55
    # ε is larger than for spins, because excitations often repeat one another's directions.
    epsilon: float = 0.03
    # At a rate of 1, a step is about Newton's step.
    rate: float = 1.2
    max_move: float = 0.4

    def steps(self, system: System, shots: float) -> float:
        return self.lattice_steps if system.hamiltonian.start.only_hops else self.molecule_steps

    def checks_variance(self, system: System) -> bool:
        """Tell whether to measure the final variance of H, which is done only for lattices.

        In a molecule, the measured variance could not reveal an error of a millihartree.
        """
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

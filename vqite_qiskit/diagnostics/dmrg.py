"""Finds the ground state of a long chain with TeNPy's DMRG.

The result is for the report. Its only other use is to tell optimized staircases which sector to start in.

DMRG updates two sites at a time, so it cannot flip a long domain that points the wrong way in its initial
state. DMRG is therefore run from each pattern of domains that competes for the ground state.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..execution.sweep.truncated import Truncated
from ..models.mean_field import LONGEST_TERM, competing_angles, line_of
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.sectors import SpinSector
from ..waiting import working
from .dmrg_sector import lowest_in
from .dmrg_sweeps import MOST_TRUNCATED, Ground, Sweeps, quietly, swept, tensors_of

MOST_SITES = 300  # DMRG takes about a minute for this many sites.
# Both thresholds are in units of H's largest coefficient. One state is better than another along a stretch of
# sites if its energy there is lower by more than BETTER. A stretch ends where the local energies of the two
# states agree to within ALIKE.
BETTER, ALIKE = 1e-3, 1e-4
# Using iY in place of Y gives a real Hamiltonian real tensors, which are faster.
_NAMES = {"X": "Sigmax", "Y": "iY", "Z": "Sigmaz"}


def by_site(operator: PauliSum, means: np.ndarray) -> np.ndarray:
    """Return each qubit's share of the operator's expectation value, given the `means` of its Pauli strings.

    Each term is shared evenly among the qubits that it acts on, and the constant among all qubits.
    """
    shares = np.full(operator.num_qubits, operator.constant / operator.num_qubits)
    for pauli, value in zip(operator.paulis, operator.coefficients * means, strict=True):
        shares[list(pauli.qubits)] += value / len(pauli.qubits)
    return shares


def _phase(pauli: Pauli) -> complex:
    """Return the factor that restores a Pauli string after each of its Y has been written as iY."""
    return complex((-1j) ** pauli.letters.count("Y"))


class Chain:
    """Holds a Hamiltonian as a TeNPy model, scaled so that its largest coefficient is 1."""

    def __init__(self, hamiltonian: PauliSum) -> None:
        from tenpy.models import lattice
        from tenpy.models.model import MPOModel
        from tenpy.networks.mpo import MPOGraph
        from tenpy.networks.site import SpinHalfSite
        from tenpy.networks.terms import TermList

        self._hamiltonian, size, paulis = hamiltonian, hamiltonian.num_qubits, hamiltonian.paulis
        self._places = line_of(hamiltonian)[0]
        self._order, self._unit = np.argsort(self._places), float(np.abs(hamiltonian.coefficients).max())
        phases = np.real_if_close([_phase(pauli) for pauli in paulis])
        site = SpinHalfSite(conserve=None)
        site.add_op("iY", (1j * site.Sigmay.to_ndarray()).real, hc=False)
        terms = TermList(list(map(self._term, paulis)), hamiltonian.coefficients * phases / self._unit)
        graph = MPOGraph.from_term_list(terms, [site] * size, "finite", unit_cell_width=size)
        self._model: Any = MPOModel(lattice.Chain(size, site, bc="open", bc_MPS="finite"), graph.build_MPO())

    def _term(self, pauli: Pauli) -> list[tuple[str, int]]:
        factors = ((_NAMES[pauli.letter(qubit)], int(self._places[qubit])) for qubit in pauli.qubits)
        return sorted(factors, key=lambda factor: factor[1])

    def run(self, angles: np.ndarray, changes: dict[str, Any], orthogonal_to: Sequence[Any] = ()) -> Sweeps:
        """Run DMRG from the product state with these angles, with these `changes` to TeNPy's options.

        The initial state is tilted so that it overlaps every symmetry sector. The search is restricted to
        states that are orthogonal to the states in `orthogonal_to`.
        """
        from tenpy.networks.mps import MPS

        tilts, turns = angles[self._order].T
        start = np.real_if_close(np.column_stack([np.cos(tilts / 2), np.exp(1j * turns) * np.sin(tilts / 2)]))
        sites, width = self._model.lat.mps_sites(), self._model.lat.mps_unit_cell_width
        state = MPS.from_product_state(sites, list(start), dtype=start.dtype, unit_cell_width=width)
        found = swept(self._model, state, changes, orthogonal_to)
        return found._replace(energy=found.energy * self._unit)

    def image(self, state: Any, pauli: Pauli) -> Any:
        """Return the state after this Pauli string has acted on it, up to a phase."""
        image = state.copy()
        for name, site in self._term(pauli):
            image.apply_local_op(site, name, unitary=True)
        return image

    def element(self, bra: Any, ket: Any) -> complex:
        from tenpy.networks.mpo import MPOEnvironment

        return complex(MPOEnvironment(bra, self._model.H_MPO, ket).full_contraction(0)) * self._unit

    def lowest_from(self, angles: np.ndarray) -> tuple[Ground, bool]:
        """Return the lowest state that DMRG finds from these angles, and whether it counts as exact."""
        energy, state, has_converged, truncated = self.run(angles, {})

        def mean_of(pauli: Pauli) -> float:
            return float((_phase(pauli) * state.expectation_value_term(self._term(pauli))).real)

        means = np.array([mean_of(pauli) for pauli in self._hamiltonian.paulis])
        ground = Ground(
            energy, means, mean_of, lambda: Truncated.of_isometries(tensors_of(state), self._places)
        )
        return ground, has_converged and truncated <= MOST_TRUNCATED

    def is_bettered_in_part(self, best: Ground, other: Ground) -> bool:
        """Tell whether `other` has a lower energy than `best` along some stretch of the chain.

        If it does, neither state is the ground state.
        """
        gains = by_site(self._hamiltonian, best.means - other.means)[self._order] / self._unit
        is_alike = np.abs(gains) < ALIKE
        ends = np.flatnonzero(is_alike[:-2] & is_alike[1:-1] & is_alike[2:])
        return any(stretch.sum() > BETTER for stretch in np.split(gains, ends))


@lru_cache(maxsize=4)  # The cache lets the runs of a study share one result.
def _lowest(terms: tuple[int, Sequence[Pauli], tuple[float, ...]], sector: SpinSector) -> tuple[Ground, bool]:
    """Return the lowest state that DMRG finds, and whether that state counts as exact."""
    hamiltonian = PauliSum(terms[0], tuple(terms[1]), np.array(terms[2]))
    with working("Finding the exact energy by DMRG"), quietly():
        if sector:
            return lowest_in(hamiltonian, sector)
        chain, starts = Chain(hamiltonian), competing_angles(hamiltonian)
        # For a diagonal H, the mean-field state is already the ground state.
        if not any(pauli.x for pauli in hamiltonian.paulis):
            starts = iter([next(starts)])
        found = [chain.lowest_from(angles) for angles in starts]
    best, is_exact = min(found, key=lambda each: each[0].energy)
    return best, is_exact and not any(chain.is_bettered_in_part(best, other) for other, _ in found)


def _by_dmrg(hamiltonian: PauliSum, sector: SpinSector) -> tuple[Ground | None, bool]:
    if not is_chain(hamiltonian):
        return None, False
    return _lowest(
        (hamiltonian.num_qubits, hamiltonian.paulis, tuple(hamiltonian.coefficients.tolist())), sector
    )


def is_chain(hamiltonian: PauliSum) -> bool:
    """Tell whether the Hamiltonian is a chain with short-range terms that is small enough for DMRG."""
    is_moderate = bool(hamiltonian.paulis) and hamiltonian.num_qubits <= MOST_SITES
    return is_moderate and line_of(hamiltonian)[1] <= LONGEST_TERM


def lowest_by_dmrg(hamiltonian: PauliSum, sector: SpinSector = ()) -> Ground | None:
    """Return the lowest state that DMRG finds, exact or not, or None if H is no chain of moderate length."""
    return _by_dmrg(hamiltonian, sector)[0]


def ground_by_dmrg(hamiltonian: PauliSum, sector: SpinSector = ()) -> Ground | None:
    """Return the lowest state of the sector that DMRG finds, or None if there is no reliable result.

    The result is None if H is not a chain of moderate length, if DMRG does not converge, or if the runs from
    different initial states disagree.
    """
    ground, is_exact = _by_dmrg(hamiltonian, sector)
    return ground if is_exact else None

"""Finds the lowest state of a long chain within a symmetry sector, with TeNPy's DMRG.

The axis of the sector's first symmetry is turned to Z, and the symmetries along it become conserved charges
of the tensors. A symmetry along another axis cannot be imposed, and is checked in the result.
"""

from collections import defaultdict
from itertools import product
from math import prod
from typing import Any

import numpy as np

from ..execution.sweep.state import MatrixProductState
from ..execution.sweep.truncated import Truncated
from ..models.conserved import ROUNDING, ending_in, renamed
from ..models.mean_field import line_of
from ..models.symmetric_starts import polarized
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.sectors import SpinSector
from .dmrg_sweeps import MOST_TRUNCATED, Ground, swept, tensors_of
from .sector import TURN

# Charges make the tensors sparse, so larger bonds cost little. A hop that skips a site needs the mixer.
OPTIONS: dict[str, Any] = {
    "chi_list": {0: 32, 4: 64, 8: 192},
    "mixer_params": {"disable_after": 6},
    "min_sweeps": 8,
}
# Sites with different charges form one unit cell, whose size TeNPy limits unless it is told otherwise.
OPTIONS |= {"max_N_sites_per_ring": np.inf}
OFF_VALUE = 1e-3  # A symmetry that is only checked may miss its eigenvalue by this much.
# Each Pauli operator is a sum of operators that change the charges by a definite amount.
_PARTS: dict[str, dict[str, complex]] = {
    "X": {"raise": 1, "lower": 1},
    "Y": {"raise": -1j, "lower": 1j},
    "Z": {"Z": 1},
}
_MATRICES = {"raise": np.eye(2, k=1), "lower": np.eye(2, k=-1), "Z": np.diag([1.0, -1.0])}
# These gates undo the renaming of the axes that has turned the sector's axis to Z.
_FROM_Z = {"X": TURN, "Y": TURN @ TURN, "Z": np.eye(2)}


def _model(hamiltonian: PauliSum, places: np.ndarray, charged: SpinSector) -> Any:
    """Return H as a TeNPy model whose charges are these sums and products of Z."""
    from tenpy.linalg import np_conserved
    from tenpy.models import lattice
    from tenpy.models.model import MPOModel
    from tenpy.networks.mpo import MPOGraph
    from tenpy.networks.site import Site
    from tenpy.networks.terms import TermList

    charges, sites = np_conserved.ChargeInfo([1 + own.is_parity for own, _ in charged]), []
    for qubit in np.argsort(places).tolist():
        of_one = [own.mask >> qubit & 1 for own, _ in charged]
        leg = np_conserved.LegCharge.from_qflat(charges, [[0] * len(charged), of_one])
        sites.append(Site(leg, ["0", "1"], sort_charge=False, **_MATRICES))
    terms: dict[tuple[tuple[str, int], ...], complex] = defaultdict(complex)
    for pauli, value in zip(hamiltonian.paulis, hamiltonian.coefficients.tolist(), strict=True):
        qubits = sorted(pauli.qubits, key=places.__getitem__)
        for parts in product(*(_PARTS[pauli.letter(qubit)].items() for qubit in qubits)):
            names, factors = zip(*parts, strict=True)
            terms[tuple(zip(names, places[qubits].tolist(), strict=True))] += value * prod(factors)
    # The parts that would change a charge cancel among the terms of H.
    kept = {term: value for term, value in terms.items() if abs(value) > ROUNDING * hamiltonian.norm}
    listed = TermList([list(term) for term in kept], np.real_if_close(list(kept.values())))
    graph = MPOGraph.from_term_list(listed, sites, "finite", unit_cell_width=1)
    return MPOModel(lattice.TrivialLattice(sites, bc="open", bc_MPS="finite"), graph.build_MPO())


def lowest_in(hamiltonian: PauliSum, sector: SpinSector) -> tuple[Ground, bool]:
    """Return the lowest state that DMRG finds in the sector, and whether that state counts as exact."""
    from tenpy.networks.mps import MPS

    axis, places = sector[0][0].axis, line_of(hamiltonian)[0]
    line, unit = np.argsort(places).tolist(), float(np.abs(hamiltonian.coefficients).max())
    turned = renamed(hamiltonian, ending_in(axis))
    scaled = PauliSum(turned.num_qubits, turned.paulis, turned.coefficients / unit)
    model = _model(scaled, places, tuple(entry for entry in sector if entry[0].axis == axis))
    runs = []
    for start in polarized(hamiltonian, axis, line, dict(sector), None):
        bits = [int(start.signs[qubit] < 0) for qubit in line]
        runs.append(
            swept(model, MPS.from_product_state(model.lat.mps_sites(), bits, unit_cell_width=1), OPTIONS)
        )
    energy, found, has_converged, truncated = min(runs, key=lambda run: run.energy)
    tensors = [_FROM_Z[axis] @ tensor for tensor in tensors_of(found)]
    state = MatrixProductState.of_isometries(tensors, places)

    def mean_of(pauli: Pauli) -> float:
        return float(state.means([pauli])[0])

    is_in_sector = all(abs(sum(map(mean_of, own.strings)) - value) < OFF_VALUE for own, value in sector)
    means = state.means(hamiltonian.paulis)
    ground = Ground(energy * unit, means, mean_of, lambda: Truncated.of_isometries(tensors, places))
    return ground, has_converged and truncated <= MOST_TRUNCATED and is_in_sector

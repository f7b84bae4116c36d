"""The ground state of a long chain by TeNPy's DMRG. It is for the report, and never steers a run."""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..problem.graphs import places_in_line
from ..problem.hamiltonian import PauliSum
from ..problem.mean_field import tilted_angles
from ..problem.pauli import Pauli
from ..threads import one_blas_thread

MOST_SITES = 300  # which take about a minute
LONGEST_TERM = 3  # from its first site to its last, which allows rings and ladders
BOND_DIMENSIONS = {0: 16, 2: 32, 6: 64}  # from each sweep on
MOST_SWEEPS = 24
CONVERGED = 1e-8  # of the energy, in a sweep
LEAST_SCHMIDT_VALUE = 1e-5  # its square is about the relative error of the energy
MOST_TRUNCATED = 1e-6  # the weight that a bond may lose, if the energy is to be called exact


class Ground(NamedTuple):
    """Without H's constant. `means` are those of its terms."""

    energy: float
    means: np.ndarray


def places_of(hamiltonian: PauliSum) -> np.ndarray:
    return places_in_line(hamiltonian.num_qubits, [pauli.qubits for pauli in hamiltonian.paulis])


def _model(terms: list[list[tuple[str, int]]], coefficients: np.ndarray, size: int) -> Any:
    from tenpy.models.lattice import Chain
    from tenpy.models.model import MPOModel
    from tenpy.networks.mpo import MPOGraph
    from tenpy.networks.site import SpinHalfSite
    from tenpy.networks.terms import TermList

    site = SpinHalfSite(conserve=None)
    site.add_op("iY", (1j * site.Sigmay.to_ndarray()).real, hc=False)
    graph = MPOGraph.from_term_list(
        TermList(terms, coefficients), [site] * size, "finite", unit_cell_width=size
    )
    return MPOModel(Chain(size, site, bc="open", bc_MPS="finite"), graph.build_MPO())


@lru_cache(maxsize=4)  # the runs of a study share it
def _ground(size: int, paulis: Sequence[Pauli], values: tuple[float, ...]) -> Ground | None:
    from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
    from tenpy.networks.mps import MPS

    hamiltonian = PauliSum(size, tuple(paulis), np.array(values))
    places, names = places_of(hamiltonian), {"X": "Sigmax", "Y": "iY", "Z": "Sigmaz"}
    terms = [
        sorted(((names[p.letter(q)], int(places[q])) for q in p.qubits), key=lambda op: op[1]) for p in paulis
    ]
    # With iY for Y, a real H has real tensors, which halves the time.
    phases = np.real_if_close([(-1j) ** pauli.letters.count("Y") for pauli in paulis])
    unit = float(np.abs(values).max())
    model = _model(terms, hamiltonian.coefficients * phases / unit, size)

    # The mean field, slightly tilted, has a share of every sector and no domain wall to get stuck on.
    tilts, turns = tilted_angles(hamiltonian)[np.argsort(places)].T
    start = np.real_if_close(np.column_stack([np.cos(tilts / 2), np.exp(1j * turns) * np.sin(tilts / 2)]))
    sites, width = model.lat.mps_sites(), model.lat.mps_unit_cell_width
    state = MPS.from_product_state(sites, list(start), dtype=start.dtype, unit_cell_width=width)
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
    engine = TwoSiteDMRGEngine(state, model, options)
    energy, state = engine.run()
    if not engine.is_converged() or engine.sweep_stats["max_trunc_err"][-1] > MOST_TRUNCATED:
        return None
    means = (phases * np.array([state.expectation_value_term(term) for term in terms])).real
    return Ground(float(np.real(energy)) * unit, means)


def ground_by_dmrg(hamiltonian: PauliSum) -> Ground | None:
    """None where H is no chain of moderate length, or DMRG does not converge."""
    if not hamiltonian.paulis or hamiltonian.num_qubits > MOST_SITES:
        return None
    places = places_of(hamiltonian)
    if max(np.ptp(places[list(pauli.qubits)]) for pauli in hamiltonian.paulis) > LONGEST_TERM:
        return None
    with one_blas_thread(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="tenpy")
        return _ground(hamiltonian.num_qubits, hamiltonian.paulis, tuple(hamiltonian.coefficients.tolist()))

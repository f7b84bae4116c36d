"""The true dynamics of a long chain, by TeNPy's TDVP on matrix product states. It is for the report."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from ..execution.cones.chain import ChainState
from ..models.mean_field import LONGEST_TERM, line_of
from ..problem.hamiltonian import PauliSum
from ..solver.scales import stiffness
from ..threads import one_blas_thread
from ..waiting import working
from .dmrg import MOST_SITES, MOST_TRUNCATED, Chain, quiet_tenpy
from .trajectory import Trajectory

STEP = 0.3  # δt times the stiffness of H, at which means are good to about 1e-4
MOST_STEPS = 200
BOND_DIMENSION = 64
LEAST_SCHMIDT_VALUE = 1e-7


def true_values(run: Trajectory, observables: Sequence[PauliSum]) -> np.ndarray | None:
    """Of each at each time. None where H is no chain, or the state grows too entangled."""
    from scipy.interpolate import CubicSpline
    from tenpy.algorithms.tdvp import TwoSiteTDVPEngine

    hamiltonian, end = run.system.hamiltonian.start, run.times[-1]
    if run.system.hamiltonian.time_dependent or hamiltonian.num_qubits > MOST_SITES or not hamiltonian.paulis:
        return None
    places, reach = line_of(hamiltonian)
    steps = max(ceil(end * stiffness(hamiltonian) / STEP), 3)
    spans = [np.ptp(places[list(op.qubits)]) for op in run.program.ops]
    if max([reach, *spans]) > LONGEST_TERM or steps > MOST_STEPS or not end:
        return None
    with working("Following the true path by TDVP"), one_blas_thread(), quiet_tenpy():
        chain = Chain(hamiltonian)
        first = ChainState(run.program, run.program.chain_rule(run.parameters[0])[0], places)
        options = {
            "dt": chain.unit * end / steps,
            "N_steps": 1,
            "trunc_params": {"chi_max": BOND_DIMENSION, "svd_min": LEAST_SCHMIDT_VALUE},
            "max_trunc_err": None,
        }
        engine, values = TwoSiteTDVPEngine(chain.state_of(first.tensors), chain.model, options), []
        for step in range(steps + 1):
            if step:
                engine.run()
            if engine.trunc_err.eps > MOST_TRUNCATED * steps:
                return None
            means = ([chain.mean_of(engine.psi, pauli) for pauli in each.paulis] for each in observables)
            values.append(
                [o.constant + o.coefficients @ own for o, own in zip(observables, means, strict=True)]
            )
    return np.asarray(CubicSpline(np.linspace(0, end, steps + 1), values)(run.times))

"""Computes the true dynamics of a long chain, by fourth-order Trotter steps on matrix product states.

This method is TEBD. The result is used only in the report, and never steers a run.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np
from scipy.interpolate import CubicSpline

from ..execution.sweep.truncated import Truncated, gates_of
from ..models.mean_field import LONGEST_TERM, line_of
from ..models.trotter import as_program, step_of
from ..problem.hamiltonian import PauliSum
from ..solver.scales import stiffness
from ..waiting import working
from .dmrg import MOST_SITES
from .trajectory import Trajectory

# This is δt times the stiffness of H. Expectation values that are interpolated between such steps are
# accurate to about 1e-3.
STEP = 0.3
MOST_STEPS = 200
MOST_BOND_DIMENSION = 48  # At this bond dimension, one step on a hundred sites takes about a second.


def true_values(run: Trajectory, observables: Sequence[PauliSum]) -> np.ndarray | None:
    """Return the true expectation values, with a row for each time and a column for each observable.

    Return None if H depends on time or is not a chain of moderate length, if the evolution needs too many
    steps, or if the state becomes too entangled.
    """
    hamiltonian, end = run.system.hamiltonian.start, run.times[-1]
    if run.system.hamiltonian.time_dependent or hamiltonian.num_qubits > MOST_SITES or not hamiltonian.paulis:
        return None
    places, reach = line_of(hamiltonian)
    steps = max(ceil(end * stiffness(hamiltonian) / STEP), 3)
    spans = [np.ptp(places[list(op.qubits)]) for op in run.program.ops]
    if max([reach, *spans]) > LONGEST_TERM or steps > MOST_STEPS or not end:
        return None
    with working("Following the true path as a matrix product state"):
        start = gates_of(run.program, run.program.chain_rule(run.parameters[0])[0])
        evolved = replace(Truncated.of_zeros(places), most_bond_dimension=MOST_BOND_DIMENSION).after(start)
        step = gates_of(*as_program(step_of(hamiltonian, end / steps, order=4), hamiltonian.num_qubits))
        values = []
        for number in range(steps + 1):
            evolved = evolved.after(step) if number else evolved
            if evolved.overflow:
                return None
            values.append(
                [own.constant + own.coefficients @ evolved.means(own.paulis) for own in observables]
            )
    return np.asarray(CubicSpline(np.linspace(0, end, steps + 1), values)(run.times))

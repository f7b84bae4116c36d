"""Defines `correlations`, which measures a matrix of two-point functions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..execution.choose import BackendLike
from ..execution.known_states import MOST_IN_A_VECTOR
from ..execution.sweep.truncated import is_matrix_product
from ..models.positions import checked_positions, positions_of
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.problem import BoundState, system_of
from ..report.correlations import Correlations
from ..report.result import Result
from ..storage.files import PathLike
from ..tasks.reading import RESAMPLES, ReadingTask
from ..waiting import working
from .assembly import Assembly
from .launching import launch_reading
from .reading import MEASURE_SHOTS, StateLike, reading_assembly, state_of


def _strings(letters: str, sites: int, num_qubits: int) -> PauliSum:
    """Return the sum of both Pauli operators on each site, and of their product on each pair of sites."""
    singles = [Pauli.on(letter, [site]) for letter in letters for site in range(sites)]
    pairs = [Pauli.on(letters, [i, j]) for i in range(sites) for j in range(sites) if i != j]
    paulis = tuple(dict.fromkeys(singles + pairs))
    return PauliSum(num_qubits, paulis, np.ones(len(paulis)))


def for_correlations(
    state: StateLike,
    operators: str = "ZZ",
    shots: float = MEASURE_SHOTS,
    *,
    positions: Any = None,
    backend: BackendLike = "aer",
    gate_mitigation: bool | None = None,
    seed: int | None = None,
) -> Assembly[ReadingTask]:
    """Check the arguments of `correlations`, and return the reading, ready to be started."""
    if not isinstance(operators, str) or len(operators) != 2 or operators.strip("XYZ"):
        raise InputError(f'operators must be two of the letters X, Y and Z, such as "ZZ", not {operators!r}.')
    source = state_of(state)
    bound = BoundState(source.circuit() if isinstance(source, Result) else source)
    size = sites = bound.num_qubits
    points: np.ndarray | None = np.arange(sites, dtype=float)[:, None]
    if isinstance(source, Result):
        # The second half of a thermal state's qubits only purifies the first.
        sites = size if source.betas is None else size // 2
        points = positions_of(system_of(source.problem).hamiltonian.start, sites)
    points = points if positions is None else checked_positions(positions, sites)
    is_chain = size > MOST_IN_A_VECTOR and is_matrix_product(system_of(bound).program)
    return reading_assembly(
        bound,
        {operators: _strings(operators, sites, size)},
        "correlations",
        shots,
        backend,
        seed,
        gate_mitigation,
        [source],
        long=True if is_chain else None if size > MOST_IN_A_VECTOR else False,
        resamples=RESAMPLES,
        details={"sites": sites, "positions": None if points is None else points.tolist()},
    )


def correlations(
    state: StateLike,
    operators: str = "ZZ",
    shots: int | float = MEASURE_SHOTS,
    *,
    positions: Sequence[float] | Sequence[Sequence[float]] | np.ndarray | None = None,
    backend: BackendLike = "aer",
    gate_mitigation: bool | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> Correlations:
    """Measure ⟨P_i Q_j⟩ for all pairs of sites, and from them the static structure factor.

    Args:
        state: A result or run folder, whose last state is measured, or a circuit with no free parameters.
        operators: The two Pauli operators P and Q, such as "ZZ" or "XY".
        shots: The total over all circuits and tiles, including the shots for calibration and correction.
        positions: The coordinates of each site, which the structure factor needs. A chain or a ring needs
            none, and the qubits of a bare circuit are taken to be a chain.
        backend: Where circuits run, as in `evolve`. A device runs as many tiles as fit.
        gate_mitigation: Whether to correct for gate errors. By default they are corrected on a device.
        seed: Fixes the shots of a simulator, and the random gates of twirling.
        out: A new folder to keep the measurement in, so that its jobs can be recovered.
        progress: Whether to print at once what is being done. A long wait prints that message in any case.

    Returns:
        A `Correlations` with the matrix, its connected part and their standard errors.

    Example:
        >>> import vqite_qiskit as vq
        >>> state = vq.ground_state(vq.tfim(2), backend="exact")
        >>> found = vq.correlations(state, "ZZ", backend="exact")
        >>> round(float(found.value[0, 1]), 3), round(found.structure_factor(0).value, 3)
        (0.447, 1.447)
    """
    with working("Measuring the correlations", at_once=progress):
        options: dict[str, Any] = {"backend": backend, "gate_mitigation": gate_mitigation, "seed": seed}
        found = launch_reading(for_correlations(state, operators, shots, positions=positions, **options), out)
    assert isinstance(found, Correlations)
    return found

"""A run under an H that is not Hermitian, beside its true path or its right eigenvector."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import expm_multiply

from ..measurement.modes import Mode
from ..problem.hamiltonian import Hamiltonian, PauliSum
from ..problem.levels import DEGENERATE, matrix_of
from ..run_warnings import RunWarning, WarningKind
from .comparison import Comparison
from .reference import Reference, infidelity_of
from .shortfall import TOLERATED
from .symmetries import ZERO
from .trajectory import Trajectory
from .with_true_path import WithTruePath

MOST_DENSE = 1024  # states, whose eigenvectors take a few seconds
LONGEST_SPAN = 50.0  # of a time times the norm of H, over which a vector stays within the range of doubles
OFF_EIGENVECTOR = 0.01  # an infidelity
NO_BOUND = "H is not Hermitian, so that is no variational bound."


def whole_matrix(hamiltonian: PauliSum) -> sparse.csr_matrix:
    """Without the constant."""
    assert hamiltonian.skew is not None
    return sparse.csr_matrix(matrix_of(hamiltonian) + 1j * matrix_of(hamiltonian.skew))


def _path(mode: Mode, hamiltonian: Hamiltonian, state: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
    matrix = -1j * mode.phase * whole_matrix(hamiltonian.start)
    for before, now in pairwise([0.0, *times]):
        parts = int(np.ceil((now - before) * abs(matrix).sum(axis=1).max() / LONGEST_SPAN))
        for _ in range(parts):
            state = expm_multiply((now - before) / parts * matrix, state)
            state = state / np.linalg.norm(state)
        yield state


class WithNonUnitaryPath(WithTruePath):
    variance = None

    def __init__(self, run: Trajectory, reference: Reference | None, mode: Mode) -> None:
        super().__init__(run, reference)
        self.path = partial(_path, mode)


class RightEigenvector(Reference):
    """Of the eigenvalue of least real part, among the basis states that H connects with the final state."""

    @cached_property
    def lowest(self) -> tuple[complex, np.ndarray] | None:
        """With columns that span the eigenvectors of that real part. None where there are too many states."""
        hamiltonian = self.final_hamiltonian
        matrix = whole_matrix(hamiltonian)
        _, blocks = connected_components(abs(matrix) > ZERO * abs(matrix).max(), directed=False)
        kept = np.flatnonzero(np.isin(blocks, blocks[abs(self.state(0)) + abs(self.state(-1)) > ZERO]))
        if len(kept) > MOST_DENSE:
            return None
        values, vectors = np.linalg.eig(matrix[kept][:, kept].toarray())
        is_lowest = values.real <= values.real.min() + DEGENERATE * abs(values).max()
        columns = np.zeros((matrix.shape[0], is_lowest.sum()), complex)
        columns[kept] = np.linalg.qr(vectors[:, is_lowest])[0]
        return complex(values[np.argmin(values.real)]) + hamiltonian.constant, columns

    def ground_infidelity(self, row: int) -> float:
        return np.nan if self.lowest is None else infidelity_of(self.state(row).conj() @ self.lowest[1])


class WithRightEigenvector(Comparison):
    reference: RightEigenvector | None
    variance = None

    def __init__(self, run: Trajectory, reference: RightEigenvector | None) -> None:
        super().__init__(run, reference)
        self._lowest = None if reference is None else reference.lowest
        self.exact_energy = None if self._lowest is None else self._lowest[0].real

    def exact_values(self) -> np.ndarray | None:
        if self._lowest is None or self._lowest[1].shape[1] > 1:
            return None
        state = self._lowest[1][:, 0]
        values = [np.vdot(state, matrix_of(each) @ state).real + each.constant for each in self.observables]
        return np.tile(values, (len(self.run.times), 1))

    def warnings(self) -> list[RunWarning]:
        if not self.run.is_finished:
            return self.raised
        if self.infidelity is None or self.above_exact is None:
            text = f"The eigenvalue is unchecked, since the problem is too large to solve exactly. {NO_BOUND}"
            return [*self.raised, RunWarning(WarningKind.UNCHECKED, text)]
        hamiltonian = self.run.system.hamiltonian.start
        size = max(abs(self.exact_energy - hamiltonian.constant), TOLERATED * hamiltonian.scale)
        if self.infidelity <= OFF_EIGENVECTOR and abs(self.above_exact) <= TOLERATED * size:
            return self.raised
        text = (
            f"The state has an infidelity of {self.infidelity:.2g} with the eigenvector of least real part, "
            f"and its energy is off by {self.above_exact:.2g}. {NO_BOUND} Deepen the ansatz, or start "
            "elsewhere."
        )
        return [
            *self.raised,
            RunWarning(WarningKind.INACCURATE, text + " Or spend more shots." * self.run.is_sampled),
        ]

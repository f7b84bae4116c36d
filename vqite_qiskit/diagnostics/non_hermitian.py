"""Compares a run under a non-Hermitian H with its true path, or with a right eigenvector of H."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..problem.hamiltonian import PauliSum
from ..problem.levels import DEGENERATE, matrix_of
from ..run_warnings import RunWarning, WarningKind
from . import from_data
from .comparison import WITH_ADVICE, Comparison
from .paths import whole_constant, whole_matrix
from .reference import Reference, infidelity_of
from .shortfall import TOLERATED
from .symmetries import ZERO
from .trajectory import Trajectory
from .with_true_path import WithTruePath

MOST_DENSE = 1024  # Finding the eigenvectors among this many basis states takes a few seconds.
# Eigenvalues are distinct if they differ by this share of H's largest entry. Rounding splits a double
# eigenvalue by less.
DISTINCT = 1e-6
OFF_EIGENVECTOR = 0.01  # A state with a higher infidelity than this has missed the eigenvector.
NO_BOUND = "H is not Hermitian, so that is no variational bound."


class WithNonUnitaryPath(WithTruePath):
    variance = None


class RightEigenvector(Reference):
    """Provides the right eigenvector whose eigenvalue has the least real part.

    Only the basis states that H connects with the run's initial or final state are searched.
    """

    @cached_property
    def _matrix(self) -> sparse.csr_matrix:
        return whole_matrix(self._run.equation)

    @cached_property
    def _of_least_real_part(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the eigenvalues of least real part, and a matrix whose columns span their eigenvectors.

        Return None if there are too many basis states to diagonalize.
        """
        matrix = self._matrix
        _, blocks = connected_components(abs(matrix) > ZERO * abs(matrix).max(), directed=False)
        kept = np.flatnonzero(np.isin(blocks, blocks[abs(self.state(0)) + abs(self.state(-1)) > ZERO]))
        if len(kept) > MOST_DENSE:
            return None
        values, vectors = np.linalg.eig(matrix[kept][:, kept].toarray())
        is_lowest = values.real <= values.real.min() + DEGENERATE * abs(values).max()
        columns = np.zeros((matrix.shape[0], is_lowest.sum()), complex)
        columns[kept] = np.linalg.qr(vectors[:, is_lowest])[0]
        return values[is_lowest] + whole_constant(self._run.equation), columns

    @property
    def lowest(self) -> tuple[complex, np.ndarray] | None:
        """Return the eigenvalue of least real part, and a matrix whose columns span the eigenvectors there.

        Return None if there are too many basis states to diagonalize.
        """
        found = self._of_least_real_part
        return None if found is None else (complex(min(found[0], key=np.real)), found[1])

    @property
    def tied_eigenvalues(self) -> list[complex]:
        """Return the distinct eigenvalues that share the least real part, by decreasing imaginary part."""
        if (found := self._of_least_real_part) is None:
            return []
        values = found[0][np.argsort(-found[0].imag)]
        return values[np.r_[True, -np.diff(values.imag) > DISTINCT * self._size]].tolist()

    @cached_property
    def _size(self) -> float:
        return float(abs(self._matrix).max())

    def is_eigenvector(self, index: int) -> bool:
        state = self.state(index)
        pushed = self._matrix @ state
        return bool(np.linalg.norm(pushed - np.vdot(state, pushed) * state) < TOLERATED * self._size)

    def ground_infidelity(self, index: int) -> float:
        return np.nan if self.lowest is None else infidelity_of(self.state(index).conj() @ self.lowest[1])


class WithRightEigenvector(Comparison):
    """Compares a run with the right eigenvector whose eigenvalue has least real part."""

    reference: RightEigenvector | None
    variance = None

    def __init__(self, run: Trajectory, reference: RightEigenvector | None) -> None:
        super().__init__(run, reference)
        self._lowest = None if reference is None else reference.lowest
        self.exact_energy = None if self._lowest is None else self._lowest[0].real

    def true_values(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        if self._lowest is None or self._lowest[1].shape[1] > 1:
            return None
        state = self._lowest[1][:, 0]
        values = [np.vdot(state, matrix_of(each) @ state).real + each.constant for each in observables]
        return np.tile(values, (len(self.run.times), 1))

    @property
    def truth(self) -> str:
        return "the eigenvector of least real part"

    def _tied(self) -> list[RunWarning]:
        """Return a warning if distinct eigenvalues share the least real part, so the state cannot settle."""
        if self.reference is None or len(tied := self.reference.tied_eigenvalues) < 2:
            return []
        listed = " and ".join(f"{value.real:.6g} {value.imag:+.6g}i" for value in tied[:2])
        (warning,) = from_data.never_at_rest()
        return [warning._replace(text=f"{warning.text} The eigenvalues here are {listed}.")]

    def of_the_state(self) -> list[RunWarning]:
        is_eigenvector = self.reference is not None and self.reference.is_eigenvector(-1)
        if not is_eigenvector and (tied := self._tied()):
            return [warning for warning in self.raised if warning.kind not in WITH_ADVICE] + tied
        if not self.run.is_finished or any(w.kind is WarningKind.NEVER_AT_REST for w in self.raised):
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

"""Applies the inverse of a sparse symmetric matrix through its LU factors, without forming the inverse."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

from ..errors import RunError

# With more parameters than this, the eigenvalues would cost more than the rest of a step.
MOST_DIAGONALIZED = 600


class Inverse(LinearOperator):
    """Acts as the inverse of a sparse symmetric `matrix`.

    Without `pivoting`, `is_positive` tells whether the matrix is positive definite, and the inverse is
    reliable only if it is.
    """

    def __init__(self, matrix: sparse.csr_array, *, pivoting: bool = True) -> None:
        super().__init__(float, matrix.shape)
        self.matrix = matrix
        symmetric = {} if pivoting else {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
        try:
            self._factors = splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A", **symmetric)
        except RuntimeError as error:
            raise RunError(f"M + ε has no inverse ({error}). Change ε, or spend more shots.") from error

    @property
    def is_positive(self) -> bool:
        return bool((self._factors.U.diagonal() > 0).all())

    def _matmat(self, columns: np.ndarray) -> np.ndarray:
        return self._factors.solve(np.asarray(columns, dtype=float))

    def _adjoint(self) -> "Inverse":
        return self

    _matvec, _transpose = _matmat, _adjoint


def spectrum_of(matrix: sparse.csr_array) -> np.ndarray:
    """Return the matrix's eigenvalues, or an empty array if the matrix is too large to diagonalize."""
    return np.linalg.eigvalsh(matrix.toarray()) if matrix.shape[0] <= MOST_DIAGONALIZED else np.zeros(0)

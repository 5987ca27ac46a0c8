"""Sparse direct solves, and the reuse of one factorisation over many Newton iterations."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import LinearOperator, cg, splu

from tvflow.fem._assembly import Assembler
from tvflow.fem._inputs import Floats
from tvflow.scheme._flux import Matrix
from tvflow.scheme._newton import ConvergenceError

_MAX_DRIFT = 1.5
# With a condition number of _MAX_DRIFT², each iteration divides the error by 5.
_MAX_CG_ITERATIONS = 20


def factorise(matrix: csc_array) -> Callable[[Floats], Floats]:
    """The inverse of a symmetric positive definite matrix, which needs no pivoting."""
    try:
        factors = splu(
            matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, options={"SymmetricMode": True}
        )
    except RuntimeError as error:
        raise ConvergenceError(
            "a linear system is singular to working precision; raise rho, or take shorter time steps"
        ) from error
    return factors.solve


class TangentSolver:
    """Solves with A = weight · M + K(T), for a weight and tensors T that change from call to call.

    A factorisation P is kept while the weight and each triangle's tensor stay within a factor of
    `_MAX_DRIFT` of those it was made from. Then A is within that factor of P, so P⁻¹ is both a fair
    estimate of A⁻¹ and a preconditioner with a known rate.
    """

    def __init__(self, assembler: Assembler) -> None:
        self._assembler = assembler
        self._factorised: tuple[float, Matrix] | None = None

    def update(self, weight: float, tensor: Matrix) -> None:
        self._current = weight, tensor
        old = self._factorised
        if old is None or not (_bounded_by(*old, weight, tensor) and _bounded_by(weight, tensor, *old)):
            self.estimate = factorise(self._assembler.matrix(weight, tensor))
            self._factorised = self._current

    def refine(self, right_side: Floats, estimate: Floats, rtol: float) -> Floats:
        """Improve the `estimate` of A⁻¹ right_side to a relative residual of `rtol`."""
        if self._factorised is self._current or rtol >= 1:
            return estimate
        matrix = self._assembler.matrix(*self._current)
        preconditioner = LinearOperator(matrix.shape, self.estimate, dtype=float)
        # Stopping early is harmless: every iterate is a direction of descent.
        return cg(matrix, right_side, estimate, rtol=rtol, maxiter=_MAX_CG_ITERATIONS, M=preconditioner)[0]


def _bounded_by(weight: float, tensor: Matrix, other_weight: float, other: Matrix) -> bool:
    """Whether _MAX_DRIFT times the other, less the first, is positive semidefinite everywhere."""
    xx, xy, yy = (_MAX_DRIFT * other[i][j] - tensor[i][j] for i, j in [(0, 0), (0, 1), (1, 1)])
    return weight <= _MAX_DRIFT * other_weight and bool(np.all((xx + yy >= 0) & (xx * yy >= xy * xy)))

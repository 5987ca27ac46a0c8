"""Sparse linear solves, and the reuse of one factorisation over many Newton iterations."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import LinearOperator, cg, splu

from tvflow.fem._assembly import Assembler
from tvflow.fem._inputs import Floats
from tvflow.scheme._flux import Matrix
from tvflow.scheme._newton import ConvergenceError

_SUPERLU_OPTIONS = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0,
    "options": {"SymmetricMode": True},
    # Most supernodes of a plane mesh are small, so narrow panels are faster than the default ones.
    "relax": 1,
    "panel_size": 2,
}
_MAX_DRIFT = 1.5
# With a condition number of _MAX_DRIFT², each iteration divides the error by 5.
_MAX_CG_ITERATIONS = 20


def factorise(matrix: csc_array) -> Callable[[Floats], Floats]:
    """The inverse of a symmetric positive definite matrix, which needs no pivoting."""
    try:
        factors = splu(matrix, **_SUPERLU_OPTIONS)
    except RuntimeError as error:
        raise ConvergenceError(
            "a linear system is singular to working precision; raise rho, or take shorter time steps"
        ) from error
    # The transposed system is the same one, and SuperLU solves it faster.
    return partial(factors.solve, trans="T")


def project(mass: csc_array, load: Floats) -> Floats:
    """The unknowns of an L² projection. Π_D need not be injective, so the mass matrix may be singular."""
    diagonal = mass.diagonal()
    jacobi = diags_array(1 / np.where(diagonal > 0, diagonal, 1))
    values, failed = cg(mass, load, rtol=1e-14, M=jacobi)
    if failed:
        raise ConvergenceError("the L² projection of g did not converge; give g's values at the nodes")
    return values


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

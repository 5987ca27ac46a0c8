"""The condition number that the paper tabulates for Test 1."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, onenormest

from tvflow.fem._assembly import Assembler
from tvflow.fem._inputs import Floats
from tvflow.fem._linear import factorise
from tvflow.scheme._flux import flux


def condition_number(assembler: Assembler, gradient: Floats, rho: float, dt: float) -> float:
    """Of the mass matrix plus dt times the Jacobian, in the 1-norm, by Hager's estimate."""
    components = list(gradient)
    jacobian = flux(components, flux(components, (0, 0), rho).value, rho).tangent
    matrix = assembler.matrix(1 / dt, jacobian)
    solve = factorise(matrix)
    # With a single column the estimate draws no random numbers.
    inverse_norm = onenormest(LinearOperator(matrix.shape, solve, solve, dtype=float), t=1)
    return float(np.abs(matrix).sum(axis=0).max() * inverse_norm)

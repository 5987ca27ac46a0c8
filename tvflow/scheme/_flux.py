"""The flux F(p) = Qp / √(ρ² + p·Qp) on one cell, and its primal–dual linearisation.

Q = BᵀB is the metric, and `None` stands for the identity of the paper's equation. A vector is a sequence
of components and a matrix a sequence of rows. A component is anything that NumPy's arithmetic accepts,
so the same lines serve arrays of triangles and the compiled pixel kernels.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

Vector = Sequence[Any]
Matrix = Sequence[Vector]


class Flux(NamedTuple):
    """The energy density √(ρ² + p·Qp), its gradient F(p), and the matrix that stands in for DF(p)."""

    density: Any
    value: Vector
    tangent: Matrix


def dot(a: Vector, b: Vector) -> Any:
    return sum(x * y for x, y in zip(a, b, strict=True))


def times(matrix: Matrix | None, vector: Vector) -> Vector:
    return vector if matrix is None else [dot(row, vector) for row in matrix]


def flux(gradient: Vector, dual: Vector, rho: Any, metric: Matrix | None = None) -> Flux:
    """Linearise as Chan, Golub and Mulet (1999) do.

    The tangent is positive definite for any dual in the unit ball. It is DF(p) when the dual is
    p / density, and the lagged diffusivity when the dual is zero.
    """
    steered = times(metric, gradient)
    density = np.sqrt(rho * rho + dot(gradient, steered))
    inverse = 1 / density
    value = [component * inverse for component in steered]
    half_dual = [0.5 * component for component in times(metric, dual)]
    axes = range(len(gradient))

    def entry(i: int, j: int) -> Any:
        base = float(i == j) if metric is None else metric[i][j]
        return (base - half_dual[i] * value[j] - half_dual[j] * value[i]) * inverse

    return Flux(density, value, [[entry(min(i, j), max(i, j)) for j in axes] for i in axes])


def next_dual(
    gradient: Vector, moved: Vector, dual: Vector, rho: Any, metric: Matrix | None = None
) -> Vector:
    """The dual after the gradient has gone to `moved`: Newton's update, held inside the unit ball.

    Its squared length goes at most half the way to 1. On the sphere itself the tangent is nearly singular,
    and Crouzeix–Raviart then needs several times as many iterations at small ρ.
    """
    steered = times(metric, gradient)
    inverse = 1 / np.sqrt(rho * rho + dot(gradient, steered))
    stretch = dot(steered, [new - old for new, old in zip(moved, gradient, strict=True)]) * inverse
    updated = [(new - w * stretch) * inverse for new, w in zip(moved, dual, strict=True)]
    limit = 0.5 + 0.5 * dot(dual, times(metric, dual))
    shrink = limit / np.sqrt(limit * np.maximum(dot(updated, times(metric, updated)), limit))
    return [component * shrink for component in updated]

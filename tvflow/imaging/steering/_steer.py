"""A rough plain solve shows the picture's structure, and that sets the metric."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tvflow.grid._assembly import symmetric_matrix
from tvflow.grid._domain import Domain
from tvflow.grid._elements import element_for, symmetric_pairs
from tvflow.grid._problem import Equation, PixelProblem
from tvflow.grid.simd._kernel import Stencil
from tvflow.grid.simd._loop import Field
from tvflow.imaging._recipes import Recipe
from tvflow.imaging.steering import _weights
from tvflow.imaging.steering._response import metric, two_layers
from tvflow.imaging.steering._structure import Tensors, structure_tensors
from tvflow.scheme._newton import solve_step

PILOT_TOL = 1.0
"""The pilot's error bound, in units of the noise. Two Newton iterations usually reach it."""


def solve_pilots(
    domain: Domain, g: np.ndarray, pilots: np.ndarray, recipe: Recipe, tol: float, check: Callable[[], None]
) -> None:
    """Set `pilots` to the plain model's P1 steady state for each channel of `g`, within `tol` in all."""
    arena = domain.lattice.arena
    with arena.temporarily():
        p1 = domain.with_element(element_for("p1", domain.element.ndim))
        for index, lam in enumerate([recipe.pilot_lam, *[recipe.pilot_chroma_lam] * (len(g) - 1)]):
            with arena.temporarily():
                problem = PixelProblem(p1, Equation(recipe.pilot_rho, lam), g[index : index + 1], check=check)
                solve_step(problem, math.inf, math.inf, tol)
                pilots[index] = problem.u[0]


def steer(domain: Domain, g: np.ndarray, pilots: np.ndarray, correlation: float, out: np.ndarray) -> None:
    """Set the field `out` to the metric for gradients per pixel."""
    with domain.lattice.arena.temporarily():
        tensors = structure_tensors(domain, g, pilots)
        _respond(
            domain.lattice, out, float(len(g) > 1), float(correlation), *tensors, ndim=domain.element.ndim
        )


@Stencil
def _respond(out: Field, colour: Any, correlation: Any, *tensors: Field, ndim: int) -> None:
    weigh = functools.partial(two_layers, _weights.HIDDEN, _weights.OUTPUT)
    matrices = Tensors(*(symmetric_matrix(tensor, ndim) for tensor in tensors))
    q = metric(matrices, _weights.KNEES, weigh, colour, correlation)
    for entry, (i, j) in enumerate(symmetric_pairs(ndim)):
        out[entry] = q[i][j]

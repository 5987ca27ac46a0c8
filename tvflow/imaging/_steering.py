"""The metric Q = BᵀB that lets the flow run along edges and not across them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tvflow.grid._domain import Domain
from tvflow.grid._elements import element_for, symmetric_pairs
from tvflow.grid._problem import Equation, PixelProblem
from tvflow.grid.simd._kernel import Stencil
from tvflow.grid.simd._loop import Field
from tvflow.imaging._plan import Plan
from tvflow.imaging._recipes import STRETCH
from tvflow.scheme._newton import solve_step
import itertools

BLUR_RADIUS = 5
STEERING_MARGIN = 8


def steer(
    domain: Domain, g: np.ndarray, pilots: np.ndarray, plan: Plan, size: int, check: Callable[[], None]
) -> np.ndarray:
    lattice, recipe = domain.lattice, plan.recipe
    ndim = len(lattice.shape)
    n = len(symmetric_pairs(ndim))
    metric = lattice.empty(n)
    with lattice.arena.temporarily():
        p1 = domain.with_element(element_for("p1", ndim))
        for channel, pilot in zip(g, pilots, strict=True):
            with lattice.arena.temporarily():
                problem = PixelProblem(
                    p1, Equation(recipe.pilot_rho, recipe.pilot_lam), channel[None], None, None, check
                )
                solve_step(problem, math.inf, math.inf, 1.0 * math.sqrt(size) / plan.tightness)
                pilot[:] = problem.u[0]
        a, b = lattice.empty(n + 1), lattice.empty(n + 1)
        _tensor(lattice, pilots, domain.cells, a, ndim=ndim, channels=len(g))
        taps = [math.exp(-0.5 * (k / recipe.blur) ** 2) for k in range(1, BLUR_RADIUS + 1)]
        for axis in range(ndim):
            _blur(lattice, a, b, *taps, axis=axis, count=n + 1)
            a, b = b, a
        _metric(lattice, a, metric, recipe.across, recipe.along, ndim=ndim)
    return metric


@Stencil
def _tensor(u, cells, out, *, ndim, channels):
    corners = list(itertools.product((0, 1), repeat=ndim))
    gs = [
        [sum((2 * c[ax] - 1) * u[ch, c] for c in corners) / 2 ** (ndim - 1) for ax in range(ndim)]
        for ch in range(channels)
    ]
    for k, (i, j) in enumerate(symmetric_pairs(ndim)):
        out[k] = cells[0] * sum(g[i] * g[j] for g in gs)
    out[k + 1] = cells[0]


@Stencil
def _blur(a, b, *taps, axis, count):
    for c in range(count):
        b[c] = a[c] + sum(
            t * (a[c, (0,) * axis + (k,)] + a[c, (0,) * axis + (-k,)]) for k, t in enumerate(taps, 1)
        )


@Stencil
def _metric(t, q, k1, k2, *, ndim):
    pairs = symmetric_pairs(ndim)
    w = 1 / (t[len(pairs)] + 1e-9)
    if ndim == 3:
        for k, (i, j) in enumerate(pairs):
            q[k] = float(i == j)
        return
    a, b, c = (t[k] * w for k in range(3))
    d = np.sqrt((a - c) * (a - c) / 4 + b * b + 1e-20)
    b1 = STRETCH / (1 + np.sqrt((a + c) / 2 + d) / k1)
    b2 = STRETCH / (1 + np.sqrt(np.maximum((a + c) / 2 - d, 0.0)) / k2)
    b1 = np.maximum(b1, 0.01 * b2)
    m, h = (b1 * b1 + b2 * b2) / 2, (b1 * b1 - b2 * b2) / 2 / d
    q[0], q[1], q[2] = m + h * (a - c) / 2, h * b, m - h * (a - c) / 2

"""The scheme's steady state as a function of the metric, which PyTorch can differentiate.

It is solved by tvflow's own kernels. At the solution u, H v = ∂loss/∂u is solved with the energy's Hessian H,
and the gradient in the metric is −v · ∂(residual)/∂Q.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import torch

from tvflow.grid._assembly import symmetric_matrix
from tvflow.grid._data import PixelData
from tvflow.grid._domain import Domain
from tvflow.grid._elements import Element, element_for, layered_element, symmetric_pairs
from tvflow.grid._problem import Equation, PixelProblem
from tvflow.scheme._flux import dot, times
from tvflow.scheme._newton import ConvergenceError, solve_step
from tvflow.simd._kernel import Stencil
from tvflow.simd._lattice import Arena, Lattice
from tvflow.simd._loop import Field

_TOL = 0.5
_ADJOINT_REDUCTION = 0.08


class SteadyState(torch.autograd.Function):
    """For a metric of (entries, crops, *space), and `g`, `start` and any `root_weights` of (crops, *space).

    `accuracy` multiplies the errors that are allowed in the solution and in its gradient.
    """

    @staticmethod
    def forward(
        ctx: Any,
        metric: torch.Tensor,
        g: np.ndarray,
        start: np.ndarray,
        root_weights: np.ndarray | None,
        equation: Equation,
        accuracy: float,
        arena: Arena,
    ) -> torch.Tensor:
        # The crops lie end to end, with no cells between them.
        shape = (len(g) * g.shape[1], *g.shape[2:])
        cells = np.ones(g.shape, bool)
        cells[:, -1] = False
        lattice = Lattice(shape, np.float32, arena)
        domain = Domain(
            lattice, element_for("p1", 2) if len(shape) == 2 else layered_element(), cells.reshape(shape)
        )
        q, data, first = (lattice.field(x.reshape(-1, *shape)) for x in (metric.detach().numpy(), g, start))
        roots = None if root_weights is None else lattice.field(root_weights.reshape(1, *shape))
        problem = PixelProblem(PixelData(domain, data, roots, q), equation, first)
        with suppress(ConvergenceError):  # A rough solution still shows the way.
            solve_step(problem, math.inf, math.inf, accuracy * _TOL * math.sqrt(g.size))
        ctx.problem, ctx.metric, ctx.reduction = problem, q, min(accuracy, 1) * _ADJOINT_REDUCTION
        return torch.from_numpy(lattice.view(problem.u).reshape(g.shape).copy())

    @staticmethod
    def backward(ctx: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        problem, (gradient,) = ctx.problem, gradients
        domain, lattice = problem.domain, problem.domain.lattice
        size = float(gradient.abs().mean()) + 1e-30
        adjoint = problem.solve_tangent(gradient.numpy().reshape(lattice.shape) / size, ctx.reduction)
        out = lattice.empty(len(ctx.metric))
        fields = (problem.u, adjoint, ctx.metric, domain.cells, out)
        _metric_gradient(lattice, *fields, problem.equation.rho, -size, element=domain.element)
        return torch.from_numpy(lattice.view(out).reshape(-1, *gradient.shape).copy()), *[None] * 6


@Stencil
def _metric_gradient(
    u: Field, v: Field, metric: Field, cells: Field, out: Field, rho: Any, factor: Any, *, element: Element
) -> None:
    pairs = symmetric_pairs(element.ndim)
    totals: list[Any] = [0.0] * len(element.metric_pairs)
    for simplex in element.simplices:
        p, r = (
            times(simplex.gradients.tolist(), [x[0, corner] for corner in simplex.corners]) for x in (u, v)
        )
        steered = times(symmetric_matrix(metric, element.ndim, simplex.metric), p)
        inverse = 1 / np.sqrt(rho * rho + dot(p, steered))
        along = dot(r, steered) * inverse * inverse
        for entry, (i, j) in enumerate(pairs, start=simplex.metric * len(pairs)):
            weight = simplex.weight / (2 if i == j else 1)
            totals[entry] += weight * inverse * (r[i] * p[j] + r[j] * p[i] - along * p[i] * p[j])
    for entry, total in enumerate(totals):
        out[entry] = factor * cells[0] * total

"""Errors of a discrete function, and the measures of a discretisation that bound them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tvflow.fem._assembly import Assembler
from tvflow.fem._discretisation import GradientDiscretisation, unknowns
from tvflow.fem._inputs import Floats, Function, sample, sample_field
from tvflow.fem._integration import Integrator
from tvflow.fem._interpolators import linear_interpolant
from tvflow.fem._linear import factorise


class Errors(NamedTuple):
    """The norms of an error that the paper's estimates bound.

    Attributes
    ----------
    l2 : float
        Of the function, in L².
    gradient_l1, gradient_l2 : float
        Of the gradient, in L¹ and in L².
    """

    l2: float
    gradient_l1: float
    gradient_l2: float


def norms(integrator: Integrator, function: Floats, gradient: Floats) -> Errors:
    """From samples at the integrator's points."""
    squared_slope = gradient[0] ** 2 + gradient[1] ** 2
    return Errors(
        math.sqrt(integrator.integral(function**2)),
        integrator.integral(np.sqrt(squared_slope)),
        math.sqrt(integrator.integral(squared_slope)),
    )


def errors(
    discretisation: GradientDiscretisation, values: ArrayLike, function: Function, gradient: Function
) -> Errors:
    """Measure Π_D v − φ and ∇_D v − ∇φ.

    Parameters
    ----------
    discretisation : GradientDiscretisation
    values : array_like
        The unknowns v.
    function, gradient : function of (x, y)
        φ and ∇φ.

    Returns
    -------
    Errors

    Examples
    --------
    >>> from tvflow import fem
    >>> space = fem.p1(fem.fvca5_mesh(1))
    >>> x, y = space.nodes.T
    >>> print(f"{fem.errors(space, x, lambda x, y: 4 * x, lambda x, y: (4, 0)).gradient_l2:.3f}")
    3.000
    """
    integrator = Integrator(discretisation)
    checked = unknowns(discretisation, "values", values)
    return norms(
        integrator,
        integrator.function(checked) - sample("function", function, integrator.points),
        integrator.gradient(checked) - sample_field("gradient", gradient, integrator.points),
    )


def consistency(discretisation: GradientDiscretisation, function: Function, gradient: Function) -> float:
    """Bound S_D(φ), the least ‖Π_D v − φ‖ + ‖∇_D v − ∇φ‖ over all v.

    Parameters
    ----------
    discretisation : GradientDiscretisation
    function, gradient : function of (x, y)
        φ and ∇φ.

    Returns
    -------
    float
        That sum at v = I_D φ, which lies between S_D(φ) and √2 S_D(φ).

    Examples
    --------
    >>> from tvflow import fem
    >>> spaces = [fem.p1(fem.fvca5_mesh(level)) for level in (3, 4)]
    >>> coarse, fine = (fem.consistency(space, lambda x, y: x * y, lambda x, y: (y, x)) for space in spaces)
    >>> round(coarse / fine, 1)
    2.0
    """
    error = errors(discretisation, linear_interpolant(discretisation, function, gradient), function, gradient)
    return error.l2 + error.gradient_l2


def limit_conformity(discretisation: GradientDiscretisation, field: Function, divergence: Function) -> float:
    """Measure how far the discretisation is from integrating by parts against a field ψ.

    Parameters
    ----------
    discretisation : GradientDiscretisation
    field, divergence : function of (x, y)
        ψ and div ψ. The measure tends to 0 with h only if ψ · n = 0 on the boundary.

    Returns
    -------
    float
        The largest |(∇_D v, ψ) + (Π_D v, div ψ)| over all v with ‖Π_D v‖² + ‖∇_D v‖² = 1. The paper's
        W_D(ψ) has a norm of L¹ type there; this Hilbert form takes one linear solve.

    Examples
    --------
    >>> from tvflow import fem
    >>> mesh = fem.fvca5_mesh(2)
    >>> field, divergence = lambda x, y: (x * (1 - x), 0), lambda x, y: 1 - 2 * x
    >>> fem.limit_conformity(fem.p1(mesh), field, divergence) < 1e-12
    True
    >>> fem.limit_conformity(fem.crouzeix_raviart(mesh), field, divergence) > 1e-3
    True
    """
    integrator = Integrator(discretisation)
    defect = integrator.gradient_load(sample_field("field", field, integrator.points))
    defect += integrator.load(sample("divergence", divergence, integrator.points))
    return math.sqrt(defect @ factorise(Assembler(discretisation).h1_matrix())(defect))

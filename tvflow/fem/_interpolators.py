"""The paper's two ways from a smooth function to unknowns."""

import math

import numpy as np

from tvflow.fem._assembly import Assembler
from tvflow.fem._discretisation import GradientDiscretisation
from tvflow.fem._inputs import Floats, Function, positive_number, sample, sample_field
from tvflow.fem._integration import Integrator
from tvflow.fem._linear import factorise
from tvflow.fem._system import DEFAULT_TOL, MeshSystem
from tvflow.scheme._flux import flux
from tvflow.scheme._newton import solve_step


def linear_interpolant(
    discretisation: GradientDiscretisation, function: Function, gradient: Function
) -> Floats:
    """I_D φ: the v that minimises ‖Π_D v − φ‖² + ‖∇_D v − ∇φ‖².

    Parameters
    ----------
    discretisation : GradientDiscretisation
    function, gradient : function of (x, y)
        φ and ∇φ.

    Returns
    -------
    ndarray
        A value for each node.

    Examples
    --------
    >>> from tvflow import fem
    >>> space = fem.p1(fem.rectangle_mesh(1, 1))
    >>> fem.linear_interpolant(space, lambda x, y: 1 + 2 * x, lambda x, y: (2, 0))
    array([1., 3., 1., 3.])
    """
    integrator = Integrator(discretisation)
    load = integrator.load(sample("function", function, integrator.points))
    load += integrator.gradient_load(sample_field("gradient", gradient, integrator.points))
    return factorise(Assembler(discretisation).h1_matrix())(load)


def nonlinear_interpolant(
    discretisation: GradientDiscretisation, function: Function, gradient: Function, *, rho: float = 1.0
) -> Floats:
    """P_D φ: the v with φ's mean, and with (F(∇_D v) − F(∇φ), ∇_D w) = 0 for all w.

    As initial data it removes the initial error from the paper's main estimate.

    Parameters
    ----------
    discretisation : GradientDiscretisation
        On a connected mesh.
    function, gradient : function of (x, y)
        φ and ∇φ.
    rho : float
        The ρ of the flux F(p) = p / √(ρ² + |p|²).

    Returns
    -------
    ndarray
        A value for each node.

    Examples
    --------
    >>> from tvflow import fem
    >>> space = fem.p1(fem.fvca5_mesh(2))
    >>> start = fem.nonlinear_interpolant(space, lambda x, y: x * y, lambda x, y: (y, x), rho=0.5)
    >>> problem = fem.Problem(initial=start, rho=0.5)
    >>> print(f"{fem.solve(problem, space, [1, 2, 3]).values.mean():.3f}")
    0.250
    """
    rho = positive_number("rho", rho)
    integrator = Integrator(discretisation)
    exact_gradient = sample_field("gradient", gradient, integrator.points)
    load = integrator.gradient_load(np.array(flux(list(exact_gradient), (0, 0), rho).value))
    nodal = sample("function", function, discretisation.nodes.T)

    # The equations leave a constant free: hold one unknown, and set the mean afterwards.
    system = MeshSystem(
        discretisation,
        nodal,
        rho=rho,
        lam=0.0,
        g=nodal,
        load=lambda time: load,
        fixed=np.array([0]),
        fixed_values=lambda time: nodal[:1],
        tol=DEFAULT_TOL,
    )
    if system.has_loose_piece:
        raise ValueError("the nonlinear interpolant needs a connected mesh; interpolate on each piece alone")
    solve_step(system, math.inf, math.inf, DEFAULT_TOL)
    shortfall = sample("function", function, integrator.points) - integrator.function(system.values)
    return system.values + integrator.integral(shortfall) / discretisation.mesh.areas.sum()

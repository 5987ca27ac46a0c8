"""The scheme of Droniou, Le and Zhu on any triangle mesh.

Make a `Mesh`, choose a discretisation on it (`p1`, `lumped_p1`, `crouzeix_raviart` or your own
`GradientDiscretisation`), state a `Problem`, and pass both to `solve` or `flow`.

Functions of space are called with arrays, as ``function(x, y)``. Vector fields return their two components.
"""

from tvflow.fem._discretisation import GradientDiscretisation
from tvflow.fem._elements import crouzeix_raviart, lumped_p1, p1
from tvflow.fem._flow import State, flow, solve
from tvflow.fem._interpolators import linear_interpolant, nonlinear_interpolant
from tvflow.fem._measures import Errors, consistency, errors, limit_conformity
from tvflow.fem._mesh import Mesh
from tvflow.fem._mesh_families import fvca5_mesh, rectangle_mesh
from tvflow.fem._problem import Problem

__all__ = [
    "Errors",
    "GradientDiscretisation",
    "Mesh",
    "Problem",
    "State",
    "consistency",
    "crouzeix_raviart",
    "errors",
    "flow",
    "fvca5_mesh",
    "limit_conformity",
    "linear_interpolant",
    "lumped_p1",
    "nonlinear_interpolant",
    "p1",
    "rectangle_mesh",
    "solve",
]

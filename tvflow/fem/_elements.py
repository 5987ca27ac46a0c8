"""The gradient discretisations that come with tvflow."""

from dataclasses import replace

from tvflow.fem._discretisation import GradientDiscretisation
from tvflow.fem._inputs import Floats
from tvflow.fem._mesh import Mesh
from tvflow.fem._quadrature import SUBDIVIDED_DEGREE_5


def p1(mesh: Mesh) -> GradientDiscretisation:
    """Conforming P1: an unknown at each point, and a continuous function, affine on each triangle.

    Examples
    --------
    >>> from tvflow import fem
    >>> fem.p1(fem.fvca5_mesh(1))
    <GradientDiscretisation: 37 unknowns on 56 triangles>
    """
    return GradientDiscretisation(
        mesh,
        nodes=mesh.points,
        cell_nodes=mesh.cells,
        boundary_nodes=mesh.edges[mesh.boundary_edges].ravel(),
        basis=lambda barycentric: barycentric,
        basis_gradients=mesh.barycentric_gradients,
    )


def lumped_p1(mesh: Mesh) -> GradientDiscretisation:
    """Mass-lumped P1: the gradient of `p1`, and a function that is constant around each point.

    Examples
    --------
    >>> from tvflow import fem
    >>> triangle = fem.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
    >>> fem.lumped_p1(triangle).function([10, 20, 30], [[0.3, 0.5, 0.2]])
    array([[20.]])
    """
    return replace(p1(mesh), basis=_nearest_corner, quadrature=SUBDIVIDED_DEGREE_5)


def crouzeix_raviart(mesh: Mesh) -> GradientDiscretisation:
    """Non-conforming P1: an unknown at the midpoint of each edge, where alone the function is continuous.

    Examples
    --------
    >>> from tvflow import fem
    >>> fem.crouzeix_raviart(fem.fvca5_mesh(1))
    <GradientDiscretisation: 92 unknowns on 56 triangles>
    """
    return GradientDiscretisation(
        mesh,
        nodes=mesh.points[mesh.edges].mean(axis=1),
        cell_nodes=mesh.cell_edges,
        boundary_nodes=mesh.boundary_edges,
        basis=lambda barycentric: 1 - 2 * barycentric,
        basis_gradients=-2 * mesh.barycentric_gradients,
    )


def _nearest_corner(barycentric: Floats) -> Floats:
    """The indicators of the barycentric dual cells, shared equally where they meet."""
    nearest = barycentric == barycentric.max(axis=1, keepdims=True)
    return nearest / nearest.sum(axis=1, keepdims=True)

"""The paper's triple: unknowns, a function Π_D v and a gradient ∇_D v."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from tvflow.fem._inputs import Floats, Indices, finite_array, frozen, index_array
from tvflow.fem._kernels import gather_gradients
from tvflow.fem._mesh import Mesh
from tvflow.fem._quadrature import DEGREE_5


@dataclass(frozen=True, eq=False, repr=False)
class GradientDiscretisation:
    """Unknowns on a mesh, and how a function and a gradient are rebuilt from them.

    Each triangle has k unknowns. They are values at nodes, and the gradient is constant on each triangle.

    Parameters
    ----------
    mesh : Mesh
    nodes : ndarray, shape (n, 2)
        Where each unknown lies. Initial and boundary values are taken there.
    cell_nodes : ndarray of int, shape (m, k)
        The unknowns of each triangle.
    boundary_nodes : ndarray of int
        The unknowns that a Dirichlet condition can fix.
    basis : callable
        Π_D: takes barycentric coordinates, shape (q, 3), to the weights of the k unknowns, shape (q, k).
    basis_gradients : ndarray, shape (m, k, 2)
        ∇_D: the gradient that each of a triangle's unknowns contributes.
    quadrature : (points, weights), optional
        A rule that integrates products of the basis exactly: barycentric coordinates, shape (q, 3), and
        weights that sum to 1. The default has seven points and degree 5.

    Examples
    --------
    Crouzeix–Raviart's gradient, with a function that is constant on each triangle:

    >>> import dataclasses
    >>> import numpy as np
    >>> from tvflow import fem
    >>> cr = fem.crouzeix_raviart(fem.fvca5_mesh(1))
    >>> dataclasses.replace(cr, basis=lambda b: np.full_like(b, 1 / 3))
    <GradientDiscretisation: 92 unknowns on 56 triangles>
    """

    mesh: Mesh
    _: KW_ONLY
    nodes: Floats
    cell_nodes: Indices
    boundary_nodes: Indices
    basis: Callable[[Floats], Floats]
    basis_gradients: Floats
    quadrature: tuple[Floats, Floats] = DEGREE_5

    def __post_init__(self) -> None:
        # The compiled kernels check no bounds, so every shape and index is checked here.
        nodes = finite_array("nodes", self.nodes)
        cell_nodes = index_array("cell_nodes", self.cell_nodes, len(nodes), "node")
        gradients = finite_array("basis_gradients", self.basis_gradients)
        points, weights = (finite_array("quadrature", part) for part in self.quadrature)
        basis = finite_array("basis", self.basis(points))
        cells, per_cell = len(self.mesh.cells), cell_nodes.shape[-1]
        for name, array, shape in [
            ("nodes", nodes, (len(nodes), 2)),
            ("cell_nodes", cell_nodes, (cells, per_cell)),
            ("basis_gradients", gradients, (cells, per_cell, 2)),
            ("the points of quadrature", points, (weights.size, 3)),
            ("the result of basis", basis, (weights.size, per_cell)),
        ]:
            if array.shape != shape:
                raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
        if not np.isclose(weights.sum(), 1):
            raise ValueError(f"the weights of quadrature must sum to 1, not {weights.sum():g}")
        if not np.allclose(basis.sum(axis=1), 1) or np.abs(gradients.sum(axis=1)).max() > 1e-8 * np.ptp(
            gradients
        ):
            raise ValueError("constants must be rebuilt exactly: basis must sum to 1, basis_gradients to 0")
        boundary = np.asarray(self.boundary_nodes)
        if boundary.dtype == bool or not np.isin(boundary, cell_nodes).all():
            raise ValueError(f"boundary_nodes must hold indices from 0 to {len(nodes) - 1}")

        object.__setattr__(self, "nodes", frozen(nodes))
        object.__setattr__(self, "cell_nodes", frozen(cell_nodes))
        object.__setattr__(self, "boundary_nodes", frozen(np.unique(boundary).astype(np.intp)))
        object.__setattr__(self, "basis_gradients", frozen(gradients))
        object.__setattr__(self, "quadrature", (frozen(points), frozen(weights)))

    def __repr__(self) -> str:
        return f"<GradientDiscretisation: {len(self.nodes)} unknowns on {len(self.mesh.cells)} triangles>"

    def function(self, values: ArrayLike, barycentric: ArrayLike) -> Floats:
        """Evaluate Π_D v at the same points of every triangle.

        Parameters
        ----------
        values : array_like, shape (n,)
            The unknowns v.
        barycentric : array_like, shape (q, 3)
            The points. ``np.eye(3)`` stands for the corners.

        Returns
        -------
        ndarray, shape (m, q)
        """
        points = finite_array("barycentric", barycentric)
        if points.ndim != 2 or points.shape[1] != 3:
            raise ValueError(f"barycentric must have shape (q, 3), not {points.shape}")
        return unknowns(self, "values", values)[self.cell_nodes] @ self.basis(points).T

    def gradient(self, values: ArrayLike) -> Floats:
        """Evaluate ∇_D v.

        Parameters
        ----------
        values : array_like, shape (n,)
            The unknowns v.

        Returns
        -------
        ndarray, shape (2, m)
            The x and y components on each triangle.
        """
        return gather_gradients(self.cell_nodes, self.basis_gradients, unknowns(self, "values", values))


def unknowns(discretisation: GradientDiscretisation, name: str, values: ArrayLike) -> Floats:
    """A checked copy of one value for each unknown. A single number stands for a constant."""
    array = finite_array(name, values)
    count = len(discretisation.nodes)
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} must have one value for each of the {count} nodes, not shape {array.shape}")
    return array if array.ndim else np.full(count, array)

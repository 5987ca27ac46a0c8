"""A checked triangle mesh, with its edges and geometry."""

import numpy as np
from numpy.typing import ArrayLike

from tvflow.fem._inputs import Floats, Indices, finite_array, frozen, index_array

# Below this ratio of area to squared diameter, a triangle's gradients have hardly any correct digits.
_FLATTEST = 1e-12


class Mesh:
    """A conforming mesh of triangles in the plane.

    Parameters
    ----------
    points : array_like, shape (n, 2) or (n, 3)
        Coordinates. A third column, as meshio gives, must be constant.
    cells : array_like of int, shape (m, 3)
        Each triangle's points, numbered from 0, in either orientation.

    Attributes
    ----------
    points : ndarray, shape (n, 2)
    cells : ndarray, shape (m, 3)
        In the order given, each turned counter-clockwise.
    areas : ndarray, shape (m,)
    barycentric_gradients : ndarray, shape (m, 3, 2)
        The gradient of each triangle's three barycentric coordinates.
    edges : ndarray, shape (e, 2)
        The two points of each edge.
    cell_edges : ndarray, shape (m, 3)
        The edge that faces each of a triangle's points.
    boundary_edges : ndarray
        The indices of the edges that have only one triangle.
    h : float
        The largest diameter of a triangle.

    Raises
    ------
    ValueError
        For a coordinate that is not finite, an index out of range, an unused point, a degenerate
        triangle, or two triangles on the same side of an edge.

    Examples
    --------
    >>> from tvflow import fem
    >>> fem.Mesh([[0, 0], [3, 0], [3, 4], [0, 4]], [[0, 1, 2], [0, 3, 2]])
    <Mesh: 4 points, 2 triangles, h = 5>
    """

    def __init__(self, points: ArrayLike, cells: ArrayLike) -> None:
        self.points = frozen(_plane_points(points))
        self.cells = frozen(_counter_clockwise(self.points, cells))

        # Side i runs from point i + 1 to point i + 2, and so faces point i.
        starts, ends = self.cells[:, [1, 2, 0]], self.cells[:, [2, 0, 1]]
        sides = self.points[ends] - self.points[starts]
        diameters = np.linalg.norm(sides, axis=2).max(axis=1)
        self.h = float(diameters.max())
        self.areas = frozen(_signed_areas(self.points, self.cells))
        _refuse_degenerate(self.areas, diameters)
        inward_normals = np.stack([-sides[..., 1], sides[..., 0]], axis=2)
        self.barycentric_gradients = frozen(inward_normals / (2 * self.areas[:, None, None]))

        count = len(self.points)
        _refuse_overlap(starts * count + ends)
        keys = np.minimum(starts, ends) * count + np.maximum(starts, ends)
        edge_keys, cell_edges, uses = np.unique(keys, return_inverse=True, return_counts=True)
        self.edges = frozen(np.column_stack(np.divmod(edge_keys, count)))
        self.cell_edges = frozen(cell_edges.reshape(-1, 3))
        self.boundary_edges = frozen(np.flatnonzero(uses == 1))

    def __repr__(self) -> str:
        return f"<Mesh: {len(self.points)} points, {len(self.cells)} triangles, h = {self.h:.4g}>"


def _plane_points(points: ArrayLike) -> Floats:
    array = finite_array("points", points)
    if array.ndim != 2 or array.shape[1] not in (2, 3) or len(array) < 3:
        raise ValueError(f"points must have shape (n, 2) or (n, 3), a row for each point, not {array.shape}")
    extent = np.ptp(array, axis=0)
    if array.shape[1] == 3 and extent[2] > _FLATTEST * extent.max():
        raise ValueError("points must lie in a plane of constant z; pass points[:, :2] to project them")
    return np.ascontiguousarray(array[:, :2])


def _counter_clockwise(points: Floats, cells: ArrayLike) -> Indices:
    shape = np.shape(cells)
    if len(shape) != 2 or shape[1] != 3 or shape[0] == 0:
        raise ValueError(f"cells must have shape (m, 3), a row for each triangle, not {shape}")
    indices = index_array("cells", cells, len(points), "point")
    clockwise = _signed_areas(points, indices) < 0
    indices[clockwise] = indices[clockwise][:, [0, 2, 1]]
    return indices


def _signed_areas(points: Floats, cells: Indices) -> Floats:
    first, second = (points[cells[:, corner]] - points[cells[:, 0]] for corner in (1, 2))
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


def _refuse_degenerate(areas: Floats, diameters: Floats) -> None:
    flat = np.flatnonzero(areas <= _FLATTEST * diameters**2)
    if flat.size:
        raise ValueError(f"triangle {flat[0]} is degenerate: its points lie on a line. Remove it or remesh")


def _refuse_overlap(directed_sides: Indices) -> None:
    """Counter-clockwise neighbours run along their common edge in opposite directions."""
    keys, uses = np.unique(directed_sides, return_counts=True)
    if uses.max() > 1:
        first, second = np.nonzero(directed_sides == keys[uses.argmax()])[0][:2]
        raise ValueError(f"triangles {first} and {second} overlap; remove the duplicate or untangle the mesh")

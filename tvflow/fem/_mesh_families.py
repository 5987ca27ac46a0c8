"""Meshes that repeat one pattern of triangles over a rectangle."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tvflow.fem._inputs import positive_number, whole_number
from tvflow.fem._mesh import Mesh

MAX_LEVEL = 8

_SQUARE_POINTS = [(0, 0), (1, 0), (1, 1), (0, 1)]
_SQUARE_CELLS = {"rising": [(0, 1, 2), (0, 2, 3)], "falling": [(0, 1, 3), (1, 2, 3)]}

# "mesh1" of the FVCA5 benchmark (Herbin and Hubert 2008), in twentieths of a tile.
_FVCA5_POINTS = [
    (0, 0), (10, 0), (20, 0), (20, 10), (20, 20), (10, 20), (0, 20), (0, 10),
    (6, 6), (13, 7), (14, 14), (7, 13),
]  # fmt: skip
_FVCA5_CELLS = [
    (0, 1, 8), (0, 8, 7), (1, 2, 9), (1, 9, 8), (2, 3, 9), (3, 4, 10), (3, 10, 9),
    (4, 5, 10), (5, 6, 11), (5, 11, 10), (6, 7, 11), (7, 8, 11), (8, 9, 11), (9, 10, 11),
]  # fmt: skip


def rectangle_mesh(
    columns: int,
    rows: int,
    *,
    width: float = 1.0,
    height: float = 1.0,
    diagonal: Literal["rising", "falling"] = "rising",
) -> Mesh:
    """Cut [0, width] × [0, height] into equal boxes, and each box into two triangles.

    Parameters
    ----------
    columns, rows : int
        The number of boxes along x and along y.
    width, height : float
    diagonal : {"rising", "falling"}
        Whether y rises or falls with x along the cut.

    Returns
    -------
    Mesh
        Its points are in rows, so values at them reshape to ``(rows + 1, columns + 1)``.

    Examples
    --------
    >>> from tvflow import fem
    >>> fem.rectangle_mesh(2, 1, width=6, height=4)
    <Mesh: 6 points, 4 triangles, h = 5>
    """
    if diagonal not in _SQUARE_CELLS:
        raise ValueError(f"diagonal must be 'rising' or 'falling', not {diagonal!r}")
    tiles = whole_number("columns", columns, 1), whole_number("rows", rows, 1)
    size = positive_number("width", width), positive_number("height", height)
    return _tile(_SQUARE_POINTS, _SQUARE_CELLS[diagonal], tiles, size)


def fvca5_mesh(level: int) -> Mesh:
    """The paper's mesh of the unit square: 14 · 4^level acute triangles, with h = 2^-(level + 1).

    Parameters
    ----------
    level : int
        From 1 to 8. The paper uses 1 to 6.

    Returns
    -------
    Mesh

    References
    ----------
    R. Herbin and F. Hubert (2008), Benchmark on discretization schemes for anisotropic diffusion problems
    on general grids, Finite Volumes for Complex Applications V. This is their family "mesh1".

    Examples
    --------
    >>> from tvflow import fem
    >>> fem.fvca5_mesh(2)
    <Mesh: 129 points, 224 triangles, h = 0.125>
    """
    tiles = 2 ** whole_number("level", level, 1, MAX_LEVEL)
    return _tile(_FVCA5_POINTS, _FVCA5_CELLS, (tiles, tiles), (1.0, 1.0))


def _tile(points: ArrayLike, cells: ArrayLike, tiles: tuple[int, int], size: tuple[float, float]) -> Mesh:
    """Repeat a square pattern. Its points are integers, so that those of neighbours merge exactly."""
    pattern = np.asarray(points)
    side = pattern.max()
    columns, rows = tiles
    tile_y, tile_x = np.divmod(np.arange(rows * columns)[:, None], columns)
    stride = side * columns + 1
    keys = (side * tile_y + pattern[:, 1]) * stride + side * tile_x + pattern[:, 0]
    merged, numbers = np.unique(keys, return_inverse=True)
    y, x = np.divmod(merged, stride)
    # Divided first, so that the far sides lie exactly at `size`.
    coordinates = np.column_stack([x, y]) / (side * columns, side * rows) * size
    return Mesh(coordinates, numbers.reshape(keys.shape)[:, np.asarray(cells)].reshape(-1, 3))

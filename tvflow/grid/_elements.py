"""The finite elements on one cell of the pixel grid, whose corners are pixels."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvflow.simd._lattice import Offset


class Node(NamedTuple):
    """An unknown: the site that stores it, seen from the cell's first corner, and its component there."""

    offset: Offset
    component: int

    def moved(self, by: Offset, sign: int = 1) -> "Node":
        return Node(tuple(a + sign * b for a, b in zip(self.offset, by, strict=True)), self.component)


class Simplex(NamedTuple):
    """A triangle or tetrahedron. The columns of each matrix belong to `nodes`."""

    corners: tuple[Offset, ...]
    nodes: tuple[Node, ...]
    weight: float
    gradients: np.ndarray
    mass: np.ndarray
    at_corners: np.ndarray
    """The basis functions' values, a row for each corner."""
    metric: int = 0
    """Which of the cell's metrics holds on it."""


@dataclass(frozen=True, eq=False, repr=False)
class Element:
    name: str
    simplices: tuple[Simplex, ...]
    pixel_norm: float
    """A constant C with Σ pixel² ≤ C ‖u‖², on any grid. Its corner pixels decide it."""

    def __repr__(self) -> str:
        return f"{self.name}-{self.ndim}d"

    @functools.cached_property
    def ndim(self) -> int:
        return len(self.simplices[0].gradients)

    @functools.cached_property
    def nodes(self) -> list[Node]:
        return sorted({node for simplex in self.simplices for node in simplex.nodes})

    @functools.cached_property
    def components(self) -> int:
        return 1 + max(node.component for node in self.nodes)

    @functools.cached_property
    def metric_pairs(self) -> list[tuple[int, int]]:
        """The row and column of each entry that a field of metrics stores for a cell."""
        return symmetric_pairs(self.ndim) * (1 + max(simplex.metric for simplex in self.simplices))

    @functools.cached_property
    def mass(self) -> np.ndarray:
        """The cell's mass matrix over `nodes`."""
        matrix = np.zeros((len(self.nodes),) * 2)
        for simplex in self.simplices:
            index = [self.nodes.index(node) for node in simplex.nodes]
            matrix[np.ix_(index, index)] += simplex.weight * simplex.mass
        return matrix

    @functools.cached_property
    def least_mass(self) -> float:
        """The largest c for which the mass matrix is at least c times the lumped one."""
        return _least_eigenvalue(self.mass / np.sqrt(np.outer(self.mass.sum(0), self.mass.sum(0))))

    @functools.cached_property
    def couplings(self) -> list[tuple[Node, Node]]:
        """The pairs of unknowns for which a site stores an entry of a symmetric matrix, diagonal first."""
        pairs = {
            stored_as(a, b)[0] for simplex in self.simplices for a in simplex.nodes for b in simplex.nodes
        }
        return sorted(pairs, key=lambda pair: (pair[0] != pair[1], pair))


def stored_as(a: Node, b: Node) -> tuple[tuple[Node, Node], Offset]:
    """The coupling that holds the matrix entry of two unknowns, and the site where it is stored."""
    site = tuple(map(min, a.offset, b.offset))
    first, second = sorted((a.moved(site, -1), b.moved(site, -1)))
    return (first, second), site


@functools.cache
def element_for(scheme: str, ndim: int) -> Element:
    return {"p1": _p1, "cr": _crouzeix_raviart}[scheme](ndim)


def _p1(ndim: int) -> Element:
    """The mean over the two ways of cutting every other corner off the cell, which no flip changes.

    A square is left with nothing, a cube with a regular tetrahedron.
    """
    corners = list(itertools.product((0, 1), repeat=ndim))
    pieces = list(map(_with_neighbours, corners))
    if ndim == 3:
        pieces += [[c for c in corners if sum(c) % 2 == parity] for parity in (0, 1)]
    identity = np.eye(ndim + 1)
    return _on_pixels("p1", [_simplex(piece, [Node(c, 0) for c in piece], identity, 0.5) for piece in pieces])


@functools.cache
def layered_element() -> Element:
    """P1 within each slice of a stack, and constant along Z for half the way to the next slice.

    Each corner of a cell has the gradient of the tetrahedron at that corner, and its own slice's metric. So
    where B has no part along Z, the stack falls apart into exactly the problems of its slices. With
    tetrahedra, their masses and their metrics would still tie the slices together.
    """
    simplices = []
    for corner in itertools.product((0, 1), repeat=3):
        piece = _with_neighbours(corner)
        in_slice = np.array([other[0] == corner[0] for other in piece])
        mass = np.outer(in_slice, in_slice) * (1 + np.eye(4)) / 12
        simplex = _simplex(piece, [Node(c, 0) for c in piece], np.eye(4), share=3 / 4)
        simplices.append(simplex._replace(mass=mass, metric=corner[0]))
    return _on_pixels("layered", simplices)


def _with_neighbours(corner: Offset) -> list[Offset]:
    return [corner, *((*corner[:axis], 1 - c, *corner[axis + 1 :]) for axis, c in enumerate(corner))]


def _on_pixels(name: str, simplices: list[Simplex]) -> Element:
    """An element whose unknowns are the pixels."""
    element = Element(name, tuple(simplices), math.nan)
    return Element(name, element.simplices, pixel_norm=2**element.ndim / element.least_mass)


def _crouzeix_raviart(ndim: int) -> Element:
    """The square cut from (0, 0) to (1, 1). A site stores the edges that run right, down and diagonally."""
    top, left, diagonal = (Node((0, 0), component) for component in range(3))
    basis = 1 - 2 * np.eye(3)
    simplices = (
        _simplex([(0, 0), (0, 1), (1, 1)], [left.moved((0, 1)), diagonal, top], basis, share=1),
        _simplex([(0, 0), (1, 0), (1, 1)], [top.moved((1, 0)), diagonal, left], basis, share=1),
    )
    # `basis` stretches by 2 at most, and each unknown of a triangle has a mass of 1/6.
    return Element("cr", simplices, pixel_norm=2**2 * 6)


def _simplex(corners: list[Offset], nodes: list[Node], at_corners: np.ndarray, share: float) -> Simplex:
    count = len(corners)
    affine = np.column_stack([corners, np.ones(count)])
    volume = abs(round(np.linalg.det(affine))) / math.factorial(count - 1)
    gradients = np.round(np.linalg.solve(affine, at_corners)[:-1], 12)
    mass = at_corners.T @ (1 + np.eye(count)) @ at_corners / (count * (count + 1))
    return Simplex(tuple(corners), tuple(nodes), share * volume, gradients, mass, at_corners)


def _least_eigenvalue(matrix: np.ndarray) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def symmetric_pairs(ndim: int) -> list[tuple[int, int]]:
    """The order in which a field stores the entries of a symmetric matrix."""
    return list(itertools.combinations_with_replacement(range(ndim), 2))

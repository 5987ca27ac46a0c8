"""A multigrid preconditioner that joins the unknowns of two sites along each axis into one.

Piecewise constant transfers follow the jumps of the diffusivity as well as bilinear ones, at less cost.
"""

import functools
import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from tvflow.grid._assembly import TINY
from tvflow.grid._elements import Element, Node, element_for, stored_as
from tvflow.grid._system import System, row_products
from tvflow.simd._kernel import Stencil, specialise
from tvflow.simd._lattice import Lattice, Offset
from tvflow.simd._loop import Field


class Multigrid:
    """A V-cycle with one damped Jacobi sweep down and one up, over at most `levels` coarser grids."""

    def __init__(self, system: System, levels: int) -> None:
        self._system = system
        fine, element = system.lattice, system.element
        self.correction = fine.empty(element.components)
        self._smoothed = fine.empty(element.components)
        # An unknown meets ndim others in a simplex, so Jacobi converges with a damping below 2 / (ndim + 1).
        self._damping = 1.95 / (element.ndim + 1)
        self._next = None
        if levels and max(fine.shape) > 1:
            coarse = Lattice(tuple((size + 1) // 2 for size in fine.shape), fine.dtype, fine.arena)
            self._next = Multigrid(System(coarse, element_for("p1", element.ndim)), levels - 1)
            self._transfer = _Transfer(fine, coarse)

    def coarsen(self) -> None:
        """Bring the coarse matrices up to date with the fine one."""
        if self._next is None:
            return
        coarse = self._next._system
        coarse.matrix.fill(0)
        for (source, goal, rows), (even, odd) in _coarsening(self._system.element).items():
            self._transfer.restrict(self._system.matrix[source], coarse.matrix[goal], rows, even, odd)
        _invert_diagonal(coarse.lattice, coarse.matrix, coarse.scaling)
        self._next.coarsen()

    def cycle(self) -> float:
        """Set `correction` from the system's residual, and return the product of the two."""
        system = self._system
        fields = (system.matrix, system.scaling, system.residual, self._smoothed, self.correction)
        _smooth_from_zero(system.lattice, *fields, self._damping, element=system.element)
        if self._next is not None:
            coarse_residual = self._next._system.residual[0]
            coarse_residual.fill(0)
            for rest in self.correction:
                self._transfer.restrict(rest, coarse_residual)
            self._next.cycle()
            for smoothed in self._smoothed:
                self._transfer.prolong(self._next.correction[0], smoothed)
        return float(_smooth(system.lattice, *fields, self._damping, element=system.element)[0])


@functools.cache
def _coarsening(element: Element) -> dict[tuple[int, int, Offset], list[float]]:
    """The Galerkin product: from which entry, to which, in rows of which parity, and with what weights."""
    coarse = element_for("p1", element.ndim)
    weights: dict[tuple[int, int, Offset], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for source, (a, b) in enumerate(element.couplings):
        for parity in itertools.product((0, 1), repeat=element.ndim):
            first, second = (Node(tuple(k // 2 for k in node.moved(parity).offset), 0) for node in (a, b))
            goal = coarse.couplings.index(stored_as(first, second)[0])
            weights[source, goal, parity[:-1]][parity[-1]] = 2.0 if first == second and a != b else 1.0
    return weights


class _Transfer:
    """Sums over blocks of sites, and the reverse."""

    def __init__(self, fine: Lattice, coarse: Lattice) -> None:
        rows = np.indices(fine.shape[:-1]).reshape(len(fine.shape) - 1, -1)
        starts = np.column_stack([fine.row_starts(rows), coarse.row_starts(rows // 2)])
        self._rows: dict[Offset | None, np.ndarray] = {None: starts}
        for parity in itertools.product((0, 1), repeat=len(rows)):
            self._rows[parity] = starts[np.equal(rows.T % 2, parity).all(axis=1)]
        self._width = coarse.shape[-1]
        self._add_pairs, self._spread_pairs = _transfer_kernels(fine.dtype)

    def restrict(
        self,
        fine: np.ndarray,
        coarse: np.ndarray,
        parity: Offset | None = None,
        even: float = 1,
        odd: float = 1,
    ) -> None:
        real = fine.dtype.type
        self._add_pairs(fine, coarse, self._rows[parity], self._width, real(even), real(odd))

    def prolong(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        self._spread_pairs(fine, coarse, self._rows[None], self._width)


def _add_pairs(
    fine: np.ndarray, coarse: np.ndarray, rows: np.ndarray, width: int, even: Any, odd: Any
) -> None:
    for row in range(len(rows)):
        source, goal = fine[rows[row, 0] :], coarse[rows[row, 1] :]
        for j in range(width):
            goal[j] += even * source[2 * j] + odd * source[2 * j + 1]


def _spread_pairs(fine: np.ndarray, coarse: np.ndarray, rows: np.ndarray, width: int) -> None:
    for row in range(len(rows)):
        goal, source = fine[rows[row, 0] :], coarse[rows[row, 1] :]
        for j in range(width):
            value = source[j]
            goal[2 * j] += value
            goal[2 * j + 1] += value


@functools.cache
def _transfer_kernels(dtype: np.dtype) -> tuple[Any, Any]:
    return specialise(_add_pairs, dtype), specialise(_spread_pairs, dtype)


@Stencil
def _invert_diagonal(matrix: Field, scaling: Field) -> None:
    scaling[0] = 1 / (matrix[0] + TINY)


@Stencil
def _smooth_from_zero(
    matrix: Field, scaling: Field, r: Field, x: Field, rest: Field, damping: Any, *, element: Element
) -> None:
    rows = row_products(matrix, lambda at: scaling[at] * r[at], element)
    for c, row in enumerate(rows):
        x[c] = damping * (scaling[c] * r[c])
        rest[c] = r[c] - damping * row


@Stencil
def _smooth(
    matrix: Field, scaling: Field, r: Field, x: Field, z: Field, damping: Any, *, element: Element
) -> tuple[Any]:
    product: Any = 0.0
    for c, row in enumerate(row_products(matrix, x.__getitem__, element)):
        z[c] = smoothed = x[c] + damping * (scaling[c] * (r[c] - row))
        product += smoothed * r[c]
    return (product,)

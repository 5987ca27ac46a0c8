"""A symmetric linear system stored as a stencil: one field component for each coupling of the element."""

from collections.abc import Callable
from typing import Any

from tvflow.grid._elements import Element
from tvflow.simd._lattice import Lattice, Offset
from tvflow.simd._loop import Field


class System:
    def __init__(self, lattice: Lattice, element: Element) -> None:
        self.lattice = lattice
        self.element = element
        self.matrix = lattice.empty(len(element.couplings))
        self.scaling = lattice.empty(element.components)
        self.residual = lattice.empty(element.components)


def row_products(matrix: Field, x: Callable[[tuple[int, Offset]], Any], element: Element) -> list[Any]:
    """The components of matrix · x at this site, where `x((component, offset))` is an entry of x."""
    rows: list[Any] = [0.0] * element.components
    for index, (a, b) in enumerate(element.couplings):
        for row, column in sorted({(a, b), (b, a)}):
            site = tuple(-steps for steps in row.offset)
            rows[row.component] += matrix[index, site] * x((column.component, column.moved(site).offset))
    return rows

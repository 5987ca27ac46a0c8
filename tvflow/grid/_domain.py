"""A finite-element space on a box of pixels, which the channels and steps of an image share."""

import numpy as np

from tvflow.grid._assembly import interpolate, lump, read_back
from tvflow.grid._elements import Element
from tvflow.simd._lattice import Lattice

Box = tuple[slice, ...]


def zero_outside(values: np.ndarray, box: Box) -> None:
    """`values` has the shape (components, *space)."""
    for axis, span in enumerate(box, start=1):
        values.swapaxes(0, axis)[: span.start] = 0
        values.swapaxes(0, axis)[span.stop :] = 0


class Domain:
    """The cells between the pixels of `lattice`, or those among them where `cells` is true.

    The residual is measured on the unknowns in the box `measured`, or on all.
    """

    def __init__(
        self, lattice: Lattice, element: Element, cells: np.ndarray | None = None, measured: Box | None = None
    ) -> None:
        self.lattice = lattice
        self.element = element
        self._arguments = (cells, measured)
        self.cells = lattice.zeros()
        inner = (slice(-1),) * element.ndim
        lattice.view(self.cells)[0][inner] = 1 if cells is None else cells[inner]
        self.masses = lattice.empty(element.components)
        self.residual_weights = lattice.empty(element.components)
        lump(lattice, self.cells, self.masses, self.residual_weights, element=element)
        zero_outside(lattice.view(self.residual_weights), measured or ())

    def with_element(self, element: Element) -> "Domain":
        return self if element is self.element else Domain(self.lattice, element, *self._arguments)

    def unknowns(self, pixels: np.ndarray) -> np.ndarray:
        """The field of unknowns for a field of pixels, which for P1 is the same array."""
        if self.element.components == 1:
            return pixels
        u = self.lattice.empty(self.element.components)
        interpolate(self.lattice, pixels, u, element=self.element)
        return u

    def read_back(self, u: np.ndarray, pixels: np.ndarray) -> None:
        """Set the field `pixels` from the unknowns."""
        if self.element.components == 1:
            pixels[...] = u
            return
        with self.lattice.arena.temporarily():
            read_back(self.lattice, u, self.cells, self.lattice.empty(), pixels, element=self.element)

    def mean(self, u: np.ndarray) -> float:
        """The mean of the finite-element function."""
        total = self.masses.sum(dtype=np.float64)
        return float((self.masses * u).sum(dtype=np.float64) / total) if total else 0.0

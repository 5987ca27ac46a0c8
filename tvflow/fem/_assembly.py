"""Sparse matrices of a discretisation, on a pattern that is worked out once."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.csgraph import connected_components

from tvflow.fem._discretisation import GradientDiscretisation
from tvflow.fem._inputs import Floats, Indices
from tvflow.fem._kernels import scatter_tensor
from tvflow.scheme._flux import Matrix


class Assembler:
    """Builds symmetric matrices over the `free` unknowns, by default all of them."""

    def __init__(self, discretisation: GradientDiscretisation, free: Indices | None = None) -> None:
        self._discretisation = discretisation
        numbers = np.arange(len(discretisation.nodes))
        size = len(numbers if free is None else free)
        if free is not None:
            numbers[:] = -1
            numbers[free] = np.arange(size)
        local = numbers[discretisation.cell_nodes]
        rows, columns = local[:, :, None], local[:, None, :]
        kept = (rows >= 0) & (columns >= 0)
        keys, slots = np.unique((columns * size + rows)[kept], return_inverse=True)
        self._slots = np.full(kept.shape, -1)
        self._slots[kept] = slots

        points, weights = discretisation.quadrature
        basis = discretisation.basis(points)
        cell_masses = discretisation.mesh.areas[:, None, None] * (basis.T * weights @ basis)
        starts = np.searchsorted(keys, size * np.arange(size + 1))
        # SuperLU takes 32-bit indices, and would otherwise convert them for every factorisation.
        self._pattern = (keys % max(size, 1)).astype(np.int32), starts.astype(np.int32)
        self.mass = self._with_entries(np.bincount(slots, cell_masses[kept]).astype(float))

    def matrix(self, mass_weight: float, tensor: Matrix) -> csc_array:
        """The matrix of mass_weight · (Π_D u, Π_D v) + (T ∇_D u, ∇_D v), given T on each triangle."""
        space = self._discretisation
        (xx, xy), (_, yy) = tensor
        entries = mass_weight * self.mass.data
        scatter_tensor(self._slots, space.basis_gradients, space.mesh.areas, xx, xy, yy, entries)
        return self._with_entries(entries)

    def h1_matrix(self) -> csc_array:
        """M + K, the matrix of the discrete H¹ inner product."""
        ones = np.ones(len(self._slots))
        return self.matrix(1.0, [[ones, 0 * ones], [0 * ones, ones]])

    def pieces(self) -> Indices:
        """Label each unknown by the connected piece that it belongs to."""
        return connected_components(self._with_entries(np.ones(self.mass.nnz)), directed=False)[1]

    def _with_entries(self, entries: Floats) -> csc_array:
        size = len(self._pattern[1]) - 1
        return csc_array((entries, *self._pattern), shape=(size, size))

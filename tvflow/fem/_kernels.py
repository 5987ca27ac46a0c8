"""Compiled gathers from the unknowns to the triangles, and scatters back."""

import numpy as np

from tvflow._jit import jit
from tvflow.fem._inputs import Floats, Indices


@jit
def gather_gradients(cell_nodes: Indices, basis_gradients: Floats, values: Floats) -> Floats:
    """∇_D v, with shape (2, triangles)."""
    cells, per_cell = cell_nodes.shape
    gradients = np.empty((2, cells))
    for cell in range(cells):
        x = y = 0.0
        # A constant has no gradient, and taking one away keeps the digits of data with a large offset.
        offset = values[cell_nodes[cell, 0]]
        for i in range(1, per_cell):
            value = values[cell_nodes[cell, i]] - offset
            x += value * basis_gradients[cell, i, 0]
            y += value * basis_gradients[cell, i, 1]
        gradients[0, cell], gradients[1, cell] = x, y
    return gradients


@jit
def scatter_field(
    cell_nodes: Indices, basis_gradients: Floats, areas: Floats, x: Floats, y: Floats, out: Floats
) -> None:
    """Add (ψ, ∇_D eᵢ) to `out[i]`, for the field ψ = (x, y) that is constant on each triangle."""
    cells, per_cell = cell_nodes.shape
    for cell in range(cells):
        for i in range(per_cell):
            along = x[cell] * basis_gradients[cell, i, 0] + y[cell] * basis_gradients[cell, i, 1]
            out[cell_nodes[cell, i]] += areas[cell] * along


@jit
def scatter_tensor(
    slots: Indices, basis_gradients: Floats, areas: Floats, xx: Floats, xy: Floats, yy: Floats, out: Floats
) -> None:
    """Add (T ∇_D eᵢ, ∇_D eⱼ) to `out[slots[cell, i, j]]`, for a symmetric T. Negative slots are skipped."""
    cells, per_cell, _ = slots.shape
    for cell in range(cells):
        for i in range(per_cell):
            x, y = basis_gradients[cell, i, 0], basis_gradients[cell, i, 1]
            flux_x = areas[cell] * (xx[cell] * x + xy[cell] * y)
            flux_y = areas[cell] * (xy[cell] * x + yy[cell] * y)
            for j in range(per_cell):
                slot = slots[cell, i, j]
                if slot >= 0:
                    out[slot] += flux_x * basis_gradients[cell, j, 0] + flux_y * basis_gradients[cell, j, 1]

"""Integrals over a mesh, by one quadrature rule."""

from typing import Literal

import numpy as np

from tvflow.fem._discretisation import GradientDiscretisation
from tvflow.fem._inputs import Floats, frozen
from tvflow.fem._kernels import scatter_field
from tvflow.fem._quadrature import CENTROID

Quadrature = Literal["centroid", "exact"]


class Integrator:
    """Integrates samples at `points`: shape (triangles, q) for a function, (2, triangles, q) for a field."""

    def __init__(self, discretisation: GradientDiscretisation, quadrature: Quadrature = "exact") -> None:
        if not isinstance(discretisation, GradientDiscretisation):
            kind = type(discretisation).__name__
            raise TypeError(f"expected a discretisation, such as fem.p1(mesh), not a {kind}")
        if quadrature not in ("centroid", "exact"):
            raise ValueError(f"quadrature must be 'centroid' or 'exact', not {quadrature!r}")
        barycentric, self._weights = CENTROID if quadrature == "centroid" else discretisation.quadrature
        self._discretisation = discretisation
        self._basis = discretisation.basis(barycentric)
        mesh = discretisation.mesh
        self._areas = mesh.areas
        self.points = frozen(mesh.points.T[:, mesh.cells] @ barycentric.T)

    def function(self, values: Floats) -> Floats:
        """Samples of Π_D v."""
        return values[self._discretisation.cell_nodes] @ self._basis.T

    def gradient(self, values: Floats) -> Floats:
        """Samples of ∇_D v."""
        return np.broadcast_to(self._discretisation.gradient(values)[..., None], self.points.shape)

    def integral(self, samples: Floats) -> float:
        return float(self._areas @ samples @ self._weights)

    def load(self, function: Floats) -> Floats:
        """The vector of (f, Π_D eᵢ)."""
        local = (self._areas[:, None] * function) @ (self._weights[:, None] * self._basis)
        return np.bincount(self._discretisation.cell_nodes.ravel(), local.ravel()).astype(float, copy=False)

    def gradient_load(self, field: Floats) -> Floats:
        """The vector of (ψ, ∇_D eᵢ)."""
        space = self._discretisation
        load = np.zeros(len(space.nodes))
        scatter_field(space.cell_nodes, space.basis_gradients, self._areas, *(field @ self._weights), load)
        return load

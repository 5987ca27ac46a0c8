"""The equations of one implicit step on a mesh, in the form that the shared Newton iteration asks for."""

import math
from collections.abc import Callable

import numpy as np

from tvflow.fem._assembly import Assembler
from tvflow.fem._discretisation import GradientDiscretisation
from tvflow.fem._inputs import Floats, Indices
from tvflow.fem._kernels import gather_gradients, scatter_field
from tvflow.fem._linear import TangentSolver
from tvflow.scheme._discretisation import Iterate
from tvflow.scheme._flux import Vector, flux, next_dual
from tvflow.scheme._newton import ConvergenceError

DEFAULT_TOL = 1e-10
_ROUNDING = 64 * float(np.finfo(float).eps)
# Overflow shows as an energy that is not finite, which is then reported.
_QUIET_OVERFLOW = np.errstate(over="ignore", invalid="ignore", divide="ignore")


class MeshSystem:
    """Minimises ∫ |∇_D u|_ρ + λ/2 ‖u − g‖² + ‖u − u_previous‖² / (2 dt) − load(t) · u.

    The `fixed` unknowns take `fixed_values(t)`. The error of an iterate is the largest entry of the Newton
    correction that would follow, relative to the largest value that a step has started from or reached.
    Unlike the residual, that does not scale with h or dt. A piece of the mesh is loose if none of its
    unknowns is fixed, so that the flux alone leaves a constant free there.
    """

    @_QUIET_OVERFLOW
    def __init__(
        self,
        discretisation: GradientDiscretisation,
        initial: Floats,
        *,
        rho: float,
        lam: float,
        g: Floats,
        load: Callable[[float], Floats],
        fixed: Indices,
        fixed_values: Callable[[float], Floats],
        tol: float,
    ) -> None:
        self._space = discretisation
        self._rho, self._lam, self._g, self._tol = rho, lam, g, tol
        self._load_at, self._fixed, self._fixed_values = load, fixed, fixed_values
        self._free = np.setdiff1d(np.arange(len(initial)), fixed)
        whole = Assembler(discretisation)
        self._mass = whole.mass
        self._solver = TangentSolver(Assembler(discretisation, self._free) if fixed.size else whole)
        pieces = whole.pieces()
        self.has_loose_piece = not np.isin(pieces, pieces[fixed]).all()
        self._dual: Vector = (0.0, 0.0)
        self._scale = float(np.finfo(float).tiny)
        self._set_values(initial)
        self._evaluate_model()

    @_QUIET_OVERFLOW
    def begin_step(self, time: float, dt: float) -> Iterate:
        self._previous, self._rate, self._load = self.values, 1 / dt, self._load_at(time)
        self._scale = max(self._scale, np.abs(self.values).max())
        start = self.values.copy()
        start[self._fixed] = self._fixed_values(time)
        self._set_values(start)
        return self._linearise()

    def find_direction(self) -> float:
        # Solve as accurately as quadratic convergence can use, and no more than the tolerance needs.
        rtol = max(min(0.01, self._error), 0.1 * self._tol / max(self._error, 0.1 * self._tol))
        self._direction = self._solver.refine(self._defect, self._correction, rtol)
        return -float(self._defect @ self._direction)

    @_QUIET_OVERFLOW
    def move(self, length: float) -> Iterate:
        moved, old_gradient = self.values.copy(), self._gradient
        moved[self._free] += length * self._direction
        self._set_values(moved)
        if length > 0:
            self._dual = next_dual(old_gradient, self._gradient, self._dual, self._rho)
        return self._linearise()

    def _set_values(self, values: Floats) -> None:
        self.values = values
        self._gradient = gather_gradients(self._space.cell_nodes, self._space.basis_gradients, values)

    def _evaluate_model(self) -> None:
        """The flux and the fidelity term, and `energy`, which is theirs alone."""
        self._flux = flux(self._gradient, self._dual, self._rho)
        misfit = self.values - self._g
        self._fidelity = self._lam * (self._mass @ misfit) if self._lam else np.zeros_like(misfit)
        self.energy = float(self._space.mesh.areas @ self._flux.density + misfit @ self._fidelity / 2)

    def _linearise(self) -> Iterate:
        self._evaluate_model()
        change = self.values - self._previous
        inertia = self._rate * (self._mass @ change)
        positive_terms = self.energy + change @ inertia / 2
        energy = positive_terms - self._load @ change
        rounding = _ROUNDING * (positive_terms + np.abs(self._load) @ np.abs(change))
        if not math.isfinite(energy):
            raise ConvergenceError("the energy overflows; scale the data and the mesh to about 1")

        space = self._space
        residual = inertia + self._fidelity - self._load
        scatter_field(space.cell_nodes, space.basis_gradients, space.mesh.areas, *self._flux.value, residual)
        self._defect = -residual[self._free]
        self._solver.update(self._lam + self._rate, self._flux.tangent)
        self._correction = self._solver.estimate(self._defect)
        scale = max(self._scale, np.abs(self.values).max())
        self._error = float(np.abs(self._correction).max(initial=0) / scale)
        return Iterate(energy, rounding, self._error)

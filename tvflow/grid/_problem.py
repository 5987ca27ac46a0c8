"""The scheme on pixels, as the Newton iteration and the time loop see it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tvflow.grid._assembly import linearise
from tvflow.grid._conjugate_gradients import ConjugateGradients
from tvflow.grid._data import PixelData
from tvflow.grid._domain import Box, zero_outside
from tvflow.grid._system import System
from tvflow.scheme._discretisation import Iterate

_REDUCTION = 0.15
_LEAST_REDUCTION = 0.005
# Beyond this many pixels of influence, multigrid is faster than Jacobi's preconditioner.
_MULTIGRID_REACH = 20.0


class Equation(NamedTuple):
    """The constants of ∂u/∂t = div(Q∇u / √(ρ² + ∇u·Q∇u)) − λw(u − g)."""

    rho: float
    lam: float
    stretch: float = 1.0
    """The largest eigenvalue of B = √Q."""
    least_weight: float = 1.0
    """A k with ‖√w v‖² ≥ k ‖v‖² for all v, on the whole image. The error bound rests on it."""
    sparsest_weight: float = 1.0
    """The least mean of w over a few pixels, which decides the reach."""

    @property
    def convexity(self) -> float:
        """The constant with which the steady state's energy is strongly convex."""
        return self.lam * self.least_weight

    def reach(self, dt: float) -> float:
        """The distance in pixels over which a pixel's influence on a step falls by e, at worst."""
        return self.stretch / math.sqrt(self.rho * (self.lam * self.sparsest_weight + 1 / dt))


class PixelProblem:
    """The flow from `start`, or from g. Its `error` is a bound on √Σ (pixel − exact pixel)².

    The step's energy is μ-strongly convex with μ = `convexity` + 1/dt, so ‖u − u*‖ ≤ ‖residual‖ / μ. With
    weights, one factor √μ of that is each unknown's own √(λw + 1/dt). `check` is called at each Newton
    iteration, and may raise to end the work. If `free` is given, only the unknowns in that thin box move.
    """

    def __init__(
        self,
        data: PixelData,
        equation: Equation,
        start: np.ndarray | None = None,
        check: Callable[[], None] = lambda: None,
        free: Box | None = None,
    ) -> None:
        self.data = data
        self.domain = domain = data.domain
        self.equation = equation
        lattice, element = domain.lattice, domain.element
        self._target = self._previous = data.g
        self._spare: np.ndarray | None = None
        self._check, self._free = check, free
        self.u = lattice.empty(element.components)
        self.u[...] = data.g if start is None else start
        self._duals = lattice.empty(len(element.simplices) * element.ndim)
        self._system = System(lattice, element)
        self._solver: ConjugateGradients | None = None
        self._dt = math.inf
        self._reduction = _REDUCTION

    def begin_step(self, time: float, dt: float) -> Iterate:
        self._set_step(dt)
        return self._linearise(None, 0.0, keep_duals=True) if self._solver is None else self.move(0.0)

    def adopt_step(self, dt: float, u: np.ndarray) -> Iterate:
        """Take the (components, *shape) unknowns `u` as the end of a step, and measure them."""
        self._set_step(dt)
        self.domain.lattice.view(self.u)[...] = u
        return self._linearise(None, 0.0, keep_duals=True)

    def against_steady_state(self) -> Iterate:
        """Between steps: the flow's own energy, and the distance from the steady state if there is one."""
        self._set_step(math.inf)
        return self._linearise(None if self._solver is None else self._solver.solution, 0.0, keep_duals=True)

    def find_direction(self) -> float:
        self._check()
        if self._solver is None:
            reach = self.equation.reach(self._dt)
            is_far = reach > _MULTIGRID_REACH and self._free is None
            self._solver = ConjugateGradients(self._system, int(math.log2(reach)) + 1 if is_far else 0)
        if self._free is not None:  # Jacobi's preconditioner then gives the others no direction.
            zero_outside(self.domain.lattice.view(self._system.scaling), self._free)
        return -self._solver.solve(self._reduction)

    def solve_tangent(self, load: np.ndarray, reduction: float) -> np.ndarray:
        """After a step: the field x for which the energy's Hessian times x is about `load`, as pixels."""
        assert self._solver is not None
        self.domain.lattice.view(self._system.residual)[...] = load
        self._solver.solve(reduction)
        return self._solver.solution

    def move(self, length: float) -> Iterate:
        assert self._solver is not None
        if length < 0:  # A step overshoots mostly because its linear solve was too rough.
            self._reduction = max(_LEAST_REDUCTION, 0.3 * self._reduction)
        return self._linearise(self._solver.solution, length, keep_duals=length < 0)

    def _set_step(self, dt: float) -> None:
        self._dt = dt
        self._reduction = _REDUCTION
        self._target = self._previous = self.data.g
        if math.isinf(dt):
            return
        if self._spare is None:
            self._spare = self.domain.lattice.empty(len(self.u))
        if self.data.root_weights is None:
            # λ‖u − g‖² + ‖u − u_previous‖² / dt is μ‖u − target‖², but for a constant.
            self._target = np.subtract(self.data.g, self.u, out=self._spare)
            self._target *= self.equation.lam / (self.equation.lam + 1 / dt)
            self._target += self.u
        else:
            self._previous = self._spare
            self._previous[...] = self.u

    def _linearise(self, direction: np.ndarray | None, length: float, keep_duals: bool) -> Iterate:
        data, domain, system, equation = self.data, self.domain, self._system, self.equation
        mu = equation.convexity + 1 / self._dt
        fidelity: tuple[np.ndarray | float, ...]
        if data.root_weights is None:
            fidelity, divisor = (equation.lam + 1 / self._dt,), mu
        else:
            fidelity, divisor = (equation.lam, data.root_weights, self._previous, 1 / self._dt), math.sqrt(mu)
        energy, residual = linearise(
            domain.lattice,
            *(self.u, direction, self._duals, self._target, domain.cells, data.metric),
            *(domain.residual_weights, system.residual, system.matrix, system.scaling),
            *(length, equation.rho, *fidelity),
            element=domain.element,
            keep_duals=keep_duals,
        )
        rounding = 4 * float(np.finfo(self.u.dtype).eps) * energy
        error = math.sqrt(domain.element.pixel_norm * residual) / divisor if mu else math.inf
        return Iterate(energy, rounding, error)

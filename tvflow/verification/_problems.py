"""The paper's three problems on the unit square."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tvflow.fem import Problem
from tvflow.fem._inputs import Floats


@dataclass(frozen=True)
class Manufactured:
    """The solution u = cos(t) q(x) q(y), where `profile` gives q, q′ and q″."""

    profile: Callable[[Floats], tuple[Floats, Floats, Floats]]

    def amplitude(self, t: float) -> float:
        return math.cos(t)

    def initial(self, x: Floats, y: Floats) -> Floats:
        return self.profile(x)[0] * self.profile(y)[0]

    def initial_gradient(self, x: Floats, y: Floats) -> Floats:
        (p, dp, _), (q, dq, _) = self.profile(x), self.profile(y)
        return np.array([dp * q, p * dq])

    def source(self, x: Floats, y: Floats, t: float, rho: float) -> Floats:
        """f = ∂u/∂t − div F(∇u), which makes u a solution."""
        (p, dp, ddp), (q, dq, ddq) = self.profile(x), self.profile(y)
        c = self.amplitude(t)
        ux, uy = c * dp * q, c * p * dq
        uxx, uxy, uyy = c * ddp * q, c * dp * dq, c * p * ddq
        w_squared = rho * rho + ux * ux + uy * uy
        along_gradient = (ux * ux * uxx + 2 * ux * uy * uxy + uy * uy * uyy) / w_squared
        return -math.sin(t) * p * q - (uxx + uyy - along_gradient) / np.sqrt(w_squared)

    def problem(self, rho: float) -> Problem:
        return Problem(initial=self.initial, rho=rho, source=partial(self.source, rho=rho))


def _cosine(s: Floats) -> tuple[Floats, Floats, Floats]:
    cosine = np.cos(np.pi * s)
    return cosine, -np.pi * np.sin(np.pi * s), -(np.pi**2) * cosine


def _polynomial(s: Floats) -> tuple[Floats, Floats, Floats]:
    """s³ (1 − s)²."""
    return s * s * s * (1 - s) ** 2, s * s * (3 + s * (5 * s - 8)), s * (6 + s * (20 * s - 24))


MANUFACTURED = {1: Manufactured(_cosine), 2: Manufactured(_polynomial)}


def scherk_surface(x: Floats, y: Floats) -> Floats:
    return 0.25 + np.log(np.cos(y - 0.5) / np.cos(x - 0.5))


def _raised_scherk_surface(x: Floats, y: Floats) -> Floats:
    in_disc = (x - 0.5) ** 2 + (y - 0.5) ** 2 <= 0.16
    return scherk_surface(x, y) + x * (1 - x) * y * (1 - y) + 0.25 * in_disc


SCHERK = Problem(initial=_raised_scherk_surface, dirichlet=lambda x, y, t: scherk_surface(x, y))
SCHERK_AREA = 1.087245964
SCHERK_STEPS = 1000

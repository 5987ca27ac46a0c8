"""The Newton iteration and the time loop, on problems with one unknown."""

import math

import numpy as np
import pytest

from tvflow import ConvergenceError
from tvflow.scheme._discretisation import Iterate
from tvflow.scheme._newton import solve_step
from tvflow.scheme._time import MAX_STEPS, march, step_ends


class Scalar:
    """The gradient flow of a convex function, given as u ↦ (value, slope, curvature)."""

    def __init__(self, function, u):
        self.function, self.u = function, u
        self.steps, self.energies = [], []

    def begin_step(self, time, dt):
        self.steps.append((time, dt))
        self.previous, self.dt = self.u, dt
        return self.linearise()

    def find_direction(self):
        self.energies.append(self.linearise().energy)
        self.direction = -self.slope / self.curvature
        return self.slope * self.direction

    def move(self, length):
        self.u += length * self.direction
        return self.linearise()

    def linearise(self):
        value, slope, curvature = self.function(self.u)
        change = self.u - self.previous
        self.slope, self.curvature = slope + change / self.dt, curvature + 1 / self.dt
        return Iterate(value + change**2 / (2 * self.dt), 1e-15 * value, abs(self.slope))


def parabola(u):
    return u * u / 2, u, 1


def hyperbola(u):
    """Undamped Newton takes u to −u³, and so diverges from any |u| > 1."""
    n = math.hypot(1, u)
    return n, u / n, 1 / n**3


def test_a_quadratic_takes_one_iteration():
    problem = Scalar(parabola, 3.0)
    _, iterations = solve_step(problem, 0.5, 0.5, 1e-12)
    assert (problem.u, iterations) == (pytest.approx(2), 1)


def test_a_step_that_starts_within_the_tolerance_still_moves():
    problem = Scalar(parabola, 1.0)
    solve_step(problem, 1, 1, tol=100)
    assert problem.u == pytest.approx(0.5)


@pytest.mark.parametrize("start", [1.5, -20, 1000])
def test_damping_converges_where_plain_newton_diverges(start):
    problem = Scalar(hyperbola, start)
    iterate, iterations = solve_step(problem, math.inf, math.inf, 1e-12)
    assert abs(problem.u) <= 1e-12
    assert iterate.energy == pytest.approx(1)
    assert iterations == len(problem.energies) < 20
    assert np.all(np.diff(problem.energies) <= 0)


def test_a_tolerance_out_of_reach_is_reported_soon():
    class Floored(Scalar):
        def linearise(self):
            return super().linearise()._replace(error=1e-6)

    problem = Floored(parabola, 1.0)
    with pytest.raises(ConvergenceError, match="raise tol"):
        solve_step(problem, 1, 1, 1e-9)
    assert len(problem.energies) < 20


@pytest.mark.parametrize(
    "function",
    [lambda u: (math.nan, u, 1), lambda u: (1e3 * abs(u - 1), 1, 1)],
    ids=["not finite", "no descent"],
)
def test_an_energy_that_cannot_fall_is_reported(function):
    with pytest.raises(ConvergenceError, match="lowers the energy"):
        solve_step(Scalar(function, 1.0), 1, 1, 1e-9)


def test_march_is_implicit_euler_with_the_steps_given():
    problem = Scalar(parabola, 1.0)
    seen = [
        (step.time, step.dt, problem.u) for step in march(problem, [1, 4, 4.5, math.inf], lambda dt: 1e-12)
    ]
    np.testing.assert_allclose(
        seen, [(1, 1, 1 / 2), (4, 3, 1 / 8), (4.5, 0.5, 1 / 12), (math.inf, math.inf, 0)]
    )
    assert problem.steps == [(time, dt) for time, dt, _ in seen]


def test_march_takes_a_step_only_when_asked_and_with_its_own_tolerance():
    problem, asked = Scalar(parabola, 1.0), []
    steps = march(problem, [1, 3, 6], lambda dt: asked.append(dt) or 1e-12)
    next(steps), next(steps)
    assert asked == [1, 2]
    assert len(problem.steps) == 2


@pytest.mark.parametrize(("dt", "time", "ends"), [(0.4, 1, [0.4, 0.8, 1]), (5, 1, [1]), (0.5, 1, [0.5, 1])])
def test_the_last_step_is_cut(dt, time, ends):
    assert step_ends(dt, time) == pytest.approx(ends)


def test_rounding_adds_no_sliver_of_a_step():
    rng = np.random.default_rng(0)
    for time, count in zip(10 ** rng.uniform(-6, 6, 500), rng.integers(1, 200, 500), strict=True):
        ends = step_ends(time / count, time)
        assert (len(ends), ends[-1]) == (count, time)


def test_too_many_steps_are_refused():
    with pytest.raises(ValueError, match="raise dt"):
        step_ends(1, MAX_STEPS + 1)

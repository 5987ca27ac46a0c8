"""The Newton iteration that solves one implicit step."""

import math

from tvflow.scheme._discretisation import Discretisation, Iterate

MAX_ITERATIONS = 300
_MAX_HALVINGS = 40
_MAX_IDLE_ITERATIONS = 10
_SUFFICIENT_DECREASE = 1e-4


class ConvergenceError(RuntimeError):
    """A solve did not reach its tolerance. The message says how near it came and what to change."""

    __module__ = "tvflow"


def solve_step(problem: Discretisation, time: float, dt: float, tol: float) -> tuple[Iterate, int]:
    """Take `problem` through one implicit step, and return where it ended and after how many iterations.

    There is always one iteration, since a short step starts within any ordinary tolerance of its end.
    """
    iterate = problem.begin_step(time, dt)
    least_error = math.inf
    idle = 0
    for iterations in range(1, MAX_ITERATIONS + 1):
        before, iterate = iterate, descend(problem, iterate)
        if iterate.error <= tol:
            return iterate, iterations
        progressed = iterate.error < 0.9 * least_error or iterate.energy < before.energy - before.rounding
        idle = 0 if progressed else idle + 1
        least_error = min(least_error, iterate.error)
        if idle == _MAX_IDLE_ITERATIONS:
            break
    raise ConvergenceError(
        f"Newton's iteration stopped {least_error / tol:.3g} times above its tolerance after {iterations} "
        "iterations; raise tol or rho, or take shorter time steps"
    )


def descend(problem: Discretisation, start: Iterate) -> Iterate:
    """One Newton step, halved until the energy falls as Armijo's rule asks."""
    slope = problem.find_direction()
    length = 1.0
    iterate = problem.move(length)
    for _ in range(_MAX_HALVINGS):
        if not math.isfinite(iterate.energy):
            break
        if iterate.energy <= start.energy + _SUFFICIENT_DECREASE * length * slope + start.rounding:
            return iterate
        length /= 2
        iterate = problem.move(-length)
    raise ConvergenceError(
        "Newton's iteration found no step that lowers the energy; raise rho, or scale the data to about 1"
    )

"""The implicit Euler time loop, and its step sizes."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from tvflow.scheme._discretisation import Discretisation, Iterate
from tvflow.scheme._newton import solve_step

MAX_STEPS = 100_000


class TimeStep(NamedTuple):
    """A finished step. The discretisation holds its solution until the loop is advanced."""

    time: float
    dt: float
    iterations: int
    iterate: Iterate


def step_ends(dt: float, time: float) -> list[float]:
    """The times at which steps of `dt` end, the last one cut to end at `time`."""
    # A quotient that rounding has put just above a whole number must not add a sliver of a step.
    count = time / dt * (1 - 1e-12)
    if count > MAX_STEPS:
        raise ValueError(
            f"time={time:g} with dt={dt:g} takes more than {MAX_STEPS:,} steps; raise dt or shorten time"
        )
    return [step * dt for step in range(1, math.ceil(count))] + [time]


def march(
    problem: Discretisation, ends: Iterable[float], tol: Callable[[float], float]
) -> Iterator[TimeStep]:
    """Step from t = 0 to each of `ends` in turn, a step of size dt to within `tol(dt)`.

    An infinite end is the steady state.
    """
    start = 0.0
    for end in ends:
        dt = end - start
        iterate, iterations = solve_step(problem, end, dt, tol(dt))
        yield TimeStep(end, dt, iterations, iterate)
        start = end

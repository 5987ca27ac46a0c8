"""The time steps of a run, and how their errors add up."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

from tvflow.scheme._time import MAX_STEPS, step_ends

_STEPS_TO_A_TIME = 10
NEARLY_STEADY = 5.0
"""The flow is within 1% of its steady state at this multiple of 1/λ."""


@dataclass(frozen=True)
class Schedule:
    """Steps of `dt` until `time`. An infinite `time` is the steady state."""

    dt: float = math.inf
    time: float = math.inf

    @classmethod
    def of(cls, dt: float | None, time: float | None) -> "Schedule":
        if time is None:
            return cls(dt or math.inf)
        return cls(dt or time / _STEPS_TO_A_TIME, time)

    @property
    def is_steady(self) -> bool:
        return math.isinf(self.time)

    @property
    def first_step(self) -> float:
        return min(self.dt, self.time)

    def check_length(self, lam: float) -> None:
        if self.is_steady and lam * self.dt * MAX_STEPS < NEARLY_STEADY:
            raise ValueError(
                f"dt={self.dt:g} takes more than {MAX_STEPS:,} steps to reach the steady state at "
                f"lam={lam:g}; raise dt, leave it out, or give a time"
            )

    def scaled(self, factor: float) -> "Schedule":
        return Schedule(self.dt * factor, self.time * factor)

    def ends(self) -> Iterable[float]:
        if not self.is_steady:
            return step_ends(self.dt, self.time)
        return [math.inf] if math.isinf(self.dt) else (step * self.dt for step in range(1, MAX_STEPS + 1))

    def checked_steps(self) -> list[float]:
        """The sizes of the steps whose errors make up the bound. A steady state is checked as one step."""
        if self.is_steady:
            return [math.inf]
        return [end - start for start, end in itertools.pairwise([0.0, *self.ends()])]

    def rate(self, lam: float) -> float:
        """How fast errors must be forgotten, or the run end, for their sum to stay bounded."""
        return max(lam, 1 / self.time)

    def share(self, lam: float, dt: float) -> float:
        """The part of the tolerance that a step of `dt` may use."""
        return self.rate(lam) / (lam + 1 / dt)

    def total_error(self, lam: float, errors: Iterable[float]) -> float:
        """Add up the errors of the checked steps. Each step contracts the earlier ones by 1 + λ dt."""
        total = 0.0
        for dt, error in zip(self.checked_steps(), errors, strict=True):
            total = total / (1 + lam * dt) + error
        return total

"""One scalar problem in the solver's units, and the accuracy that can be asked of it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tvflow.grid._elements import Element
from tvflow.grid._problem import Equation
from tvflow.imaging.plan._schedule import Schedule

# The real error that the default tolerance aims at, as a part of what the flow changes.
_DEFAULT_ERROR = 0.008
# The squares of larger numbers, and of their products, would overflow float32.
_LARGEST_IN_FLOAT32 = 1e6


@dataclass(frozen=True)
class ChannelPlan:
    element: Element
    equation: Equation
    schedule: Schedule
    error_scale: float
    """What an error of 1 here can be at most, in image / data_range."""
    amplitude: float
    """A bound on the values."""
    tol: float = math.inf
    """The RMS error allowed."""

    def rounding(self, dtype: type[np.floating], dt: float) -> float:
        """The error of a step that its computed residual cannot show: that of the data and of the sums."""
        flux = 4 * self.equation.stretch / (self.equation.convexity + 1 / dt)
        return 4 * math.sqrt(self.element.pixel_norm) * float(np.finfo(dtype).eps) * (self.amplitude + flux)

    def step_tol(self, dt: float) -> float:
        return self.tol * self.schedule.share(self.equation.convexity, dt)

    def suits_float32(self) -> bool:
        """Whether rounding u to float32 leaves a residual well below the one allowed."""
        dt = self.schedule.first_step
        floor = self.rounding(np.float32, dt) * (10 + self.equation.reach(dt) ** 2 / 2)
        # `rounding` allows for the least weight at every pixel, but each one's residual counts by its own.
        floor *= math.sqrt(
            (self.equation.convexity + 1 / dt) / (self.equation.lam * self.equation.sparsest_weight + 1 / dt)
        )
        return (
            floor < self.step_tol(dt)
            and max(self.amplitude, self.equation.lam + 1 / dt) < _LARGEST_IN_FLOAT32
        )

    def default_tol(self, change: float) -> float:
        """A bound that leaves a real error near `_DEFAULT_ERROR` · `change`, and that float64 can certify.

        The bound ignores the stiffness of the flux, so it overstates the more, the further the flow reaches.
        """
        reach = self.equation._replace(sparsest_weight=1.0).reach(self.schedule.time)
        dt = self.schedule.first_step
        overstatement = min(max(9 * reach, 4), 150) * math.sqrt(self.element.pixel_norm / 12)
        # With weights it overstates by up to this ratio's square root more. Only part of that is allowed for,
        # since holes converge last.
        overstatement *= ((self.equation.lam + 1 / dt) / (self.equation.convexity + 1 / dt)) ** 0.25
        certifiable = 1000 * self.rounding(np.float64, dt) / self.schedule.share(self.equation.convexity, dt)
        return max(_DEFAULT_ERROR * change * overstatement, min(certifiable, self.amplitude / 100))


def with_tolerances(
    channels: list[ChannelPlan], change: float, tol: float | None
) -> tuple[list[ChannelPlan], float]:
    """The channels with their shares of `tol`, and the default for it, for a flow that makes this change."""
    pairs = [(channel, channel.default_tol(change)) for channel in channels]
    default = math.hypot(*(own * channel.error_scale for channel, own in pairs)) / math.sqrt(len(pairs))
    return [replace(channel, tol=own * ((tol or default) / default)) for channel, own in pairs], default

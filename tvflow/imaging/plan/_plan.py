"""How one image is to be solved, and the margins that its parts need."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from tvflow.grid._elements import Element
from tvflow.imaging._storage import Storage
from tvflow.imaging.model._model import Model
from tvflow.imaging.model._transform import Transform
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.plan._accuracy import ChannelPlan

# A tile's margin is widened where its seams fail their check. Blocks have no such second chance.
_MARGINS_PER_OVERLAP = 1.5


class Smoothing(NamedTuple):
    """How much an image is smoothed. `rho` and `lam` are those of the public interface."""

    level: float
    """The noise level that is assumed, in the image's values."""
    rho: float
    lam: float


@dataclass(frozen=True)
class Plan:
    model: Model
    noise: ImageNoise
    smoothing: Smoothing
    tol: float
    default_tol: float
    pixel_sizes: tuple[float, ...]
    transform: Transform
    storage: Storage
    bounds: tuple[float, float]
    """The values between which the result is kept."""
    channels: list[ChannelPlan]

    @property
    def element(self) -> Element:
        return self.channels[0].element

    @property
    def metric_count(self) -> int:
        """As the model's, but pixels that are not square need a metric too."""
        return self.model.metric_count(len(self.channels)) or int(max(self.pixel_sizes) > 1)

    def margins(self) -> list[float]:
        """How many pixels along each axis a tile needs beyond its own, for its cuts not to show."""
        reach = max(channel.equation.reach(channel.schedule.time) for channel in self.channels)
        # A wide hole is smooth, so there the flow does reach as far as it can.
        demand = max(self.default_tol / self.tol, 1.0) / self.channels[0].equation.sparsest_weight ** 0.25
        distance = reach * (self.model.reaches_per_margin + math.log(demand))
        supports = self.model.supports[-len(self.pixel_sizes) :]
        return [distance / size + support for size, support in zip(self.pixel_sizes, supports, strict=True)]

    def overlaps(self) -> list[float]:
        """As `margins`, for a block whose cuts nothing checks."""
        return [_MARGINS_PER_OVERLAP * margin for margin in self.margins()]

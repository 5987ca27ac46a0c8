"""What planning and solving ask of a model, with the answers of the paper's equation."""

import math
from typing import NamedTuple

import numpy as np

from tvflow.grid._domain import Domain
from tvflow.grid._elements import Element, element_for
from tvflow.imaging._image import Summary
from tvflow.imaging.model._transform import Transform
from tvflow.imaging.noise._image_noise import ImageNoise

PLAIN_LAM = 2.3
_PLAIN_RHO = 0.1
# In one dimension a value has few neighbours.
_LINE_LAM = 0.7


class Steering(NamedTuple):
    """What a model makes of a tile, as fields of its lattice."""

    metrics: list[np.ndarray]
    """Q = BᵀB on each cell, for gradients per pixel: `Model.metric_count` fields that may be overwritten."""
    start: np.ndarray | None = None
    """The pixels of each channel near its steady state, from which to search for that. It is overwritten."""


class Model:
    """The plain model: B = I, on each channel as stored. Any other model overrides what it changes."""

    needs_noise = False
    """Whether the solution depends on the noise even when ρ and λ are given."""
    stretch = 1.0
    """The largest eigenvalue of B."""
    supports: tuple[int, ...] = (4, 4, 4)
    """Along Z, Y and X, how far off the pixels lie that matter to a cell. Stand-ins need a few."""
    reaches_per_margin = 3.0
    """How many times the flow's worst reach a margin needs at the default tolerance, beyond the support."""
    tolerance_share = 1.0
    """The part of the default tolerance that is used. That goes by the worst reach, which B seldom has."""
    stride = 1
    """Every tile and block starts at a multiple of this along each spatial axis."""
    tile_depth = math.inf
    """The most slices that a tile should answer for, if the model takes much memory for each."""
    lattice_reach = 1
    """How far the model's stencils look."""

    def __init__(self, ndim: int) -> None:
        self.ndim = ndim

    def constants(self) -> tuple[float, float]:
        """ρ and λ for noise of size 1."""
        return _PLAIN_RHO, _LINE_LAM if self.ndim == 1 else PLAIN_LAM

    def shares(self, transform: Transform) -> list[float]:
        """Each channel's λ, in its own unit, as a share of the stated one."""
        return [1.0] * len(transform.units)

    def element(self, scheme: str) -> Element:
        return element_for(scheme, max(self.ndim, 2))

    def pixel_sizes(self, stated: tuple[float, ...]) -> tuple[float, ...]:
        """Those that the gradient is taken with."""
        return stated

    def view(self, summary: Summary, noise: ImageNoise) -> tuple[Summary, ImageNoise]:
        """Both in the values that the flow works on, which are what `transform` and `unit` take."""
        return summary, ImageNoise.white(noise.sigma) if noise.stabiliser else noise

    def transform(self, summary: Summary, colours: int, noise: ImageNoise, effect: float) -> Transform:
        """`effect` is at most 1, and less if λ or the time are set to smooth less than is usual."""
        return Transform(summary.middle, (summary.spread,) * colours)

    def unit(self, summary: Summary, colours: int, noise: ImageNoise) -> float:
        """That of the channel for which ρ and λ are stated."""
        return summary.spread

    def bounds(self, summary: Summary) -> tuple[float, float]:
        """The values between which the result is kept."""
        return -math.inf, math.inf

    def metric_count(self, colours: int) -> int:
        """0 for B = I, or `colours` for a metric for each channel."""
        return 0

    def steer(self, domain: Domain, g: np.ndarray, noise: ImageNoise, transform: Transform) -> Steering:
        """`g` holds the tile's transformed pixels, and must stay as it is."""
        return Steering([])

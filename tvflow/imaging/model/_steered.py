"""The steered model: channels in units of their noise, and for each a metric that a network has chosen."""

import math

import numpy as np

from tvflow.grid._domain import Domain
from tvflow.grid._elements import Element, layered_element
from tvflow.imaging._image import Summary
from tvflow.imaging.model._coupling import STACK_SCALE, SUPPORT_IN_SLICES, steer_stack
from tvflow.imaging.model._metric import CHROMA_SHARE, LAM, RHO, STRETCH
from tvflow.imaging.model._model import Model, Steering
from tvflow.imaging.model._pilot import LATTICE_REACH, LevelCurve
from tvflow.imaging.model._steering import Guide, steer_plane
from tvflow.imaging.model._transform import Transform
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.networks._unet import STRIDE

# The networks see about twice as far, but hardly heed what lies beyond this.
_SUPPORT = 12
# A separate channel with less noise than this part of the noisiest one's is left alone.
_LEAST_SHARE = 1e-6


def model_for(name: str, ndim: int) -> Model:
    if name == "plain":
        return Model(ndim)
    return {2: SteeredPlane, 3: SteeredStack}.get(ndim, SteeredLine)(ndim)


class SteeredLine(Model):
    """The steered model in one dimension, where there is no direction to steer along, so that B = I."""

    needs_noise = True

    def shares(self, transform: Transform) -> list[float]:
        return [1.0, CHROMA_SHARE, CHROMA_SHARE] if transform.opponent else super().shares(transform)

    def transform(self, summary: Summary, colours: int, noise: ImageNoise) -> Transform:
        levels, main = noise.levels(colours), noise.level(colours)
        if noise.is_joint(colours):
            return Transform(summary.middle, tuple(levels), opponent=True)
        quiet = tuple(channel for channel, level in enumerate(levels) if level < _LEAST_SHARE * main)
        units = tuple(main if channel in quiet else level for channel, level in enumerate(levels))
        return Transform(summary.middle, units, untouched=quiet)

    def unit(self, summary: Summary, colours: int, noise: ImageNoise) -> float:
        return noise.level(colours)

    def bounds(self, summary: Summary) -> tuple[float, float]:
        return summary.low, summary.high


class SteeredPlane(SteeredLine):
    stretch = STRETCH
    supports = (SUPPORT_IN_SLICES, _SUPPORT, _SUPPORT)
    reaches_per_margin = 0.6
    tolerance_share = 0.55
    stride = STRIDE
    lattice_reach = LATTICE_REACH

    def constants(self) -> tuple[float, float]:
        return RHO, LAM

    def metric_count(self, colours: int) -> int:
        return colours

    def steer(self, domain: Domain, g: np.ndarray, noise: ImageNoise, transform: Transform) -> Steering:
        pilots = domain.lattice.empty(len(g))
        metrics = [domain.lattice.empty(len(domain.element.metric_pairs)) for _ in g]
        for channels, profile in noise.groups(len(g)):
            step = transform.units[channels.start] / math.sqrt(len(g[channels]))
            guide = Guide(profile, LevelCurve.of(profile, transform.offset, step))
            self._steer(domain, g[channels], guide, pilots[channels], metrics[channels])
        for channel in transform.untouched:
            metrics[channel][...], pilots[channel] = 0, g[channel]
        return Steering(metrics, pilots)

    _steer = staticmethod(steer_plane)


class SteeredStack(SteeredPlane):
    """Slices or frames, each steered as an image and tied to its neighbours as far as they agree."""

    stretch = STACK_SCALE * STRETCH
    tile_depth = 36
    lattice_reach = 1

    def constants(self) -> tuple[float, float]:
        return STACK_SCALE * RHO, STACK_SCALE * LAM

    def element(self, scheme: str) -> Element:
        return layered_element()

    def pixel_sizes(self, stated: tuple[float, ...]) -> tuple[float, ...]:
        """The data tell how alike the slices are, better than their distance could."""
        return 1.0, *(size / min(stated[1:]) for size in stated[1:])

    _steer = staticmethod(steer_stack)

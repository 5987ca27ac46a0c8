"""The steered model: channels in units of their noise, and for each a metric that a network has chosen."""

import math
from dataclasses import replace

import numpy as np

from tvflow.grid._domain import Domain
from tvflow.grid._elements import Element, layered_element
from tvflow.imaging._image import Summary
from tvflow.imaging.model._coupling import STACK_SCALE, SUPPORT_IN_SLICES, steer_stack
from tvflow.imaging.model._model import Model, Steering
from tvflow.imaging.model._pilot import LATTICE_REACH, LevelCurve
from tvflow.imaging.model._steering import GroupNoise, steer_plane, steering_network
from tvflow.imaging.model._transform import Transform
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.networks._layers import stride_of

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
        chroma = steering_network(3).constants["chroma_share"]
        return [1.0, chroma, chroma] if transform.opponent else super().shares(transform)

    def view(self, summary: Summary, noise: ImageNoise) -> tuple[Summary, ImageNoise]:
        if noise.stabiliser is None:
            return summary, noise
        low, high, middle = noise.stabiliser.forward(np.array([summary.low, summary.high, summary.middle]))
        return replace(summary, low=float(low), high=float(high), middle=float(middle)), noise

    def transform(self, summary: Summary, colours: int, noise: ImageNoise, effect: float) -> Transform:
        levels, main, stabiliser = noise.levels(colours), noise.level(colours), noise.stabiliser
        removed = None
        if stabiliser:
            removed = replace(noise.loudest, sigma=min(effect * noise.loudest.sigma, stabiliser.sigma))
        if noise.is_joint(colours):
            return Transform(summary.middle, tuple(levels), True, (), stabiliser, removed)
        quiet = tuple(channel for channel, level in enumerate(levels) if level < _LEAST_SHARE * main)
        units = tuple(main if channel in quiet else level for channel, level in enumerate(levels))
        return Transform(summary.middle, units, False, quiet, stabiliser, removed)

    def unit(self, summary: Summary, colours: int, noise: ImageNoise) -> float:
        return noise.level(colours)

    def bounds(self, summary: Summary) -> tuple[float, float]:
        return summary.low, summary.high


class SteeredPlane(SteeredLine):
    reaches_per_margin = 0.6
    tolerance_share = 0.55
    lattice_reach = LATTICE_REACH
    _scale = 1.0
    """What ρ, λ and B are multiplied by."""

    def __init__(self, ndim: int) -> None:
        super().__init__(ndim)
        networks = [steering_network(channels) for channels in (1, 3)]
        self._constants = networks[0].constants
        self.stretch = self._scale * self._constants["stretch"]
        self.stride = max(stride_of(network.layers) for network in networks)
        # The networks see further than their support, but hardly heed what lies beyond it.
        support = int(max(network.constants["support"] for network in networks))
        self.supports = (SUPPORT_IN_SLICES, support, support)

    def constants(self) -> tuple[float, float]:
        return self._scale * self._constants["rho"], self._scale * self._constants["lam"]

    def metric_count(self, colours: int) -> int:
        return colours

    def steer(self, domain: Domain, g: np.ndarray, noise: ImageNoise, transform: Transform) -> Steering:
        pilots = domain.lattice.empty(len(g))
        metrics = [domain.lattice.empty(len(domain.element.metric_pairs)) for _ in g]
        for number, (channels, profile) in enumerate(noise.groups(len(g))):
            step = transform.units[channels.start] / math.sqrt(len(g[channels]))
            curves = tuple(
                LevelCurve.of(own.groups(len(g))[number][1], transform.offset, step).scaled(
                    own.levels(len(g))[channels.start] / transform.units[channels.start]
                )
                for own, _ in noise.slices
            )
            group = GroupNoise(profile, LevelCurve.of(profile, transform.offset, step), curves)
            self._steer(domain, g[channels], group, pilots[channels], metrics[channels])
        for channel in transform.untouched:
            metrics[channel][...], pilots[channel] = 0, g[channel]
        return Steering(metrics, pilots)

    _steer = staticmethod(steer_plane)


class SteeredStack(SteeredPlane):
    """Slices or frames, each steered as an image and tied to its neighbours as far as they agree."""

    _scale = STACK_SCALE
    tile_depth = 36
    lattice_reach = 1

    def element(self, scheme: str) -> Element:
        return layered_element()

    def pixel_sizes(self, stated: tuple[float, ...]) -> tuple[float, ...]:
        """The data tell how alike the slices are, better than their distance could."""
        return 1.0, *(size / min(stated[1:]) for size in stated[1:])

    _steer = staticmethod(steer_stack)

"""The metric on every cell of a plane, from the pilot by way of the network."""

import functools
from typing import Any, NamedTuple

import numpy as np

from tvflow.grid._domain import Domain
from tvflow.imaging.model._metric import plane_metric
from tvflow.imaging.model._pilot import LevelCurve, make_features, make_pilots
from tvflow.imaging.noise._profile import NoiseProfile
from tvflow.networks._unet import UNet
from tvflow.networks._weights import Network, network_name, trained
from tvflow.simd._kernel import Stencil
from tvflow.simd._loop import Field


class GroupNoise(NamedTuple):
    """The noise of the channels that are steered together."""

    profile: NoiseProfile
    curve: LevelCurve
    curves: tuple[LevelCurve, ...] = ()
    """One for each slice, if they differ."""


class PlaneOutputs(NamedTuple):
    """What was made of a plane, as fields of its lattice."""

    levels: np.ndarray
    features: np.ndarray
    outputs: np.ndarray
    """The network's three for each channel."""


def run_on_plane(domain: Domain, g: np.ndarray, noise: GroupNoise, pilots: np.ndarray) -> PlaneOutputs:
    """Also sets the field `pilots`."""
    lattice = domain.lattice
    levels = make_pilots(domain, g, noise.curve, pilots)
    features, outputs = make_features(domain, g, pilots, levels), lattice.zeros(3 * len(g))
    network = conditioned(steering_network(len(g)), noise.profile.shape(len(g)))
    network.run(lattice.view(features), lattice.view(outputs), lattice.arena)
    return PlaneOutputs(levels, features, outputs)


def steer_plane(
    domain: Domain, g: np.ndarray, noise: GroupNoise, pilots: np.ndarray, metrics: list[np.ndarray]
) -> None:
    """Set the fields `pilots` and `metrics` for the channels of `g`."""
    with domain.lattice.arena.temporarily():
        outputs = run_on_plane(domain, g, noise, pilots).outputs
        stretch = steering_network(len(g)).constants["stretch"]
        for channel, metric in enumerate(metrics):
            _to_metric(domain.lattice, outputs[3 * channel : 3 * channel + 3], metric, stretch)


def steering_network(channels: int) -> Network:
    return trained(network_name("steering", channels))


def conditioned(network: Network, noise_shape: np.ndarray) -> UNet:
    """The network for this noise, which the tiles of an image share."""
    return _conditioned(network, noise_shape.tobytes())


@functools.lru_cache(maxsize=16)
def _conditioned(network: Network, noise_shape: bytes) -> UNet:
    return UNet(network, np.frombuffer(noise_shape, np.float32))


@Stencil
def _to_metric(outputs: Field, metric: Field, stretch: Any) -> None:
    for entry, value in enumerate(plane_metric([outputs[k] for k in range(3)], stretch, np.sqrt)):
        metric[entry] = value

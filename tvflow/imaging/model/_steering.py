"""The metric on every cell of a plane, from the pilot by way of the network."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvflow.grid._domain import Domain
from tvflow.imaging.model._metric import plane_metric
from tvflow.imaging.model._pilot import LevelCurve, make_features, make_pilots
from tvflow.imaging.noise._profile import NoiseProfile
from tvflow.networks._unet import UNet
from tvflow.networks._weights import fitted_name, fitted_weights
from tvflow.simd._kernel import Stencil
from tvflow.simd._loop import Field


class Guide(NamedTuple):
    """The noise of the channels that are steered together."""

    profile: NoiseProfile
    curve: LevelCurve


class Reading(NamedTuple):
    """What was made of a plane, as fields of its lattice."""

    levels: np.ndarray
    features: np.ndarray
    outputs: np.ndarray
    """The network's three for each channel."""


def read_plane(domain: Domain, g: np.ndarray, guide: Guide, pilots: np.ndarray) -> Reading:
    """Also sets the field `pilots`."""
    lattice = domain.lattice
    levels = make_pilots(domain, g, guide.curve, pilots)
    features, outputs = make_features(domain, g, pilots, levels), lattice.zeros(3 * len(g))
    network = _network(replace(guide.profile, sigma=1.0), len(g))
    network.run(lattice.view(features), lattice.view(outputs), lattice.arena)
    return Reading(levels, features, outputs)


def steer_plane(
    domain: Domain, g: np.ndarray, guide: Guide, pilots: np.ndarray, metrics: list[np.ndarray]
) -> None:
    """Set the fields `pilots` and `metrics` for the channels of `g`."""
    with domain.lattice.arena.temporarily():
        outputs = read_plane(domain, g, guide, pilots).outputs
        for channel, metric in enumerate(metrics):
            _to_metric(domain.lattice, outputs[3 * channel : 3 * channel + 3], metric)


@functools.lru_cache(maxsize=16)
def _network(profile: NoiseProfile, channels: int) -> UNet:
    return UNet(fitted_weights(fitted_name("steering", channels)), profile.shape(channels))


@Stencil
def _to_metric(outputs: Field, metric: Field) -> None:
    for entry, value in enumerate(plane_metric([outputs[k] for k in range(3)], np.sqrt)):
        metric[entry] = value

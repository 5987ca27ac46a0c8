"""From the options and the noise to the scalar problems of one image."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from tvflow.grid._elements import Element, element_for
from tvflow.grid._problem import Equation
from tvflow.imaging._channel import Channel
from tvflow.imaging._noise_model import NoiseModel
from tvflow.imaging._options import Options
from tvflow.imaging._recipes import PLAIN_LAM, STRETCH, Recipe, plain_recipe_for, recipe_for
from tvflow.imaging._schedule import Schedule
from tvflow.imaging._source import Source
from tvflow.imaging._values import Transform, limits_of

# Noise below this part of the image's range is rounding, and is left alone.
_LEAST_NOISE = 1e-12
# Noise, or what a flow changes, is taken to be this part of the image's range at most.
_MOST_NOISE = 1 / 16


class Parameters(NamedTuple):
    level: float
    """The noise level that is assumed, in the image's values."""
    rho: float
    lam: float


@dataclass(frozen=True)
class Plan:
    """How one image is to be solved. `rho`, `lam` and `tol` are those of the public interface."""

    rho: float
    lam: float
    tol: float
    tightness: float
    """How many times smaller `tol` is than its default, if it is smaller."""
    pixel_sizes: tuple[float, ...]
    recipe: Recipe | None
    """None where nothing is steered."""
    correlation: float
    transform: Transform
    limits: tuple[float, float]
    channels: list[Channel]

    @property
    def element(self) -> Element:
        return self.channels[0].element

    @property
    def has_metric(self) -> bool:
        return self.recipe is not None or max(self.pixel_sizes) > 1


def choose_parameters(
    noise: NoiseModel, options: Options, data_range: float, spread: float, ndim: int
) -> Parameters | None:
    """Those for an image whose values cover `spread`, or None if nothing is to be smoothed."""
    _, rho, lam = _constants(noise, options, ndim)
    level = noise.levels[0]
    if level <= _LEAST_NOISE * spread:
        if options.lam is None:
            return None
        # The user asks for smoothing all the same, so assume the noise that would call for as much.
        level = min(data_range * lam / (options.lam + 1 / (options.time or math.inf)), _MOST_NOISE * spread)
    return Parameters(
        level,
        rho * level / data_range if options.rho is None else options.rho,
        lam * data_range / level if options.lam is None else options.lam,
    )


def _constants(noise: NoiseModel, options: Options, ndim: int) -> tuple[Recipe | None, float, float]:
    """The recipe if anything is steered, and ρ and λ for noise of size 1."""
    if options.model == "steered" and ndim > 1:
        recipe = recipe_for(noise.correlation, ndim)
        return recipe, recipe.rho, recipe.lam
    return None, *plain_recipe_for(noise.correlation, ndim)


def make_plan(
    source: Source,
    noise: NoiseModel,
    options: Options,
    schedule: Schedule,
    data_range: float,
    pixel_sizes: tuple[float, ...],
) -> Plan | None:
    """The plan, or None if the image is to stay as it is."""
    spread, count, ndim = source.high - source.low, len(source.pixels), sum(size > 1 for size in source.shape)
    if source.is_flat or schedule.time == 0:
        return None
    parameters = choose_parameters(noise, options, data_range, spread, ndim)
    if parameters is None:
        return None
    level, rho, lam = parameters
    schedule.check_length(lam)
    # The size of the noise that the flow would remove, in the image's values.
    removed = PLAIN_LAM * data_range / (lam + 1 / schedule.time)

    recipe, _, unit_lam = _constants(noise, options, ndim)
    limits = limits_of(source.pixels.dtype)
    if options.model == "steered":
        colour = recipe or recipe_for(noise.correlation, ndim)
        transform = _whitening(source, noise, level, removed * unit_lam / PLAIN_LAM)
        shares = [1.0, colour.red_blue, colour.green_magenta][:count]
        limits = (max(limits[0], source.low), min(limits[1], source.high))
    else:
        transform, shares = Transform(source.middle, spread, count), [1.0] * count

    scale = transform.unit / data_range
    furthest = math.sqrt(count) * max(source.high - transform.offset, transform.offset - source.low)
    channels = [
        Channel(
            element_for(options.scheme, len(source.shape)),
            Equation(rho / scale, share * lam * scale, STRETCH if recipe else 1.0),
            schedule.scaled(1 / scale),
            worth=unit * transform.steepest(source.high) / data_range,
            amplitude=furthest / unit,
        )
        for share, unit in zip(shares, transform.units, strict=True)
    ]
    defaults = [
        channel.default_tol(min(removed, _MOST_NOISE * spread) / transform.unit) for channel in channels
    ]
    default = math.hypot(*(each * c.worth for each, c in zip(defaults, channels, strict=True))) / math.sqrt(
        count
    )
    tol = options.tol or default
    channels = [replace(c, tol=each * (tol / default)) for each, c in zip(defaults, channels, strict=True)]
    tightness = max(default / tol, 1.0)
    return Plan(rho, lam, tol, tightness, pixel_sizes, recipe, noise.correlation, transform, limits, channels)


def _whitening(source: Source, noise: NoiseModel, level: float, removed: float) -> Transform:
    """The steered model's transform, for a flow that takes out noise up to the size `removed`."""
    count = len(source.pixels)
    luma, chroma = noise.levels
    ratio = None if count == 1 else chroma / luma if chroma and luma else 1.0
    if not (noise.slope > 0 and noise.sigma > 0):
        return Transform(source.middle, level, count, ratio)
    gain = noise.slope / noise.sigma * (level / noise.sigma)
    return Transform(
        noise.pivot, level, count, ratio, gain, noise.slope / level, min(1.0, removed / noise.sigma)
    )

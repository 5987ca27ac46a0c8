"""From the options and the noise to the scalar problems of one image."""

import math
from dataclasses import dataclass

import numpy as np

from tvflow.grid._elements import Element, element_for
from tvflow.grid._problem import Equation
from tvflow.imaging import _recipes
from tvflow.imaging._noise_model import NoiseModel
from tvflow.imaging._options import Options
from tvflow.imaging._recipes import Recipe
from tvflow.imaging._schedule import NEARLY_STEADY, Schedule
from tvflow.imaging._source import Source
from tvflow.imaging._values import Transform, limits_of
from tvflow.scheme._time import MAX_STEPS

# The real error that the default tolerance aims at, as a part of what the flow changes.
_DEFAULT_ERROR = 0.008
# Noise below this part of the image's range is rounding, and is left alone.
_LEAST_NOISE = 1e-12


@dataclass(frozen=True)
class Channel:
    """One scalar problem, in the solver's units."""

    equation: Equation
    schedule: Schedule
    tol: float
    """The RMS error allowed."""
    worth: float
    """What an error of 1 here can be at most, in image / data_range."""
    amplitude: float
    """A bound on the values."""

    def rounding(self, element: Element, dtype: type[np.floating], dt: float) -> float:
        """The error of a step that its computed residual cannot show: that of the data and of the sums."""
        flux = 4 * self.equation.stretch / (self.equation.lam + 1 / dt)
        return 4 * math.sqrt(element.pixel_norm) * float(np.finfo(dtype).eps) * (self.amplitude + flux)

    def suits_float32(self, element: Element) -> bool:
        """Whether rounding u to float32 leaves a residual well below the one allowed."""
        rho, lam, stretch = self.equation
        dt = min(self.schedule.dt, self.schedule.time)
        stiffness = stretch**2 / (rho * (lam + 1 / dt))
        floor = self.rounding(element, np.float32, dt) * (10 + stiffness / 2)
        return floor < self.tol * self.schedule.share(lam, dt) and self.amplitude < 1e6 and lam < 1e6


@dataclass(frozen=True)
class Plan:
    """How one image is to be solved. `rho`, `lam` and `tol` are those of the public interface."""

    rho: float
    lam: float
    tol: float
    tightness: float
    """How many times smaller `tol` is than its default, if it is smaller."""
    element: Element
    pixel_sizes: tuple[float, ...]
    recipe: Recipe | None
    correlation: float
    transform: Transform
    limits: tuple[float, float]
    channels: list[Channel]

    @property
    def has_metric(self) -> bool:
        return self.recipe is not None or max(self.pixel_sizes) > 1


def choose_parameters(
    noise: NoiseModel, options: Options, data_range: float, spread: float
) -> tuple[float, float, float] | None:
    """The noise level, ρ and λ for an image whose values cover `spread`, or None if nothing is to be smoothed."""
    level = noise.levels[0]
    recipe = _recipes.recipe_for(noise.correlation)
    unit_rho, unit_lam = (
        (recipe.rho, recipe.lam) if options.model == "steered" else (_recipes.PLAIN_RHO, _recipes.PLAIN_LAM)
    )
    if level <= _LEAST_NOISE * spread:
        if options.lam is None:
            return None
        # The user asks for smoothing all the same, so assume the noise that would call for as much.
        level = min(data_range * unit_lam / (options.lam + 1 / (options.time or math.inf)), spread / 8)
    rho = options.rho or unit_rho * level / data_range
    return level, rho, unit_lam * data_range / level if options.lam is None else options.lam


def make_plan(
    source: Source,
    noise: NoiseModel,
    options: Options,
    schedule: Schedule,
    data_range: float,
    pixel_sizes: tuple[float, ...],
) -> Plan | None:
    """The plan, or None if the image is to stay as it is."""
    spread = source.high - source.low
    chosen = (
        None
        if source.is_flat or schedule.time == 0
        else choose_parameters(noise, options, data_range, spread)
    )
    if chosen is None:
        return None
    level, rho, lam = chosen
    if schedule.is_steady and lam * schedule.dt * MAX_STEPS < NEARLY_STEADY:
        raise ValueError(
            f"dt={schedule.dt:g} takes more than {MAX_STEPS:,} steps to reach the steady state at lam={lam:g}; "
            "raise dt, leave it out, or give a time"
        )
    element = element_for(options.scheme, len(source.shape))
    pull = lam + 1 / schedule.time
    count = len(source.pixels)
    if options.model == "steered":
        recipe = _recipes.recipe_for(noise.correlation)
        transform = _whitening(source, noise, level, removed=recipe.lam * data_range / pull)
        lams, stretch, limits = (
            [lam, lam * recipe.red_blue, lam * recipe.green_magenta][:count],
            _recipes.STRETCH,
            (source.low, source.high),
        )
    else:
        recipe, transform = None, Transform(source.middle, spread, count)
        lams, stretch, limits = [lam] * count, 1.0, (-math.inf, math.inf)

    scale = transform.unit / data_range
    schedule = schedule.scaled(1 / scale)
    equations = [Equation(rho / scale, each * scale, stretch) for each in lams]
    worths = [unit * transform.steepest(source.high) / data_range for unit in transform.units]
    amplitudes = [
        math.sqrt(count) * max(source.high - transform.offset, transform.offset - source.low) / unit
        for unit in transform.units
    ]
    change = min(_recipes.PLAIN_LAM / (pull * scale), spread / (8 * transform.unit))
    defaults = [
        _default_tol(element, *each, schedule, change) for each in zip(equations, amplitudes, strict=True)
    ]
    default = math.hypot(*(tol * worth for tol, worth in zip(defaults, worths, strict=True))) / math.sqrt(
        count
    )
    tol = options.tol or default
    channels = [
        Channel(equation, schedule, usual * (tol / default), worth, amplitude)
        for equation, usual, worth, amplitude in zip(equations, defaults, worths, amplitudes, strict=True)
    ]
    least, most = limits_of(source.pixels.dtype)
    limits = (max(limits[0], least), min(limits[1], most))
    return Plan(
        rho,
        lam,
        tol,
        max(default / tol, 1.0),
        element,
        pixel_sizes,
        recipe,
        noise.correlation,
        transform,
        limits,
        channels,
    )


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


def _default_tol(
    element: Element, equation: Equation, amplitude: float, schedule: Schedule, change: float
) -> float:
    """A bound that leaves a real error near `_DEFAULT_ERROR` · `change`, and that float64 can certify.

    The bound ignores the stiffness of the flux, so it overstates the more, the further the flow reaches.
    """
    overstatement = min(max(9 * equation.reach(schedule.time), 4), 150) * math.sqrt(element.pixel_norm / 12)
    dt = min(schedule.dt, schedule.time)
    rounding = Channel(equation, schedule, 0.0, 0.0, amplitude).rounding(element, np.float64, dt)
    return max(_DEFAULT_ERROR * change * overstatement, 1000 * rounding / schedule.share(equation.lam, dt))

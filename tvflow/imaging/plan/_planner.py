"""From the options, an image's summary and its noise to ρ, λ, tolerances and margins. No pixel is needed."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tvflow.grid._elements import Element
from tvflow.grid._problem import Equation
from tvflow.imaging._axes import CHANNEL, Axes
from tvflow.imaging._image import Summary
from tvflow.imaging._options import Options
from tvflow.imaging._period import FIELDS, ONE_PLANE, Period
from tvflow.imaging._storage import Storage, default_data_range
from tvflow.imaging.model._fidelity import FLOOR
from tvflow.imaging.model._model import PLAIN_LAM
from tvflow.imaging.model._steered import model_for
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.noise._noise import LEAST_NOISE, LeftAlone, Noise
from tvflow.imaging.noise._profile import NoiseProfile
from tvflow.imaging.plan._accuracy import ChannelPlan, with_tolerances
from tvflow.imaging.plan._plan import Plan, Smoothing
from tvflow.imaging.plan._schedule import Schedule

# Noise, or what a flow changes, is taken to be this part of the image's range at most.
_MOST_NOISE = 1 / 16
# In noise levels. Margins grow with an image's contrast, but no longer at this much.
_HIGH_CONTRAST = 200


class Planner:
    """What the options mean for an array of this shape and dtype. It raises if they do not fit it."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, options: Options) -> None:
        self.options = options = replace(options, weights=None, progress=None)
        self.storage = Storage.of(dtype, options.dtype, options.nodata)
        self.data_range = options.data_range or default_data_range(dtype)
        self.schedule = Schedule.of(options.dt, options.time)
        self.axes = axes = Axes.of(shape, options.axes, options.channel_axis, options.temporal)
        self.model = model_for(options.model, len(axes.space))
        self.pixel_sizes = self.model.pixel_sizes(axes.pixel_sizes(options.spacing))
        options.check_dimensions(len(axes.space))
        self._check_channels()

    @property
    def needs_noise(self) -> bool:
        """Whether the solution depends on the noise."""
        options = self.options
        return self.model.needs_noise or None in (options.rho, options.lam) or options.encoding == "magnitude"

    def known_period(self, declared: Period | None) -> Period | None:
        """That of the images' interleaved planes, or None if their pixels have to tell."""
        noise = self.options.noise
        if declared is None and noise and noise._period != ONE_PLANE:
            declared = noise._period
        if declared:
            return declared if self.axes.has_room_for(declared) else ONE_PLANE
        # The plain model with a given ρ and λ is the paper's equation, on the pixels as they are.
        return None if self.needs_noise and self.axes.has_room_for(FIELDS) else ONE_PLANE

    def known_noise(self, *, reported: bool) -> Noise | None:
        """The noise that was given, or None if it has to be found: for the solution, or to be `reported`."""
        options = self.options
        if options.sigma is not None:
            return Noise._white(options.sigma)
        is_wanted = reported or ((self.needs_noise or options.hot_pixels) and np.any(options.strength))
        return options.noise or (None if is_wanted else Noise._white(0.0))

    def options_of_parts(self) -> Options:
        """The options for a part of the array, whose own shape must decide nothing."""
        axes = self.axes
        return replace(
            self.options,
            axes=axes.letters,
            channel_axis=None,
            temporal=axes.frames is not None,
            data_range=self.data_range,
        )

    def assumed(self, noise: Noise) -> Noise:
        images = tuple(
            each if self._heeds_slices(each) else each.of_slices(slice(0)) for each in noise._images
        )
        return replace(noise, _images=images)._scaled(self.options.strength, self.options.chroma)

    def for_shape(self, shape: tuple[int, ...]) -> "Planner":
        """A slice that is solved alone is an image."""
        if len(shape) == len(self.pixel_sizes):
            return self
        planner = copy.copy(self)
        planner.model, planner.pixel_sizes = model_for(self.options.model, len(shape)), self.pixel_sizes[1:]
        return planner

    def smoothing(self, summary: Summary, noise: ImageNoise) -> Smoothing | None:
        """None if the image calls for none."""
        summary, noise = self.model.view(summary, noise)
        options, level = self.options, noise.level(self.axes.colours)
        if summary.is_flat or isinstance(noise, LeftAlone):
            return None
        rho, lam = self.model.constants()
        if level <= LEAST_NOISE * summary.spread:
            if options.lam is None:
                return None
            # The user asks for smoothing all the same, so assume the noise that would call for as much.
            rate = options.lam + 1 / (options.time or math.inf)
            level = min(self.data_range * lam / rate if rate else math.inf, _MOST_NOISE * summary.spread)
        return Smoothing(
            level,
            rho * level / self.data_range if options.rho is None else options.rho,
            lam * self.data_range / level if options.lam is None else options.lam,
        )

    def plan(self, summary: Summary, noise: ImageNoise, schedule: Schedule | None = None) -> Plan | None:
        """None if the image is to stay as it is."""
        schedule, model, data_range = schedule or self.schedule, self.model, self.data_range
        smoothing = self.smoothing(summary, noise)
        if smoothing is None or schedule.time == 0:
            return None
        level, rho, lam = smoothing
        schedule.check_length(lam)
        colours, stored = self.axes.colours, summary
        summary, noise = model.view(summary, noise)
        if level != noise.level(colours):
            noise = (
                replace(noise, profiles=(NoiseProfile(level),))
                if noise.stabiliser
                else ImageNoise.white(level)
            )
        # The size of the noise that the flow would remove, in the image's values.
        removed = PLAIN_LAM * data_range / (lam + 1 / schedule.time)
        effect = min(model.constants()[1] / PLAIN_LAM * removed / level, 1.0)
        transform, element = (
            model.transform(summary, colours, noise, effect),
            model.element(self.options.scheme),
        )
        scale = model.unit(summary, colours, noise) / data_range
        furthest = math.sqrt(colours) * max(summary.high - transform.offset, transform.offset - summary.low)
        channels = [
            ChannelPlan(
                element,
                Equation(rho / scale, share * lam * scale, model.stretch, *_weights(summary, element)),
                schedule.scaled(1 / scale),
                error_scale=unit * transform.steepest(stored.high) / data_range,
                amplitude=furthest / unit,
            )
            for share, unit in zip(model.shares(transform), transform.units, strict=True)
        ]
        change = min(removed, _MOST_NOISE * summary.spread) / (scale * data_range)
        channels, default = with_tolerances(channels, model.tolerance_share * change, self.options.tol)
        return Plan(
            model=model,
            noise=noise,
            smoothing=smoothing,
            tol=self.options.tol or default,
            default_tol=default,
            pixel_sizes=self.pixel_sizes,
            transform=transform,
            storage=self.storage,
            bounds=model.bounds(stored),
            channels=channels,
        )

    def hardest_case(self, noise: ImageNoise, least_weight: float = 1.0) -> Summary:
        """The summary whose plan needs as wide a margin as that of any part of an image."""
        high = _HIGH_CONTRAST * (noise.level(self.axes.colours) or self.data_range)
        least = 0.0 if self.options.hot_pixels else least_weight
        return Summary(0.0, high, high, least_weight=least, sparsest_weight=least_weight)

    def surroundings(self, plan: Plan, schedule: Schedule) -> list[int] | None:
        """Along each axis, how far off the values lie whose range a pixel stays within, if it does.

        An image and a block of it agree on this, and the block's overlap covers it.
        """
        hardest = self.plan(self.hardest_case(plan.noise), plan.noise, schedule)
        if hardest is None or math.isinf(plan.bounds[0]):
            return None
        return [int(min(width, max(self.axes.shape))) for width in hardest.overlaps()]

    def settings(
        self, assumed: Noise, smoothings: Sequence[Smoothing | None], tols: Sequence[float | None]
    ) -> dict[str, Any]:
        """The arguments that repeat a run, given the values for each image."""
        options = self.options

        def common(values: Sequence[float | None], given: float | None) -> float | None:
            return values[0] if len(set(values)) == 1 and values[0] is not None else given

        settings = {
            "strength": 1.0,
            "noise": assumed,
            "model": options.model,
            "scheme": options.scheme,
            "rho": common([each.rho if each else None for each in smoothings], options.rho),
            "lam": common([each.lam if each else None for each in smoothings], options.lam),
            "dt": self.schedule.dt if options.time else options.dt,
            "time": options.time,
            "axes": self.axes.letters,
            "spacing": options.spacing,
            "data_range": self.data_range,
            "tol": common(tols, options.tol),
        }
        given = {"nodata": options.nodata, "dtype": None if options.dtype is None else str(options.dtype)}
        return (
            settings | {name: value for name, value in given.items() if value is not None} | options.modes()
        )

    def _heeds_slices(self, noise: ImageNoise) -> bool:
        """A given ρ, λ or time is that of one flow, so the stack is then never cut into runs."""
        options, space = self.options, self.axes.space
        fits = self.model.needs_noise and len(space) == 3 and len(noise.slices) == self.axes.shape[space[0]]
        is_free = all(each is None for each in (options.rho, options.lam, options.dt, options.time))
        return fits and (is_free or len(noise.runs()) == 1)

    def _check_channels(self) -> None:
        axes = self.axes
        lengths = [size for letter, size in zip(axes.letters, axes.shape, strict=True) if letter == CHANNEL]
        for name in ("strength", "sigma"):
            values = getattr(self.options, name)
            if isinstance(values, tuple) and lengths != [len(values)]:
                raise ValueError(
                    f"{name} has {len(values)} values, which need one axis C of that length, but the axes "
                    f"are {axes.letters}, of shape {axes.shape}; give one number, or one for each channel"
                )


def _weights(summary: Summary, element: Element) -> tuple[float, float]:
    """`Equation`'s least and sparsest weight. The mass matrix lies between multiples of the lumped one."""
    if summary.least_weight == 1:
        return 1.0, 1.0
    return element.least_mass * max(summary.least_weight, FLOOR), max(summary.sparsest_weight, FLOOR)

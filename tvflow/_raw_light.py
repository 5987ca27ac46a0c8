"""Denoising camera raw in linear light, where noise has a mean of zero because black is not yet clipped."""

from dataclasses import dataclass, replace
from typing import Any

from tvflow.imaging._options import Options
from tvflow.imaging._results import Result
from tvflow.imaging._run import Run
from tvflow.imaging._storage import Storage
from tvflow.imaging.noise._noise import Noise
from tvflow.io import Picture
from tvflow.io._formats import RAW

# What a user gives for these is meant for the pixels that they see.
_IN_DEVELOPED_VALUES = (
    *("sigma", "noise", "rho", "lam", "dt", "time", "data_range", "nodata", "axes", "channel_axis"),
)


@dataclass(frozen=True, repr=False)
class SensorNoise(Noise):
    """Found in a sensor's light. Settings that hold it repeat their run there."""


def solve_in_light(picture: Picture, options: Options, *, reported: bool) -> Result[Picture] | None:
    """None if the picture has no sensor behind it, or if the options speak of its developed pixels."""
    if picture.metadata.native_format != RAW:
        return None
    from tvflow.io._raw._dng import with_light  # Other pictures need not wait for tifffile to load.
    from tvflow.io._raw._sensor import WHITE, sensor_of

    is_repeat = isinstance(options.noise, SensorNoise)
    if not is_repeat and any(getattr(options, name) is not None for name in _IN_DEVELOPED_VALUES):
        return None
    if (sensor := sensor_of(picture)) is None:
        return None
    dtype = Storage.of(picture.pixels.dtype, options.dtype, None).dtype
    own = replace(options, axes="YXS", data_range=WHITE, dtype=None, encoding="linear")
    result: Result[Any] = Run(sensor.light(), own, reported=reported).solve()
    if result.newton_iterations or options.hot_pixels or options.stripes or options.weights is not None:
        image = with_light(picture, sensor, result.image, dtype)
    else:
        image = replace(picture, pixels=picture.pixels.astype(dtype))
    settings = result.settings | {"noise": _marked(result.settings["noise"]), "dtype": options.dtype}
    return replace(result, image=image, noise=_marked(result.noise), settings=settings)


def _marked(noise: Noise) -> SensorNoise:
    return SensorNoise(**vars(noise))

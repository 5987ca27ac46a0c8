"""The noise of an array that is not in memory, from a bounded sample of windows."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tvflow._note import Note
from tvflow.grid._domain import Box
from tvflow.imaging._axes import CHANNEL, Axes
from tvflow.imaging._image import Image, images_of
from tvflow.imaging._inputs import as_array, is_dask_array
from tvflow.imaging._notes import on_defects
from tvflow.imaging._period import ONE_PLANE, Period
from tvflow.imaging._windows import samples
from tvflow.imaging.defects._hot_pixels import Rules
from tvflow.imaging.defects._interleaving import find_period
from tvflow.imaging.defects._repairs import Repair, or_none_found, sample_rules
from tvflow.imaging.noise._noise import Noise
from tvflow.imaging.plan._planner import Planner

# Channels often share their chunks, so several are read in one go.
_CHANNELS_AT_ONCE = 16


class Survey(NamedTuple):
    noise: Noise
    spread: float
    """The largest value seen less the smallest."""
    notes: tuple[Note, ...]


def survey(
    array: Any,
    planner: Planner,
    weights: Any = None,
    *,
    known: Noise | None = None,
    period: Period | None = None,
) -> Survey:
    """One estimate for each channel, which all its frames share, unless the noise is `known`.

    `array` need only be sliceable. `period` is as for `Run`.
    """
    axes, options = planner.axes, planner.options
    channels, read = _channels(axes), functools.partial(_images_in, array, weights, options.nodata)
    shape = tuple(axes.shape[axis] for axis in channels[0])
    noises, spread, notes = [], 0.0, []
    period = planner.known_period(period)
    for first in range(0, len(channels), _CHANNELS_AT_ONCE):
        images = samples(axes, read, channels[first : first + _CHANNELS_AT_ONCE])
        period = find_period(images) if period is None else period
        for image in images:
            spread = spread if image.summary.is_flat else max(spread, image.summary.spread)
            repair = Repair.of_sample(image, options, period)
            noises.append(known._images[0] if known else or_none_found(repair.noise(), image))
            notes += on_defects(repair.images(noises[-1]), noises[-1].sigma, options)
    noise = known or Noise(tuple(noises), CHANNEL * len(shape), shape)
    return Survey(replace(noise, _period=period or ONE_PLANE), spread, tuple(dict.fromkeys(notes)))


def outlier_rules(array: Any, planner: Planner, weights: Any, period: Period | None) -> list[Rules]:
    """For each channel, in the order of `survey`."""
    axes, options = planner.axes, planner.options
    channels, read = _channels(axes), functools.partial(_images_in, array, weights, options.nodata)
    return [
        sample_rules(image, options, find_period([image]) if period is None else period)
        for first in range(0, len(channels), _CHANNELS_AT_ONCE)
        for image in samples(axes, read, channels[first : first + _CHANNELS_AT_ONCE])
    ]


def _channels(axes: Axes) -> list[dict[int, int]]:
    along = [axis for axis in axes.independent if axes.letters[axis] == CHANNEL]
    indices = np.ndindex(*(axes.shape[axis] for axis in along))
    return [dict(zip(along, index, strict=True)) for index in indices]


def part_in(values: Any, box: Box) -> Any:
    """The part of the weights, or of other `values`, that broadcasts against that box of the image."""
    if values is None:
        return None
    return values[
        tuple(span if size > 1 else slice(None) for span, size in zip(box, values.shape, strict=True))
    ]


def _read(pieces: list[Any]) -> Sequence[Any]:
    if not any(map(is_dask_array, pieces)):
        return pieces
    import dask

    return dask.compute(*pieces)


def _images_in(array: Any, weights: Any, nodata: float | None, boxes: list[Box], axes: Axes) -> list[Image]:
    pieces, trusts = _read([array[box] for box in boxes]), _read([part_in(weights, box) for box in boxes])
    return [
        images_of(as_array(piece), axes, trust, nodata)[0]
        for piece, trust in zip(pieces, trusts, strict=True)
    ]

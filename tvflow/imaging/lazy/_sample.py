"""The noise of an array that is not in memory, from a bounded sample of windows."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tvflow._note import Note
from tvflow.grid._domain import Box
from tvflow.imaging._axes import CHANNEL, Axes
from tvflow.imaging._image import Image, images_of
from tvflow.imaging._inputs import as_array, is_dask_array, part_in
from tvflow.imaging._notes import on_defects
from tvflow.imaging._period import ONE_PLANE, Period
from tvflow.imaging._windows import Reader, samples, stacked
from tvflow.imaging.defects._hot_pixels import Rules
from tvflow.imaging.defects._interleaving import find_period
from tvflow.imaging.defects._repairs import Repair, measured_noise, or_none_found, sample_rules
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.noise._noise import Noise
from tvflow.imaging.noise._slices import LEAST_SIDE, may_be_unequal, with_slices
from tvflow.imaging.plan._planner import Planner

# Channels often share their chunks, so several are read in one go.
_CHANNELS_AT_ONCE = 16
# So many slices are compared, and all are measured only if those differ.
_SLICES_AT_ONCE = 64
_SCREENED_SIDE, _MEASURED_SIDE = 96, 384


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
        for channel, image in zip(channels[first:], images, strict=False):
            spread = spread if image.summary.is_flat else max(spread, image.summary.spread)
            repair = Repair.of_sample(image, options, period)
            noises.append(known._images[0] if known else or_none_found(repair.noise(), image))
            notes += on_defects(repair.images(noises[-1]), noises[-1].sigma, options)
            if not known:
                noises[-1] = _with_slices(noises[-1], image, planner, read, channel, period)
    noise = known or Noise(tuple(noises), CHANNEL * len(shape), shape)
    return Survey(replace(noise, _period=period or ONE_PLANE), spread, tuple(dict.fromkeys(notes)))


def _with_slices(
    noise: ImageNoise, sample: Image, planner: Planner, read: Reader, channel: dict[int, int], period: Period
) -> ImageNoise:
    """From a window in the middle of each slice. Volumes that share an estimate have no levels for slices."""
    axes = planner.axes
    is_shared = any(axes.shape[axis] > 1 for axis in axes.independent if axis not in channel)
    if is_shared or len(axes.space) < 3 or min(axes.shape[axis] for axis in axes.space[1:]) < LEAST_SIDE:
        return noise
    along, depth = axes.space[0], axes.shape[axes.space[0]]
    if depth > _SLICES_AT_ONCE and not may_be_unequal(noise, sample, period):
        return noise

    def windows(numbers: Iterable[int], side: int) -> Iterator[Image]:
        box = [slice(0, size) for size in axes.shape]
        for axis, index in channel.items():
            box[axis] = slice(index, index + 1)
        for axis in axes.space[1:]:
            start = max(axes.shape[axis] - side, 0) // 2
            box[axis] = slice(start, min(start + side, axes.shape[axis]))
        boxes = [(*box[:along], slice(each, each + 1), *box[along + 1 :]) for each in numbers]
        window = replace(axes, shape=tuple(span.stop - span.start for span in boxes[0]))
        for first in range(0, len(boxes), _SLICES_AT_ONCE):
            yield from read(boxes[first : first + _SLICES_AT_ONCE], window)

    numbers = np.linspace(0, depth - 1, min(depth, _SLICES_AT_ONCE)).astype(int).tolist()
    return with_slices(
        noise,
        depth,
        stacked(list(windows(numbers, _SCREENED_SIDE))),
        numbers,
        period,
        lambda numbers: windows(numbers, _MEASURED_SIDE),
        lambda each: measured_noise(each, planner.options, period),
    )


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

"""The noise of an array that is not in memory, from a bounded sample of windows."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tvflow.grid._domain import Box
from tvflow.imaging._axes import CHANNEL, Axes
from tvflow.imaging._image import Image, images_of
from tvflow.imaging._inputs import as_array, is_dask_array
from tvflow.imaging._notes import on_defects
from tvflow.imaging.defects._mosaic import is_mosaic
from tvflow.imaging.defects._repairs import Repair, own_stripes
from tvflow.imaging.noise._noise import Noise
from tvflow.imaging.plan._planner import Planner

_SIDE = 128
_WINDOWS = 32
# Slices narrower than this show too little, so such a volume is cut another way.
_THIN = 16
# A mostly blank array is searched further, until this many windows hold something or the rounds run out.
_ENOUGH_WINDOWS = 8
_ROUNDS = 8
# Channels often share their chunks, so several are read in one go.
_CHANNELS_AT_ONCE = 16


class Survey(NamedTuple):
    noise: Noise
    spread: float
    """The largest value seen less the smallest."""
    notes: tuple[str, ...]


def survey(
    array: Any,
    planner: Planner,
    weights: Any = None,
    *,
    known: Noise | None = None,
    mosaic: bool | None = None,
) -> Survey:
    """One estimate for each channel, which all its frames share, unless the noise is `known`.

    `array` need only be sliceable. `mosaic` is as for `Run`.
    """
    axes, options = planner.axes, planner.options
    channel_axes = [axis for axis in axes.independent if axes.letters[axis] == CHANNEL]
    shape = tuple(axes.shape[axis] for axis in channel_axes)
    channels = [dict(zip(channel_axes, index, strict=True)) for index in np.ndindex(shape)]
    noises, spread, notes = [], 0.0, []
    mosaic = planner.known_mosaic(mosaic)
    for first in range(0, len(channels), _CHANNELS_AT_ONCE):
        images = _samples(array, axes, weights, options.nodata, channels[first : first + _CHANNELS_AT_ONCE])
        mosaic = is_mosaic(images) if mosaic is None else mosaic
        for image in images:
            spread = spread if image.summary.is_flat else max(spread, image.summary.spread)
            repair = Repair(
                image, options, mosaic=mosaic, stripes=own_stripes(image, mosaic) if options.stripes else ()
            )
            noises.append(known._images[0] if known else repair.noise())
            notes += on_defects(repair.images(noises[-1]), noises[-1].sigma, options)
    noise = known or Noise(tuple(noises), CHANNEL * len(shape), shape)
    return Survey(replace(noise, _mosaic=bool(mosaic)), spread, tuple(dict.fromkeys(notes)))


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


def _samples(
    array: Any, axes: Axes, weights: Any, nodata: float | None, channels: list[dict[int, int]]
) -> list[Image]:
    """For each channel, its one small image, or else its windows stacked like the slices of a volume."""
    window = replace(axes, shape=_window_shape(axes))
    cells = [
        1 if axis in channels[0] else size // side
        for axis, (size, side) in enumerate(zip(axes.shape, window.shape, strict=True))
    ]
    unvisited = _spread_over(cells)
    found: list[list[Image]] = [[] for _ in channels]
    for _ in range(_ROUNDS):
        places = list(itertools.islice(unvisited, _WINDOWS))
        reads = [
            (windows, _box(place, window.shape, channel))
            for channel, windows in zip(channels, found, strict=True)
            if len(windows) < _ENOUGH_WINDOWS
            for place in places
        ]
        boxes = [box for _, box in reads]
        for (windows, _), image in zip(reads, _images_in(array, weights, boxes, window, nodata), strict=True):
            windows += [image] if image else []
    return list(map(_stacked, found))


def _images_in(
    array: Any, weights: Any, boxes: list[Box], axes: Axes, nodata: float | None
) -> list[Image | None]:
    """None for a blank one."""
    pieces, trusts = _read([array[box] for box in boxes]), _read([part_in(weights, box) for box in boxes])
    images = (
        images_of(as_array(piece), axes, trust, nodata)[0]
        for piece, trust in zip(pieces, trusts, strict=True)
    )
    return [None if image.summary.is_flat else image for image in images]


def _stacked(windows: list[Image]) -> Image:
    if len(windows) < 2:
        return windows[0] if windows else Image(np.zeros((1, 1, 1)))
    masks = [np.zeros(each.shape, bool) if each.trusted is None else ~each.trusted for each in windows]
    return Image(np.stack([each.pixels for each in windows], axis=1), np.stack(masks)[None])


def _window_shape(axes: Axes) -> tuple[int, ...]:
    shape = [1 if axis in axes.independent else size for axis, size in enumerate(axes.shape)]
    alone = all(axes.shape[axis] == 1 or axes.letters[axis] == CHANNEL for axis in axes.independent)
    if alone and math.prod(shape[axis] for axis in axes.space) <= _WINDOWS * _SIDE**2:
        return tuple(shape)
    by_width = sorted(axes.space, key=lambda axis: min(shape[axis], _THIN))
    for axis in by_width[:-2]:
        shape[axis] = 1
    room = _SIDE
    for axis in sorted(by_width[-2:], key=shape.__getitem__):
        if shape[axis] > room:  # An even size starts every window on the same colour of a mosaic.
            shape[axis] = shape[axis] // math.ceil(shape[axis] / room) // 2 * 2
        room = max(_SIDE, _SIDE**2 // shape[axis])
    return tuple(shape)


def _spread_over(cells: list[int]) -> Iterator[tuple[int, ...]]:
    """Distinct cells of a grid, in an order of which every beginning covers all axes evenly."""
    counts = np.array(cells)
    # Steps by the roots of different primes never fall into a pattern.
    primes = (n for n in itertools.count(2) if all(n % factor for factor in range(2, n)))
    steps = np.sqrt([next(primes) if count > 1 else 0 for count in cells])
    seen = set()
    for number in itertools.count():
        cell = tuple(((0.5 + number * steps) % 1 * counts).astype(int).tolist())
        if cell not in seen:
            seen.add(cell)
            yield cell
        if len(seen) == math.prod(cells):
            return


def _box(cell: tuple[int, ...], window: tuple[int, ...], channel: dict[int, int]) -> Box:
    starts = (channel.get(axis, index) * window[axis] for axis, index in enumerate(cell))
    return tuple(slice(start, start + side) for start, side in zip(starts, window, strict=True))

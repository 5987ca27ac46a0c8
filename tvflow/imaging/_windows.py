"""A sample of bounded size that stands for a large image, and is the same however the image is stored."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from tvflow.grid._domain import Box
from tvflow.imaging._axes import CHANNEL, SPACE, Axes
from tvflow.imaging._image import Image
from tvflow.imaging._period import COMMON_MULTIPLE

_SIDE = 128
_WINDOWS = 32
# Slices narrower than this show too little, so such a volume is cut another way.
_THIN = 16
# A mostly blank array is searched further, until this many windows hold something or the rounds run out.
_ENOUGH_WINDOWS = 8
_ROUNDS = 8


def sample_of(image: Image) -> Image:
    """The image itself, if it is small or its windows are all blank."""
    axes = Axes(image.shape, SPACE[-len(image.shape) :])
    if image.summary.is_flat or _window_shape(axes) == image.shape:
        return image
    (sample,) = samples(axes, lambda boxes, _: [image.part((..., *box)) for box in boxes], [{}])
    return image if sample.summary.is_flat else sample


def samples(
    axes: Axes, read: Callable[[list[Box], Axes], list[Image]], channels: list[dict[int, int]]
) -> list[Image]:
    """For each channel, its one small image, or else its windows stacked like the slices of a volume.

    `read` is given boxes and the axes of one of them. A channel is its index along each axis C.
    """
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
            (windows, _box(place, window, channel))
            for channel, windows in zip(channels, found, strict=True)
            if len(windows) < _ENOUGH_WINDOWS
            for place in places
        ]
        for (windows, _), image in zip(reads, read([box for _, box in reads], window), strict=True):
            windows += [] if image.summary.is_flat else [image]
    return list(map(_stacked, found))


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
        if shape[axis] > room:
            shape[axis] //= math.ceil(shape[axis] / room)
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


def _box(cell: tuple[int, ...], window: Axes, channel: dict[int, int]) -> Box:
    starts = [channel.get(axis, index) * window.shape[axis] for axis, index in enumerate(cell)]
    for axis in window.space[-2:]:
        if window.shape[axis] > COMMON_MULTIPLE:  # Every window starts on the same colour of a mosaic.
            starts[axis] -= starts[axis] % COMMON_MULTIPLE
    return tuple(slice(start, start + side) for start, side in zip(starts, window.shape, strict=True))

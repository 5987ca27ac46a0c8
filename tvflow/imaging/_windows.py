"""A sample of bounded size that stands for a large image, and is the same however the image is stored."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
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
# What is still blank then is read through, in so many pieces of about this many pixels at most.
_PIECES, _PIECE_SIZE = 1024, 510**2

Reader = Callable[[list[Box], Axes], list[Image]]


def sample_of(image: Image) -> Image:
    """The image itself, if it is small or its windows are all blank."""
    axes = Axes(image.shape, SPACE[-len(image.shape) :])
    if image.summary.is_flat or _window_shape(axes) == image.shape:
        return image
    (sample,) = samples(axes, lambda boxes, _: [image.part((..., *box)) for box in boxes], [{}])
    return image if sample.summary.is_flat else sample


def samples(axes: Axes, read: Reader, channels: list[dict[int, int]]) -> list[Image]:
    """For each channel, its one small image, or else its windows stacked like the slices of a volume.

    `read` is given boxes and the axes of one of them. A channel is its index along each axis C.
    """
    window = replace(axes, shape=_window_shape(axes))
    cells = [
        1 if axis in channels[0] else size // side
        for axis, (size, side) in enumerate(zip(axes.shape, window.shape, strict=True))
    ]

    def in_step(boxes: list[Box]) -> list[Image]:
        return [_in_step(*each, axes, window) for each in zip(read(boxes, window), boxes, strict=True)]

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
        for (windows, _), image in zip(reads, in_step([box for _, box in reads]), strict=True):
            windows += [] if image.summary.is_flat else [image]
    if any(window.shape[axis] < axes.shape[axis] for axis in axes.space):
        for channel, windows in zip(channels, found, strict=True):
            if len(windows) < _ENOUGH_WINDOWS and (boxes := _busiest(axes, window, read, channel)):
                windows[:] = [each for each in in_step(boxes) if not each.summary.is_flat] or windows
    return list(map(stacked, found))


def _in_step(image: Image, box: Box, axes: Axes, window: Axes) -> Image:
    """Trimmed, so that all windows start on the same colour of a mosaic."""
    spans = []
    for axis in window.space[-2:]:
        start, side = -box[axis].start % COMMON_MULTIPLE, window.shape[axis]
        is_cut = 2 * COMMON_MULTIPLE < side < axes.shape[axis]
        spans.append(slice(start, start + side - COMMON_MULTIPLE + 1) if is_cut else slice(None))
    return image if all(span == slice(None) for span in spans) else image.part((..., *spans))


def _busiest(axes: Axes, window: Axes, read: Reader, channel: dict[int, int]) -> list[Box]:
    """The windows in which most pixels differ from the next, in an array that is nearly blank."""
    sides, room = list(window.shape), _PIECE_SIZE
    for axis in reversed(axes.space):
        sides[axis] = min(axes.shape[axis], math.isqrt(_PIECE_SIZE), max(room, 1))
        room //= sides[axis]
    pieces = [1 if axis in channel else -(-axes.shape[axis] // side) for axis, side in enumerate(sides)]
    counts: Counter[tuple[int, ...]] = Counter()
    for piece in itertools.islice(_spread_over(pieces), _PIECES):
        starts = [channel.get(axis, index) * sides[axis] for axis, index in enumerate(piece)]
        shape = tuple(np.minimum(sides, np.subtract(axes.shape, starts)).tolist())
        box = tuple(slice(start, start + side) for start, side in zip(starts, shape, strict=True))
        (image,) = read([box], own := replace(axes, shape=shape))
        if image.summary.is_flat:
            continue
        varied = (image.pixels[..., 1:] != image.pixels[..., :-1]).any(0)
        if image.trusted is not None:
            varied &= image.trusted[..., 1:] & image.trusted[..., :-1]
        within = np.argwhere(varied)
        within = within[:: len(within) // _SIDE**2 + 1, -len(own.space) :]
        places = np.tile(starts, (len(within), 1))
        places[:, own.space] += within
        counts.update(map(tuple, (places // window.shape).tolist()))
        if len(counts) >= _WINDOWS:
            break
    lasts = np.subtract(axes.shape, window.shape) / window.shape
    return [
        _box(np.minimum(cell, lasts).tolist(), window, channel) for cell, _ in counts.most_common(_WINDOWS)
    ]


def stacked(windows: list[Image]) -> Image:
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
            shape[axis] = shape[axis] // math.ceil(shape[axis] / room)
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


def _box(cell: Sequence[float], window: Axes, channel: dict[int, int]) -> Box:
    starts = [round(channel.get(axis, index) * window.shape[axis]) for axis, index in enumerate(cell)]
    return tuple(slice(start, start + side) for start, side in zip(starts, window.shape, strict=True))

"""The noise of an array that is not in memory, from a bounded sample of windows."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import dask
import numpy as np

from tvflow.grid._domain import Box
from tvflow.imaging._axes import Layout
from tvflow.imaging._noise import Noise
from tvflow.imaging._noise_model import NoiseModel
from tvflow.imaging._source import Source, as_image_array
from tvflow.imaging.estimation import estimate

_DYE = "C"
_SIDE = 128
_WINDOWS = 32
# Slices narrower than this show too little, so such a volume is cut another way.
_THIN = 16
# A mostly blank array is searched further, until this many windows hold something or the rounds run out.
_ENOUGH_WINDOWS = 8
_ROUNDS = 8
# Dyes often share their chunks, so several are read in one go.
_DYES_AT_ONCE = 16


class Survey(NamedTuple):
    noise: Noise
    spread: float
    """The largest value seen less the smallest."""


def survey(array: Any, layout: Layout) -> Survey:
    """One estimate for each dye, which all its frames share. `array` need only be sliceable."""
    dye_axes = [axis for axis in layout.independent if layout.axes[axis] == _DYE]
    dye_shape = tuple(layout.shape[axis] for axis in dye_axes)
    dyes = [dict(zip(dye_axes, index, strict=True)) for index in np.ndindex(dye_shape)]
    models, spread = [], 0.0
    for first in range(0, len(dyes), _DYES_AT_ONCE):
        for sample in _samples(array, layout, dyes[first : first + _DYES_AT_ONCE]):
            source = Source(sample)
            models.append(NoiseModel.white(0.0) if source.is_flat else estimate(source.pixels, source.valid))
            spread = spread if source.is_flat else max(spread, source.high - source.low)
    return Survey(Noise(tuple(models), _DYE * len(dye_axes), dye_shape), spread)


def _samples(array: Any, layout: Layout, dyes: list[dict[int, int]]) -> list[np.ndarray]:
    """For each dye, its one small image, or else its windows stacked like the slices of a volume."""
    window = _window_shape(layout)
    cells = [
        1 if axis in dyes[0] else size // side
        for axis, (size, side) in enumerate(zip(layout.shape, window, strict=True))
    ]
    unvisited = _spread_over(cells)
    found: list[list[np.ndarray]] = [[] for _ in dyes]
    for _ in range(_ROUNDS):
        places = list(itertools.islice(unvisited, _WINDOWS))
        wanting = [pair for pair in zip(dyes, found, strict=True) if len(pair[1]) < _ENOUGH_WINDOWS]
        reads = list(itertools.product(wanting, places))
        pieces = dask.compute(*(array[_box(place, window, dye)] for (dye, _), place in reads))
        for ((_, windows), _), piece in zip(reads, pieces, strict=True):
            (samples,) = Layout(window, layout.axes).images(as_image_array(piece))
            if not Source(samples).is_flat:
                windows.append(samples)
    return [
        np.stack(windows, axis=1) if len(windows) > 1 else windows[0] if windows else np.zeros((1, 1, 1))
        for windows in found
    ]


def _window_shape(layout: Layout) -> tuple[int, ...]:
    shape = [1 if axis in layout.independent else size for axis, size in enumerate(layout.shape)]
    alone = all(layout.shape[axis] == 1 or layout.axes[axis] == _DYE for axis in layout.independent)
    if alone and math.prod(shape[axis] for axis in layout.space) <= _WINDOWS * _SIDE**2:
        return tuple(shape)
    by_width = sorted(layout.space, key=lambda axis: min(shape[axis], _THIN))
    for axis in by_width[:-2]:
        shape[axis] = 1
    room = _SIDE
    for axis in sorted(by_width[-2:], key=shape.__getitem__):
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


def _box(cell: tuple[int, ...], window: tuple[int, ...], dye: dict[int, int]) -> Box:
    starts = (dye.get(axis, index) * window[axis] for axis, index in enumerate(cell))
    return tuple(slice(start, start + side) for start, side in zip(starts, window, strict=True))

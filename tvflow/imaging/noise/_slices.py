"""Slices or frames of unequal noise, each of which is then measured alone."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from tvflow.imaging._image import Image
from tvflow.imaging._period import Period
from tvflow.imaging.noise._image_noise import ImageNoise, SliceNoise

LEAST_SIDE = 40
"""A smaller slice says too little about its own noise."""
_SQUARES_ALONG, _FEWEST_SQUARES = 32, 200
# Chance and the scene part the estimates of equal noise by less than this ratio.
_UNEQUAL = 1.25
# One solve has one unit and one ρ, which serve levels up to this ratio apart.
_WIDEST_RUN = 3.5
_CELLS_ALONG = 8

Read = Callable[[Iterable[int]], Iterable[Image]]
"""These slices, or one window of each."""


def with_slices(
    noise: ImageNoise,
    depth: int,
    screened: Image,
    numbers: Sequence[int],
    period: Period,
    read: Read,
    find: Callable[[Image], ImageNoise],
) -> ImageNoise:
    """A stack's `noise`, with that of each slice if they differ. `screened` holds the slices `numbers`."""
    details, expected = _finest_details(screened, period, noise)
    known = np.flatnonzero(details > 0)
    if not _differ(details):
        return noise
    # Texture is detail too, so the estimator has the last word.
    extremes = known[[details[known].argmin(), details[known].argmax()]]
    found = map(find, read(numbers[each] for each in extremes))
    least, most = (each.sigma / level for each, level in zip(found, expected[extremes], strict=True))
    if most <= _UNEQUAL * least:
        return noise
    owns, sketches = zip(
        *((None if each.summary.is_flat else find(each), _sketch(each)) for each in read(range(depth))),
        strict=True,
    )
    noisy = sorted((each for each in owns if each and each.sigma), key=lambda each: each.sigma)
    if not noisy:
        return noise
    slices = _in_runs(owns, sketches, len(screened.pixels))
    return replace(noisy[len(noisy) // 2], marks=noise.marks, slices=slices)


def may_be_unequal(noise: ImageNoise, windows: Image, period: Period) -> bool:
    """For windows from all over a stack, which are stacked like slices."""
    return len(windows.shape) == 3 and _differ(_finest_details(windows, period, noise)[0])


def _differ(details: np.ndarray) -> bool:
    return bool(details.max() > _UNEQUAL * details.min(where=details > 0, initial=np.inf))


def _finest_details(stack: Image, period: Period, noise: ImageNoise) -> tuple[np.ndarray, np.ndarray]:
    """For each slice: its detail over what its brightness explains, and the noise that would be expected."""
    ends = [
        [slice(first, size - step + first, max(size // _SQUARES_ALONG, 2) | 1) for first in (0, step)]
        for size, step in zip(stack.shape[1:], period, strict=True)
    ]
    places = [(..., rows, columns) for rows in ends[0] for columns in ends[1]]
    with np.errstate(all="ignore"):
        first, right, below, last = (stack.pixels[each].mean(0, dtype=np.float64) for each in places)
        twists, means = np.abs(first - right - below + last), (first + right + below + last) / 4
        counted = (first != right) | (first != below) | (first != last)
        if stack.trusted is not None:
            counted &= np.logical_and.reduce([stack.trusted[each] for each in places])
        levels = np.ones(means.shape)
        if stabiliser := noise.stabiliser:
            levels, means = stabiliser.slope(means), stabiliser.forward(means)
        if noise.sigma:
            levels = levels * np.sqrt(noise.loudest.variance_at(means))
        counts = counted.sum((1, 2))
        sizes = np.sort(np.where(counted, twists / levels, np.inf).reshape(len(counts), -1))
        # The largest are edges.
        kept = np.arange(sizes.shape[1]) < 0.85 * counts[:, None]
        details = np.where(counts >= _FEWEST_SQUARES, sizes.sum(1, where=kept) / counts, 0)
        return details, np.sqrt(np.sum(levels**2, (1, 2), where=counted) / counts)


def _sketch(image: Image) -> np.ndarray:
    """The means of coarse cells, which show the scene without its noise."""
    rows, columns = (size // _CELLS_ALONG for size in image.shape)
    part = np.s_[: rows * _CELLS_ALONG, : columns * _CELLS_ALONG]
    values = image.pixels[len(image.pixels) // 2][part]
    if image.trusted is not None:
        values = np.where(image.trusted[part], values, image.summary.middle)
    means = values.reshape(_CELLS_ALONG, rows, _CELLS_ALONG, columns).mean((1, 3), dtype=np.float64)
    return means - means.mean()


def _are_unrelated(first: np.ndarray, second: np.ndarray, sigma: float) -> bool:
    """Whether two sketches differ by more than noise would make them, and by most of what they show."""
    return bool(np.var(first - second) > max(sigma**2 / 2, (first.var() + second.var()) / 2))


def _in_runs(
    owns: Sequence[ImageNoise | None], sketches: Sequence[np.ndarray], colours: int
) -> tuple[SliceNoise, ...]:
    """A blank slice joins the run that it lies in."""
    runs: list[list[ImageNoise | None]] = [[]]
    first, low, high = None, math.inf, 0.0
    for index, own in enumerate(owns):
        if own:
            level = own.level(colours)
            low, high = min(low, level), max(high, level)
            if first and (
                high > _WIDEST_RUN * low
                or not _share_units(first, own)
                or _are_unrelated(sketches[index - 1], sketches[index], own.sigma)
            ):
                runs.append([])
                first, low, high = None, level, level
            first = first or own
        runs[-1].append(own)
    slices = []
    for run in runs:
        members = sorted(filter(None, run), key=lambda each: each.level(colours))
        shared = members[len(members) // 2]
        slices += [SliceNoise(own if own and own.sigma else shared, shared) for own in run]
    return tuple(slices)


def _share_units(first: ImageNoise, second: ImageNoise) -> bool:
    return len(first.profiles) == len(second.profiles) and first.stabiliser == second.stabiliser

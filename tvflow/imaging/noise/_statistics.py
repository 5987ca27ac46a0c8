"""What the estimating network is told of each block. No shift, scaling or flip of the image changes it."""

import functools
import math
from typing import NamedTuple

import numpy as np

from tvflow.imaging.noise._bands import (
    LUMA_BANDS,
    RING_SHARES,
    SIDE,
    TRANSPOSED,
    band_energies,
    cosine_energies,
    rings_by_channel,
    to_opponent,
)
from tvflow.imaging.noise._blocks import Blocks

# Leaves float64 room for squares. Beyond it are only markers such as −1.8e308 for no data.
_LARGEST_RANGE = 1e125
_FAINTEST_ENERGY = 1e-4
_TINY = 1e-20
# In units of the detail. Beyond it, contrast says no more about noise: a few stars can give any amount.
_MOST_CONTRAST = 250
# Blocks measured at a time: few enough for the cache, and for the allocator to reuse its memory.
_BATCH = 256
_MOSTLY_DARK = 0.9
_SLOPES = [1, SIDE, SIDE + 1]


class Statistics(NamedTuple):
    """Of the blocks that are not constant."""

    which: np.ndarray
    """Their places in the sample."""
    table: np.ndarray
    """A row for each block, which begins with half the logarithms of its `band_energies` in `unit`."""
    unit: float
    """The size of the detail in a rather quiet block, in the image's values."""
    means: np.ndarray
    flatness: np.ndarray
    """The share of each block that lies in exactly flat patches, other than at the darkest value."""
    most: float = math.inf
    """A bound on the RMS of the noise, in `unit`."""


def measure(blocks: Blocks) -> Statistics | None:
    """None if no block varies."""
    lowest, highest = blocks.lowest, blocks.highest
    with np.errstate(over="ignore", invalid="ignore"):
        ranges = (highest - lowest).max(0)
    which = np.flatnonzero((ranges > 1 / _LARGEST_RANGE) & (ranges < _LARGEST_RANGE))
    if not which.size:
        return None
    lowest, highest, ranges = lowest[:, which], highest[:, which], ranges[which]
    # A block counts as clipped only if it reaches the extreme of the whole sample.
    at_ends = np.stack([lowest == lowest.min(1, keepdims=True), highest == highest.max(1, keepdims=True)])
    batches = [
        _measure_batch(blocks.pixels.take(which[part], -1), lowest[:, part], ranges[part], at_ends[..., part])
        for part in (slice(start, start + _BATCH) for start in range(0, which.size, _BATCH))
    ]
    colours, bands, slopes, quiet, looks, agreement, tones, flatness = (
        np.concatenate(each, -1) for each in zip(*batches, strict=True)
    )
    detail = (RING_SHARES @ rings_by_channel(bands)).mean(0) + 1e-12 * ranges**2
    unit = float(np.sqrt(np.quantile(detail, 0.25)))

    def logarithms(energies: np.ndarray) -> np.ndarray:
        return np.minimum(np.log(energies / unit**2 + _FAINTEST_ENERGY) / 2, 8)

    blank = max(1 - which.size / len(blocks.missing), blocks.blank)
    # Where photons are so rare that whole blocks hold none, those blocks have their share of the noise.
    is_sparse = np.median((looks[-2] / 2) ** 2) > _MOSTLY_DARK
    most = math.sqrt((1 - blank) * detail.mean()) / unit if is_sparse else math.inf
    columns = [
        *logarithms(np.concatenate([bands, [detail], slopes / 10, [ranges**2 / 30]])),
        *_brightness(colours, unit),
        *looks,
        3 * blocks.missing[which],
        np.full(which.size, blank),
        *agreement,
        *logarithms(quiet),
        *tones,
    ]
    return Statistics(which, np.array(columns, np.float32).T, unit, colours.mean(0), flatness, most)


def transposed(table: np.ndarray) -> np.ndarray:
    """The table of the transposed image."""
    return np.concatenate([table[..., TRANSPOSED], table[..., LUMA_BANDS:]], -1)


def _measure_batch(
    stored: np.ndarray, lowest: np.ndarray, ranges: np.ndarray, at_ends: np.ndarray
) -> tuple[np.ndarray, ...]:
    """`stored` is used up."""
    colours = stored.mean((1, 2))
    # Each block in units of its own range, so that float32 serves for any values.
    stored -= lowest[:, None, None]
    stored *= 1 / ranges
    scaled = stored.astype(np.float32)
    opponent = to_opponent(scaled)
    energies = cosine_energies(opponent)
    texture, quiet = _texture(opponent[0])
    repeats, extremes, flatness = _repeats(scaled, at_ends)
    return (
        colours,
        band_energies(energies) * ranges**2,
        energies[:, _SLOPES].sum(1) * ranges**2,
        quiet * ranges**2,
        np.array([*texture, *repeats]),
        np.reshape(_agreement(scaled) if len(scaled) > 1 else [], (-1, len(ranges))),
        np.array([*extremes, *_moments(opponent[0] - opponent[0].mean((0, 1)))]),
        flatness,
    )


def _brightness(colours: np.ndarray, unit: float) -> list[np.ndarray]:
    means = colours.mean(0)
    darkest, brightest = np.quantile(means, (0.02, 0.98))
    contrast = brightest - darkest + unit / 2
    place = np.clip((means - darkest) / contrast, -0.2, 2)
    above = np.arcsinh(np.clip((means - darkest) / unit, -3, _MOST_CONTRAST))
    overall = np.log(min(contrast / unit, _MOST_CONTRAST))
    saturation = [np.arcsinh(np.minimum(colours.std(0) / contrast, 100) * 3)] if len(colours) > 1 else []
    return [2 * place - 1, above / 2, np.full_like(means, overall / 2), *saturation]


def _texture(plane: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """At three scales: noise has no direction, is as often light as dark, and has no rare large values.

    The second answer is the energy in the block's quietest small part, and in a typical one.
    """
    columns = []
    for scale in range(3):
        falling, rising = plane[1:, 1:] - plane[:-1, :-1], plane[1:, :-1] - plane[:-1, 1:]
        a, b, c = _mean(falling, falling), _mean(falling, rising), _mean(rising, rising)
        columns += [3 * np.abs(a - c) / (a + c + _TINY), 6 * np.abs(b) / (a + c + _TINY)]
        columns += _moments(falling[:-1, :-1] - falling[1:, 1:] + rising[:-1, 1:] - rising[1:, :-1])
        if not scale:
            parts = _sums(falling * falling + rising * rising, 3).reshape(25, -1) / 36
        plane = _sums(plane, 2)
    return columns, np.array([parts.min(0), np.exp(np.log(parts + 1e-7).mean(0))])


def _moments(values: np.ndarray) -> list[np.ndarray]:
    """The skewness and the kurtosis about 0."""
    squares = values * values
    variance = _mean(values, values) + 1e-12
    return [
        np.arcsinh(_mean(squares, values) / (variance * np.sqrt(variance))),
        np.log(_mean(squares, squares) / variance**2 / 3 + 0.1),
    ]


def _sums(values: np.ndarray, side: int) -> np.ndarray:
    """Over squares of (..., rows, columns, blocks)."""
    rows = functools.reduce(np.add, (values[..., first::side, :, :] for first in range(side)))
    return functools.reduce(np.add, (rows[..., first::side, :] for first in range(side)))


def _repeats(scaled: np.ndarray, at_ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Equal pixels betray clipping, padding, drawings and sparse photons, whatever the units are.

    The answers are such shares, those of the block's own least and greatest value, and the `flatness`.
    """
    across, down = scaled[:, :, 1:] == scaled[:, :, :-1], scaled[:, 1:] == scaled[:, :-1]
    patches = across[:, 1:] & across[:, :-1] & down[:, :, 1:]
    half = SIDE // 2
    far = _share(scaled[:, half:, half:] == scaled[:, :half, :half])
    far += _share(scaled[:, half:, :half] == scaled[:, :half, half:])
    least, greatest = scaled == 0, scaled == scaled.max((1, 2), keepdims=True)
    ends = np.array([[_share(plane) for plane in end] for end in (least, greatest)])
    shares = [(_share(across) + _share(down)) / 2, _share(patches), far / 2, *(ends * at_ends).mean(1)]
    is_darkest = least[:, 1:, 1:] & at_ends[0, :, None, None]
    return 2 * np.sqrt(shares), 2 * np.sqrt(ends.mean(1)), _share((patches & ~is_darkest).all(0))


def _agreement(scaled: np.ndarray) -> list[np.ndarray]:
    """How alike the stored channels' details are, and how unequal in size. A photograph's are alike."""
    columns = []
    for _ in range(2):
        steps = scaled[:, 1:, 1:] - scaled[:, :-1, :-1], scaled[:, 1:, :-1] - scaled[:, :-1, 1:]
        own = np.array([sum(_mean(step[c], step[c]) for step in steps) for c in range(3)]) + 1e-9
        shared = np.array([sum(_mean(step[c], step[c - 1]) for step in steps) for c in range(3)])
        columns += [*(shared / np.sqrt(own * np.roll(own, 1, 0))), *(3 * own / own.sum(0) - 1)]
        scaled = _sums(scaled, 4)
    return columns


def _mean(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.einsum("ijk,ijk->k", x, y) / x[..., 0].size


def _share(flags: np.ndarray) -> np.ndarray:
    rows = flags.reshape(-1, flags.shape[-1])
    return rows.view(np.uint8).sum(0, dtype=np.uint16) / len(rows)

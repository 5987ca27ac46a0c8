"""Stripes: an offset for each row and for each column of a plane.

The steps from row to row, averaged along the rows, add up to a profile. That is parted into the scene, which
is smooth but for a few jumps, and the offsets, which are independent from row to row.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tvflow.imaging.defects._remembered import remembered
from tvflow.imaging.defects._robust import SIGMA_PER_DEVIATION, row_medians

# The variance of the scene's steps, as a share of the offsets', is one of these.
_ROUGHNESSES = 10.0 ** np.arange(-3, 2.1, 0.5)
_ROUNDS = 4
# A step or an offset of this many times the usual offset is an edge of the scene, or a bad row.
_UNUSUAL = 3.0
# A tall plane is measured in bands of rows that fade into each other, so that a part needs only its own.
_BAND, _FADE = 320, 64


def row_offsets(values: np.ndarray) -> np.ndarray:
    """For a plane in which NaN marks the pixels to ignore."""
    offsets, last = np.zeros(len(values)), _last_band(len(values))
    for start in range(0, last + 1, _BAND):
        rows = slice(start, None if start == last else start + _BAND + _FADE)
        band = _band_offsets(values[rows])
        shares = np.minimum((np.arange(len(band)) + 0.5) / _FADE, 1) if start else 1
        offsets[rows] += shares * (band - offsets[rows])
    return offsets


def rows_needed(start: int, stop: int, height: int) -> tuple[int, int]:
    """The part of a plane in which the rows from `start` to `stop` get the offsets that the whole gives."""
    last, end = _last_band(height), math.ceil(stop / _BAND) * _BAND
    return min(max(start - _FADE, 0) // _BAND * _BAND, last), height if end > last else end + _FADE


def _last_band(height: int) -> int:
    """Its first row. It takes the rows that are too few for another."""
    return max((height - _FADE) // _BAND - 1, 0) * _BAND


@remembered(512)
def _band_offsets(values: np.ndarray) -> np.ndarray:
    values = np.where(blank_areas(values), np.nan, values)
    used = np.flatnonzero(~np.isnan(values).all(axis=1))
    offsets = np.zeros(len(values))
    if len(used) >= 5:
        offsets[used] = _offsets_in(np.cumsum([0, *_mean_steps(np.diff(values[used], axis=0))]))
    return offsets


def blank_areas(values: np.ndarray) -> np.ndarray:
    """The pixels in a square of 3 × 3 equal ones. Such areas are saturated or padded, and have no stripes."""
    level = (values[:, 1:-1] == values[:, 2:]) & (values[:, 1:-1] == values[:, :-2])
    middle = values[:, 1:-1]
    centres = (
        level[1:-1] & level[2:] & level[:-2] & (middle[1:-1] == middle[2:]) & (middle[1:-1] == middle[:-2])
    )
    blank = np.zeros(values.shape, bool)
    if centres.any():
        for row, column in np.ndindex(3, 3):
            blank[row : row + len(centres), column : column + centres.shape[1]] |= centres
    return blank


def _mean_steps(steps: np.ndarray) -> np.ndarray:
    """A robust mean of each row of `steps`, mostly from where the scene is flat."""
    from scipy.ndimage import uniform_filter

    means = np.nan_to_num(row_medians(steps)).astype(np.float64)
    known = ~np.isnan(steps)
    rest = np.where(known, steps - means[:, None].astype(steps.dtype), 0)
    sizes = np.sort(np.abs(rest[known]))
    if not sizes.any():
        return means
    zeros = int(sizes.searchsorted(0, "right"))
    # Whole numbers may agree more often than not.
    scale = max(
        SIGMA_PER_DEVIATION * _middle(sizes),
        zeros / len(sizes) * _middle(sizes[zeros:]) / 4,
    )
    # Stars and texture make a step vary along its row, which no stripe does.
    twists = np.gradient(rest / scale, axis=1).clip(-1e4, 1e4) ** 2
    roughness = np.maximum(uniform_filter(twists, (13, 3)), uniform_filter(twists, (5, 3)) / 1.3)
    calm = known / np.maximum(roughness / max(float(np.sort(roughness[known])[len(sizes) // 5]), 1e-4), 2)
    shifts = _weighted_medians(rest, calm**2)
    means, rest = means + shifts, known * (rest - shifts[:, None]) / scale
    slopes = uniform_filter(rest.clip(-4, 4), (7, 7)) ** 2
    weights = (
        calm / (1 + np.square((rest / 3).clip(-1e6, 1e6) ** 2)) / (uniform_filter(slopes, (5, 9)) + 0.005)
    )
    return means + scale * (weights * rest).sum(1) / np.maximum(weights.sum(1), 1e-30)


def _middle(ordered: np.ndarray) -> float:
    """The median of sorted values. NumPy sorts faster than it selects, where many values are equal."""
    return (float(ordered[(len(ordered) - 1) // 2]) + float(ordered[len(ordered) // 2])) / 2


def _weighted_medians(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order, rows = np.argsort(values, axis=1), np.arange(len(values))
    sums = np.take_along_axis(weights, order, 1).cumsum(1)
    return values[rows, order[rows, (sums >= sums[:, -1:] / 2).argmax(1)]]


def _offsets_in(profile: np.ndarray) -> np.ndarray:
    """The most likely offsets, if the scene's profile is a random walk about a slope."""
    bends = np.abs(np.diff(profile, 3))
    size = max(SIGMA_PER_DEVIATION * np.median(bends) / np.sqrt(20), 1e-6 * bends.max())
    if not size:
        return np.zeros(len(profile))
    profile = profile / size
    # A running median keeps the scene's jumps, and drops single bad rows.
    scene = np.median(sliding_window_view(np.pad(profile, 2, "reflect"), 5), axis=1)
    slope = np.diff(scene).clip(-_UNUSUAL, _UNUSUAL).mean()
    steps, offsets = np.diff(profile) - slope, profile - scene
    for _ in range(_ROUNDS):
        jumps, outliers = (
            np.maximum(each**2 - _UNUSUAL**2, 0) for each in (steps - np.diff(offsets), offsets)
        )
        _, offsets = min(
            (_parted(steps, roughness + jumps, 1 + outliers) for roughness in _ROUGHNESSES),
            key=lambda each: each[0],
        )
    return size * offsets


def _parted(steps: np.ndarray, scene: np.ndarray, offsets: np.ndarray) -> tuple[float, np.ndarray]:
    """How unlikely the steps are, and the offsets, for these variances of the scene's steps and offsets."""
    from scipy.linalg.lapack import dptsv

    pivots, _, solved, _ = dptsv(scene + offsets[:-1] + offsets[1:], -offsets[1:-1], steps)
    cost = len(steps) * np.log(steps @ solved + 1e-300) + np.log(pivots).sum()
    return cost, -offsets * np.ediff1d(solved, -solved[-1], solved[0])

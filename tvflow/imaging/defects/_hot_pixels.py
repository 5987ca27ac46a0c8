"""Hot and dead pixels, and salt and pepper: samples that stand out from all their neighbours, or all but one.

A star or a bead lifts its neighbours too, and a line goes on beyond its next pixel, so neither counts.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tvflow.imaging._image import Image
from tvflow.imaging._period import ONE_PLANE, Period
from tvflow.imaging.defects._robust import SIGMA_PER_DEVIATION, planes_of, row_medians, with_gaps

REACH = 6
"""How far off the pixels lie that decide whether one is a defect."""

# How far a defect lies beyond the second most extreme of its eight neighbours, in standard deviations.
_LEAST_MARGIN = 3.5
# A spot is real if it lifts its four nearest neighbours by this share of its height. A Gaussian one does
# from a width of 1.2 pixels at half maximum.
_SHARED_HEIGHT = 0.15
# If this many lone outliers have the image's highest or lowest value, that is salt or pepper in texture too.
_FEWEST_GRAINS = 4
# If this share of the samples do, they also clump.
_DENSE = 0.002
# The saturated core of a star falls off by these shares of its height: on every side, and on average.
_LEAST_FALL, _MEAN_FALL = 0.03, 0.22
# The noise around a pixel counts as this share of the whole image's at least.
_QUIETEST = 0.7
_PIXELS_AT_ONCE = 1 << 16
# These exchanges sort eight values.
_EXCHANGES = "01 23 45 67 02 13 46 57 12 56 04 37 15 26 14 36 24 35 34"
_AROUND = [step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)]
_CROSS = [(0, 1), (0, -1), (1, 0), (-1, 0)]
# In a flattened square of 5 × 5 pixels: the neighbours of its centre, and its rim.
NEAR = [12 + 5 * row + column for row, column in _AROUND]
RING = sorted(set(range(25)) - {12, *NEAR})


class Rules(NamedTuple):
    """All that a search takes from the image as a whole. With them, a part has the whole's outliers."""

    extremes: tuple[float, float] = (0.0, 0.0)
    typical: float = 0.0
    """A rough size of the noise, which the outliers do not affect."""
    grains: tuple[tuple[float, float], ...] = ()
    """The values that are salt or pepper, each with the noise that `_grains` takes."""


class Outliers(NamedTuple):
    """The pixels that stand out from the noise around them, which may be less than the image's."""

    places: np.ndarray
    """Their flat indices."""
    margins: np.ndarray
    """By how much. It is infinite for salt and pepper."""
    rules: Rules

    def beyond(self, sigma: float) -> np.ndarray:
        """The places of those that noise of this size does not explain."""
        return self.places[self.margins > _LEAST_MARGIN * _QUIETEST * sigma]


class Spikes(NamedTuple):
    """What `spikes_in` finds."""

    rows: np.ndarray
    columns: np.ndarray
    margins: np.ndarray
    noises: np.ndarray
    """The standard deviation around each."""
    lifts: np.ndarray
    """The share of its height by which each lifts its neighbours."""
    suspects: int
    """How many pixels stand out so far, with those that belong to a star or a line."""
    deviations: np.ndarray
    """Each pixel's distance from the median of its neighbours."""


def find_outliers(image: Image, *, period: Period, rules: Rules | None = None) -> Outliers:
    """Each colour and each slice is searched alone, and so is each interleaved plane."""
    if image.summary.is_flat:
        return Outliers(np.empty(0, int), np.empty(0), rules or Rules())
    extremes = rules.extremes if rules else (image.summary.low, image.summary.high)
    sparse = slice(None, None, math.ceil(image.pixels.size / _PIXELS_AT_ONCE) | 1)
    found, deviations = [], []
    for index, plane, trusted in planes_of(image):
        for rows, columns, values in _strips(plane, trusted, period):
            spikes = spikes_in(values, _LEAST_MARGIN)
            at = (rows[spikes.rows], columns[spikes.columns])
            places = np.ravel_multi_index((*index[1:], *at), image.shape)
            is_defect = ~_lifts_other_planes(plane, at, period)
            found.append(
                [each[is_defect] for each in (places, spikes.margins, spikes.noises == 0, plane[at])]
            )
            own = _inside(values, REACH).flat[sparse]
            deviations.append(spikes.deviations.flat[sparse][(own != extremes[0]) & (own != extremes[1])])
    places, margins, on_flat_ground, heights = map(np.concatenate, zip(*found, strict=True))
    if rules is None:
        typical, dense = typical_deviation(np.concatenate(deviations)), _DENSE * image.pixels.size
        counts = [(value, np.sum(heights == value)) for value in extremes]
        salt = [
            (value, 0 if count > dense else typical) for value, count in counts if count >= _FEWEST_GRAINS
        ]
        rules = Rules(extremes, typical, tuple(salt))
    # Where most pixels are equal, single photons stand out as well.
    margins[on_flat_ground & (margins <= _LEAST_MARGIN * rules.typical)] = 0
    margins[np.isin(heights, extremes)] = np.inf
    for value, noise in rules.grains:
        grains = _grains(image, value, period, noise, extremes)
        places, margins = np.append(places, grains), np.append(margins, np.full(len(grains), np.inf))
    return Outliers(places, margins, rules)


def typical_deviation(deviations: np.ndarray) -> float:
    """In an image of few counts, this is about one count."""
    sizes = deviations[deviations > 0]
    return SIGMA_PER_DEVIATION * float(row_medians(sizes)) if sizes.size else 0.0


def spikes_in(values: np.ndarray, least_margin: float) -> Spikes:
    """Those that lie `REACH` or more inside `values`, and counted from there."""
    own, ranked = _inside(values, 1), [_inside(values, 1, step) for step in _AROUND]
    if np.isnan(values).any():
        highest, lowest = np.fmax.reduce(ranked), np.fmin.reduce(ranked)
        # Half of the missing neighbours count as high and half as low, which leaves the median alone.
        ranked = [np.where(np.isnan(each), (highest, lowest)[k % 2], each) for k, each in enumerate(ranked)]
    for low, high in (map(int, pair) for pair in _EXCHANGES.split()):
        ranked[low], ranked[high] = (
            np.minimum(ranked[low], ranked[high]),
            np.maximum(ranked[low], ranked[high]),
        )
    deviations = np.abs(own - (ranked[3] + ranked[4]) / 2)
    margins = np.maximum(own - ranked[6], ranked[1] - own)

    # A cheap look at nine deviations rules out nearly every pixel.
    rough = _inside(deviations, REACH - 3)
    rough = _middle(rough[:-4], rough[2:-2], rough[4:])
    rough = _middle(rough[:, :-4], rough[:, 2:-2], rough[:, 4:])
    rows, columns = np.nonzero(_inside(margins, REACH - 1) > 0.8 * least_margin * rough)
    at = (rows + REACH - 1, columns + REACH - 1)
    noise = SIGMA_PER_DEVIATION * row_medians(_around(deviations, at, 4).reshape(-1, 81))
    stands_out = margins[at] > least_margin * noise
    rows, columns, noise = rows[stands_out], columns[stands_out], noise[stands_out]
    at = (rows + REACH - 1, columns + REACH - 1)

    margin, signs = margins[at], np.sign(own[at] - ranked[3][at])
    patches = signs[:, None, None] * _around(own, at, 2)
    heights = patches[:, 2, 2]
    alike = patches[:, 1:4, 1:4] > (heights - margin / 2)[:, None, None]
    # A neighbour that is like it must have no other such neighbour, or the two are the end of a line.
    is_lone = (~alike | (_around(margins, at, 1) > margin[:, None, None] / 2)).all((1, 2))
    ground = row_medians(patches.reshape(-1, 25)[:, RING])
    lift = row_medians(patches[:, [1, 2, 2, 3], [2, 1, 3, 2]]) - ground
    keep = is_lone & (lift < _SHARED_HEIGHT * (heights - ground))
    lifts = lift[keep] / np.maximum(heights - ground, margin)[keep]
    return Spikes(
        rows[keep], columns[keep], margin[keep], noise[keep], lifts, len(keep), _inside(deviations, REACH - 1)
    )


def _lifts_other_planes(mosaic: np.ndarray, at: tuple[np.ndarray, np.ndarray], period: Period) -> np.ndarray:
    """A star that covers one pixel of its plane still shows in the pixels between."""
    if period == ONE_PLANE:
        return np.zeros(len(at[0]), bool)

    def values(steps: np.ndarray) -> np.ndarray:
        places = (each[:, None] + by for each, by in zip(at, np.transpose(steps), strict=True))
        last = np.subtract(mosaic.shape, 1)
        mirrored = ((end - np.abs(end - np.abs(each))) for each, end in zip(places, last, strict=True))
        return mosaic[tuple(mirrored)].astype(np.float64)

    height = mosaic[at] - row_medians(values(np.multiply(_AROUND, period)))
    lift = row_medians(values(np.array(_CROSS)) - values(np.multiply(_CROSS, np.add(period, 1))))
    return lift * np.sign(height) > _SHARED_HEIGHT * np.abs(height)


def _grains(
    image: Image, value: float, period: Period, noise: float, extremes: tuple[float, float]
) -> np.ndarray:
    """The flat indices of the pixels that have `value` by accident. Without a `noise` they may clump."""
    found = [np.empty(0, int)]
    for index, plane, trusted in planes_of(image):
        for rows, columns, values in _strips(plane, trusted, period):
            down, across = np.nonzero(_inside(values, REACH) == value)
            patches = _around(values, (down + REACH, across + REACH), 2).reshape(-1, 25) - value
            if noise:
                near = patches[:, NEAR]
                keep = near.all(1) & (np.abs(row_medians(near)) > _LEAST_MARGIN * noise)
            else:
                keep = np.mean(patches == 0, axis=1) < 0.5
            keep &= ~_falls_off(values, (down + REACH, across + REACH), extremes)
            at = (rows[down[keep]], columns[across[keep]])
            is_defect = ~_lifts_other_planes(plane, at, period)
            found.append(np.ravel_multi_index((*index[1:], *at), image.shape)[is_defect])
    return np.concatenate(found)


def _falls_off(
    values: np.ndarray, at: tuple[np.ndarray, np.ndarray], extremes: tuple[float, float]
) -> np.ndarray:
    """Whether the values around these extreme ones return to their ground gradually, on all four sides."""
    directions, distances = np.transpose(_CROSS), np.arange(1, REACH + 1)
    rays = values[
        *(start[:, None, None] + way[:, None] * distances for start, way in zip(at, directions, strict=True))
    ]
    rays[(rays == extremes[0]) | (rays == extremes[1])] = np.nan
    first_two = np.argsort(np.isnan(rays), axis=2, kind="stable")[..., :2]
    drops = np.abs(np.take_along_axis(rays, first_two, 2) - values[at][:, None, None])
    falls = np.nan_to_num(1 - drops[..., 0] / drops[..., 1])
    return (falls.min(1) > _LEAST_FALL) & (falls.mean(1) > _MEAN_FALL)


def _strips(
    plane: np.ndarray, trusted: np.ndarray | None, period: Period
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The rows and columns of each strip of each plane, and its values with a mirrored border of `REACH`."""
    height = max(_PIXELS_AT_ONCE * period.columns // plane.shape[1], 8 * REACH)
    for firsts in np.ndindex(period):
        rows, columns = (
            np.pad(np.arange(first, size, step), REACH, "reflect")
            for first, size, step in zip(firsts, plane.shape, period, strict=True)
        )
        for top in range(0, len(rows) - 2 * REACH, height):
            band = rows[top : top + height + 2 * REACH]
            yield band[REACH:], columns[REACH:], with_gaps(plane, trusted, band).take(columns, axis=1)


def _inside(values: np.ndarray, border: int, step: tuple[int, ...] = (0, 0)) -> np.ndarray:
    return values[
        *(slice(border + by, size - border + by) for size, by in zip(values.shape, step, strict=True))
    ]


def _around(values: np.ndarray, at: tuple[np.ndarray, np.ndarray], radius: int) -> np.ndarray:
    return sliding_window_view(values, (2 * radius + 1,) * 2)[at[0] - radius, at[1] - radius]


def _middle(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> np.ndarray:
    return np.fmax(np.fmin(first, second), np.fmin(np.fmax(first, second), third))

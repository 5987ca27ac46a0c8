"""Whether images would gain from `hot_pixels` or `stripes`, judged from a sample of bounded size."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tvflow.imaging._image import Image
from tvflow.imaging.defects._hot_pixels import NEAR, REACH, RING, spikes_in, typical_deviation
from tvflow.imaging.defects._robust import SIGMA_PER_DEVIATION, row_medians, with_gaps

_CROPS = 4
_CROP_SIDE = 96
# In standard deviations. Only outliers that no tail of the noise explains are worth a note.
_PLAIN_MARGIN = 8.0
_SUSPECT_MARGIN = 5.0
_FEWEST_HOT_PIXELS = 3
# Glints, stars and noise with long tails leave many suspects for each plain outlier.
_PLAIN_SHARE = 0.3
_PLAIN_LIFT = 0.08
_WIDE_SAMPLE, _MOST_PLANES = 2048**2, 32
_FEWEST_LONE_POINTS, _MOST_POINTS = 8, 4096

_LINES = 160
_FEWEST_LINES = 48
_QUARTER_LENGTH = 32
# The four quarters of a line must agree on its offset in this share of the lines. Chance gives an eighth.
_AGREEMENT = 0.25
_LEAST_VOTE = 0.15
# Offsets below this share of the image's range do not show.
_LEAST_OFFSET = 0.005


class Plane(NamedTuple):
    values: np.ndarray
    trusted: np.ndarray | None
    spread: float
    """The range of its image."""


def shows_hot_pixels(images: Sequence[Image], sigma: float) -> bool:
    return _crops_show_hot_pixels(images, sigma) or _has_lone_points(images, sigma)


def _has_lone_points(images: Sequence[Image], sigma: float) -> bool:
    """A wider and plainer search, for hot pixels that are few, or that stars outnumber."""
    side = math.isqrt(_WIDE_SAMPLE)
    count = min(_WIDE_SAMPLE // min(math.prod(images[0].shape[-2:]), _WIDE_SAMPLE), _MOST_PLANES)
    found = [np.empty((0, 25))]
    planes = _some_planes(images, count) if sigma else []
    for plane, trusted, _ in planes:
        values = with_gaps(plane, trusted, np.s_[:side, :side])
        if min(values.shape) >= 5:
            rises = values[2:-2, 2:-2] - np.maximum(values[2:-2, 1:-3], values[2:-2, 3:-1])
            places = np.flatnonzero(rises > _SUSPECT_MARGIN * sigma)
            at = np.divmod(places[:: len(places) * len(planes) // _MOST_POINTS + 1], rises.shape[1])
            found.append(sliding_window_view(values, (5, 5))[at].reshape(-1, 25))
    patches = np.concatenate(found)
    if len(patches) < _FEWEST_LONE_POINTS:
        return False
    patches -= row_medians(patches[:, RING])[:, None]
    heights, lifts = patches[:, 12], patches[:, NEAR]
    noises = SIGMA_PER_DEVIATION * row_medians(np.abs(patches[:, RING]))
    # A star lifts its nearest neighbours. On flat ground, single photons and dots stand out as well.
    lift = lifts[:, [1, 3, 4, 6]].mean(1)
    suspect = (lift < 2 * _PLAIN_LIFT * heights) & (heights > _SUSPECT_MARGIN * noises)
    plain = suspect & (lift < _PLAIN_LIFT / 2 * heights) & (lifts.max(1) < heights / 4) & (noises > 0)
    plain &= heights > 1.5 * _PLAIN_MARGIN * np.maximum(noises, sigma)
    return bool(plain.sum() >= max(_FEWEST_LONE_POINTS, _PLAIN_SHARE * suspect.sum()))


def _crops_show_hot_pixels(images: Sequence[Image], sigma: float) -> bool:
    planes = _some_planes(images, _CROPS)
    height, width = (min(_CROP_SIDE, *(plane.values.shape[axis] for plane in planes)) for axis in (0, 1))
    if min(height, width) <= 2 * REACH:
        return False
    crops = {}
    for number, quarter in enumerate(itertools.product((1 / 4, 3 / 4), repeat=2)):
        plane, trusted, _ = planes[number % len(planes)]
        top, left = (
            round(share * room)
            for share, room in zip(quarter, np.subtract(plane.shape, (height, width)), strict=True)
        )
        # Crops that overlap would count a pixel twice.
        top, left = top // height * height, left // width * width
        crops[number % len(planes), top, left] = with_gaps(
            plane, trusted, np.s_[top : top + height, left : left + width]
        )
    values = np.vstack(list(crops.values()))
    if _count_of_peaks(values, sigma) < _FEWEST_HOT_PIXELS:
        return False
    spikes = spikes_in(values, _SUSPECT_MARGIN)
    if len(spikes.margins) < _FEWEST_HOT_PIXELS:
        return False
    own = values[REACH:-REACH, REACH:-REACH]
    ordinary = (np.nanmin(own) < own) & (own < np.nanmax(own))
    typical = typical_deviation(spikes.deviations[ordinary]) or math.inf
    # Salt and pepper inflate the image's `sigma`.
    least = np.where(ordinary[spikes.rows, spikes.columns], max(typical, sigma), typical)
    plain = (spikes.margins > _PLAIN_MARGIN * np.maximum(spikes.noises, least)) & (spikes.lifts < _PLAIN_LIFT)
    salt = plain & ~ordinary[spikes.rows, spikes.columns]
    return bool(
        plain.sum() >= max(_FEWEST_HOT_PIXELS, _PLAIN_SHARE * spikes.suspects)
        or salt.sum() > _FEWEST_HOT_PIXELS
    )


def _count_of_peaks(values: np.ndarray, sigma: float) -> int:
    """A quick and generous count of the plain outliers, from four neighbours, which ends most searches."""
    own, above, below = values[1:-1, 1:-1], values[:-2, 1:-1], values[2:, 1:-1]
    left, right = values[1:-1, :-2], values[1:-1, 2:]
    inner = (
        np.fmax(np.fmin(above, below), np.fmin(left, right)),
        np.fmin(np.fmax(above, below), np.fmax(left, right)),
    )
    margins = np.maximum(own - np.maximum(*inner), np.minimum(*inner) - own)
    least = 0.6 * _PLAIN_MARGIN * typical_deviation(np.abs(own - (inner[0] + inner[1]) / 2)[::5, ::5])
    is_extreme = (own == np.fmin.reduce(own, None)) | (own == np.fmax.reduce(own, None))
    return int(np.count_nonzero((margins > least) & (is_extreme | (margins > _PLAIN_MARGIN * sigma))))


def shows_stripes(images: Sequence[Image]) -> bool:
    return any(
        _has_row_offsets(
            turn(plane),
            None if trusted is None else turn(trusted),
            max(_LEAST_OFFSET * spread, plane.dtype.kind != "f"),
        )
        for plane, trusted, spread in _some_planes(images, 1 + (len(images) > 1))
        for turn in (np.asarray, np.transpose)
    )


def _has_row_offsets(plane: np.ndarray, trusted: np.ndarray | None, least: float) -> bool:
    """Whether most rows stand above or below their neighbours from end to end. Level edges are too few."""
    height, width = plane.shape
    if min(height, width) < _FEWEST_LINES:
        return False
    length = min(_QUARTER_LENGTH, width // 4)
    top, step = max(height - _LINES, 0) // 2, width // (4 * length)
    values = with_gaps(plane, trusted, np.s_[top : top + _LINES, : 4 * length * step : step])
    bends = np.nan_to_num(values[:-2] - 2 * values[1:-1] + values[2:])
    votes = np.sign(bends).reshape(len(bends), 4, length).mean(axis=2)
    # Photon noise is skewed, which tilts every vote alike.
    votes -= votes.mean()
    agreed = (np.abs(np.sign(votes).sum(axis=1)) == 4) & (np.abs(votes.mean(axis=1)) > _LEAST_VOTE)
    if agreed.mean() < _AGREEMENT + 1 / math.sqrt(len(agreed)):
        return False
    # A bend is √6 times as large as the offsets that make it.
    return bool(np.median(np.abs(row_medians(bends[agreed]))) > math.sqrt(6) * least)


def _some_planes(images: Sequence[Image], count: int) -> list[Plane]:
    """Up to `count`, spread evenly over the images, their colours and their slices."""
    shape = (len(images), *images[0].pixels.shape[:-2])
    total = math.prod(shape)
    planes: list[Plane] = []
    for number in dict.fromkeys((2 * each + 1) * total // (2 * count) for each in range(count)):
        which, *index = map(int, np.unravel_index(number, shape))
        image = images[which]
        trusted = None if image.trusted is None else image.trusted[tuple(index[1:])]
        planes.append(Plane(image.pixels[*index], trusted, image.summary.spread))
    return planes

"""Telling a Bayer mosaic from its pixels.

A mosaic's colours repeat every two pixels, which puts lines in its spectrum at the highest frequency along
the rows, the columns and the diagonals. Because the two greens are alike, the first two are equally strong.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tvflow.imaging._image import Image

PLANES = [(..., slice(row, None, 2), slice(column, None, 2)) for row in (0, 1) for column in (0, 1)]
"""The indices of a mosaic's four planes, each of one colour."""

_SIDE = 16
MOST_SLICES = 16
_PATCHES = 64
# A patch shows the pattern if that has this many times the energy of the frequencies beside it,
_PROMINENCE = 12
# and this share of the patch's standard deviation, below which it is not worth keeping.
_LEAST_SHARE = 0.15
# Grey and dark parts of a scene show no pattern, so a part of the patches is enough.
_QUORUM = 1 / 3
_FEWEST_PATCHES = 3


def is_mosaic(images: Sequence[Image]) -> bool:
    """Whether these grey images, or the slices of these volumes, lie under one Bayer filter."""
    patches = _patches(images)
    # Two tones alone are a drawing or a dithered picture.
    low, high = (extreme(patches, (1, 2), keepdims=True) for extreme in (np.min, np.max))
    varied = ((low < patches) & (patches < high)).any((1, 2))
    if varied.sum() < _FEWEST_PATCHES:
        return False
    patches = (patches - low)[varied] / (high - low)[varied]
    waves = _waves()
    spectra = waves @ patches @ waves.T
    # The last index picks the line itself, or one of three frequencies beside it.
    down, across, diagonal = (
        spectra[:, row : row + 2, column : column + 2].reshape(-1, 4)
        for row, column in ((2, 0), (0, 2), (2, 2))
    )
    beside = np.mean(np.square([down, across, diagonal])[..., 1:], axis=(0, 2))
    least = (_LEAST_SHARE * patches.std((1, 2))) ** 2
    votes = 0
    for sign in (1, -1):  # The greens lie on one diagonal or on the other.
        pattern = diagonal[:, 0] ** 2 + (down[:, 0] + sign * across[:, 0]) ** 2 / 2
        greens = (down[:, 0] - sign * across[:, 0]) ** 2 / 2
        votes = max(votes, np.sum(pattern > np.maximum(_PROMINENCE * (2 * beside + greens), least)))
    return bool(votes >= max(_FEWEST_PATCHES, _QUORUM * len(patches)))


def side_by_side(mosaic: Image) -> Image:
    """The four planes as the quarters of one image. A few slices stand for a stack."""
    *depth, height, width = mosaic.shape
    rows, columns = (np.r_[0:size:2, 1:size:2] for size in (height, width))
    slices = [slice(None, None, math.ceil(size / 2 / MOST_SLICES)) for size in depth]
    return mosaic.part((..., *slices, rows[:, None], columns))


def _waves() -> np.ndarray:
    """A window, its neighbour in frequency, and both at the highest frequency. Noise is alike in all four."""
    phases = (np.arange(_SIDE) + 0.5) * np.pi / _SIDE
    slow = np.sin(phases) ** 2 * [np.ones(_SIDE), np.cos(phases)]
    slow *= np.linalg.norm(slow[0]) / np.linalg.norm(slow, axis=1, keepdims=True) / slow[0].sum()
    return np.concatenate([slow, slow * (-1) ** np.arange(_SIDE)])


def _patches(images: Sequence[Image]) -> np.ndarray:
    """Squares without missing pixels, spread over all the planes, that start at even rows and columns."""
    planes = [(image, index) for image in images for index in np.ndindex(image.shape[:-2])]
    planes = planes[:: math.ceil(len(planes) / MOST_SLICES)]
    patches = [np.empty((0, _SIDE, _SIDE))]
    for image, index in planes:
        if min(image.shape[-2:]) < _SIDE:
            continue
        windows = _squares(image.pixels[0][index])
        total = math.prod(windows.shape[:2])
        # Steps by the golden ratio fall into no pattern.
        steps = (np.arange(min(total, _PATCHES // len(planes))) + 0.5) * (math.sqrt(5) - 1) / 2 % 1
        numbers = np.arange(total) if total == len(steps) else np.unique((steps * total).astype(int))
        places = np.unravel_index(numbers, windows.shape[:2])
        whole = slice(None) if image.trusted is None else _squares(image.trusted[index])[places].all((1, 2))
        patches.append(windows[places][whole])
    return np.concatenate(patches, dtype=np.float64)


def _squares(plane: np.ndarray) -> np.ndarray:
    return sliding_window_view(plane, (_SIDE, _SIDE))[::_SIDE, ::_SIDE]

"""What the images of a series share, told from a small sample, so that a note can say how to use it."""

import itertools
import math
from typing import Any

import numpy as np

from tvflow._note import Note
from tvflow.imaging._axes import CHANNEL, COLOUR, Axes
from tvflow.imaging._inputs import loaded
from tvflow.imaging._options import Options
from tvflow.imaging.noise._noise import Noise

_TEMPORAL = Note._advising(
    "neighbouring frames differ by little more than their noise; to let them help each other,", "temporal"
)
_JOINT = Note._advising("the images predict each other well; to let them help each other,", "joint")
_NOT_MOMENTS = Note._advising(
    "the frames are no more like their neighbours than like the rest, so they seem not to be moments in "
    "time, and what only some of them show may be lost; for echoes, bands or diffusion directions,",
    "joint",
)
_SIDE, _BIN, _MOST_IMAGES, _FEWEST_IMAGES = 128, 4, 16, 4
# In variances of the noise: how much images may differ at a coarse scale, and still clearly help each other.
_ALIKE = 0.3
# Noise below this part of the contrast is not worth a remark.
_FAINT = 0.03


def on_series(array: Any, axes: Axes, options: Options, noise: Noise) -> list[Note]:
    """`array` need only be sliceable."""
    notes: list[Note] = []
    for axis in dict.fromkeys((axes.time, axes.series)):
        if axis is None or axes.shape[axis] < _FEWEST_IMAGES or not noise.sigma:
            continue
        images = _sample(array, axes, axis) / noise.sigma
        if min(images.shape[1:]) < 8 * _BIN or not np.isfinite(images).all():
            continue
        if axes.letters[axis] != CHANNEL:
            notes += _on_frames(images, axes, options)
        elif _FAINT * images.std() < 1 and _predict_each_other(_binned(images)):
            notes.append(_JOINT)
    return notes


def _on_frames(images: np.ndarray, axes: Axes, options: Options) -> list[Note]:
    # Frames that repeat their noise have nothing to add.
    if _FAINT * images.std() > 1 or np.mean(np.diff(images, axis=0) ** 2) < 0.5:
        return []
    coarse = _binned(images)
    if np.median([_difference(*pair) for pair in itertools.pairwise(images)]) < _ALIKE:
        return [] if options.temporal or len(axes.space) == 3 else [_TEMPORAL]
    near, far = (np.median(np.mean((coarse[lag:] - coarse[:-lag]) ** 2, 1)) for lag in (1, len(coarse) // 2))
    if near < 0.7 * far or axes.series != axes.time or not _predict_each_other(coarse):
        return []
    return [_NOT_MOMENTS if options.temporal else _JOINT]


def _sample(array: Any, axes: Axes, along: int) -> np.ndarray:
    """Some neighbouring images from the middle of the array, in grey."""
    box = []
    for axis, (letter, size) in enumerate(zip(axes.letters, axes.shape, strict=True)):
        length = min(size, _MOST_IMAGES if axis == along else _SIDE if letter in "YX" else 1)
        start = 0 if letter == COLOUR else (size - length) // 2
        box.append(slice(start, start + length))
    pixels = np.moveaxis(np.ma.getdata(loaded(array[tuple(box)])), along, 0).astype(np.float64)
    return pixels.reshape(len(pixels), *(*(size for size in pixels.shape[1:] if size > 1), 1, 1)[:2])


def _binned(images: np.ndarray) -> np.ndarray:
    count, rows, columns = (size // side for size, side in zip(images.shape, (1, _BIN, _BIN), strict=True))
    cells = images[:, : rows * _BIN, : columns * _BIN].reshape(count, rows, _BIN, columns, _BIN)
    return cells.mean((2, 4)).reshape(count, -1)


def _difference(first: np.ndarray, second: np.ndarray) -> float:
    """Half the mean square at a coarse scale, as they lie or after the shift that suits them best."""
    spectra = np.fft.rfft2([first - first.mean(), second - second.mean()])
    products = spectra[0].conj() * spectra[1]
    peaks = np.fft.irfft2(products / np.sqrt(np.abs(products) + 1e-12), first.shape)
    shift = (
        np.unravel_index(peaks.argmax(), peaks.shape) + (half := np.array(first.shape) // 2)
    ) % first.shape - half
    common = tuple(
        slice(max(-step, 0), size - max(step, 0)) for step, size in zip(shift, first.shape, strict=True)
    )
    moved = np.roll(second, tuple(-shift), (0, 1))
    return min(
        float(np.mean(_binned(each[None]) ** 2)) / 2 for each in (second - first, (moved - first)[common])
    )


def _predict_each_other(coarse: np.ndarray) -> bool:
    covariance = np.cov(coarse)
    left = 1 / np.linalg.inv(covariance + 1e-6 * np.eye(len(coarse))).diagonal()
    return bool(1e-3 < np.median(left) < min(_ALIKE, np.median(covariance.diagonal()) / math.e))

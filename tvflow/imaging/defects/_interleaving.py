"""Telling interleaved planes from the pixels.

A mosaic puts lines in the spectrum, at multiples of one over its period, whose phase is the same all over the
image. Two fields that differ comb every edge.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from tvflow.imaging._image import Image
from tvflow.imaging._period import COMMON_MULTIPLE, FIELDS, ONE_PLANE, Period

MOST_SLICES = 16
SIDE = 2 * COMMON_MULTIPLE
"""That of the patches which are looked at. A smaller image is taken as it is."""
_PATCHES, _FEWEST_PATCHES = 32, 3
_MOST_MISSING = 0.4
_BESIDE = sum(np.roll(np.eye(COMMON_MULTIPLE, dtype=np.float32), step, 0) for step in (-1, 1)) / 2
_DISTANCES = np.abs(np.subtract.outer(range(SIDE), range(SIDE)))
_FILL = (0.4**_DISTANCES * np.where(_DISTANCES % 2, 1e-4, 1)).astype(np.float32)

# Bayer's, quad Bayer's and X-Trans's, which other filters share.
_MOSAICS = (2, 4, 6)
# A pattern below this share of a patch's variance is not worth the gain that parting the planes costs.
_LEAST_SHARE = 0.015
# Grey and dark parts of a scene show no pattern, so a part of the patches is enough.
_QUORUM = 1 / 4
# The planes of text, whose letters lie on a lattice too, are rougher than the page by more than this.
_ROUGHEST = 1.3
# Logarithms of the combing's power over that beside it: what counts in a patch, and the mean that is needed.
_COMBED, _LEAST_COMBING = 1.0, 0.08
_SLOW = [-2, -1, 0, 1, 2]


def find_period(images: Sequence[Image]) -> Period:
    """That which these images, or the slices of these volumes, share."""
    patches, ranges = _patches(images)
    if len(patches) < _FEWEST_PATCHES:
        return ONE_PLANE
    filled = _filled(patches)
    filled = filled - filled.mean((1, 2), keepdims=True)
    spectra = _spectra(filled)
    powers = spectra.real**2 + spectra.imag**2 + np.float32(1e-10)
    if len(images[0].pixels) == 1 and (side := _side_of_mosaic(patches, spectra, powers)):
        return Period(side, side)
    if _is_combed(patches, spectra, ranges):
        return FIELDS
    is_turned = _is_combed(patches.swapaxes(1, 2), spectra.swapaxes(1, 2), ranges)
    return Period(*reversed(FIELDS)) if is_turned else ONE_PLANE


def _side_of_mosaic(patches: np.ndarray, spectra: np.ndarray, powers: np.ndarray) -> int | None:
    count = len(patches)
    # Edges and stripes spread their power along one axis, so the louder pair of neighbours counts.
    beside = np.maximum(_BESIDE @ powers, powers @ _BESIDE)
    # Each is near 1 in size for a line, and has its phase.
    marks = spectra * (1 / np.sqrt(powers + 3 * beside))
    if not _are_lines(marks[:, _frequencies(4) | _frequencies(6)], count).any():
        return None
    shares = (powers - beside) / (np.nanvar(patches, (1, 2), keepdims=True))
    steps = {
        lag: np.array([_roughness(lines, lag) for lines in (patches, patches.swapaxes(1, 2))])
        for lag in (1, *_MOSAICS)
    }
    found, best = None, 0.0
    for side in _MOSAICS:
        smooth = (steps[side] <= _ROUGHEST * steps[1]).all(0)
        if smooth.sum() < max(_FEWEST_PATCHES, _QUORUM * count):
            continue
        lines = _frequencies(side) & _are_lines(marks[smooth], smooth.sum())
        own = shares[smooth].mean(0) * lines
        # Stripes have one direction. Of mosaics, only a chequer of single pixels has a single line.
        is_flat = min(own[1:].sum(), own[:, 1:].sum()) < own.sum() / 8 or (side > 2 and lines.sum() < 4)
        if not is_flat and (share := shares[smooth].sum(0)[lines].sum() / count) > best + _LEAST_SHARE:
            found, best = side, share
    return found


def _are_lines(marks: np.ndarray, count: int) -> np.ndarray:
    """Whether the patches agree on a phase, or on a phase but for its sign, as colours may change that."""
    chance = 1 / math.sqrt(count)
    return (np.abs(marks.mean(0)) > 0.15 + 1.2 * chance) | (np.abs((marks**2).mean(0)) > 0.35 + 0.8 * chance)


@functools.cache
def _frequencies(side: int) -> np.ndarray:
    """Those of a period, in twelfths, less the lowest, where the scene itself is loud."""
    numbers = np.arange(COMMON_MULTIPLE)
    is_own, is_high = numbers * side % COMMON_MULTIPLE == 0, np.minimum(numbers, numbers[::-1] + 1) > 2
    return np.outer(is_own, is_own) & np.logical_or.outer(is_high, is_high)


@functools.cache
def _waves() -> np.ndarray:
    """The wave of each frequency, under a window that keeps them apart."""
    places = np.arange(SIDE)
    window = np.sin((places + 0.5) * np.pi / SIDE) ** 2 / (SIDE / 2)
    angles = 2 * np.pi / COMMON_MULTIPLE * np.outer(places, range(COMMON_MULTIPLE))
    return (window[:, None] * np.exp(1j * angles)).astype(np.complex64)


def _spectra(patches: np.ndarray) -> np.ndarray:
    waves = _waves()
    across = (patches.reshape(-1, SIDE) @ waves.view(np.float32)).view(np.complex64)
    return waves.T @ across.reshape(len(patches), SIDE, -1)


def _is_combed(patches: np.ndarray, spectra: np.ndarray, ranges: np.ndarray) -> bool:
    """Whether slow changes along the rows show again at the highest frequency across them."""
    spectra = spectra[:, 4:9].copy()
    # Rows that differ by one offset everywhere are stripes.
    spectra[:, 2, 0] -= np.sort(spectra[:, 2, 0].real * ranges)[len(ranges) // 2] / ranges
    powers = spectra.real**2 + spectra.imag**2 + np.float32(1e-10)
    slow, fast = powers[..., _SLOW].sum(2), powers[:, 2, 4:9].sum(1)
    # Dithering and sharpened noise are as loud where the rows change fast.
    combing = np.log(slow[:, 2] / np.maximum((slow[:, 0] + slow[:, 4]) / 2, fast))
    combed = combing > _COMBED
    if combing[combed].clip(max=4).sum() < _LEAST_COMBING * len(patches) + 1.2 * math.sqrt(len(patches)):
        return False
    # A fine weave is as loud beside the highest frequency, and random stripes do not change along a row.
    sharpness = 2 * slow[combed, 2] / (slow[combed, 1] + slow[combed, 3])
    changing = powers[combed][..., [-2, -1, 1, 2]].sum(2)
    if np.median(sharpness) < 2 or np.median(2 * changing[:, 2] / (changing[:, 0] + changing[:, 4])) < 2:
        return False
    # The strokes of text are thicker than a row, and neither text nor dithering leaves a smooth field.
    near, far = (_roughness(patches[combed], lag) + 1e-6 for lag in (1, 2))
    return bool(np.median(near / far) > 0.72 and np.median(far / np.nanvar(patches[combed], (1, 2))) < 1.3)


def _roughness(patches: np.ndarray, lag: int) -> np.ndarray:
    """Each patch's mean square of the steps between rows so far apart, or 0 if gaps leave none."""
    steps = (patches[:, lag:] - patches[:, :-lag]).reshape(len(patches), -1)
    squares = np.einsum("pi,pi->p", steps, steps)
    if not np.isnan(squares).any():
        return squares / steps.shape[1]
    return np.nansum(steps**2, 1) / np.maximum(np.isfinite(steps).sum(1), 1)


def _filled(patches: np.ndarray) -> np.ndarray:
    """Gaps are filled from two pixels away, so that regular ones neither make a period nor hide one."""
    if not (gaps := np.isnan(patches)).any():
        return patches
    values, weights = (
        _FILL @ each @ _FILL for each in (np.where(gaps, 0, patches), (~gaps).astype(np.float32))
    )
    return np.where(gaps, values / weights, patches)


def _patches(images: Sequence[Image]) -> tuple[np.ndarray, np.ndarray]:
    """Squares in step with each other, scaled to a range of 1, with NaN in their gaps, and their ranges."""
    planes = [(image, index) for image in images for index in np.ndindex(image.shape[:-2])]
    planes = planes[:: math.ceil(len(planes) / MOST_SLICES)]
    found = [np.empty((0, SIDE, SIDE))]
    for image, index in planes:
        if min(image.shape[-2:]) >= SIDE:
            trusted = None if image.trusted is None else image.trusted[index]
            found.append(
                _squares(image.pixels[len(image.pixels) // 2][index], trusted, _PATCHES // len(planes))
            )
    patches = np.concatenate(found, dtype=np.float64).reshape(-1, SIDE**2)
    low, high = (extreme.reduce(patches, 1, keepdims=True) for extreme in (np.fmin, np.fmax))
    # Two tones alone are a drawing or a dithered picture.
    varied = ((low < patches) & (patches < high)).any(1)
    patches -= low
    patches /= np.where(high > low, high - low, 1)
    return patches.astype(np.float32)[varied].reshape(-1, SIDE, SIDE), (high - low)[varied, 0]


def _squares(plane: np.ndarray, trusted: np.ndarray | None, count: int) -> np.ndarray:
    rows, columns = (size // COMMON_MULTIPLE - 1 for size in plane.shape)
    shape, strides = (rows, columns, SIDE, SIDE), np.array([COMMON_MULTIPLE] * 2 + [1] * 2)

    def at(values: np.ndarray, places: tuple[np.ndarray, ...]) -> np.ndarray:
        return np.lib.stride_tricks.as_strided(values, shape, strides * (2 * values.strides))[places]

    # Steps by these two irrational numbers cover a plane evenly, and fall into no pattern.
    steps = (np.arange(count if trusted is None else 8 * count)[:, None] * (0.75487767, 0.56984029) + 0.5) % 1
    numbers = dict.fromkeys(((steps * (rows, columns)).astype(int) @ (columns, 1)).tolist())
    places = np.divmod(np.arange(rows * columns) if rows * columns <= count else list(numbers), columns)
    if trusted is None:
        return at(plane, places)
    present = at(trusted, places)
    kept = np.flatnonzero(present.mean((1, 2)) >= 1 - _MOST_MISSING)[:count]
    return np.where(present[kept], at(plane, (places[0][kept], places[1][kept])), np.nan)

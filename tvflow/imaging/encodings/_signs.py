"""What gives magnitudes and angles away, so that a note can suggest their encoding."""

import math

import numpy as np

from tvflow._note import Note
from tvflow.imaging._image import Image
from tvflow.imaging._options import Options
from tvflow.imaging.encodings._parts import turn_of

_PHASE = Note._advising(
    "the values jump from one end of their range to the other, as angles do; if they are a phase,",
    "encoding",
    "phase",
)
_MAGNITUDE = Note._advising(
    "the background has the noise of a modulus, as in MRI, which makes dark parts too bright; to mend that,",
    "encoding",
    "magnitude",
)
_SIDE, _MOST_BLOCKS, _FEWEST_BLOCKS = 12, 400, 8
# Quantiles, and how far they may lie from Rayleigh's, in medians.
_SHARES, _MISFITS = np.array([0.01, 0.05, 0.25, 0.75, 0.95]), (0.06, 0.05, 0.05, 0.07, 0.14)


def on_encoding(image: Image, options: Options) -> list[Note]:
    if options.encoding != "auto" or len(image.pixels) > 1 or image.summary.is_flat:
        return []
    blocks = _blocks(image)
    if len(blocks) < _FEWEST_BLOCKS:
        return []
    return [_PHASE] if _wraps(blocks, image) else [_MAGNITUDE] if _has_floor(blocks) else []


def _blocks(image: Image) -> np.ndarray:
    """A sample of those without missing pixels, as (blocks, rows, columns)."""
    counts = (*image.shape[:-2], *(size // _SIDE for size in image.shape[-2:]))
    total = math.prod(counts)
    if not total:
        return np.empty((0, _SIDE, _SIDE))
    numbers = np.unique((np.arange(_MOST_BLOCKS) * 0.6180339887 % 1 * total).astype(int))
    *slices, rows, columns = (each[:, None, None] for each in np.unravel_index(numbers, counts))
    index = (*slices, _SIDE * rows + np.arange(_SIDE)[:, None], _SIDE * columns + np.arange(_SIDE))
    blocks = image.pixels[0][index].astype(np.float64)
    return blocks if image.trusted is None else blocks[image.trusted[index].all((1, 2))]


def _wraps(blocks: np.ndarray, image: Image) -> bool:
    """Steps of nearly a turn are common, and are not those from black to white."""
    low, high = image.summary.low, image.summary.high
    try:
        _, turn = turn_of(low, high, not (blocks % 1).any())
    except ValueError:
        return False
    steps = np.abs(np.concatenate([np.diff(blocks, axis=axis).ravel() for axis in (1, 2)])) / turn
    jumps = np.count_nonzero(steps > 0.8)
    if high - low < 0.97 * turn or jumps < max(0.003 * steps.size, 30):
        return False
    # Angles go on past the end of their range, so none pile up there, and the jumps are as rough as the rest.
    shares = np.histogram(blocks, 16, (low, high))[0] / blocks.size
    piled = np.mean((blocks == low) | (blocks == high)) > 0.25 * (shares[0] + shares[-1])
    # Where there is no signal all angles are as likely, which gives 20 of the middle steps for 4 jumps.
    middle = np.count_nonzero((steps > 0.55) & (steps < 0.75))
    return bool(not piled and shares.min() > 0.015 and jumps > 0.5 * middle)


def _has_floor(blocks: np.ndarray) -> bool:
    """The darkest blocks have Rayleigh's distribution, and the bright ones the noise that fits it."""
    means = blocks.mean((1, 2))
    blocks, means = blocks[means > 0], means[means > 0]
    if len(blocks) < _FEWEST_BLOCKS or blocks.min() < 0:
        return False
    floor = np.quantile(means, 0.08)
    dark, bright = blocks[np.abs(means / floor - 1.05) < 0.2], blocks[means > 2.5 * floor]
    if len(dark) < max(_FEWEST_BLOCKS, len(blocks) / 10) or len(bright) < 3 or not np.median(dark):
        return False
    values = dark / np.median(dark)
    misfits = np.abs(np.quantile(values, _SHARES) - np.sqrt(-np.log2(1 - _SHARES)))
    is_rayleigh = (misfits < _MISFITS).all() and _roughness(values).mean() > 0.4 * values.std()
    # The noise of speckle and of photons goes on growing with the brightness.
    growth = np.quantile(_roughness(bright), 0.25) / _roughness(dark).mean()
    return bool(is_rayleigh and 1.2 < growth < 1.9)


def _roughness(blocks: np.ndarray) -> np.ndarray:
    """For white noise, its standard deviation."""
    return np.sqrt(np.mean(np.diff(np.diff(blocks, axis=1), axis=2) ** 2, (1, 2))) / 2

"""What is too rare to make a principal component: points and shapes in one channel, and odd small places.

Each is judged against the other channels or places, so that noise with heavy tails does not pass for it.
The values are in units of their noise.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_HEIGHTS = np.array([3.3, 4, 5, 6, 8, 12])
_GAUSSIAN_TAILS = np.array([math.erfc(height / math.sqrt(2)) for height in _HEIGHTS])
# So many more than the noise would give must reach each height. A single one will do if it is high enough.
_EXCESS, _FEWEST = 3.0, np.array([4, 4, 3, 1, 1, 1])
_NEARBY_CHANNELS, _FEWEST_FOR_A_PATTERN = 4, 8
_BINNINGS = 3
_PATCH = {2: (6, 6), 3: (4, 4, 4)}


def points(residuals: np.ndarray, count: int) -> np.ndarray:
    """Where a channel has isolated values that stand out, among `count` pixels."""
    from scipy.ndimage import uniform_filter

    peaks = (sizes[sizes > _HEIGHTS[0]] for sizes in map(np.abs, residuals))
    counts = np.array([(each[:, None] > _HEIGHTS).sum(0) for each in peaks])
    nearby = np.pad(counts, ((_NEARBY_CHANNELS,) * 2, (0, 0)), "reflect")
    nearby = np.delete(sliding_window_view(nearby, 2 * _NEARBY_CHANNELS + 1, 0), _NEARBY_CHANNELS, -1)
    usual = np.maximum(np.median(nearby, -1), count * _GAUSSIAN_TAILS)
    is_telling = counts >= _EXCESS * usual + _FEWEST - 0.5
    found = np.zeros(residuals.shape, bool)
    # A place that is odd in the other channels too is left for `local_patterns`, which sees them all at once.
    energies, others = np.einsum("c...,c...->...", residuals, residuals), len(residuals) - 1
    crowded = others + 4 * math.sqrt(2 * others) if others >= _FEWEST_FOR_A_PATTERN else math.inf
    for channel in np.flatnonzero(is_telling.any(1)):
        plane = residuals[channel]
        around = uniform_filter(plane, 5, axes=(-2, -1))
        found[channel] = (np.abs(plane) > _HEIGHTS[is_telling[channel].argmax()]) & (
            np.abs(around) < 0.3 * np.abs(plane)
        )
        found[channel] &= energies - plane**2 < crowded
        if others < _FEWEST_FOR_A_PATTERN:  # Then a point upsets the predictions of the others too.
            found[channel] &= np.abs(residuals).argmax(0) == channel
    return found


def _binned(values: np.ndarray) -> np.ndarray:
    """2 × 2 pixels as one, with white noise of the same size."""
    for axis in (axis for axis in (-2, -1) if values.shape[axis] > 1):
        rows = values.swapaxes(0, axis)
        values = ((rows[:-1:2] + rows[1::2]) / np.float32(math.sqrt(2))).swapaxes(0, axis)
    return values


def loners(residuals: np.ndarray) -> np.ndarray:
    """Which channels show shapes that the others do not."""
    found, means = np.zeros(len(residuals), bool), residuals
    for _ in range(_BINNINGS):
        means = _binned(means)
        squares = np.square(means).reshape(len(means), -1)
        energies, peaks = squares.mean(1), squares.max(1)
        found |= energies > np.median(energies) * (1.1 + 5 * math.sqrt(2 / squares.shape[1]))
        found |= peaks > max(2 * np.median(peaks), 25)
    return found


def strangers(values: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Which channels have clear detail, of which the others predict less than half."""

    def detail(planes: np.ndarray) -> np.ndarray:
        means = _binned(planes)
        steps = np.hstack([np.diff(means, axis=axis).reshape(len(means), -1) for axis in (-2, -1)])
        return np.square(steps).sum(1) / max(2 * steps.shape[1], 1) - 1

    whole, left = detail(values), detail(residuals)
    return (left > 0.3) & (left > whole / 2)


def local_patterns(remainder: np.ndarray) -> np.ndarray:
    """The components of small patches of the remainder that stand above the patch's own noise."""
    halves = [side // 2 for side in _PATCH[remainder.ndim - 1]]
    inner = (slice(None), *(slice(half, None) for half in halves))
    found = _in_patches(remainder)
    # What the patches cut apart, those between them hold whole.
    found += _in_patches(np.pad(remainder - found, [(0, 0), *((half, 0) for half in halves)]))[inner]
    return found


def _in_patches(remainder: np.ndarray) -> np.ndarray:
    channels, *shape = remainder.shape
    sides = np.minimum(_PATCH[len(shape)], shape)
    counts = -(-np.array(shape) // sides)
    padded = np.pad(remainder, [(0, 0), *((0, extra) for extra in counts * sides - shape)])
    order = (*range(1, 2 * len(shape), 2), 0, *range(2, 2 * len(shape) + 1, 2))
    cut = padded.reshape(channels, *np.ravel([counts, sides], "F")).transpose(order)
    patches = cut.reshape(-1, channels, sides.prod())
    wide = patches if channels <= sides.prod() else patches.swapaxes(1, 2)
    grams = wide @ wide.swapaxes(1, 2)
    energies = np.linalg.eigvalsh(grams)
    usual = energies[:, :-1].sum(1) / max(wide[0].size - wide.shape[2], 1)
    edges = np.maximum(usual, 1) * (math.sqrt(channels) + math.sqrt(sides.prod())) ** 2
    edges *= 1.1 * max(np.quantile(energies[:, -1] / edges, 0.75), 1)
    odd = np.flatnonzero(energies[:, -1] > edges)
    energies, vectors = np.linalg.eigh(grams[odd])
    ratios = edges[odd, None] / np.maximum(energies, edges[odd, None])
    gains = np.where(ratios < 1, 1 - ratios**3 / 2, 0).astype(wide.dtype)
    kept = (vectors * gains[:, None]) @ vectors.swapaxes(1, 2) @ wide[odd]
    wide[...] = 0
    wide[odd] = kept
    cut[...] = patches.reshape(cut.shape)
    return padded[:, *map(slice, shape)]

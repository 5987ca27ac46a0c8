"""What the other channels cannot predict of each one, which is its noise and whatever it alone shows."""

import math

import numpy as np

from tvflow.imaging._image import Image
from tvflow.imaging.noise._estimate import find_noise

_MOST_PREDICTORS, _PIXELS_PER_PREDICTOR = 128, 8
_MEASURED_CHANNELS = 8
# The estimate from a channel's own pixels is the rougher one, so it counts only where it is clearly lower.
_LEEWAY = 1.05
_VALUES_AT_ONCE = 1 << 20


def gram(rows: np.ndarray) -> np.ndarray:
    """In float64, since the noise may be a very small part of it."""
    step = max(_VALUES_AT_ONCE // len(rows), 1024)
    pieces = (rows[:, start : start + step].astype(np.float64) for start in range(0, rows.shape[1], step))
    return sum((piece @ piece.T for piece in pieces), np.zeros((len(rows),) * 2))


def surprises(values: np.ndarray, count: int) -> np.ndarray:
    """The residuals of regressing each of the centred (channels, ...) `values` on the others.

    `count` pixels are not 0. Many channels are taken in interleaved groups, which need fewer pixels.
    """
    rows = values.reshape(len(values), -1)
    groups = math.ceil(len(rows) / np.clip(count // _PIXELS_PER_PREDICTOR, 1, _MOST_PREDICTORS))
    residuals = np.empty_like(rows)
    for first in range(groups):
        products = gram(group := rows[first::groups])
        precision = np.linalg.inv(products + np.diag(1e-10 * products.diagonal() + 1e-30))
        unbiased = math.sqrt(count / max(count - len(group), 1))
        residuals[first::groups] = (unbiased * precision / precision.diagonal()[:, None]).astype(
            rows.dtype
        ) @ group
    return residuals.reshape(values.shape)


def noise_by_place(values: np.ndarray, residuals: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A bound on each channel's noise from its neighbouring pixels, which leaves out what it alone shows."""

    def measured(planes: np.ndarray, channel: int) -> float:
        return find_noise(Image(planes[channel, None], ~known[channel, None])).sigma

    if len(values) <= _MEASURED_CHANNELS:
        return _LEEWAY * np.array([measured(values, channel) for channel in range(len(values))])
    # The finest detail gives each channel's share, and a few estimates give the scale.
    details = np.array([_detail(plane, where) for plane, where in zip(residuals, known, strict=True)])
    some = np.linspace(0, len(values) - 1, _MEASURED_CHANNELS).astype(int)
    return _LEEWAY * details * np.median([measured(residuals, each) / (details[each] or 1) for each in some])


def _detail(plane: np.ndarray, known: np.ndarray) -> float:
    for axis in (axis for axis in (-2, -1) if plane.shape[axis] > 1):
        plane = np.diff(plane, axis=axis)
    return math.sqrt(np.square(plane).sum(dtype=np.float64) / max(np.count_nonzero(known), 1))

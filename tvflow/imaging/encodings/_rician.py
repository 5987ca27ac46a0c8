"""The modulus of complex data with Gaussian noise, which has Rice's distribution."""

import functools
import math

import numpy as np

from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.noise._profile import KNOTS

_FLOOR = math.sqrt(math.pi / 2)
"""The mean where there is no signal, in units of σ, the noise of the real and of the imaginary part."""


@functools.cache
def _table() -> tuple[np.ndarray, np.ndarray]:
    """For σ = 1, means and the variances that go with them."""
    from scipy.special import i0e, i1e

    half = np.linspace(0, 12, 241) ** 2 / 2
    means = _FLOOR * ((1 + half) * i0e(half / 2) + half * i1e(half / 2))
    return means, 2 + 2 * half - means**2


def variance_share(means: np.ndarray) -> np.ndarray:
    """The variance over σ², at these means over σ."""
    return np.interp(means, *_table(), right=1.0)


def without_floor(means: np.ndarray, sigma: float) -> np.ndarray:
    """The signal that has these means: √(mean square − 2σ²)."""
    with np.errstate(invalid="ignore", over="ignore"):
        ratios = np.maximum(means, 0, dtype=np.float64) / sigma
        return sigma * np.sqrt(np.maximum(ratios**2 + variance_share(ratios) - 2, 0))


def sigma_from(means: np.ndarray, variance: float) -> float:
    """The σ at which values with these means have this variance on average."""
    sigma = math.sqrt(variance)
    for _ in range(12 if variance else 0):
        sigma = math.sqrt(variance / variance_share(means / sigma).mean())
    return sigma


def sigma_of(noise: ImageNoise) -> float:
    """That of the data, whatever strength the noise was multiplied by."""
    profile = noise.loudest
    if noise.stabiliser or not noise.sigma or min(profile.variances) == max(profile.variances):
        return noise.sigma / noise.strength  # It was given, or has no curve to go by.
    means = profile.darkest + KNOTS * (profile.brightest - profile.darkest)
    variances = profile.variance_at(means) / noise.strength**2
    return float(np.median([sigma_from(*each) for each in zip(means[:-1], variances, strict=False)]))

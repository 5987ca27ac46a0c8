"""The one description of noise: its level by scale, direction, colour and brightness."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tvflow.imaging.noise._bands import LUMA_BANDS, RING_SHARES, RINGS, rings_by_channel

KNOTS = np.array([0.0, 0.15, 0.45, 0.75, 0.92, 1.0])
"""Where the variance is known, from the picture's darkest part to its brightest, which may be clipped."""
LEAST_VARIANCE = 0.004

# How much each ring counts towards the smoothing that is needed. Coarse noise is the hardest to remove.
_URGENCY = np.array([0.2, 0.25, 0.25, 0.15, 0.1, 0.05])
_LEAST_CHROMA_LEVEL = 0.2
# What chance alone gives blocks of white noise.
_EVEN = 0.03
# These two only choose the word for the noise.
_CORRELATED_FALL = 0.55
_DEPENDENT_RISE = 1.9


@dataclass(frozen=True)
class NoiseProfile:
    """The noise of one grey or colour image or volume. It names no place, so it holds for any crop."""

    sigma: float
    """The standard deviation in one stored channel, over the whole image and in its own values."""
    bands: tuple[float, ...] = (1.0,) * (LUMA_BANDS + 2 * RINGS)
    """The energy in luma's bands and in chroma's rings, over that of white noise of the size `sigma`."""
    darkest: float = 0.0
    brightest: float = 1.0
    variances: tuple[float, ...] = (1.0,) * len(KNOTS)
    """The variance at each of `KNOTS`, over `sigma`². It is linear between them."""
    spread: float = 1.0
    """The fourth root of the mean squared variance over the image, in units of `sigma`."""
    unevenness: float = _EVEN
    """The scatter of the level's logarithm from place to place that brightness does not explain."""
    faintness: float = 0.0
    """Above 0 if the picture's contrast is only a few times the noise, so that few edges can be believed."""

    @property
    def kind(self) -> str:
        rings = self._rings(3).mean(0)
        if rings[-1] < _CORRELATED_FALL * rings[:-2].mean():
            return "correlated"
        # The darkest knot is passed over, since any noise is smaller where it is clipped at black.
        return "signal-dependent" if self._rise(1) > _DEPENDENT_RISE else "white"

    def levels(self, channels: int) -> list[float]:
        """For grey, or for each opponent channel: the white noise that calls for about the same smoothing."""
        levels = self.sigma * self.spread * np.sqrt(self._urgent_energies(channels))
        return [float(max(level, _LEAST_CHROMA_LEVEL * levels.max())) for level in levels]

    def variance_at(self, values: np.ndarray) -> np.ndarray:
        knots = self.darkest + KNOTS * (self.brightest - self.darkest)
        return self.sigma**2 * np.interp(values, knots, self.variances)

    def shape(self, channels: int) -> np.ndarray:
        """What is left to say once each channel is in units of its level. It is zero for white noise."""
        levels = np.array(replace(self, sigma=1 / self.spread).levels(channels))
        counts = [LUMA_BANDS, RINGS, RINGS][:channels]
        bands = self._bands(channels) / np.repeat(levels**2, counts)
        rise = math.log(self._rise(0)) / 4
        rest = [
            *np.log(levels[1:] / levels[0]),
            rise,
            2 * math.log(self.spread),
            3 * (self.unevenness - _EVEN),
            self.faintness,
        ]
        return np.concatenate([np.log((bands + 0.01) / 1.01) / 2, np.clip(rest, -2, 2)]).astype(np.float32)

    def _rise(self, knot: int) -> float:
        """The variance in the bright parts, short of any clipping, over that at a dark knot."""
        return sum(self.variances[-3:-1]) / 2 / self.variances[knot]

    def _bands(self, channels: int) -> np.ndarray:
        bands = np.array(self.bands)
        if channels > 1:
            return bands
        return bands[:LUMA_BANDS] / (rings_by_channel(bands)[0] @ RING_SHARES)

    def _rings(self, channels: int) -> np.ndarray:
        return rings_by_channel(self._bands(channels))

    def _urgent_energies(self, channels: int) -> np.ndarray:
        return self._rings(channels) @ _URGENCY


def fit_profile(bands: np.ndarray, variances: np.ndarray, means: np.ndarray) -> NoiseProfile:
    """From the noise's `band_energies` in any unit, and its variance and the brightness in each block."""
    if len(bands) == LUMA_BANDS:
        bands = np.concatenate([bands, *rings_by_channel(bands), *rings_by_channel(bands)])
    bands = bands / (rings_by_channel(bands) @ RING_SHARES).mean()
    sigma = math.sqrt(variances.mean())
    variances = np.maximum(variances / sigma**2, LEAST_VARIANCE)
    darkest, brightest = np.quantile(means, (0.005, 0.995))
    faintness = max(math.log(5 * sigma / max(brightest - darkest, sigma)), 0.0)
    # In a flat picture the blocks' means differ by chance alone.
    brightest = max(brightest, darkest + 2 * sigma)
    places = (means - darkest) / (brightest - darkest)
    tents = np.array([np.interp(places, KNOTS, unit) for unit in np.eye(len(KNOTS))])
    at_knots = _fit_curve(tents, variances)
    expected = at_knots @ tents
    scatter = np.log(variances / expected) / 2
    unevenness = math.sqrt(np.average(np.minimum(scatter**2, 1), weights=np.sqrt(expected)))
    return NoiseProfile(
        sigma,
        tuple(bands.tolist()),
        float(darkest),
        float(brightest),
        tuple(at_knots.tolist()),
        float(np.mean(expected**2) ** 0.25),
        unevenness,
        faintness,
    )


def _fit_curve(tents: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Least squares in relative errors, with a mean of 1. Knots with few blocks follow their neighbours."""
    slopes = np.diff(np.eye(len(KNOTS)), axis=0) / np.diff(KNOTS)[:, None]
    bends = np.diff(slopes, axis=0)
    at_knots = np.ones(len(KNOTS))
    for _ in range(3):
        weighted = tents / (at_knots @ tents) ** 2
        stiffness = (bends.T @ bends + 0.3 * slopes.T @ slopes) * 0.1 / at_knots.max() ** 2
        at_knots = np.linalg.solve(weighted @ tents.T + stiffness, weighted @ variances)
        at_knots = np.maximum(at_knots, variances.min())
    return at_knots / (at_knots @ tents).mean()

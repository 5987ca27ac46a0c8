"""Finding the noise of an image from the image alone."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tvflow.imaging._image import Image
from tvflow.imaging.noise._bands import LUMA_BANDS, SIDE, TRANSPOSED
from tvflow.imaging.noise._blocks import as_slices, sample_blocks
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.noise._profile import NoiseProfile, fit_profile
from tvflow.imaging.noise._slivers import white_noise_of_sliver
from tvflow.imaging.noise._statistics import Statistics, measure, transposed
from tvflow.networks._estimator import NO_NOISE, ROWS, judge
from tvflow.networks._weights import fitted_name, fitted_weights

# Fewer pixels than this make too few blocks for the network.
_FEWEST_PIXELS = 1500
# Between these logarithms of its level, noise that is nearly `NO_NOISE` fades to none.
_FADING = (NO_NOISE + 0.5, NO_NOISE + 1.0)


def find_noise(image: Image) -> ImageNoise:
    return (
        ImageNoise.white(0.0) if image.summary.is_flat else ImageNoise(_estimate(image.pixels, image.trusted))
    )


def _estimate(pixels: np.ndarray, valid: np.ndarray | None) -> tuple[NoiseProfile, ...]:
    """For `pixels` of shape (channels, [Z,] Y, X), from those where `valid` is true.

    There is one profile, or one for each channel if they have nothing in common or are all the same.
    """
    slices, present = as_slices(pixels, valid)
    if min(slices.shape[2:]) < SIDE or slices[0].size < _FEWEST_PIXELS:
        return (NoiseProfile(white_noise_of_sliver(slices, present)),)
    blocks = sample_blocks(slices, present)
    if not blocks.missing.size:
        return (NoiseProfile(0.0),)

    def find(channels: slice) -> tuple[NoiseProfile, bool]:
        part = blocks._replace(pixels=blocks.pixels[channels])
        statistics = measure(part)
        if statistics is None:
            return NoiseProfile(0.0), False
        return read_profile(fitted_weights(fitted_name("estimator", len(part.pixels))), statistics)

    first, *others = blocks.pixels
    if all(np.array_equal(first, other) for other in others):
        return (find(slice(1))[0],) * len(pixels)
    if all(plane.min() < plane.max() for plane in blocks.pixels):
        profile, unrelated = find(slice(None))
        if not unrelated:
            return (profile,)
    return tuple(find(slice(channel, channel + 1))[0] for channel in range(len(pixels)))


def read_profile(weights: Mapping[str, np.ndarray], statistics: Statistics) -> tuple[NoiseProfile, bool]:
    """The noise, and whether the channels are unrelated. It is the mean with the transposed image's."""
    count = len(statistics.table)
    table = np.pad(statistics.table, ((0, -count % ROWS), (0, 0)))
    present = (np.arange(len(table)) < count).astype(np.float32)[None, :, None]
    verdict = judge(weights, np.stack([table, transposed(table)]), present, np.exp)
    verdict.bands[1, :LUMA_BANDS] = verdict.bands[1, TRANSPOSED]
    levels, bands = (
        values.mean(0, dtype=np.float64) for values in (verdict.levels[:, :count], verdict.bands)
    )
    energies = np.maximum(np.exp(2 * bands) - 0.01, 1e-4)
    profile = fit_profile(energies, (np.exp(levels.clip(-9, 9)) * statistics.unit) ** 2, statistics.means)
    credence = float(np.interp(math.log(profile.sigma / statistics.unit), _FADING, (0, 1)))
    profile = replace(profile, sigma=credence * profile.sigma) if credence else NoiseProfile(0.0)
    return profile, bool(verdict.unrelated.sum() > 0)

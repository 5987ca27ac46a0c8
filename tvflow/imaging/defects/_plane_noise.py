"""The noise that interleaved planes share, which therefore suits a crop that starts on any of them."""

import math
from dataclasses import replace

import numpy as np

from tvflow.imaging._image import Image
from tvflow.imaging._period import ONE_PLANE, Period
from tvflow.imaging._windows import sample_of
from tvflow.imaging.defects._interleaving import MOST_SLICES
from tvflow.imaging.defects._robust import with_gaps
from tvflow.imaging.noise._estimate import find_noise
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.noise._profile import NoiseProfile

_FEWEST_SQUARES = 64


def noise_of_planes(image: Image, period: Period) -> ImageNoise:
    if period == ONE_PLANE:
        return find_noise(image)
    noise = find_noise(_side_by_side(image, period))
    if period.colour_step <= 2 or not noise.sigma:
        return noise
    # In planes so sparse, the scene's detail passes for noise. Neighbours of one colour show how much did.
    share = _share_in_squares(sample_of(image), period, noise)
    if share >= 1:
        return noise
    own, stabiliser = noise.loudest, noise.stabiliser
    white = replace(own, sigma=share * own.sigma, bands=NoiseProfile(0.0).bands)
    return replace(noise, profiles=(white,), stabiliser=stabiliser and replace(stabiliser, sigma=white.sigma))


def _side_by_side(image: Image, period: Period) -> Image:
    """The planes as the parts of one image. A few slices stand for a stack."""
    rows, columns = (
        np.argsort(np.arange(size) % step, kind="stable")
        for size, step in zip(image.shape[-2:], period, strict=True)
    )
    slices = [slice(None, None, math.ceil(size / 2 / MOST_SLICES)) for size in image.shape[:-2]]
    return image.part((..., *slices, rows[:, None], columns))


def _share_in_squares(image: Image, period: Period, noise: ImageNoise) -> float:
    """A bound on the noise, as a share of `noise`, from the quietest place of 2 × 2 pixels in the pattern."""
    values = with_gaps(image.pixels[0], image.trusted).astype(np.float64)
    if noise.stabiliser:
        values = noise.stabiliser.forward(values)
    corners = np.array(
        [values[..., :-1, :-1], values[..., 1:, 1:], values[..., 1:, :-1], values[..., :-1, 1:]]
    )
    corners /= np.sqrt(noise.loudest.variance_at(corners.mean(0)))
    twists = np.abs(corners[0] + corners[1] - corners[2] - corners[3]) / 2
    # White noise leaves a square's slope independent of its twist, so level squares show it without bias.
    slopes = np.hypot(corners[0] - corners[1], corners[2] - corners[3])
    least = 1.0
    for plane in period.planes():
        varied = twists[plane] > 0
        if varied.sum() >= _FEWEST_SQUARES:
            sizes, steepness = twists[plane][varied], slopes[plane][varied]
            level = sizes[steepness <= np.median(steepness)].mean() * math.sqrt(math.pi / 2)
            least = min(least, level * (1 + 1 / math.sqrt(sizes.size)))
    return float(least)

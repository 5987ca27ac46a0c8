"""Finding the noise of an image from the image alone."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvflow.imaging._image import Image
from tvflow.imaging.noise._bands import LUMA_BANDS, SIDE, TRANSPOSED
from tvflow.imaging.noise._blocks import Blocks, as_slices, sample_blocks
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.noise._marks import find_marks, marked_pixels
from tvflow.imaging.noise._profile import NoiseProfile, fit_profile
from tvflow.imaging.noise._slivers import white_noise_of_sliver
from tvflow.imaging.noise._stabiliser import corrected, guess_stabiliser, may_be_wide
from tvflow.imaging.noise._statistics import Statistics, measure, transposed
from tvflow.networks._estimator import ROWS, run_estimator
from tvflow.networks._weights import Network, network_name, trained

# Fewer pixels than this make too few blocks for the network.
_FEWEST_PIXELS = 1500
# Noise fades to none between these logarithms of its level, over the one that stands for a clean picture.
_FADING = (0.5, 1.0)
# Noise whose pixels were doubled in size is flatter than any other, and stays below this.
_FLAT = 1 / 3
# Between these shares of the noise that lie in flat blocks, the noise ceases to count.
_DOUBT = (0.5, 0.75)
# A block this flat lies on the rim of a constant area, unless more than this share of the blocks are so.
_RIM, _MOST_RIMS = 0.15, 0.3
# The noise's variance that a stabiliser may imply, over that of the block itself.
_MOST_OF_A_BLOCK = 2.0
# Beyond this, the term that restores the mean of stabilised values is no longer small.
_MOST_RELATIVE_NOISE = 1.5


class Finding(NamedTuple):
    """The network's answer for some blocks."""

    profile: NoiseProfile
    unrelated: bool = False
    """The channels show different things."""
    doubted: bool = False
    noisy: np.ndarray = np.empty(0, int)
    """The blocks in which it sees noise."""
    levels: np.ndarray = np.empty(0)
    """The noise of each of those."""


def find_noise(image: Image) -> ImageNoise:
    if image.summary.is_flat:
        return ImageNoise.white(0.0)
    slices, present = as_slices(image.pixels, image.trusted)
    if min(slices.shape[2:]) < SIDE or slices[0].size < _FEWEST_PIXELS:
        return ImageNoise.white(white_noise_of_sliver(slices, present))
    blocks, marks = sample_past_marks(slices, present)
    if not blocks.missing.size:
        return ImageNoise.white(0.0)
    noise = _stabilised_noise(blocks) or _describe(blocks)[0]
    return replace(noise, marks=marks) if noise.sigma else noise


def sample_past_marks(slices: np.ndarray, present: np.ndarray | None) -> tuple[Blocks, tuple[float, ...]]:
    """A sample in which the values that mark holes count as missing, and those values."""
    blocks = sample_blocks(slices, present)
    marks = find_marks(blocks) if blocks.missing.size else ()
    if not marks:
        return blocks, ()
    measured = ~marked_pixels(slices, marks)
    return sample_blocks(slices, measured if present is None else measured & present), marks


def _stabilised_noise(blocks: Blocks) -> ImageNoise | None:
    """None unless the noise grows by orders of magnitude with the brightness."""
    if not (may_be_wide(blocks.lowest, blocks.highest) and (guess := guess_stabiliser(blocks.pixels))):
        return None
    # Texture may have passed for noise that grows, so the network has the last word on the law.
    stabilised = blocks.changed(guess.forward)
    noise, finding = _describe(stabilised)
    if not noise.sigma:
        return noise
    stabiliser = corrected(guess, stabilised.pixels[..., finding.noisy].mean((0, 1, 2)), finding.levels)
    if stabiliser is None:
        return None
    if stabiliser != guess:
        noise, finding = _describe(blocks.changed(stabiliser.forward))
    if not (noise.sigma and finding.noisy.size):
        return noise
    pixels = blocks.pixels[..., finding.noisy]
    slopes = np.mean(stabiliser.slope(pixels) ** 2, (0, 1, 2))
    # The soft rim of a flat area mimics a dark end. Then the noise would be more than the blocks hold.
    if np.median(finding.levels**2 * slopes / pixels.var((1, 2)).mean(0).clip(1e-300)) > _MOST_OF_A_BLOCK:
        return None
    if finding.profile.sigma > _MOST_RELATIVE_NOISE * stabiliser.scale:
        return None
    gain = math.sqrt(np.average(slopes, weights=finding.levels**2))
    return replace(noise, stabiliser=replace(stabiliser, sigma=finding.profile.sigma, gain=gain))


def _describe(blocks: Blocks) -> tuple[ImageNoise, Finding]:
    """One profile, or one for each channel if they have nothing in common or are all the same.

    The finding is that of the noisiest.
    """

    def find(channels: slice) -> Finding:
        part = blocks.changed(lambda values: values[channels])
        statistics = measure(part)
        if statistics is None:
            return Finding(NoiseProfile(0.0))
        return read_statistics(trained(network_name("estimator", len(part.pixels))), statistics)

    first, *others = blocks.pixels
    if all(np.array_equal(first, other) for other in others):
        findings = [find(slice(1))] * len(blocks.pixels)
    elif (blocks.lowest.min(1) < blocks.highest.max(1)).all() and not (joint := find(slice(None))).unrelated:
        findings = [joint]
    else:
        findings = [find(slice(channel, channel + 1)) for channel in range(len(blocks.pixels))]
    noise = ImageNoise(tuple(each.profile for each in findings), doubted=any(f.doubted for f in findings))
    return noise, max(findings, key=lambda each: each.profile.sigma)


def read_statistics(network: Network, statistics: Statistics) -> Finding:
    """The mean of the answers for the image and for its transpose, less what fails the check."""
    count, no_noise = len(statistics.table), network.constants["no_noise"]
    table = np.pad(statistics.table, ((0, -count % ROWS), (0, 0)))
    present = (np.arange(len(table)) < count).astype(np.float32)[None, :, None]
    answer = run_estimator(network.weights, np.stack([table, transposed(table)]), present, np.exp)
    answer.bands[1, :LUMA_BANDS] = answer.bands[1, TRANSPOSED]
    logs, bands = (values.mean(0, dtype=np.float64) for values in (answer.levels[:, :count], answer.bands))
    levels = np.exp(logs.clip(-9, 9))
    size = math.sqrt(np.mean(levels**2))
    is_found = math.log(size) > no_noise + _FADING[0]
    trust = _trust(levels, statistics.flatness)
    levels = np.maximum(levels * min(trust, statistics.most / size), math.exp(-9))
    energies = np.maximum(np.exp(2 * bands) - 0.01, 1e-4)
    # Like constant blocks, the few on the rim of a constant area would only dilute the estimate.
    is_rim = statistics.flatness > _RIM
    counted = ~is_rim | (is_rim.mean() > _MOST_RIMS)
    profile = fit_profile(energies, (levels[counted] * statistics.unit) ** 2, statistics.means[counted])
    credence = float(np.interp(math.log(profile.sigma / statistics.unit) - no_noise, _FADING, (0, 1)))
    noisy = levels > math.exp(no_noise + _FADING[1])
    return Finding(
        replace(profile, sigma=credence * profile.sigma) if credence else NoiseProfile(0.0),
        bool(answer.unrelated.sum() > 0),
        bool(is_found and trust < 1),
        statistics.which[noisy],
        levels[noisy] * statistics.unit,
    )


def _trust(levels: np.ndarray, flatness: np.ndarray) -> float:
    """The check: noise leaves no exactly flat patches, except where no photon came.

    A few such blocks are the rim of a highlight or of a caption. If they hold most of the noise, it is ink.
    """
    return float(np.interp(np.average(flatness > _FLAT, weights=levels**2), _DOUBT, (1, 0)))

"""How much denoising changes the measured light of stars, and the level of the sky, in a FITS frame.

    python -m benchmarks.quality.photometry FRAME.fits [--radius 9] [--strength 1] [--picture stretched.png]

A star's light is the sum in a circle, less the mean of a ring around it. It is "10σ" if that is 10 times
the noise of such a sum. Copies of the frame's typical star are also added to empty sky, at several
brightnesses. The status is 1 if the real stars' median change reaches 2%, or the sky's 0.1σ.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy.stats import sigma_clipped_stats
from PIL import Image
from scipy import ndimage, signal

import tvflow
import tvflow.io

FAINTEST, ADDED = 10, (10, 30, 100, 300, 1000)  # In σ.
MOST_CHANGE, MOST_SKY_CHANGE = 0.02, 0.1


class Aperture:
    def __init__(self, radius: int) -> None:
        self.radius, self.reach = radius, 2 * radius
        self.offsets = np.mgrid[-self.reach : self.reach + 1, -self.reach : self.reach + 1]
        radii = np.hypot(*self.offsets)
        self.circle, self.ring = radii <= radius, (radii >= 1.4 * radius) & (radii <= self.reach)
        self.weights = self.circle - self.ring * (self.circle.sum() / self.ring.sum())
        self.noise = np.linalg.norm(self.weights)  # Of the light, where each pixel's is 1.

    def around(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return places[:, :1, None] + self.offsets[0], places[:, 1:, None] + self.offsets[1]

    def light(self, frame: np.ndarray, places: np.ndarray) -> np.ndarray:
        return (frame[self.around(places)] * self.weights).sum(axis=(1, 2))


def find_stars(frame: np.ndarray, sigma: float, aperture: Aperture) -> np.ndarray:
    significance = signal.fftconvolve(frame, aperture.weights, "valid") / (sigma * aperture.noise)
    smooth = ndimage.gaussian_filter(significance, aperture.radius / 3)
    is_peak = smooth == ndimage.maximum_filter(smooth, 2 * aperture.radius + 1)
    return np.argwhere(is_peak & (significance > FAINTEST)) + aperture.reach


def print_row(name: str, changes: np.ndarray) -> None:
    share = np.mean(np.abs(changes) < MOST_CHANGE)
    print(f"{name:>24} {len(changes):6} {np.median(changes):+8.1%} {np.abs(changes).max():8.1%} {share:9.0%}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("frame", type=Path)
    parser.add_argument("--radius", type=int, default=9, help="of the circle, in pixels")
    parser.add_argument("--strength", type=float, default=1)
    parser.add_argument("--picture", type=Path, help="write the middle, stretched, before and after")
    arguments = parser.parse_args()
    picture, aperture = tvflow.io.read(arguments.frame), Aperture(arguments.radius)

    def denoised(pixels: np.ndarray) -> np.ndarray:
        noisy = replace(picture, pixels=pixels.astype(picture.pixels.dtype))
        return tvflow.denoise(noisy, strength=arguments.strength).pixels.astype(float)

    before = picture.pixels.astype(float)
    after = denoised(before)
    sky, _, spread = sigma_clipped_stats(before)
    glow = ndimage.maximum_filter(ndimage.uniform_filter(before, aperture.radius), aperture.reach + 1)
    is_sky = glow < sky + spread
    sigma = before[is_sky].std()
    sky_change = (after - before)[is_sky].mean() / sigma
    print(f"The sky moves by {sky_change:+.3f}σ. Its σ falls from {sigma:.1f} to {after[is_sky].std():.1f}.")

    stars = find_stars(before, sigma, aperture)
    lights = aperture.light(before, stars)
    changes = aperture.light(after, stars) / lights - 1
    print(f"{'Change in light':>24} {'Stars':>6} {'Median':>8} {'Largest':>8} {'Under 2%':>9}")
    print_row(f"real, {FAINTEST} to {lights.max() / (sigma * aperture.noise):.0f}σ", changes)

    typical = np.median(before[aperture.around(stars)], axis=0)
    typical = ndimage.gaussian_filter((typical - typical[aperture.ring].mean()) * aperture.circle, 1).clip(0)
    step = 3 * aperture.reach
    grid = np.argwhere(is_sky[step:-step:step, step:-step:step]) * step + step
    planted, groups = before.copy(), [grid[index :: len(ADDED)] for index in range(len(ADDED))]
    for level, places in zip(ADDED, groups, strict=True):
        scale = level * sigma * aperture.noise / (typical * aperture.weights).sum()
        planted[aperture.around(places)] += np.rint(scale * typical)
    result = denoised(planted)
    peak = aperture.noise * typical.max() / (typical * aperture.weights).sum()
    for level, places in zip(ADDED, groups, strict=True):
        if len(places):
            print_row(
                f"added, {level}σ, peak {level * peak:.0f}σ",
                aperture.light(result, places) / aperture.light(planted, places) - 1,
            )

    if arguments.picture:
        middle = tuple(slice(max(size // 2 - 300, 0), size // 2 + 300) for size in before.shape)
        shown = np.arcsinh((np.hstack([before[middle], after[middle]]) - sky) / sigma + 0.7) / 2.5
        Image.fromarray(np.uint8(255 * shown.clip(0, 1))).save(arguments.picture)
    return int(abs(np.median(changes)) >= MOST_CHANGE or abs(sky_change) >= MOST_SKY_CHANGE)


if __name__ == "__main__":
    sys.exit(main())

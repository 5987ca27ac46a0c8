"""What neighbouring slices and frames are worth: python -m benchmarks.quality.volume

The noise is white with 25 grey levels, or that of photons with the same size at a brightness of 100.
"""

import numpy as np
import skimage.data
from scipy.ndimage import gaussian_filter
from skimage.restoration import denoise_tv_chambolle

import tvflow
from benchmarks import datasets

SIGMA = 25.0
PHOTON = SIGMA**2 / 100
NOISES = ("white", "photon")
# Only every so many slices are kept, with no blur between them: the worst case for a volume.
STEPS = range(2, 11)
FRAMES, SIDE = 12, 192


def phantoms(size: int, seed: int) -> dict[str, np.ndarray]:
    random = np.random.default_rng(seed)
    points = np.indices((size,) * 3).T / size

    def field(width: float) -> np.ndarray:
        values = gaussian_filter(random.normal(size=(size,) * 3), width)
        return values / values.std()

    def ball(radius: float) -> np.ndarray:
        return np.linalg.norm(points - random.uniform(radius, 1 - radius, 3), axis=-1) < radius

    return {
        "smooth-edged balls": 40 + gaussian_filter(80.0 * ball(0.3) + 60 * ball(0.2) + 50 * ball(0.1), 1.2),
        "cells": 60 + gaussian_filter(100.0 * (field(3) > 0.3), 0.6),
        "filaments": 30 + gaussian_filter(200 * np.exp(-8 * (field(4) ** 2 + field(4) ** 2)), 0.7),
        "texture": 120 + 25 * field(1.5) + 20 * field(4),
    }


def movies() -> dict[str, np.ndarray]:
    def still(name: str) -> np.ndarray:
        picture = getattr(skimage.data, name)().astype(float)
        return np.stack([picture[100 : 100 + SIDE, 80 : 80 + SIDE]] * FRAMES)

    return {
        "A still photograph": still("camera"),
        "Two still scenes with a cut": np.concatenate([still("camera")[::2], still("coins")[::2]]),
        "Unrelated pictures": np.stack(
            [still(name)[0] for name in ("camera", "coins", "moon", "brick", "grass", "cell")]
        ),
    }


def with_noise(truth: np.ndarray, noise: str) -> np.ndarray:
    random = np.random.default_rng(2)
    if noise == "white":
        return truth + random.normal(0, SIGMA, truth.shape)
    return PHOTON * random.poisson(truth.clip(0) / PHOTON)


def gain(truth: np.ndarray, noise: str, **options: object) -> float:
    noisy = with_noise(truth, noise)
    together, apart = tvflow.denoise(noisy, **options), tvflow.denoise(noisy, axes="TYX")
    return datasets.psnr(together, truth) - datasets.psnr(apart, truth)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: object) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def main() -> None:
    volumes = phantoms(96, seed=1)
    heading("Phantom, 96³", "tvflow", "Slice by slice", "Plain model", "scikit-image's 3-D TV, best weight")
    for name, truth in volumes.items():
        noisy = with_noise(truth, "white")
        ours = [tvflow.denoise(noisy, **options) for options in ({}, {"axes": "TYX"}, {"model": "plain"})]
        peer = max(
            datasets.psnr(denoise_tv_chambolle(noisy, w), truth) for w in (8, 10, 12, 15, 18, 22, 27, 33)
        )
        row(name, *(f"{score:.2f}" for score in [*(datasets.psnr(each, truth) for each in ours), peer]))

    heading("Gain over slice by slice, at a step of", *STEPS)
    for noise in NOISES:
        for name, truth in volumes.items():
            gains = [
                min(gain(truth[::step], noise, spacing=spacing) for spacing in (None, (step, 1, 1)))
                for step in STEPS
            ]
            row(f"{name}, {noise} noise", *(f"{each:+.2f}" for each in gains))

    heading("Gain over frame by frame", *NOISES)
    for name, truth in movies().items():
        row(name, *(f"{gain(truth, noise, axes='TYX', temporal=True):+.2f}" for noise in NOISES))


if __name__ == "__main__":
    main()

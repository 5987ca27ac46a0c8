"""PSNR on synthetic volumes with white noise of 25 grey levels: python benchmarks/volume.py"""

import datasets
import numpy as np
from scipy.ndimage import gaussian_filter
from skimage.restoration import denoise_tv_chambolle

import tvflow

SIGMA = 25.0
# Only every so many slices are kept, with no blur between them: the worst case for a volume.
STEPS = (2, 3, 5, 7, 10)


def phantoms(size: int, seed: int) -> list[datasets.Pair]:
    random = np.random.default_rng(seed)
    points = np.indices((size,) * 3).T / size

    def field(width: float) -> np.ndarray:
        values = gaussian_filter(random.normal(size=(size,) * 3), width)
        return values / values.std()

    def ball(radius: float) -> np.ndarray:
        return np.linalg.norm(points - random.uniform(radius, 1 - radius, 3), axis=-1) < radius

    truths = {
        "smooth-edged balls": 40 + gaussian_filter(80.0 * ball(0.3) + 60 * ball(0.2) + 50 * ball(0.1), 1.2),
        "cells": 60 + gaussian_filter(100.0 * (field(3) > 0.3), 0.6),
        "filaments": 30 + gaussian_filter(200 * np.exp(-8 * (field(4) ** 2 + field(4) ** 2)), 0.7),
        "texture": 120 + 25 * field(1.5) + 20 * field(4),
    }
    return [
        datasets.Pair(name, truth + random.normal(0, SIGMA, truth.shape), truth)
        for name, truth in truths.items()
    ]


def main() -> None:
    pairs = phantoms(96, seed=1)
    print("| Phantom, 96³ | tvflow | slice by slice | plain model | scikit-image 3-D TV, best weight |")
    print("|---|---|---|---|---|")
    for name, noisy, truth in pairs:
        ours = [tvflow.denoise(noisy, **options) for options in ({}, {"axes": "TYX"}, {"model": "plain"})]
        peer = max(
            datasets.psnr(denoise_tv_chambolle(noisy, w), truth) for w in (8, 10, 12, 15, 18, 22, 27, 33)
        )
        scores = [*(datasets.psnr(result, truth) for result in ours), peer]
        print(f"| {name} | " + " | ".join(f"{score:.2f}" for score in scores) + " |", flush=True)

    print("\n| Gain over slice by slice | " + " | ".join(f"every {step}" for step in STEPS) + " |")
    print("|---" * (1 + len(STEPS)) + "|")
    for name, noisy, truth in pairs:
        gains = [
            datasets.psnr(tvflow.denoise(noisy[::step], spacing=(step, 1, 1)), truth[::step])
            - datasets.psnr(tvflow.denoise(noisy[::step], axes="TYX"), truth[::step])
            for step in STEPS
        ]
        print(f"| {name} | " + " | ".join(f"{gain:+.1f}" for gain in gains) + " |", flush=True)


if __name__ == "__main__":
    main()

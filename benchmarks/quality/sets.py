"""PSNR and SSIM of `tvflow.denoise` with no options, beside its peers at their best.

    python -m benchmarks.quality.sets DATA [--rows phone confocal] [--peers tv nlm bm3d] [--peer-images 4]

tvflow is told nothing. Each peer gets, image by image, the strength that comes closest to the truth.
The peers run on an evenly spread subset of each row, and tvflow is shown again on that subset.
The `bm3d` package is for non-commercial use only, so install it yourself if you may.
"""

import argparse
from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from skimage.metrics import structural_similarity
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

import tvflow
from benchmarks import datasets
from benchmarks.datasets import NOISY_SETS, PEAK, Pair, psnr

CLEAN_ROWS = {
    f"clean-{name}": partial(datasets.clean, name=name) for name in ("BSD68", "CBSD68", "Set12", "skimage")
}
# The ratio between the strengths that a peer is tried with.
STRENGTH_STEP = 1.2


def channel_axis(image: np.ndarray) -> int | None:
    return -1 if image.ndim == 3 else None


def total_variation(image: np.ndarray, sigma: float) -> np.ndarray:
    weight = 0.7 * sigma / PEAK
    return PEAK * denoise_tv_chambolle(image / PEAK, weight, channel_axis=channel_axis(image))


def non_local_means(image: np.ndarray, sigma: float) -> np.ndarray:
    return denoise_nl_means(image, 5, 10, h=0.6 * sigma, sigma=sigma, channel_axis=channel_axis(image))


def block_matching(image: np.ndarray, sigma: float) -> np.ndarray:
    import bm3d

    method = bm3d.bm3d_rgb if image.ndim == 3 else bm3d.bm3d
    return PEAK * method(image / PEAK, sigma / PEAK)


PEERS = {"tv": total_variation, "nlm": non_local_means, "bm3d": block_matching}


def at_best_strength(peer: Callable[[np.ndarray, float], np.ndarray], pair: Pair) -> np.ndarray:
    """Climb from the true noise level, in whichever direction helps, until the PSNR stops rising."""
    sigma = float(np.std(pair.noisy - pair.truth))
    result = cache(lambda step: peer(pair.noisy, sigma * STRENGTH_STEP**step))
    best = 0
    for direction in (1, -1):
        while psnr(result(best + direction), pair.truth) > psnr(result(best), pair.truth) + 0.001:
            best += direction
    return result(best)


def ssim(image: np.ndarray, truth: np.ndarray) -> float:
    """With the Gaussian window of Wang et al. (2004)."""
    return structural_similarity(
        np.clip(image, 0, PEAK).astype(truth.dtype),
        truth,
        data_range=PEAK,
        channel_axis=channel_axis(truth),
        gaussian_weights=True,
        use_sample_covariance=False,
    )


def report(row: str, method: str, pairs: list[Pair], results: list[np.ndarray]) -> None:
    scores = np.array([psnr(result, pair.truth) for result, pair in zip(results, pairs, strict=True)])
    similarity = np.mean([ssim(result, pair.truth) for result, pair in zip(results, pairs, strict=True)])
    if row in CLEAN_ROWS:
        middle, worst = np.median(scores), f"lowest {scores.min():.2f} ({pairs[scores.argmin()].name})"
    else:
        gains = scores - [psnr(pair.noisy, pair.truth) for pair in pairs]
        middle, worst = scores.mean(), f"least gain {gains.min():+.2f} ({pairs[gains.argmin()].name})"
    print(f"| {row} | {method} | {len(pairs)} | {middle:.2f} | {similarity:.4f} | {worst} |", flush=True)


def main() -> None:
    rows = NOISY_SETS | CLEAN_ROWS
    installed = [name for name in PEERS if name != "bm3d" or find_spec("bm3d")]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that datasets.py describes")
    parser.add_argument("--rows", nargs="+", choices=rows, default=list(rows))
    parser.add_argument("--peers", nargs="*", choices=installed, default=installed)
    parser.add_argument("--peer-images", type=int, default=4, help="images of each row for the peers")
    parser.add_argument("--model", choices=("steered", "plain"), default="steered")
    parser.add_argument("--workers", type=int, help="threads for tvflow")
    options = parser.parse_args()

    print("PSNR in dB is the mean, or for clean photographs the median of output against input.\n")
    print("| Set | Method | Images | PSNR | SSIM | Worst image |\n|---|---|---|---|---|---|")
    for row in options.rows:
        pairs = rows[row](options.data)
        results = [tvflow.denoise(pair.noisy, model=options.model, workers=options.workers) for pair in pairs]
        report(row, "tvflow", pairs, results)
        count = min(options.peer_images, len(pairs))
        # A peer's best strength for a clean photograph is none.
        if row in CLEAN_ROWS or not options.peers or count < 1:
            continue
        chosen = [(2 * i + 1) * len(pairs) // (2 * count) for i in range(count)]
        subset = [pairs[i] for i in chosen]
        if count < len(pairs):
            report(row, "tvflow", subset, [results[i] for i in chosen])
        for name in options.peers:
            report(row, name, subset, [at_best_strength(PEERS[name], pair) for pair in subset])


if __name__ == "__main__":
    main()

"""The image sets of the benchmarks, as float32 in grey levels of 255 with any colour axis last.

The data folder holds `clean/BSD68`, `clean/CBSD68`, `clean/Set12`, and pairs of files named
`*_noisy.*` and `*_truth.*` in `phone`, `camera`, `camera/polyu`, `microscopy`, `microscopy/fmd` and `oct`.
"""

import zlib
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import skimage.data
from PIL import Image

PEAK = 255.0
# The photographs that come with scikit-image, so need no download.
SAMPLES = (
    "astronaut brick camera cat cell clock coffee coins grass gravel hubble_deep_field "
    "immunohistochemistry moon page retina rocket text"
)


class Pair(NamedTuple):
    name: str
    noisy: np.ndarray
    truth: np.ndarray


def clean(data: Path, name: str) -> list[Pair]:
    """The photographs of "BSD68", "CBSD68", "Set12" or "skimage", each as its own truth."""
    if name == "skimage":
        images = {sample: getattr(skimage.data, sample)().astype(np.float32) for sample in SAMPLES.split()}
    else:
        images = {path.stem: _read(path) for path in _find(data / "clean" / name, "*.png")}
    return [Pair(stem, image, image) for stem, image in images.items()]


def synthetic(data: Path, name: str, sigma: float) -> list[Pair]:
    """A clean set with white Gaussian noise that is not clipped, and is the same in every run."""
    pairs = []
    for stem, _, truth in clean(data, name):
        random = np.random.default_rng(zlib.crc32(f"{name}/{stem}".encode()))
        noise = np.float32(sigma) * random.standard_normal(truth.shape, np.float32)
        pairs.append(Pair(stem, truth + noise, truth))
    return pairs


def real(data: Path, name: str, prefix: str = "") -> list[Pair]:
    """The pairs in the folder `name` whose names begin with `prefix`."""
    pairs = []
    for path in _find(data / name, f"{prefix}*_noisy.*"):
        stem = path.stem.removesuffix("_noisy")
        pairs.append(Pair(stem, _read(path), _read(path.with_stem(f"{stem}_truth"))))
    return pairs


NOISY_SETS = {
    **{f"BSD68-{sigma}": partial(synthetic, name="BSD68", sigma=sigma) for sigma in (5, 15, 25, 50)},
    "Set12-25": partial(synthetic, name="Set12", sigma=25),
    "CBSD68-25": partial(synthetic, name="CBSD68", sigma=25),
    "phone": partial(real, name="phone"),
    "camera": partial(real, name="camera"),
    "polyu": partial(real, name="camera/polyu"),
    "confocal": partial(real, name="microscopy"),
    "two-photon": partial(real, name="microscopy/fmd", prefix="TwoPhoton"),
    "wide-field": partial(real, name="microscopy/fmd", prefix="WideField"),
    "oct": partial(real, name="oct"),
}


def psnr(image: np.ndarray, truth: np.ndarray) -> float:
    """In dB, after clipping `image` to the grey levels; infinite if the two are then equal."""
    error = np.mean(np.square(np.clip(image, 0, PEAK) - truth), dtype=np.float64)
    return float(10 * np.log10(PEAK**2 / error)) if error else np.inf


def _find(folder: Path, pattern: str) -> list[Path]:
    paths = sorted(folder.glob(pattern))
    if not paths:
        raise FileNotFoundError(f"no files match {folder / pattern}")
    return paths


def _read(path: Path) -> np.ndarray:
    with Image.open(path) as image:
        return np.asarray(image, np.float32)

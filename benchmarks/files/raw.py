"""A raw photograph denoised in linear light, as tvflow does it, beside two other ways.

    python benchmarks/files/raw.py FOLDER_OF_CLEAN_COLOUR_PHOTOGRAPHS [--count 6] [--picture compared.png]

Each photograph is turned into a camera's mosaic, given photon and read noise, saved as a DNG and developed by
LibRaw. The PSNR is against the photograph itself.
"""

import argparse
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import tvflow
import tvflow.io
from tvflow.io._picture import Metadata

BLACK, WHITE = 2048, 16_383
# From XYZ to the colours of a typical sensor, which are less pure than sRGB's.
CAMERA = np.array([[0.65, -0.12, -0.09], [-0.38, 1.16, 0.25], [-0.04, 0.15, 0.6]])
SRGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
NEUTRAL = (CAMERA @ SRGB_TO_XYZ).sum(axis=1)
ELECTRONS_AT_WHITE = (4000, 1000, 250)  # About ISO 800, 3200 and 12800 on an APS-C sensor.
READ_NOISE = 2.5  # In electrons.


def photograph(path: Path) -> np.ndarray:
    return np.asarray(Image.open(path).convert("RGB"))[:320, :320]


def exposure(path: Path) -> np.ndarray:
    """The light at each pixel of an RGGB sensor, from 0 to 1."""
    srgb = photograph(path) / 255
    linear = np.where(srgb < 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
    colours = np.tile([[0, 1], [1, 2]], (160, 160))[..., None]
    return np.take_along_axis(linear @ (CAMERA @ SRGB_TO_XYZ).T / NEUTRAL[1], colours, -1)[..., 0].clip(0, 1)


def counts(light: np.ndarray) -> np.ndarray:
    return np.rint(BLACK + (WHITE - BLACK) * light).clip(0, WHITE).astype(np.uint16)


def developed(mosaic: np.ndarray) -> tvflow.io.Picture:
    def fractions(values: np.ndarray) -> list[int]:
        return [number for value in values.ravel() for number in (round(10_000 * value), 10_000)]

    tags = [(271, "s", 0, "Maker"), (33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    tags += [(50706, "B", 4, (1, 4, 0, 0)), (50714, "H", 1, BLACK), (50717, "H", 1, WHITE)]
    tags += [(50721, "2i", 9, fractions(CAMERA)), (50728, "2I", 3, fractions(NEUTRAL / NEUTRAL[1]))]
    tifffile.imwrite(file := io.BytesIO(), mosaic, photometric="cfa", extratags=tags, metadata=None)
    return tvflow.io.read(file)


def ways(mosaic: np.ndarray) -> dict[str, np.ndarray]:
    noisy = developed(mosaic)
    first = developed(tvflow.denoise(tvflow.io.Picture(mosaic, metadata=Metadata(mosaic=True))).pixels)
    return {
        "Noisy": noisy.pixels,
        "Developed first": tvflow.denoise(replace(noisy, metadata=Metadata())).pixels,
        "Mosaic first": first.pixels,
        "In linear light": tvflow.denoise(noisy).pixels,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=6)
    parser.add_argument("--picture", type=Path, help="write the last photograph, each way")
    arguments = parser.parse_args()
    paths, random, rows = sorted(arguments.folder.glob("*.png")), np.random.default_rng(0), []
    for electrons in ELECTRONS_AT_WHITE:
        scores = []
        for path in paths[:: max(len(paths) // arguments.count, 1)][: arguments.count]:
            light = exposure(path)
            results = ways(counts(random.normal(random.poisson(electrons * light), READ_NOISE) / electrons))
            truth = photograph(path) * np.uint16(257)
            scores.append([peak_signal_noise_ratio(truth, each) for each in results.values()])
        means = zip(results, np.mean(scores, axis=0), strict=True)
        print(
            f"{electrons:5} electrons at white:", ", ".join(f"{name} {mean:.2f} dB" for name, mean in means)
        )
        rows.append(np.hstack([*results.values(), truth]))
    if arguments.picture:
        Image.fromarray((np.vstack(rows) >> 8).astype(np.uint8)).save(arguments.picture)


if __name__ == "__main__":
    main()

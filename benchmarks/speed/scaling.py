"""How the time depends on the kind of noise, on a signal's length, and on the size of a part.

    python -m benchmarks.speed.scaling DATA [noise] [length] [parts] [--every N]

All times are CPU times on one thread. Each picture is mirrored out to the size that its row names.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import tvflow
from benchmarks import datasets
from benchmarks.speed.timing import race, row, slower

SIDE = 1536
denoise = partial(tvflow.denoise, workers=1)
cpu_race = partial(race, clock=time.process_time)


def mirrored(image: np.ndarray, rows: int, columns: int) -> np.ndarray:
    widths = [(0, rows - image.shape[0]), (0, columns - image.shape[1]), (0, 0)]
    return np.pad(np.rint(image).clip(0, 255).astype(np.uint8), widths, "reflect")


def real_noise(data: Path, every: int) -> None:
    """Each picture takes turns with its own truth under white noise of 25 grey levels."""
    for name, step in (("camera", 1), ("phone", every)):
        ratios = {}
        for pair in datasets.real(data, name)[::step]:
            white = np.random.default_rng(0).normal(mirrored(pair.truth, SIDE, SIDE), 25)
            images = (mirrored(each, SIDE, SIDE) for each in (pair.noisy, white))
            denoise(mirrored(pair.noisy, 512, 512))  # The kernels are loaded at their first use.
            real, plain = cpu_race(*(partial(denoise, image) for image in images), rounds=1)
            ratios[pair.name] = real / plain, real, plain
        slowest = max(ratios, key=ratios.__getitem__)
        median = statistics.median(ratio for ratio, *_ in ratios.values())
        row(
            f"{len(ratios)} pictures of `{name}/` at {SIDE}², against white noise", f"{median:.2f}× as median"
        )
        slower(f"The slowest of them, `{slowest}`", *ratios[slowest][1:])


def length() -> None:
    for name, width, axes in (("A signal", (), "X"), ("A strip 8 pixels wide", (8,), "YX")):
        sizes = [(count // np.prod(width, dtype=int), *width) for count in (2_000_000, 250_000)]
        signals = (np.random.default_rng(0).normal(size=size) for size in sizes)
        times = cpu_race(*(partial(denoise, signal, axes=axes) for signal in signals), rounds=2)
        slower(f"{name}: two million samples, against an eighth of them", *times)


def parts(data: Path) -> None:
    (pair,) = datasets.real(data, "camera", "d800_iso3200_1")
    image, part = mirrored(pair.noisy, 4000, 6000), np.s_[2000:2512, 3000:3512]

    def slicing(**options: object) -> Callable[[], object]:
        return lambda: tvflow.on_demand(image, workers=1, **options)[part]

    whole = tvflow.on_demand(image, workers=1)
    times = cpu_race(lambda: whole[part], partial(denoise, image[part]), rounds=3)
    slower("A part of 512² from 24 megapixels, against a picture of that size", *times)
    for repair in ("hot_pixels", "stripes"):
        (first,) = cpu_race(slicing(**{repair: True}), rounds=1)
        noise = tvflow.on_demand(image, **{repair: True}).noise
        (again,) = cpu_race(slicing(noise=noise, strength=1.2, **{repair: True}), rounds=2)
        slower(f"The first such part with `{repair}`", first, times[1])
        slower("The same at another strength, with the noise given", again, times[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that datasets.py describes")
    parser.add_argument("what", nargs="*", help="noise, length or parts; by default all")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth picture of phone/")
    options = parser.parse_args()
    sections = {
        "noise": partial(real_noise, options.data, options.every),
        "length": length,
        "parts": partial(parts, options.data),
    }
    if unknown := set(options.what) - set(sections):
        parser.error(f"choose among {', '.join(sections)}, not {', '.join(unknown)}")
    print("| What | Result | Times |\n|---|---|---|")
    for name in options.what or sections:
        sections[name]()


if __name__ == "__main__":
    main()

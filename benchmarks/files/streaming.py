"""The command's peak memory on an OME-Zarr volume and a pyramidal OME-TIFF, of about 1 GiB and over 10 GiB.

    python benchmarks/files/streaming.py SCRATCH_FOLDER

To save time, the 16-bit data are blank but for a noisy part in the middle. The block that holds it is solved
at its full size; the others are read, written and reduced. The files are deleted afterwards.
"""

import argparse
import itertools
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
import zarr

LEVELS, TILE, PATCH = 4, 1024, 128


def noisy(shape: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(0).normal(1000, 50, shape).astype(np.uint16)


def make_zarr(path: Path, side: int) -> None:
    levels = [
        {"path": str(level), "coordinateTransformations": [{"type": "scale", "scale": [2**level] * 3}]}
        for level in range(LEVELS)
    ]
    pyramid = {"axes": [{"name": name, "type": "space"} for name in "zyx"], "datasets": levels}
    group = zarr.create_group(path, attributes={"ome": {"version": "0.5", "multiscales": [pyramid]}})
    for level in range(LEVELS):
        shape = (side >> level,) * 3
        group.create_array(
            str(level), shape=shape, chunks=(128,) * 3, dtype="u2", dimension_names=list("zyx")
        )
    group["0"][(slice((side - PATCH) // 2, (side + PATCH) // 2),) * 3] = noisy((PATCH,) * 3)


def make_tiff(path: Path, side: int) -> None:
    blank = imagecodecs.zstd_encode(np.zeros((TILE, TILE), np.uint16))

    def tiles(level: int) -> Iterator[bytes]:
        count = math.ceil((side >> level) / TILE)
        for place in itertools.product(range(count), repeat=2):
            is_noisy = level == 0 and set(place) <= {count // 2 - 1, count // 2}
            yield imagecodecs.zstd_encode(noisy((TILE, TILE))) if is_noisy else blank

    with tifffile.TiffWriter(path, bigtiff=True) as tiff:
        for level in range(LEVELS):
            place = {"subfiletype": 1} if level else {"subifds": LEVELS - 1}
            shape = (side >> level,) * 2
            tiff.write(tiles(level), shape=shape, dtype="u2", tile=(TILE, TILE), compression="zstd", **place)


def scatter_in_the_middle(path: Path, level: int) -> float:
    store = tifffile.imread(path, aszarr=True) if path.is_file() else path
    array = zarr.open_group(store, mode="r")[str(level)]
    half = PATCH // 4 >> level
    middle = array[tuple(slice(size // 2 - half, size // 2 + half) for size in array.shape)]
    return float(np.sqrt(np.mean((middle - 1000.0) ** 2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=["zarr", "tif"])
    arguments = parser.parse_args()
    cases = [("zarr", make_zarr, 3, (768, 1792)), ("tif", make_tiff, 2, (22_528, 75_776))]
    for suffix, make, dimensions, sides in cases:
        for side in sides if arguments.only in (None, suffix) else ():
            with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
                source, target = (Path(folder, f"{name}.ome.{suffix}") for name in ("in", "out"))
                make(source, side)
                process = subprocess.Popen([sys.executable, "-m", "tvflow", "denoise", source, target])
                _, status, usage = os.wait4(process.pid, 0)
                if status:
                    sys.exit(1)
                full, reduced = (scatter_in_the_middle(target, level) for level in (0, 2))
            print(
                f".ome.{suffix}, {2 * side**dimensions / 2**30:.1f} GiB: {usage.ru_maxrss / 1024:.0f} MiB at "
                f"the peak, {usage.ru_utime + usage.ru_stime:.0f} s of CPU. The noise of 50 fell to "
                f"{full:.1f}, and is {reduced:.1f} in level 2",
                flush=True,
            )


if __name__ == "__main__":
    main()

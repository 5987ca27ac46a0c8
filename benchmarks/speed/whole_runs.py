"""Time and memory of whole processes, against another checkout of tvflow.

    python -m benchmarks.speed.whole_runs OTHER

Both checkouts run with this Python, on two threads. Peak memory is read from /proc, so this needs Linux.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image

from benchmarks.quality.volume import phantoms
from benchmarks.speed.timing import race, row, slower

HERE = Path(__file__).parents[2]
LIBRARY_CALL = """
import sys, time, numpy, tvflow
image, times = numpy.load(sys.argv[1]), []
for _ in range(int(sys.argv[2])):
    start = time.perf_counter()
    tvflow.denoise(image, workers=2)
    times.append(time.perf_counter() - start)
# Linux's ru_maxrss would start from the parent's.
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(min(times), int(peak) / 2**20)
"""


def python(checkout: Path, *arguments: object, **environment: str) -> str:
    # As after an ordinary install, modules are read from their bytecode.
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command, environment = [sys.executable, *map(str, arguments)], inherited | environment
    return subprocess.check_output(command, cwd=checkout, env=environment | {"PYTHONPATH": "."}, text=True)


def with_noise(image: np.ndarray) -> np.ndarray:
    noise = 25 * np.random.default_rng(0).standard_normal(image.shape, np.float32)
    return np.rint(image + noise).clip(0, 255).astype(np.uint8)


def commands(other: Path, folder: Path, small: np.ndarray, large: np.ndarray) -> None:
    def command(checkout: Path, name: str, **environment: str) -> None:
        words = ("denoise", "--quiet", "--workers", 2, folder / name, folder / f"out-{name}")
        python(checkout, "-m", "tvflow", *words, **environment)
        (folder / f"out-{name}").unlink()

    Image.fromarray(small).save(folder / "small.png")
    Image.fromarray(large).save(folder / "large.jpg", quality=92)
    for what, name, rounds in (
        ("a 512² colour PNG", "small.png", 7),
        ("a 24-megapixel JPEG", "large.jpg", 2),
    ):
        times = race(partial(command, HERE, name), partial(command, other, name), rounds=rounds)
        slower(f"The whole command on {what}", *times)
    first_runs = (
        partial(command, checkout, "small.png", NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder))
        for checkout in (HERE, other)
    )
    slower("The first run, which compiles", *race(*first_runs, rounds=1))


def library_call(what: str, other: Path, folder: Path, image: np.ndarray, rounds: int) -> None:
    np.save(file := folder / "image.npy", image)
    (ours, peak), (theirs, their_peak) = (
        map(float, python(checkout, "-c", LIBRARY_CALL, file, rounds).split()) for checkout in (HERE, other)
    )
    slower(f"`denoise` on {what}", ours, theirs)
    row("Its process's peak memory", f"{peak:.2f} GiB, against {their_peak:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="a folder that holds another version's tvflow/")
    other = parser.parse_args().other
    astronaut = skimage.data.astronaut()
    large = with_noise(np.tile(astronaut, (8, 12, 1))[:4000, :6000])
    print("| What | Result | Times |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        commands(other, folder, with_noise(astronaut), large)
        library_call("a grey 512² image", other, folder, with_noise(skimage.data.camera()), 60)
        library_call("a volume of 160³", other, folder, with_noise(phantoms(160, seed=1)["cells"]), 4)
        library_call("24 megapixels of colour", other, folder, large, 2)


if __name__ == "__main__":
    main()

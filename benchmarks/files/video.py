"""Video: quality beside FFmpeg's denoisers, frames per second, and memory.

    python benchmarks/files/video.py CLEAN_VIDEO quality [--sigma 15] [--start 100] [--frames 20]
    python benchmarks/files/video.py CLEAN_VIDEO memory [--size 160x96] [--frames 100 1000]

Both add white noise to each stored plane. `quality` gives the PSNR over all planes' samples, with each of
FFmpeg's filters at the best setting that a search against the clean frames finds. It needs `ffmpeg`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import av
import numpy as np


def ffmpeg(*words: object, data: bytes | None = None) -> bytes:
    command = ["ffmpeg", "-v", "error", "-y", "-filter_threads", "1", *map(str, words)]
    return subprocess.run(command, input=data, stdout=subprocess.PIPE, check=True).stdout


def samples(path: Path, filters: str = "null") -> np.ndarray:
    data = ffmpeg("-i", path, "-vf", filters, "-vsync", "passthrough", "-f", "rawvideo", "-")
    return np.frombuffer(data, np.uint8)


def denoise(*words: object) -> tuple[float, float]:
    """The command's processor seconds and its peak memory in MiB."""
    process = subprocess.Popen(
        [sys.executable, "-m", "tvflow", "denoise", *map(str, words), "-q", "--overwrite"]
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the command failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def climb(score: Callable[..., float], start: Sequence[float], factor: float) -> tuple[float, ...]:
    """Scale one number after another for as long as the score rises."""
    best = tuple(start)
    while True:
        before = best
        for index in range(len(best)):
            trials = [
                (*best[:index], round(best[index] * each, 1), *best[index + 1 :])
                for each in (factor, 1 / factor)
            ]
            best = max([best, *trials], key=lambda each: round(score(*each), 2))
        if best == before:
            return best


def quality(source: Path, folder: Path, sigma: float, start: int, frames: int) -> None:
    with av.open(source) as container:
        size = f"{container.streams.video[0].width}x{container.streams.video[0].height}"
    clean = samples(source, f"trim=start_frame={start}:end_frame={start + frames},format=yuv420p")
    noisy = np.random.default_rng(start).normal(clean, sigma).round().clip(0, 255).astype(np.uint8)
    path = folder / "noisy.mkv"
    ffmpeg(
        "-f",
        "rawvideo",
        "-s",
        size,
        "-pix_fmt",
        "yuv420p",
        "-i",
        "-",
        "-c:v",
        "ffv1",
        path,
        data=noisy.tobytes(),
    )

    def psnr(values: np.ndarray) -> float:
        return 10 * np.log10(255**2 / np.mean((values - clean.astype(np.float32)) ** 2))

    print(f"{frames} frames of {size}; noisy: {psnr(noisy):.2f} dB")
    for name, words in {
        "tvflow": [folder / "out.mkv"],
        "tvflow, as H.264 of quality 90": [folder / "out.mp4", "--quality", 90],
        "tvflow --no-temporal": [folder / "out.mkv", "--no-temporal"],
    }.items():
        seconds, _ = denoise(path, *words, "--workers", 1)
        print(
            f"{name}: {psnr(samples(words[0])):.2f} dB, {frames / seconds:.1f} frames a processor second",
            flush=True,
        )
    filtered = cache(lambda filters: psnr(samples(path, filters)))
    hqdn3d = "hqdn3d={}:{}:{}:{}"
    best = hqdn3d.format(*climb(lambda *each: filtered(hqdn3d.format(*each)), [2 * sigma] * 4, 1.3))
    print(f"{best}: {filtered(best):.2f} dB", flush=True)
    found = []
    for windows in ("p=7:r=15", "p=5:r=11", "p=11:r=11"):
        nlmeans = f"nlmeans={windows}:s={{}}"
        found.append(
            nlmeans.format(
                *climb(lambda s, text=nlmeans: filtered(text.format(min(s, 30))), [0.7 * sigma], 1.15)
            )
        )
    print(f"{(best := max(found, key=filtered))}: {filtered(best):.2f} dB")


def memory(source: Path, folder: Path, size: str, counts: Sequence[int]) -> None:
    for count in counts:
        filters = f"scale={size.replace('x', ':')},noise=alls=25:allf=t"
        coding = ["-frames:v", count, "-an", "-preset", "ultrafast", "-crf", 15]
        ffmpeg("-stream_loop", -1, "-i", source, "-vf", filters, *coding, folder / "noisy.mp4")
        seconds, peak = denoise(folder / "noisy.mp4", folder / "out.mp4")
        print(
            f"{count} frames of {size}: {peak:.0f} MiB, {count / seconds:.2f} frames a processor second",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("video", type=Path)
    parser.add_argument("what", choices=["quality", "memory"])
    parser.add_argument("--sigma", type=float, default=15)
    parser.add_argument("--start", type=int, default=100)
    parser.add_argument("--size", default="160x96")
    parser.add_argument("--frames", type=int, nargs="+")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.what == "quality":
            quality(
                arguments.video, Path(folder), arguments.sigma, arguments.start, (arguments.frames or [20])[0]
            )
        else:
            memory(arguments.video, Path(folder), arguments.size, arguments.frames or [100, 1000])


if __name__ == "__main__":
    main()

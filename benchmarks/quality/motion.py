"""What following motion is worth: python -m benchmarks.quality.motion DATA [whole]

The gains are in dB over frame by frame, with white noise of 25 grey levels. DATA holds `video/bikes.mp4` and
`video/carphone.mp4`. With `whole`, all of the first is denoised too, in colour.
"""

import sys
import time
from pathlib import Path

import av
import numpy as np
import skimage.data
from scipy import ndimage

import tvflow
from benchmarks.datasets import psnr

SIGMA, FRAMES, SIDE, RUN = 25, 12, 192, 50
CLIPS = (("bikes", 40), ("bikes", 150), ("bikes", 200), ("carphone", 70))
OTHER_CLIPS = (("bikes", 10), ("bikes", 90), ("bikes", 110), ("bikes", 225), ("carphone", 10))


def frames_of(data: Path, name: str, form: str) -> np.ndarray:
    with av.open(data / "video" / f"{name}.mp4") as file:
        return np.array([frame.to_ndarray(format=form) for frame in file.decode(video=0)])


def moved(places: np.ndarray) -> np.ndarray:
    scene = np.pad(skimage.data.camera().astype(float), ((0, 0), (0, 128)), "reflect")
    return np.stack([ndimage.shift(scene, -place)[100 : 100 + SIDE, 80 : 80 + SIDE] for place in places])


def gains(truth: np.ndarray) -> tuple[np.ndarray, float]:
    """For each frame; and the processor's time over that of frame by frame."""
    noisy = (truth + np.random.default_rng(2).normal(0, SIGMA, truth.shape)).astype(np.float32)
    scores, seconds = [], []
    for temporal in (False, True):
        start = time.process_time()
        result = tvflow.denoise(noisy, axes="TYXS"[: truth.ndim], temporal=temporal, workers=1)
        seconds.append(time.process_time() - start)
        scores.append(list(map(psnr, result, truth)))
    return np.subtract(*scores[::-1]), seconds[1] / seconds[0]


def main(data: Path, whole: bool) -> None:
    steps = np.arange(FRAMES)[:, None]
    movies = {f"Panning {speed} a frame": moved(steps * [0, speed]) for speed in (0, 1, 3, 9, 30)}
    movies |= {f"Panning {speed} a frame": moved(steps * speed) for speed in ((0.2, 0.4), (0.7, 2.5))}
    movies["Shaking"] = moved(np.random.default_rng(1).uniform(0, 24, (FRAMES, 2)))
    gains(movies["Shaking"][:3])  # It compiles.
    print("| Movie | Mean | Middle frame | Worst frame | Time over frame by frame |\n|---|---|---|---|---|")
    videos = {name: frames_of(data, name, "gray") for name in ("bikes", "carphone")}
    movies |= {f"{name} from {at}": videos[name][at : at + 9] for name, at in CLIPS + OTHER_CLIPS}
    for name, truth in movies.items():
        each, cost = gains(truth)
        print(
            f"| {name} | {each.mean():+.2f} | {each[len(each) // 2]:+.2f} | {each.min():+.2f} | {cost:.1f} |",
            flush=True,
        )
    if whole:
        video = frames_of(data, "bikes", "rgb24")
        each = np.concatenate([gains(video[at : at + RUN])[0] for at in range(0, len(video), RUN)])
        print(f"| All of bikes, in colour | {each.mean():+.2f} | | {each.min():+.2f} | |")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] == ["whole"])

"""Denoising a video of any length, a run of frames at a time, in the planes that its file stores.

Brightness and colour are stored apart, at their own resolutions and each with its own noise. Going through
RGB would round them twice, and take twice the work.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np

from tvflow._pictures import StoreResult
from tvflow.imaging._options import Options
from tvflow.imaging._period import ONE_PLANE
from tvflow.imaging._results import Result
from tvflow.imaging._run import Run
from tvflow.imaging.solve._threads import Progress, part_of
from tvflow.io._metadata._orientation import inverse, turned
from tvflow.io._video._planes import Layout, Planes
from tvflow.io._video._source import Source
from tvflow.io._video._writer import rewrite

_PIXELS_IN_A_RUN = 50_000_000  # 24 frames of 1920 × 1080.
_FRAMES_IN_A_RUN = (10, 48)
_OVERLAP = 2  # Frames at each end of a run that only help the others.
_NOT_FOR_A_VIDEO = ("axes", "dtype", "nodata")


def denoise_video(
    source: Source, file: IO[bytes], container: str, options: Options, quality: int | None
) -> tuple[StoreResult, list[str]]:
    """What was done to a typical run's brightness, with the worst accuracy of all; and what was lost."""
    for name in _NOT_FOR_A_VIDEO:
        if getattr(options, name) is not None:
            raise ValueError(f"a video is denoised as it is stored; leave out {name}, or write it as .tif")
    runs = _Runs(source, options)
    losses = rewrite(source, file, container, runs.denoised, quality)
    typical = sorted(runs.done, key=lambda run: run.noise.sigma)[len(runs.done) // 2]
    return typical._replace(
        error_bound=max(run.error_bound for run in runs.done),
        newton_iterations=max(run.newton_iterations for run in runs.done),
    ), losses


class _Runs:
    def __init__(self, source: Source, options: Options) -> None:
        self._layout, self._expected = Layout.of(source.first), source.expected_frames
        layout, weights = self._layout, options.weights
        if weights is not None:  # They are drawn on the picture as it is shown.
            weights = turned(weights, "YX", inverse(source.orientation)) if weights.ndim == 2 else weights
            if weights.shape != (layout.height, layout.width):
                raise ValueError("the weights for a video must be one image, of the size of its frames")
        self._options = replace(options, weights=weights, data_range=options.data_range or 2**layout.bits - 1)
        self._overlap = _OVERLAP * options.temporal
        self._length = int(np.clip(_PIXELS_IN_A_RUN // (layout.width * layout.height), *_FRAMES_IN_A_RUN))
        self._finished = 0
        self.done: list[StoreResult] = []

    def denoised(self, frames: Iterator[Planes]) -> Iterator[Planes]:
        run, start = list[Planes](), 0
        for frame in frames:
            if len(run) == self._length:
                yield from self._solved(run, start, self._length - self._overlap)
                run, start = run[self._length - 2 * self._overlap :], self._overlap
            run.append(frame)
        yield from self._solved(run, start, len(run))

    def _solved(self, run: list[Planes], start: int, stop: int) -> Iterator[Planes]:
        before, self._finished = self._finished, self._finished + stop - start

        def progress(fraction: float) -> None:
            if self._options.progress:
                self._options.progress(min((before + fraction * (stop - start)) / self._expected, 1))

        planes = self._rgb(run, progress) if self._layout.is_rgb else self._luma_and_chroma(run, progress)
        for index in range(start, stop):
            yield [plane[index] for plane in planes] + run[index][3:]

    def _rgb(self, run: list[Planes], progress: Progress) -> list[np.ndarray]:
        pixels = np.array([[red, green, blue] for green, blue, red, *_ in run])
        result = self._solve(pixels, replace(self._options, axes="TSYX", progress=progress), is_main=True)
        return [result[:, sample] for sample in (1, 2, 0)]

    def _luma_and_chroma(self, run: list[Planes], progress: Progress) -> list[np.ndarray]:
        options, parts = replace(self._options, chroma=1.0), 1 if self._layout.is_grey else 2
        own = replace(options, axes="TYX", progress=part_of(progress, 0, parts))
        luma = self._solve(np.array([frame[0] for frame in run]), own, is_main=True)
        if self._layout.is_grey:
            return [luma]
        chroma = np.array([[frame[plane] for frame in run] for plane in (1, 2)])
        own = replace(
            options,
            axes="CTYX",
            encoding="linear",
            strength=np.multiply(options.strength, self._options.chroma).tolist(),
            weights=None if options.weights is None else _least(options.weights, chroma.shape[2:]),
            progress=part_of(progress, 1, parts),
        )
        return [luma, *self._solve(chroma, own, is_main=False)]

    def _solve(self, pixels: np.ndarray, options: Options, *, is_main: bool) -> np.ndarray:
        result: Result[Any] = Run(pixels, options, reported=is_main, period=ONE_PLANE).solve()
        bound, iterations = result.error_bound, result.newton_iterations
        if is_main:
            notes = tuple(note for note in result.notes if note.option != "dtype")
            self.done.append(StoreResult(result.noise, result.settings, bound, iterations, notes))
        else:
            last = self.done[-1]
            self.done[-1] = last._replace(
                error_bound=max(last.error_bound, bound),
                newton_iterations=max(last.newton_iterations, iterations),
            )
        return result.image


def _least(weights: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The least weight among the pixels that each sample of a smaller plane covers."""
    for axis, size in enumerate(shape):
        weights = np.minimum.reduceat(weights, np.arange(size) * round(weights.shape[axis] / size), axis)
    return weights

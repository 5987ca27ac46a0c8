"""The pieces in which a `joint` run is solved. They lie alike however the array is stored."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from tvflow._memory import require_memory
from tvflow._note import Note
from tvflow.grid._domain import Box
from tvflow.imaging import _notes
from tvflow.imaging._axes import CHANNEL
from tvflow.imaging._inputs import arranged_weights, check_weights, loaded, part_in
from tvflow.imaging._options import Options
from tvflow.imaging._results import Result
from tvflow.imaging.joint._piece import Piece
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.noise._noise import Noise, NoneFound
from tvflow.imaging.plan._planner import Planner
from tvflow.imaging.solve._threads import Threads
from tvflow.imaging.solve._tiling import Window, extent, grown, overlap

_VALUES_IN_A_PIECE = 1 << 23
# By dimension: the least and the greatest side of a piece, and its margins.
_SIDES = {1: (4096, 65536), 2: (64, 192), 3: (24, 64)}
_MARGINS = {1: (32,), 2: (12, 12), 3: (4, 8, 8)}


class Done(NamedTuple):
    """What came of one piece."""

    window: Window
    sigmas: np.ndarray
    error_bound: float
    newton_iterations: int
    notes: list[Note]


class Pieces:
    """For `joint_options`. No pixels are kept."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, options: Options) -> None:
        self._planner = planner = Planner(shape, dtype, options)
        self.axes, self.storage = axes, _ = planner.axes, planner.storage
        self.data_range = planner.data_range
        assert axes.series is not None
        self._series, ndim = axes.series, max(len(axes.space), 1)
        side = np.clip((_VALUES_IN_A_PIECE / shape[axes.series] / axes.colours) ** (1 / ndim), *_SIDES[ndim])
        margins = dict(zip(axes.space, _MARGINS[ndim], strict=False))
        self.margins = [margins.get(axis, 0) for axis in range(len(shape))]
        counts = [
            math.ceil(size / side) if axis in margins else size if axis in axes.independent else 1
            for axis, size in enumerate(shape)
        ]
        counts[axes.series] = 1
        self.edges = [
            [size * n // count for n in range(count + 1)] for size, count in zip(shape, counts, strict=True)
        ]
        given = planner.known_noise(reported=True)
        self._given = None if given is None else given._fitted_to(axes).sigmas
        strengths = np.reshape(
            options.strength,
            [-1 if each == CHANNEL and np.ndim(options.strength) else 1 for each in axes.stack_letters],
        )
        self._strengths = np.broadcast_to(strengths, axes.stack_shape)

    def windows(self, box: Box) -> list[Window]:
        """Of the pieces that answer for some of this box."""
        spans = (
            [
                slice(start, stop)
                for start, stop in itertools.pairwise(edges)
                if start < span.stop and span.start < stop
            ]
            for edges, span in zip(self.edges, box, strict=True)
        )
        return [
            Window(grown(core, self.margins, self.axes.shape), core) for core in itertools.product(*spans)
        ]

    def piece(self, window: Window, pixels: np.ndarray, weights: np.ndarray | None) -> Piece:
        """From the pixels and weights in the window's box."""
        if weights is not None:  # Other pieces may have weights above 0.
            check_weights(float(weights.min()), float(weights.max()) or 1.0)
        place = self._place(window)
        given = None if self._given is None else self._given[place].ravel()
        return Piece(pixels, weights, self._planner, given, self._strengths[place].ravel())

    def solve(self, array: Any, options: Options, box: Box, out: np.ndarray) -> list[Done]:
        """Write that box of the result to `out`. `array` need only be sliceable."""
        weights, windows = arranged_weights(options.weights, self.axes), self.windows(box)
        threads = Threads(options.workers, options.progress)
        inner = options if len(windows) == 1 else replace(options, workers=1, progress=None)

        def solve_one(window: Window) -> Done:
            threads.check()
            piece = self.piece(window, loaded(array[window.box]), loaded(part_in(weights, window.box)))
            result, bound, iterations = piece.solve(inner)
            common = overlap(window.core, box)
            assert common is not None
            out[Window(box, box).local(common)] = result[window.local(common)]
            threads.advance(1 / len(windows))
            return Done(window, piece.sigmas, bound, iterations, piece.notes(result))

        done = threads.map(solve_one, windows)
        threads.finish()
        return done

    def result(self, array: Any, options: Options, box: Box) -> Result[np.ndarray]:
        start = perf_counter()
        require_memory(
            math.prod(extent(box)) * self.storage.dtype.itemsize, "denoise it in parts, or as a Dask array"
        )
        out = np.empty(extent(box), self.storage.dtype)
        return self.report(out, self.solve(array, options, box, out), options, perf_counter() - start)

    def report(self, image: Any, done: Sequence[Done], options: Options, seconds: float = 0.0) -> Result[Any]:
        noise = self.noise([(each.window, each.sigmas) for each in done])
        given = {name: getattr(options, name) for name in ("strength", "noise", "sigma", "weights")}
        settings = self._planner.settings(noise, [None], [None]) | {"noise": None}
        settings |= {name: value for name, value in given.items() if value is not None}
        notes = _notes.on_noise(noise._images, options) + [note for each in done for note in each.notes]
        # A higher strength cannot help, since there is no noise to scale the channels by.
        notes = [_NO_NOISE if note.option == "strength" else note for note in notes]
        bound, iterations = (
            max(each.error_bound for each in done),
            max(each.newton_iterations for each in done),
        )
        return Result(image, settings, noise, bound, iterations, seconds, tuple(dict.fromkeys(notes)))

    def noise(self, found: Sequence[tuple[Window, np.ndarray]]) -> Noise:
        """For each image of these pieces, the median of those in which noise was found."""
        places: dict[tuple[int, ...], list[np.ndarray]] = {}
        for window, sigmas in found:
            places.setdefault(tuple(span.start for span in self._place(window)), []).append(sigmas)
        shape = [len(set(starts)) for starts in zip(*places, strict=True)]
        medians = [
            np.ma.median(np.ma.masked_equal(places[place], 0), 0).filled(0) for place in sorted(places)
        ]
        axis = self.axes.independent.index(self._series)
        sigmas = np.moveaxis(np.reshape(medians, (*shape[:axis], *shape[axis + 1 :], -1)), -1, axis)
        images = tuple((ImageNoise if each else NoneFound).white(each) for each in sigmas.ravel().tolist())
        return Noise(images, self.axes.stack_letters, sigmas.shape)

    def _place(self, window: Window) -> Box:
        return tuple(window.core[axis] for axis in self.axes.independent)


_NO_NOISE = Note(
    "no noise was found in some or all of the images, so those were not smoothed; "
    "if there is some, give its size as sigma"
)


def masked_like(result: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    return np.ma.MaskedArray(result, np.ma.getmask(pixels).copy()) if np.ma.isMaskedArray(pixels) else result

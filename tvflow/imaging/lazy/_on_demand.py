"""A result that is solved only where it is sliced."""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from tvflow._memory import require_memory
from tvflow._note import Note
from tvflow.grid._domain import Box
from tvflow.imaging import _notes
from tvflow.imaging._axes import CHANNEL
from tvflow.imaging._image import Image, Summary, images_of
from tvflow.imaging._inputs import arranged_weights, is_dask_array, loaded, part_in
from tvflow.imaging._options import Options
from tvflow.imaging._period import Period
from tvflow.imaging._results import Result
from tvflow.imaging._run import Whole
from tvflow.imaging.defects._interleaving import MOST_SLICES, find_period
from tvflow.imaging.defects._repairs import (
    Repair,
    lines_needed,
    measured_noise,
    stripe_offsets,
    stripe_sample,
)
from tvflow.imaging.encodings._correction import reach_of
from tvflow.imaging.lazy._block_run import BlockRun, Solved
from tvflow.imaging.lazy._blocks import of_whole_images
from tvflow.imaging.lazy._sample import Survey, survey
from tvflow.imaging.lazy._sliced import Selection, Sliced
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.noise._noise import Noise
from tvflow.imaging.plan._planner import Planner
from tvflow.imaging.series._signs import on_series
from tvflow.imaging.solve._stitching import tiling_of
from tvflow.imaging.solve._threads import Progress, Threads, part_of
from tvflow.imaging.solve._tiling import Window, grown

Place = tuple[int, ...]
"""An image's index along the independent axes."""

_Finding = TypeVar("_Finding")
_IMAGES_FOR_DEFECTS = 4


class OnDemand(Sliced):
    """What `on_demand` returns. It keeps what it has found out about each image, but no results."""

    def __init__(
        self, image: Any, options: Options, *, period: Period | None = None, keeps_mask: bool = True
    ) -> None:
        self._is_lazy = is_dask_array(image)
        self._array, self._progress, self._given_weights = image, options.progress, options.weights
        self._planner = planner = Planner(image.shape, image.dtype, options)
        self._axes, self._options = planner.axes, planner.options
        self._weights = arranged_weights(options.weights, planner.axes)
        self._declared_period = planner.known_period(period)
        self._known = planner.known_noise(reported=True)
        self._is_masked = keeps_mask and np.ma.isMaskedArray(getattr(image, "_meta", image))
        self._findings: dict[Any, Any] = {}
        self._lock = threading.RLock()
        super().__init__(image.shape, planner.storage.dtype)

    @property
    def noise(self) -> Noise:
        """As in a `Result`, or for a Dask array as from `estimate_noise`. It is found at the first use."""
        if self._is_lazy:
            return self._survey().noise
        return self._noise_in(list(map(range, self._axes.stack_shape)))

    @property
    def notes(self) -> tuple[Note, ...]:
        """As in a `Result`, without those on rounding, which only `solve` can tell."""
        if self._is_lazy:
            return self._notes_on(self.noise, self._survey().notes)
        return self._notes_on(self.noise, self._defects(list(np.ndindex(self._axes.stack_shape))))

    def __getitem__(self, index: Any) -> np.ndarray:
        selection = Selection.of(index, self.shape)
        return self._solve(selection.ranges, self._progress)[0][selection.final]

    def solve(self, index: Any = ..., *, progress: Progress | None = None) -> Result[np.ndarray]:
        """The slice `index`, with the noise, settings and notes of the whole images that it is part of.

        The error bound holds for the part with its overlap. `progress` takes the place of the option.
        """
        start, selection, planner = perf_counter(), self._not_empty(index), self._planner
        pixels, parts = self._solve(selection.ranges, progress or self._progress)
        stack = [selection.ranges[axis] for axis in self._axes.independent]
        places = list(itertools.product(*stack))
        runs, noise = list(map(self._run, places)), self._noise_in(stack)
        assumed = replace(noise, _images=tuple(run.settings["noise"]._images[0] for run in runs))
        settings = planner.settings(assumed, [run.smoothings[0] for run in runs], [None])
        if any(each.slices for each in assumed._images):
            settings |= {"rho": self._options.rho, "lam": self._options.lam}
        if self._given_weights is not None:
            settings["weights"] = self._given_weights
        defects = self._survey().notes if self._is_lazy else self._defects(places)
        remarks = [*_notes.on_axes(self._axes), *_notes.on_frames(self._axes, self._options), *defects]
        remarks += self._on_series(noise)
        return Result(
            pixels[selection.final],
            settings,
            noise,
            math.hypot(*(part.error for part in parts)) / math.sqrt(sum(part.size for part in parts)),
            max(part.newton_iterations for part in parts),
            perf_counter() - start,
            tuple(dict.fromkeys((*remarks, *_notes.merged([part.notes for part in parts])))),
        )

    def _solve(self, ranges: list[range], progress: Progress | None) -> tuple[np.ndarray, list[Solved]]:
        shape, independent = tuple(map(len, ranges)), self._axes.independent
        require_memory(math.prod(shape) * self.dtype.itemsize, "ask for a smaller slice")
        pixels = (np.ma.empty if self._is_masked else np.empty)(shape, self.dtype)
        if not pixels.size:
            return pixels, []
        core, picks = [slice(0, size) for size in self.shape], list(map(_as_slice, ranges))
        for axis in self._axes.space:
            first, last = sorted((ranges[axis][0], ranges[axis][-1]))
            core[axis], picks[axis] = slice(first, last + 1), slice(None, None, ranges[axis].step)
        for axis in independent:
            core[axis] = picks[axis] = slice(0, 1)
        numbers, parts = list(np.ndindex(*(shape[axis] for axis in independent))), []
        for count, number in enumerate(numbers):
            place = tuple(ranges[axis][each] for axis, each in zip(independent, number, strict=True))
            share = None if progress is None else part_of(progress, count, len(numbers))
            solved = self._solve_image(place, tuple(core), share)
            pixels[self._box(number)] = solved.pixels[*picks]
            parts.append(solved._replace(pixels=np.empty(0)))
        return pixels, parts

    def _solve_image(self, place: Place, core: Box, progress: Progress | None) -> Solved:
        run, (array, weights) = self._run(place), self._part(place)
        window, whole = (run.window(core), None) if self._is_lazy else self._tiles_for(place, core)
        stripes = Threads(self._options.workers).map(
            lambda along: self._stripes(array, weights, window.box, along),
            self._axes.space[-2:] if self._options.stripes else [],
        )
        pixels, trust = loaded(array[window.box]), loaded(part_in(weights, window.box))
        solved = run.solve(window, pixels, trust, stripes, progress, whole)
        return solved._replace(pixels=solved.pixels[Window(window.core, core).local(core)])

    def _tiles_for(self, place: Place, core: Box) -> tuple[Window, Whole | None]:
        """A window about the tiles that answer for `core`, and what makes them those of the whole image."""
        run, space, summary = self._run(place), self._axes.space, self._summary(place)
        plan = self._planner.plan(summary, run.settings["noise"]._images[0])
        if plan is None or len(space) < 2 or plan.noise.slices:
            return run.window(core), None
        steps = [*[1] * (len(space) - 2), *self._period()]
        along = list(zip(space, steps, strict=True))
        shape = tuple(-(-self.shape[axis] // step) for axis, step in along)
        part = tuple(slice(core[axis].start // step, -(-core[axis].stop // step)) for axis, step in along)
        part = grown(part, [0] * (len(part) - 2) + [reach_of(self._options, self._axes.colours)] * 2, shape)
        edges, box = tiling_of(shape, plan).edges_for(part), list(core)
        for (axis, step), each in zip(along, edges, strict=True):
            box[axis] = slice(each[0] * step, min(each[-1] * step, self.shape[axis]))
        window = run.window(tuple(box))
        corner = [window.box[axis].start // step for axis, step in along]
        edges = [[edge - start for edge in each] for each, start in zip(edges, corner, strict=True)]
        return window, Whole(summary, edges)

    def _stripes(self, array: Any, weights: Any, box: Box, along: int) -> np.ndarray:
        """The whole image's offsets of the lines that run `along` an axis and through the box."""
        (across,), period = set(self._axes.space[-2:]) - {along}, self._period()
        lines = lines_needed(box[across], self.shape[across], period)
        spans = {along: slice(None), across: lines}
        wide = tuple(spans.get(axis, span) for axis, span in enumerate(box))
        sample, trust = (loaded(stripe_sample(each, along)) for each in (array[wide], part_in(weights, wide)))
        offsets = stripe_offsets(
            sample, trust, axes=self._axes, along=along, nodata=self._options.nodata, period=period
        )
        return offsets.take(range(box[across].start - lines.start, box[across].stop - lines.start), across)

    def _found(self, key: Any, find: Callable[[], _Finding]) -> _Finding:
        with self._lock:
            if key not in self._findings:
                self._findings[key] = find()
            return self._findings[key]

    def _run(self, place: Place) -> BlockRun:
        def prepare() -> BlockRun:
            axes, options, (array, weights) = self._axes, self._options, self._part(place)
            strength = options.strength
            if isinstance(strength, tuple):
                strength = strength[place[axes.stack_letters.index(CHANNEL)]]
            options = replace(
                self._planner.options_of_parts(),
                noise=Noise._of(noise := self._noise_at(place)),
                sigma=None,
                strength=strength,
                weights=weights,
            )
            spread = None
            if options.lam is not None and not noise.sigma:
                spread = self._survey().spread if self._is_lazy else self._summary(place).spread
            return BlockRun(array, options, period=self._period(), spread=spread)

        return self._found(("run", place), prepare)

    def _noise_at(self, place: Place) -> ImageNoise:
        """As `denoise` finds it: for each image, unless it is too large a part of a Dask array to load."""
        if self._known is None and (not self._is_lazy or of_whole_images(self._array.chunks, self._axes)):
            return self._found(
                ("noise", place), lambda: measured_noise(self._image(place), self._options, self._period())
            )
        fitted = self._found("fitted", lambda: (self._known or self._survey().noise)._fitted_to(self._axes))
        return fitted._images[np.ravel_multi_index(place, self._axes.stack_shape) if place else 0]

    def _noise_in(self, stack: Sequence[range]) -> Noise:
        images = tuple(map(self._noise_at, itertools.product(*stack)))
        return Noise(images, self._axes.stack_letters, tuple(map(len, stack)), self._period())

    def _period(self) -> Period:
        if self._declared_period is not None:
            return self._declared_period
        if self._is_lazy:
            return self._survey().noise._period

        def tell() -> Period:
            places = list(np.ndindex(self._axes.stack_shape))
            return find_period(list(map(self._image, places[:: math.ceil(len(places) / MOST_SLICES)])))

        return self._found("period", tell)

    def _survey(self) -> Survey:
        given: dict[str, Any] = {"known": self._known, "period": self._declared_period}
        return self._found("survey", lambda: survey(self._array, self._planner, self._weights, **given))

    def _defects(self, places: list[Place]) -> Sequence[Note]:
        """Judged on a few of these images."""
        few = tuple(places[:: math.ceil(len(places) / _IMAGES_FOR_DEFECTS)])

        def judge() -> list[Note]:
            noises = list(map(self._noise_at, few))
            repairs = (Repair(self._image(place), Options(), period=self._period()) for place in few)
            images = [image for repair in repairs for image in repair.images(noises[0])]
            sigma = float(np.median([each.sigma for each in noises]))
            return _notes.on_defects(images, sigma, self._options)

        return self._found(("defects", few), judge)

    def _notes_on(self, noise: Noise, defects: Sequence[Note]) -> tuple[Note, ...]:
        axes, options = self._axes, self._options
        quiet = _notes.on_noise(self._planner.assumed(noise)._images, options)
        return (
            *_notes.on_axes(axes),
            *_notes.on_frames(axes, options),
            *defects,
            *quiet,
            *self._on_series(noise),
        )

    def _on_series(self, noise: Noise) -> list[Note]:
        return self._found("series", lambda: on_series(self._array, self._axes, self._options, noise))

    def _box(self, place: Place) -> Box:
        spans = {axis: slice(at, at + 1) for axis, at in zip(self._axes.independent, place, strict=True)}
        return tuple(spans.get(axis, slice(None)) for axis in range(self.ndim))

    def _part(self, place: Place) -> tuple[Any, Any]:
        """One image's pixels and weights, with all the axes."""
        return self._array[self._box(place)], part_in(self._weights, self._box(place))

    def _summary(self, place: Place) -> Summary:
        return self._found(("summary", place), lambda: self._image(place).summary)

    def _image(self, place: Place) -> Image:
        pixels, weights = map(loaded, self._part(place))
        return images_of(pixels, replace(self._axes, shape=pixels.shape), weights, self._options.nodata)[0]


def _as_slice(span: range) -> slice:
    return slice(span.start, None if span.stop < 0 else span.stop, span.step)

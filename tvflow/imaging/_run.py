"""One call's work on an array in memory: from the array to its images, and from their plans to results."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from tvflow._memory import require_memory
from tvflow._note import Note
from tvflow.imaging import _notes
from tvflow.imaging._image import Image, Summary, colours, images_of
from tvflow.imaging._inputs import arranged_weights, check_weights, in_memory
from tvflow.imaging._options import Options
from tvflow.imaging._period import Period
from tvflow.imaging._results import Result, Step
from tvflow.imaging._windows import sample_of
from tvflow.imaging.defects._hot_pixels import Rules
from tvflow.imaging.defects._interleaving import find_period
from tvflow.imaging.defects._repairs import (
    Repair,
    measured_noise,
    sample_rules,
    stripe_offsets,
    stripe_sample,
)
from tvflow.imaging.defects._robust import planes_of
from tvflow.imaging.encodings._correction import Correction
from tvflow.imaging.model._fidelity import first_fill, pixels_to_fill
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.noise._marks import without_marks
from tvflow.imaging.noise._noise import Noise
from tvflow.imaging.plan._plan import Plan
from tvflow.imaging.plan._planner import Planner
from tvflow.imaging.plan._schedule import NEARLY_STEADY, Schedule
from tvflow.imaging.series._signs import on_series
from tvflow.imaging.series._tubes import Tubes
from tvflow.imaging.solve._flow import evolve
from tvflow.imaging.solve._range import confine
from tvflow.imaging.solve._stitching import Outcome, solve_image
from tvflow.imaging.solve._threads import Threads
from tvflow.imaging.solve._tiling import Edges, Tiling

Task = tuple[Image, Plan, np.ndarray]


class Whole(NamedTuple):
    """What a run needs to know of the image that its own pixels were cut from, to solve them as that is."""

    summary: Summary
    edges: Edges
    """Of the tiles to be solved, counted from the corner of the pixels, or of each plane of a mosaic."""


def _index_of(run: slice) -> tuple[Any, ...]:
    """A run of one slice is an image."""
    if run.stop is None:
        return (...,)
    return (..., run.start if run.stop == run.start + 1 else run, slice(None), slice(None))


class Run:
    """`reported` says that the notes are wanted, and the noise even if the solution does not depend on it.

    `period` is that of the images' interleaved planes, if it is known. For a block of a larger
    array, `stripes` are its part of the offsets of that array's rows and columns, and `rules` are
    that array's for the hot pixels of each image.
    """

    def __init__(
        self,
        image: Any,
        options: Options,
        *,
        reported: bool = False,
        period: Period | None = None,
        stripes: Sequence[np.ndarray] | None = None,
        rules: Sequence[Rules] | None = None,
        whole: Whole | None = None,
    ) -> None:
        self._started = perf_counter()
        self._array, self._options = array, options = in_memory(image, options)
        self._planner = planner = Planner(array.shape, array.dtype, options)
        if options.encoding == "phase" or (options.joint and planner.axes.series is not None):
            raise ValueError(
                "joint and the encoding 'phase' work neither on a video file nor in trace; leave them out"
            )
        self._threads = Threads(options.workers, options.progress)
        self._reported, axes = reported, planner.axes
        self._weights = arranged_weights(options.weights, axes)
        if self._weights is not None:
            self._weights = np.asarray(self._weights)
            check_weights(float(self._weights.min()), float(self._weights.max()))
        images = images_of(array, axes, self._weights, options.nodata)
        self._edges = None if whole is None else whole.edges
        period = planner.known_period(period)
        self._period = find_period(images) if period is None else period
        repairs = self._repairs(images, self._find_stripes() if stripes is None else stripes, rules)
        noise = planner.known_noise(reported=reported) or self._find_noise(images, repairs)
        if reported and options.sigma is not None:
            noise = noise._fitted_to(axes)
        self.noise = noise if noise._period == self._period else replace(noise, _period=self._period)
        self._assumed = planner.assumed(self.noise)
        noises = self._assumed._fitted_to(axes)._images
        pairs = [
            (image if whole is None else image.as_part_of(whole.summary), noise)
            for each, noise in zip(repairs, noises, strict=True)
            for image in each.images(noise)
        ]
        self._repaired = [image for image, _ in pairs]
        self._runs = [[_index_of(span) for span, _ in noise.runs()] for _, noise in pairs]
        pairs = [
            (image.part(index) if len(indices) > 1 else image, own)
            for (image, noise), indices in zip(pairs, self._runs, strict=True)
            for index, (_, own) in zip(indices, noise.runs(), strict=True)
        ]
        if planner.model.needs_noise:
            pairs = [(without_marks(image, noise.marks), noise) for image, noise in pairs]
        self._images = [image for image, _ in pairs]
        self._is_whole = whole is None and all(image.is_whole for image in (*images, *self._images))
        self._noise_of = dict(pairs)

    def solve(self) -> Result[np.ndarray]:
        planner, threads = self._planner, self._threads
        plans = self._plans(planner.schedule)
        result = self._new_result(all(plans) and self._is_whole)
        tasks = self._tasks(result, plans)

        def solve_one(task: Task) -> Outcome:
            edges = self._edges and [
                [min(edge, size) for edge in each]
                for each, size in zip(self._edges, task[0].shape, strict=True)
            ]
            correction = self._correction(task)
            if tubes := self._tubes(correction.task):
                outcome = tubes.solve(1 / len(tasks))
            else:
                outcome = solve_image(*correction.task, threads, 1 / len(tasks), edges)
            self._confine(correction.task, planner.schedule)
            correction.write(planner.schedule.time)
            return outcome

        # Threads go to the images if there are plenty, and else to the tiles of each.
        tiles = len(Tiling(self._images[0].shape, [0] * len(self._images[0].shape)).tiles())
        outcomes = threads.map(solve_one, tasks) if len(tasks) >= tiles else list(map(solve_one, tasks))
        threads.finish()
        # The planes of a mosaic may differ in size.
        errors = (
            outcome.error_bound * math.sqrt(image.pixels.size)
            for (image, _, _), outcome in zip(tasks, outcomes, strict=True)
        )
        bound = math.hypot(*errors) / math.sqrt(sum(image.pixels.size for image in self._images))
        iterations = max((outcome.newton_iterations for outcome in outcomes), default=0)
        notes, seconds = self._notes(tasks), perf_counter() - self._started
        return Result(
            self._masked(result), self._settings(plans), self.noise, bound, iterations, seconds, notes
        )

    def flow(self) -> Iterator[Step[np.ndarray]]:
        schedule = self._planner.schedule
        plans = self._plans(schedule)
        lams = [plan.smoothing.lam for plan in plans if plan]
        if schedule.is_steady and lams and self._options.dt != math.inf:
            schedule = Schedule.of(self._options.dt, NEARLY_STEADY / min(lams))
            plans = self._plans(schedule)
        state = self._new_result(all_written=False)
        ends = list(schedule.ends()) if lams else []
        corrections = list(map(self._correction, self._tasks(state, plans)))
        followed = [self._tubes(correction.task) for correction in corrections]
        tasks = [
            task
            for correction, tubes in zip(corrections, followed, strict=True)
            for task in (tubes.tasks if tubes else [correction.task])
        ]

        def step(time: float, energy: float) -> Step[np.ndarray]:
            for correction, tubes in zip(corrections, followed, strict=True):
                if tubes and time:
                    tubes.write_tasks()
                self._confine(correction.task, schedule)
                correction.write(time)
            return Step(time, self._masked(state.copy(order="K")), energy)

        return (step(*each) for each in evolve(tasks, ends, self._planner.data_range, self._threads))

    def tasks(self) -> list[Task]:
        """What `solve` would work on."""
        return self._tasks(self._new_result(all_written=False), self._plans(self._planner.schedule))

    def _find_stripes(self) -> list[np.ndarray]:
        axes, options = self._planner.axes, self._options
        return [
            stripe_offsets(
                stripe_sample(self._array, along),
                stripe_sample(self._weights, along),
                axes=axes,
                along=along,
                nodata=options.nodata,
                period=self._period,
            )
            for along in (axes.space[-2:] if options.stripes else ())
        ]

    def _repairs(
        self, images: list[Image], stripes: Sequence[np.ndarray], rules: Sequence[Rules] | None
    ) -> list[Repair]:
        axes, options, period = self._planner.axes, self._options, self._period
        offsets = [axes.images(np.broadcast_to(each, axes.shape)) for each in stripes]

        def repair(index: int) -> Repair:
            image, own = images[index], rules[index] if rules else None
            if options.hot_pixels and own is None and (sample := sample_of(image)) is not image:
                own = sample_rules(sample, options, period)
            return Repair(image, options, period=period, stripes=[each[index] for each in offsets], rules=own)

        indices = range(len(images))
        return self._threads.map(repair, indices) if options.hot_pixels else list(map(repair, indices))

    def _find_noise(self, images: list[Image], repairs: list[Repair]) -> Noise:
        def find(index: int) -> ImageNoise:
            return measured_noise(images[index], self._options, self._period, repairs[index])

        axes = self._planner.axes
        return Noise(tuple(self._threads.map(find, range(len(images)))), axes.stack_letters, axes.stack_shape)

    def _plans(self, schedule: Schedule) -> list[Plan | None]:
        return [
            self._planner_of(image).plan(image.summary, noise, schedule)
            for image, noise in self._noise_of.items()
        ]

    def _planner_of(self, image: Image) -> Planner:
        return self._planner.for_shape(image.shape)

    def _new_result(self, all_written: bool) -> np.ndarray:
        storage, array = self._planner.storage, np.ma.getdata(self._array)
        largest = max(max(-image.summary.low, image.summary.high) for image in self._images)
        if storage.dtype.kind == "f" and largest > storage.limits[1]:
            raise ValueError(f"dtype {storage.dtype.name} cannot hold {largest:g}; give a wider one")
        require_memory(array.size * storage.dtype.itemsize, "denoise it in parts, or as a Dask array")
        return np.empty_like(array, storage.dtype) if all_written else storage.copy(array)

    def _tasks(self, result: np.ndarray, plans: list[Plan | None]) -> list[Task]:
        """The images to be smoothed. Stripes and pixels without weight are mended in the others too."""
        planner = self._planner
        outs = [colours(samples) for samples in planner.axes.images(result)]
        outs = [out[plane] for out in outs for plane in self._period.planes()]
        outs = [out[index] for out, indices in zip(outs, self._runs, strict=True) for index in indices]
        for image, out in zip(self._images, outs, strict=True):
            if (gaps := pixels_to_fill(image)) is not None:
                image.pixels = first_fill(image, gaps, self._planner_of(image).pixel_sizes)
            if self._options.stripes or gaps is not None:
                self._write_unsmoothed(image, out, image.valid if self._options.stripes else gaps)
        return [
            (image, plan, out) for image, plan, out in zip(self._images, plans, outs, strict=True) if plan
        ]

    def _tubes(self, task: Task) -> Tubes | None:
        """None unless these are frames in which something moves. The plain model follows nothing."""
        if self._planner.axes.frames is None or len(task[0].shape) < 3 or self._options.model == "plain":
            return None
        tubes = Tubes(*task, self._threads)
        return tubes if tubes.runs else None

    def _correction(self, task: Task) -> Correction:
        return Correction(*task, self._noise_of[task[0]], self._options, self._planner.data_range)

    def _confine(self, task: Task, schedule: Schedule) -> None:
        image, plan, out = task
        if radii := self._planner_of(image).surroundings(plan, schedule):
            confine(image, out, radii, plan.storage)

    def _write_unsmoothed(self, image: Image, out: np.ndarray, where: np.ndarray | None) -> None:
        bounds = (image.summary.low, image.summary.high)
        for index, plane, _ in planes_of(image):
            part = None if where is None else where[index[1:]]
            self._planner.storage.write(plane.astype(np.float64), out[index], part, bounds)

    def _masked(self, result: np.ndarray) -> np.ndarray:
        array = self._array
        if not isinstance(array, np.ma.MaskedArray):
            return result
        fill_value = array.fill_value if result.dtype == array.dtype else None
        return np.ma.MaskedArray(result, np.ma.getmask(array).copy(), fill_value=fill_value)

    def _settings(self, plans: list[Plan | None]) -> dict[str, Any]:
        smoothings = [
            self._planner_of(image).smoothing(image.summary, noise) for image, noise in self._noise_of.items()
        ]
        settings = self._planner.settings(
            self._assumed, smoothings, [plan.tol if plan else None for plan in plans]
        )
        return settings if self._weights is None else settings | {"weights": self._options.weights}

    def _notes(self, tasks: list[Task]) -> tuple[Note, ...]:
        notes = _notes.on_axes(self._planner.axes) if tasks else []
        if self._reported:
            notes += _notes.on_frames(self._planner.axes, self._options)
            notes += on_series(self._array, self._planner.axes, self._options, self.noise)
            notes += _notes.on_defects(self._repaired, self.noise.sigma, self._options)
        notes += _notes.on_noise(list(self._noise_of.values()), self._options)
        for image, plan, out in tasks:
            notes += _notes.on_rounding(image, out, plan.storage)
        return tuple(dict.fromkeys(notes))

"""One call's work: the images of an array, their noise and their plans."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tvflow._memory import require_memory
from tvflow.imaging._axes import Layout
from tvflow.imaging._crew import Crew
from tvflow.imaging._evolution import evolve
from tvflow.imaging._noise import Noise
from tvflow.imaging._noise_model import NoiseModel
from tvflow.imaging._options import Options
from tvflow.imaging._plan import Plan, make_plan
from tvflow.imaging._recipes import DISTANT_SLICES
from tvflow.imaging._schedule import NEARLY_STEADY, Schedule
from tvflow.imaging._source import Source, as_image_array, colours, default_data_range
from tvflow.imaging._stitching import Outcome, solve_image
from tvflow.imaging._tiling import Tiling
from tvflow.imaging.estimation import estimate


def sources_of(array: np.ndarray, layout: Layout) -> list[Source]:
    return [Source(samples) for samples in layout.images(array)]


def find_noise(sources: list[Source], layout: Layout, crew: Crew) -> Noise:
    def find(source: Source) -> NoiseModel:
        return NoiseModel.white(0.0) if source.is_flat else estimate(source.pixels, source.valid)

    return Noise(tuple(crew.map(find, sources)), layout.stack_axes, layout.stack_shape)


def given_noise(options: Options) -> Noise | None:
    return options.noise if options.sigma is None else Noise._of(NoiseModel.white(options.sigma))


def _slices_are_distant(sizes: tuple[float, ...]) -> bool:
    # With room for the rounding of a ratio such as 2.4 / 0.3.
    return len(sizes) == 3 and sizes[0] > 0.999 * DISTANT_SLICES * max(sizes[1:])


class Job:
    """`reported` says that the noise is wanted even where the solution does not depend on it."""

    def __init__(self, image: Any, options: Options, reported: bool = False) -> None:
        self._array = array = as_image_array(image)
        self._options = options
        self._layout = layout = Layout.of(array.shape, options.axes, options.channel_axis)
        self._pixel_sizes = layout.pixel_sizes(options.spacing)
        options.check_dimensions(len(layout.space))
        self._data_range = options.data_range or default_data_range(array.dtype)
        self._crew = Crew(options.workers, options.progress)
        if options.model == "steered" and _slices_are_distant(self._pixel_sizes):
            self._layout, self._pixel_sizes = layout.slice_by_slice(), self._pixel_sizes[1:]
        self._sources = sources_of(array, self._layout)
        needed = reported or options.depend_on_noise
        self.noise = given_noise(options) or (
            self._find_noise(layout) if needed else Noise._of(NoiseModel.white(0.0))
        )
        self._assumed = self.noise._times(options.strength)
        self._schedule = Schedule.of(options.dt, options.time)
        self._plans = self._make_plans(self._schedule)

    @property
    def plans(self) -> list[Plan]:
        """Those of the images that are to be smoothed."""
        return [plan for plan in self._plans if plan]

    def solve(self) -> tuple[np.ndarray, Outcome]:
        require_memory(self._array.nbytes, "denoise it in parts, or as a Dask array")
        all_written = all(self._plans) and all(source.is_whole for source in self._sources)
        result = np.empty_like(self._array) if all_written else self._array.copy(order="K")
        tasks = self._tasks(result, self._plans)
        crew = self._crew

        def solve_one(task: tuple[Source, Plan, np.ndarray]) -> Outcome:
            return solve_image(*task, crew, 1 / len(tasks))

        # Threads go to the images if there are plenty, and else to the tiles of each.
        tiles = len(Tiling(self._sources[0].shape, [0] * len(self._pixel_sizes)).tiles())
        outcomes = crew.map(solve_one, tasks) if len(tasks) >= tiles else list(map(solve_one, tasks))
        crew.finish()
        bound = math.hypot(*(outcome.error_bound for outcome in outcomes)) / math.sqrt(len(self._sources))
        iterations = max((outcome.newton_iterations for outcome in outcomes), default=0)
        return result, Outcome(bound, iterations)

    def settings(self) -> dict[str, Any]:
        def common(name: str) -> float | None:
            """The value that all the images share, or else the one that was given."""
            values = {getattr(plan, name, None) for plan in self._plans}
            return values.pop() if len(values) == 1 and None not in values else getattr(self._options, name)

        options = self._options
        return {
            "strength": 1.0,
            "noise": self._assumed,
            "model": options.model,
            "scheme": options.scheme,
            "rho": common("rho"),
            "lam": common("lam"),
            "dt": self._schedule.dt if options.time else options.dt,
            "time": options.time,
            "axes": self._layout.axes.upper(),
            "spacing": options.spacing,
            "data_range": self._data_range,
            "tol": common("tol"),
        }

    def flow(self) -> Iterator[tuple[float, np.ndarray, float]]:
        """The time, image and energy after each step."""
        schedule, plans = self._schedule, self._plans
        lams = [plan.lam for plan in plans if plan]
        if schedule.is_steady and lams and self._options.dt != math.inf:
            schedule = Schedule.of(self._options.dt, NEARLY_STEADY / min(lams))
            plans = self._make_plans(schedule)
        state = self._array.copy(order="K")
        ends = list(schedule.ends()) if lams else []
        return evolve(state, self._tasks(state, plans), ends, self._data_range, self._crew)

    def _find_noise(self, layout: Layout) -> Noise:
        """A volume has one estimate, even if its slices are solved apart."""
        sources = self._sources if layout is self._layout else sources_of(self._array, layout)
        return find_noise(sources, layout, self._crew)

    def _make_plans(self, schedule: Schedule) -> list[Plan | None]:
        return [
            make_plan(source, noise, self._options, schedule, self._data_range, self._pixel_sizes)
            for source, noise in zip(self._sources, self._assumed._for_each_image(self._layout), strict=True)
        ]

    def _tasks(self, result: np.ndarray, plans: list[Plan | None]) -> list[tuple[Source, Plan, np.ndarray]]:
        images = zip(self._sources, plans, self._layout.images(result), strict=True)
        return [(source, plan, colours(out)) for source, plan, out in images if plan]

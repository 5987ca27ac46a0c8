"""A window of an image, loaded and steered, and ready for its channels' flows."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tvflow._memory import require_memory
from tvflow.grid._data import PixelData
from tvflow.grid._domain import Box, Domain
from tvflow.grid._problem import PixelProblem
from tvflow.imaging._image import Image
from tvflow.imaging.model._fidelity import root_weights
from tvflow.imaging.plan._accuracy import ChannelPlan
from tvflow.imaging.plan._plan import Plan
from tvflow.imaging.solve._missing import fill_missing, whole_cells
from tvflow.imaging.solve._tiling import Window, extent
from tvflow.scheme._newton import ConvergenceError
from tvflow.scheme._time import MAX_STEPS, TimeStep, march
from tvflow.simd._lattice import Arena, Lattice


def bytes_needed(shape: tuple[int, ...], plan: Plan, dtype: type[np.floating], flows: int = 1) -> int:
    """About what a tile takes with so many channels' flows at once."""
    element = plan.element
    shared = len(plan.channels) * (3 + element.components) + 3 * element.components + 2
    shared += plan.metric_count * len(element.metric_pairs)
    each = len(element.simplices) * element.ndim + len(element.couplings) + 9 * element.components + 4
    return math.prod(shape) * np.dtype(dtype).itemsize * (shared + flows * each)


class Tile:
    """The scalar problems on `window`, whose errors are measured on the pixels `measured`.

    `check` is called at each Newton iteration, and may raise to end the work.
    """

    def __init__(
        self,
        image: Image,
        plan: Plan,
        window: Window,
        measured: Box,
        dtype: type[np.floating],
        arena: Arena,
        check: Callable[[], None],
    ) -> None:
        self._image, self._plan, self._window, self._dtype, self._check = image, plan, window, dtype, check
        self._is_whole = extent(window.box) == image.shape
        self._size = math.prod(extent(measured))
        if self._is_whole:
            require_memory(bytes_needed(image.shape, plan, dtype), _TOO_LARGE)
        # A single row has no cells, so it is solved as two equal ones.
        shape = tuple(max(size, 2) for size in extent(window.box))
        self.lattice = lattice = Lattice(shape, dtype, arena, reach=plan.model.lattice_reach)
        pixels, cells = image.pixels[(slice(None), *window.box)], None
        if image.valid is not None and not image.valid[window.box].all():
            pixels, known = fill_missing(pixels, image.valid[window.box], plan.transform.offset)
            cells = whole_cells(np.broadcast_to(known, shape))
        pixels = plan.transform.load(pixels, lattice)
        self._core = _doubled(window.local(window.core), image.shape)
        inner = _doubled(window.local(measured), image.shape)
        self.domain = Domain(lattice, plan.element, cells, inner)
        self.g = [self.domain.unknowns(channel[None]) for channel in pixels]
        self.root_weights = None
        if image.weights is not None:
            self.root_weights = self.domain.unknowns(
                lattice.field(root_weights(image.weights[window.box])[None])
            )
        noise = plan.noise.of_slices(window.box[0])
        metrics, self._start = plan.model.steer(self.domain, pixels, noise, plan.transform)
        self.metrics = self._with_spacing(metrics)
        # A channel's start is used up before its result is kept.
        self._result = lattice.empty(len(self.g)) if self._start is None else self._start

    def _with_spacing(self, metrics: list[np.ndarray]) -> list[np.ndarray]:
        sizes, pairs = self._plan.pixel_sizes, self._plan.element.metric_pairs
        if max(sizes) == 1:
            return metrics
        if not metrics:
            metrics = [self.lattice.empty(len(pairs))]
            metrics[0][...] = [[i == j] for i, j in pairs]
        for metric in metrics:
            metric /= [[sizes[i] * sizes[j]] for i, j in pairs]
        return metrics

    def problem(self, index: int, *, steady: bool) -> PixelProblem:
        """If only the `steady` state is wanted, the flow may start anywhere, and so at the model's guess."""
        start = None
        if steady and self._start is not None:
            start = self.domain.unknowns(self._start[index : index + 1])
        data = PixelData(self.domain, self.g[index], self.root_weights, metric_of(self.metrics, index))
        return PixelProblem(data, self._plan.channels[index].equation, start, self._check)

    def steps(self, problem: PixelProblem, channel: ChannelPlan, share: float = 1.0) -> Iterator[TimeStep]:
        """The channel's steps, which together leave `share` of its tolerance in error at most."""
        schedule = channel.schedule
        settling = schedule.is_steady and math.isfinite(schedule.dt)

        def tol(dt: float) -> float:
            allowed = channel.step_tol(dt) - channel.rounding(self._dtype, dt)
            if allowed <= 0:
                raise ConvergenceError(
                    "tol is below what rounding allows for these values and steps; raise tol"
                )
            return share * allowed * math.sqrt(self._size)

        for step in march(problem, schedule.ends(), (lambda dt: tol(dt) / 2) if settling else tol):
            if settling and (steady := problem.against_steady_state()).error <= tol(math.inf):
                yield step._replace(iterate=steady)
                return
            yield step
        if settling:
            raise ConvergenceError(
                f"the flow was not steady after {MAX_STEPS:,} steps; raise dt, or leave it out"
            )

    def keep(self, index: int, problem: PixelProblem) -> None:
        """Take the problem's present state as the result of that channel."""
        result = self._result[index : index + 1]
        self.domain.read_back(problem.u, result)
        if self._is_whole and self.root_weights is None:
            # The exact solution has g's mean, so restoring it can only lessen the error.
            result -= self.domain.mean(problem.u - problem.data.g)

    def write(self, out: np.ndarray) -> None:
        """Write the core of the kept results into the image `out`, which uses them up."""
        write_pixels(self._image, self._plan, self._result, self.lattice, self._core, self._window.core, out)


def write_pixels(
    image: Image, plan: Plan, field: np.ndarray, lattice: Lattice, part: Box, place: Box, out: np.ndarray
) -> None:
    valid = None if image.valid is None else image.valid[place]
    for channel, values in enumerate(plan.transform.restore(field, lattice, part, extent(place))):
        if channel in plan.transform.untouched:
            np.copyto(values, image.pixels[channel][place], where=True if valid is None else valid)
        plan.storage.write(values, out[channel][place], valid, plan.bounds)


def metric_of(metrics: Sequence[np.ndarray], channel: int) -> np.ndarray | None:
    """There is no metric, or one for all channels, or one for each."""
    return metrics[channel % len(metrics)] if len(metrics) else None


def _doubled(box: Box, shape: tuple[int, ...]) -> Box:
    return tuple(slice(0, 2) if size == 1 else span for span, size in zip(box, shape, strict=True))


_TOO_LARGE = (
    "these settings need the image solved in one piece; crop it, raise rho or lam, or take fewer steps"
)

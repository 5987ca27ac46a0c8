"""A window of an image, loaded and steered, and ready for its channels' flows."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from tvflow._memory import require_memory
from tvflow.grid._domain import Box, Domain
from tvflow.grid._elements import symmetric_pairs
from tvflow.grid._problem import PixelProblem
from tvflow.grid.simd._lattice import Arena, Lattice
from tvflow.imaging._channel import Channel
from tvflow.imaging._missing import fill_missing, whole_cells
from tvflow.imaging._plan import Plan
from tvflow.imaging._source import Source
from tvflow.imaging._tiling import Window, extent
from tvflow.imaging.steering._pilot import make_pilots
from tvflow.imaging.steering._steer import steer
from tvflow.imaging.steering._structure import LATTICE_REACH
from tvflow.scheme._newton import ConvergenceError
from tvflow.scheme._time import MAX_STEPS, TimeStep, march


def bytes_needed(shape: tuple[int, ...], plan: Plan, dtype: type[np.floating], flows: int = 1) -> int:
    """About what a patch takes with so many channels' flows at once."""
    element = plan.element
    shared = len(plan.channels) * (2 + element.components) + 2 * element.components + 3 * element.ndim
    each = len(element.simplices) * element.ndim + len(element.couplings) + 9 * element.components + 4
    return math.prod(shape) * np.dtype(dtype).itemsize * (shared + flows * each)


class Patch:
    """The scalar problems on `window`, whose errors are measured on the pixels `measured`.

    `check` is called at each Newton iteration, and may raise to end the work.
    """

    def __init__(
        self,
        source: Source,
        plan: Plan,
        window: Window,
        measured: Box,
        dtype: type[np.floating],
        arena: Arena,
        check: Callable[[], None],
    ) -> None:
        self._source, self._plan, self._window, self._dtype, self._check = source, plan, window, dtype, check
        self._is_whole = extent(window.box) == source.shape
        self._size = math.prod(extent(measured))
        if self._is_whole:
            require_memory(bytes_needed(source.shape, plan, dtype), _TOO_LARGE)
        # A single row has no cells, so it is solved as two equal ones.
        shape = tuple(max(size, 2) for size in extent(window.box))
        self.lattice = lattice = Lattice(shape, dtype, arena, reach=LATTICE_REACH if plan.recipe else 1)
        pixels, cells = source.pixels[(slice(None), *window.box)], None
        if source.valid is not None and not source.valid[window.box].all():
            pixels, known = fill_missing(pixels, source.valid[window.box], plan.transform.offset)
            cells = whole_cells(np.broadcast_to(known, shape))
        self._pixels = plan.transform.load(pixels, lattice)
        self._core = _doubled(window.local(window.core), source.shape)
        inner = _doubled(window.local(measured), source.shape)
        self.domain = Domain(lattice, plan.element, cells, inner)
        self.g = [self.domain.unknowns(channel[None]) for channel in self._pixels]
        self._result = lattice.empty(len(self.g))
        self.metric = self._make_metric() if plan.has_metric else None

    def _make_metric(self) -> np.ndarray:
        plan, pairs = self._plan, symmetric_pairs(len(self.lattice.shape))
        metric = self.lattice.empty(len(pairs))
        if plan.recipe:
            make_pilots(self.domain, self._pixels, plan.recipe, self._result)
            steer(self.domain, self._pixels, self._result, plan.correlation, metric)
        else:
            metric[...] = [[i == j] for i, j in pairs]
        if max(plan.pixel_sizes) > 1:
            metric /= [[plan.pixel_sizes[i] * plan.pixel_sizes[j]] for i, j in pairs]
        return metric

    def problem(self, index: int, from_pilot: bool) -> PixelProblem:
        channel = self._plan.channels[index]
        start = self.domain.unknowns(self._result[index : index + 1]) if from_pilot else None
        return PixelProblem(self.domain, channel.equation, self.g[index], self.metric, start, self._check)

    def steps(self, problem: PixelProblem, channel: Channel, share: float = 1.0) -> Iterator[TimeStep]:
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
        if self._is_whole:
            # The exact solution has g's mean, so restoring it can only lessen the error.
            result -= self.domain.mean(problem.u - self.g[index])

    def write(self, out: np.ndarray) -> None:
        """Write the core of the kept results into the image `out`, which uses them up."""
        write_pixels(self._source, self._plan, self._result, self.lattice, self._core, self._window.core, out)


def write_pixels(
    source: Source, plan: Plan, field: np.ndarray, lattice: Lattice, part: Box, place: Box, out: np.ndarray
) -> None:
    valid = None if source.valid is None else source.valid[place]
    plan.transform.store(field, lattice, part, out[(slice(None), *place)], valid, plan.limits)


def _doubled(box: Box, shape: tuple[int, ...]) -> Box:
    return tuple(slice(0, 2) if size == 1 else span for span, size in zip(box, shape, strict=True))


_TOO_LARGE = (
    "these settings need the image solved in one piece; crop it, raise rho or lam, or take fewer steps"
)

"""Solving one image tile by tile, with an error bound that holds for the stitched result."""

import math
from typing import NamedTuple

import numpy as np

from tvflow.imaging._image import Image
from tvflow.imaging.plan._plan import Plan
from tvflow.imaging.solve._seams import Seams
from tvflow.imaging.solve._threads import Threads
from tvflow.imaging.solve._tile import Tile
from tvflow.imaging.solve._tiling import Edges, Tiling, Window, extent
from tvflow.scheme._newton import ConvergenceError
from tvflow.simd._lattice import borrowed_arena

# The seams keep every step's rows, so a longer flow is solved in one piece.
_MAX_TILED_STEPS = 32
# The tiles leave the rest of the tolerance to the seams.
_TILE_SHARE = 0.9


class Outcome(NamedTuple):
    error_bound: float
    newton_iterations: int


def tiling_of(shape: tuple[int, ...], plan: Plan, widening: float = 1, edges: Edges | None = None) -> Tiling:
    widths = [widening * width for width in plan.margins()]
    if len(plan.channels[0].schedule.checked_steps()) > _MAX_TILED_STEPS:
        widths = [math.inf] * len(widths)
    return Tiling(shape, widths, plan.model.stride, plan.model.tile_depth, edges)


def solve_image(
    image: Image, plan: Plan, out: np.ndarray, threads: Threads, share: float, edges: Edges | None = None
) -> Outcome:
    """Write the solution to `out`, or its part within `edges`, and advance the progress by `share`."""
    single = all(channel.suits_float32() for channel in plan.channels)
    widening = 1
    while True:
        attempt = _Attempt(
            image,
            plan,
            tiling_of(image.shape, plan, widening, edges),
            np.float32 if single else np.float64,
            out,
            threads,
            _TILE_SHARE / widening,
        )
        try:
            outcome = attempt.run(share)
        except ConvergenceError:
            if not single:
                raise
            single = False
        else:
            if outcome.error_bound <= plan.tol or not attempt.seams:
                return outcome
            # The margins were too narrow for the mending of the seams to make up for it.
            widening *= 2
        share = 0.0


class _Attempt:
    def __init__(
        self,
        image: Image,
        plan: Plan,
        tiling: Tiling,
        dtype: type[np.floating],
        out: np.ndarray,
        threads: Threads,
        tile_share: float,
    ) -> None:
        self._image, self._plan, self._tiling = image, plan, tiling
        self._dtype, self._out, self._threads = dtype, out, threads
        self._steps = len(plan.channels[0].schedule.checked_steps())
        self.seams = Seams(tiling, image, plan, dtype, tile_share)
        self._tile_share = tile_share

    def run(self, progress: float) -> Outcome:
        tiles = self._tiling.tiles()
        solved = self._threads.map(lambda tile: self._solve(tile, progress / len(tiles)), tiles)
        squares = sum(errors**2 for errors, _ in solved)
        squares += self.seams.squared_errors()
        errors = np.sqrt(squares / math.prod(extent(self._tiling.measured)))
        bounds = []
        for channel, step_errors in zip(self._plan.channels, errors, strict=True):
            rounding = [channel.rounding(self._dtype, dt) for dt in channel.schedule.checked_steps()]
            bounds.append(
                channel.error_scale
                * channel.schedule.total_error(channel.equation.convexity, step_errors + rounding)
            )
        return Outcome(
            math.hypot(*bounds) / math.sqrt(len(bounds)), max(iterations for _, iterations in solved)
        )

    def _solve(self, window: Window, progress: float) -> tuple[np.ndarray, int]:
        """The tile's errors away from its seams, by channel and step, and its most Newton iterations."""
        channels = self._plan.channels
        errors = np.zeros((len(channels), self._steps))
        iterations = [0] * len(channels)
        progress /= errors.size
        with borrowed_arena() as arena:
            measured = self._tiling.off_the_seams(window.core)
            tile = Tile(self._image, self._plan, window, measured, self._dtype, arena, self._threads.check)
            edges = self.seams.edges_of(window, tile)
            for index, channel in enumerate(channels):
                with arena.temporarily():
                    problem = tile.problem(index, steady=channel.schedule.is_steady)
                    for number, step in enumerate(tile.steps(problem, channel, self._tile_share)):
                        checked = min(number, self._steps - 1)
                        errors[index, checked] = step.iterate.error
                        iterations[index] += step.iterations
                        for edge in edges:
                            edge.record(index, checked, problem.u)
                        self._threads.advance(progress * (number == checked))
                    tile.keep(index, problem)
            tile.write(self._out)
        self.seams.leave(window, self._out)
        return errors, max(iterations)

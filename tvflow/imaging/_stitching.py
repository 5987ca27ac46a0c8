"""Solving one image tile by tile, with an error bound that holds for the stitched result."""

import math
from typing import NamedTuple

import numpy as np

from tvflow.grid.simd._lattice import borrowed_arena
from tvflow.imaging._crew import Crew
from tvflow.imaging._patch import Patch
from tvflow.imaging._plan import Plan
from tvflow.imaging._seams import Seam
from tvflow.imaging._source import Source
from tvflow.imaging._tiling import Tiling, Window
from tvflow.imaging.steering._structure import SUPPORT
from tvflow.scheme._newton import ConvergenceError

# The seams keep every step's rows, so a longer flow is solved in one piece.
_MAX_TILED_STEPS = 32
# The tiles leave the rest of the tolerance to the seams.
_TILE_SHARE = 0.9


class Outcome(NamedTuple):
    error_bound: float
    newton_iterations: int


def margins(plan: Plan) -> list[float]:
    """How many pixels along each axis a tile needs beyond its own, for its cuts not to show."""
    reach = max(channel.equation.reach(channel.schedule.time) for channel in plan.channels)
    distance = reach * ((1 if plan.recipe else 3) + math.log(plan.tightness))
    return [distance / size + (SUPPORT if plan.recipe else 4) for size in plan.pixel_sizes]


def solve_image(source: Source, plan: Plan, out: np.ndarray, crew: Crew, share: float) -> Outcome:
    """Write the solution to `out`, and advance the crew's progress by `share`."""
    single = all(channel.suits_float32() for channel in plan.channels)
    widths = margins(plan)
    if len(plan.channels[0].schedule.checked_steps()) > _MAX_TILED_STEPS:
        widths = [math.inf] * len(widths)
    tile_share = _TILE_SHARE
    while True:
        attempt = _Attempt(
            source, plan, Tiling(source.shape, widths), np.float32 if single else np.float64, out, crew
        )
        try:
            outcome = attempt.run(tile_share, share)
        except ConvergenceError:
            if not single:
                raise
            single = False
        else:
            if outcome.error_bound <= plan.tol or not attempt.seams:
                return outcome
            widths = [2 * width for width in widths]
            tile_share /= 2
        share = 0.0


class _Attempt:
    def __init__(
        self,
        source: Source,
        plan: Plan,
        tiling: Tiling,
        dtype: type[np.floating],
        out: np.ndarray,
        crew: Crew,
    ) -> None:
        self._source, self._plan, self._tiling, self._dtype, self._out, self._crew = (
            source,
            plan,
            tiling,
            dtype,
            out,
            crew,
        )
        self._steps = len(plan.channels[0].schedule.checked_steps())
        self.seams = [Seam(window, source, plan, dtype) for window in tiling.seams()]

    def run(self, tile_share: float, progress: float) -> Outcome:
        tiles = self._tiling.tiles()
        solved = self._crew.map(lambda tile: self._solve(tile, tile_share, progress / len(tiles)), tiles)
        squares = sum(errors**2 for errors, _ in solved)
        squares += sum(seam.close(self._out) ** 2 for seam in self.seams)
        errors = np.sqrt(squares / math.prod(self._source.shape))
        bounds = []
        for channel, step_errors in zip(self._plan.channels, errors, strict=True):
            rounding = [channel.rounding(self._dtype, dt) for dt in channel.schedule.checked_steps()]
            bounds.append(
                channel.worth * channel.schedule.total_error(channel.equation.lam, step_errors + rounding)
            )
        return Outcome(
            math.hypot(*bounds) / math.sqrt(len(bounds)), max(iterations for _, iterations in solved)
        )

    def _solve(self, tile: Window, tile_share: float, progress: float) -> tuple[np.ndarray, int]:
        """The tile's errors away from its seams, by channel and step, and its most Newton iterations."""
        channels = self._plan.channels
        errors = np.zeros((len(channels), self._steps))
        iterations = [0] * len(channels)
        progress /= errors.size
        with borrowed_arena() as arena:
            measured = self._tiling.off_the_seams(tile.core)
            patch = Patch(self._source, self._plan, tile, measured, self._dtype, arena, self._crew.check)
            edges = [edge for seam in self.seams if (edge := seam.edge_of(tile, patch))]
            for index, channel in enumerate(channels):
                with arena.temporarily():
                    # The steady state does not depend on the start, and the pilot is near it.
                    problem = patch.problem(index, bool(self._plan.recipe) and channel.schedule.is_steady)
                    for number, step in enumerate(patch.steps(problem, channel, tile_share)):
                        checked = min(number, self._steps - 1)
                        errors[index, checked] = step.iterate.error
                        iterations[index] += step.iterations
                        for edge in edges:
                            edge.record(index, checked, problem.u)
                        self._crew.advance(progress * (number == checked))
                    patch.keep(index, problem)
            patch.write(self._out)
        return errors, max(iterations)

"""The residual along a cut between tiles, which neither tile can know alone."""

from types import EllipsisType
from typing import NamedTuple

import numpy as np

from tvflow.grid._domain import Box, Domain
from tvflow.grid._problem import PixelProblem
from tvflow.grid.simd._lattice import Lattice, borrowed_arena
from tvflow.imaging._patch import Patch, write_pixels
from tvflow.imaging._plan import Plan
from tvflow.imaging._source import Source
from tvflow.imaging._tiling import Window, extent, overlap


class Edge(NamedTuple):
    """One tile's part of a seam."""

    states: np.ndarray
    lattice: Lattice
    in_tile: Box

    def record(self, channel: int, step: int, u: np.ndarray) -> None:
        self.states[channel, 1 + step] = self.lattice.view(u)[self.in_tile]


class Seam:
    """Four rows of the stitched problem and of its solution, which the tiles fill in."""

    def __init__(self, window: Window, source: Source, plan: Plan, dtype: type[np.floating]) -> None:
        self._window, self._source, self._plan = window, source, plan
        shape = extent(window.box)
        self._steps = [channel.schedule.checked_steps() for channel in plan.channels]
        # For each channel: g, and then the unknowns after each step.
        self._states = np.empty(
            (len(self._steps), 1 + len(self._steps[0]), plan.element.components, *shape), dtype
        )
        self._cells = np.empty((1, *shape), bool)
        entries = len(shape) * (len(shape) + 1) // 2
        self._metric = np.empty((entries, *shape), dtype) if plan.has_metric else None

    def edge_of(self, tile: Window, patch: Patch) -> Edge | None:
        """Copy the tile's part of the problem, if it has one, and return where its solution goes."""
        common = overlap(tile.core, self._window.box)
        if common is None:
            return None
        here: tuple[EllipsisType | slice, ...] = (..., *self._window.local(common))
        there = (slice(None), *tile.local(common))
        view = patch.lattice.view
        self._cells[here] = view(patch.domain.cells)[there]
        if self._metric is not None and patch.metric is not None:
            self._metric[here] = view(patch.metric)[there]
        self._states[here][:, 0] = [view(g)[there] for g in patch.g]
        return Edge(self._states[here], patch.lattice, there)

    def close(self, out: np.ndarray) -> np.ndarray:
        """The errors on the two middle rows, by channel and step.

        Their pixels are written again, since Crouzeix–Raviart reads them back from both sides of the cut.
        """
        plan, core = self._plan, self._window.local(self._window.core)
        errors = np.empty((len(self._steps), len(self._steps[0])))
        with borrowed_arena() as arena:
            lattice = Lattice(self._cells.shape[1:], self._states.dtype, arena)
            domain = Domain(lattice, plan.element, self._cells[0], core)
            metric = None if self._metric is None else lattice.field(self._metric)
            pixels = lattice.empty(len(plan.channels))
            for index, (g, *solutions) in enumerate(self._states):
                with arena.temporarily():
                    problem = PixelProblem(domain, plan.channels[index].equation, lattice.field(g), metric)
                    for number, (dt, u) in enumerate(zip(self._steps[index], solutions, strict=True)):
                        errors[index, number] = problem.adopt_step(dt, u).error
                    domain.read_back(problem.u, pixels[index : index + 1])
            if plan.element.components > 1:
                write_pixels(self._source, plan, pixels, lattice, core, self._window.core, out)
        return errors

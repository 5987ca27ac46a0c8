"""The residual along a cut between tiles, which neither tile can know alone."""

import collections
import threading
from types import EllipsisType
from typing import NamedTuple

import numpy as np

from tvflow.grid._data import PixelData
from tvflow.grid._domain import Box, Domain
from tvflow.grid._problem import PixelProblem
from tvflow.imaging._image import Image
from tvflow.imaging.plan._plan import Plan
from tvflow.imaging.solve._tile import Tile, metric_of, write_pixels
from tvflow.imaging.solve._tiling import Tiling, Window, extent, overlap
from tvflow.simd._lattice import Lattice, borrowed_arena


class Edge(NamedTuple):
    """One tile's part of a seam."""

    states: np.ndarray
    lattice: Lattice
    in_tile: Box

    def record(self, channel: int, step: int, u: np.ndarray) -> None:
        self.states[channel, 1 + step] = self.lattice.view(u)[self.in_tile]


class Seams:
    """The seams of a tiling. Each takes memory only from its first tile's start to its last one's end."""

    def __init__(self, tiling: Tiling, image: Image, plan: Plan, dtype: type[np.floating]) -> None:
        self._windows = windows = tiling.seams()
        self._new = lambda window: Seam(window, image, plan, dtype)
        self._waiting = collections.Counter(index for tile in tiling.tiles() for index in self._along(tile))
        self._open: dict[int, Seam] = {}
        self._errors: list[np.ndarray | float] = [0.0] * len(windows)
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._windows)

    def edges_of(self, window: Window, tile: Tile) -> list[Edge]:
        indices = self._along(window)
        with self._lock:
            self._open |= {
                index: self._new(self._windows[index]) for index in indices if index not in self._open
            }
        return [self._open[index].edge_of(window, tile) for index in indices]

    def leave(self, window: Window, out: np.ndarray) -> None:
        """The tile has been written to `out`. Close the seams that waited only for it."""
        indices = self._along(window)
        with self._lock:
            self._waiting.subtract(indices)
            complete = {index: self._open.pop(index) for index in indices if not self._waiting[index]}
        for index, seam in complete.items():
            self._errors[index] = seam.close(out)

    def squared_errors(self) -> np.ndarray | float:
        """By channel and step, once every tile has left."""
        return sum(errors**2 for errors in self._errors)

    def _along(self, tile: Window) -> list[int]:
        return [index for index, seam in enumerate(self._windows) if overlap(tile.core, seam.box)]


class Seam:
    """Four rows of the stitched problem and of its solution, which the tiles fill in."""

    def __init__(self, window: Window, image: Image, plan: Plan, dtype: type[np.floating]) -> None:
        self._window, self._image, self._plan = window, image, plan
        shape = extent(window.box)
        self._steps = [channel.schedule.checked_steps() for channel in plan.channels]
        # For each channel: g, and then the unknowns after each step.
        self._states = np.empty(
            (len(self._steps), 1 + len(self._steps[0]), plan.element.components, *shape), dtype
        )
        self._cells = np.empty((1, *shape), bool)
        entries = len(plan.element.metric_pairs)
        self._metrics = [np.empty((entries, *shape), dtype) for _ in range(plan.metric_count)]
        self._root_weights = None if image.weights is None else np.empty_like(self._states[0, 0])

    def edge_of(self, window: Window, tile: Tile) -> Edge:
        """Copy the tile's part of the problem, and return where its solution goes."""
        common = overlap(window.core, self._window.box)
        assert common is not None
        here: tuple[EllipsisType | slice, ...] = (..., *self._window.local(common))
        there = (slice(None), *window.local(common))
        view = tile.lattice.view
        self._cells[here] = view(tile.domain.cells)[there]
        for ours, theirs in zip(self._metrics, tile.metrics, strict=True):
            ours[here] = view(theirs)[there]
        if self._root_weights is not None and tile.root_weights is not None:
            self._root_weights[here] = view(tile.root_weights)[there]
        self._states[here][:, 0] = [view(g)[there] for g in tile.g]
        return Edge(self._states[here], tile.lattice, there)

    def close(self, out: np.ndarray) -> np.ndarray:
        """The errors on the two middle rows, by channel and step.

        Their pixels are written again, since Crouzeix–Raviart reads them back from both sides of the cut.
        """
        plan, core = self._plan, self._window.local(self._window.core)
        errors = np.empty((len(self._steps), len(self._steps[0])))
        with borrowed_arena() as arena:
            lattice = Lattice(self._cells.shape[1:], self._states.dtype, arena)
            domain = Domain(lattice, plan.element, self._cells[0], core)
            metrics = [lattice.field(metric) for metric in self._metrics]
            roots = None if self._root_weights is None else lattice.field(self._root_weights)
            pixels = lattice.empty(len(plan.channels))
            for index, (g, *solutions) in enumerate(self._states):
                with arena.temporarily():
                    data = PixelData(domain, lattice.field(g), roots, metric_of(metrics, index))
                    problem = PixelProblem(data, plan.channels[index].equation)
                    for number, (dt, u) in enumerate(zip(self._steps[index], solutions, strict=True)):
                        errors[index, number] = problem.adopt_step(dt, u).error
                    domain.read_back(problem.u, pixels[index : index + 1])
            if plan.element.components > 1:
                write_pixels(self._image, plan, pixels, lattice, core, self._window.core, out)
        return errors

"""The residual along a cut between tiles, which neither tile can know alone, and its mending."""

import collections
import itertools
import math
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
from tvflow.scheme._discretisation import Iterate
from tvflow.scheme._newton import descend
from tvflow.simd._lattice import Lattice, borrowed_arena

_MOST_ITERATIONS = 8
_STALLED = 0.95


class Edge(NamedTuple):
    """One tile's part of a seam."""

    states: np.ndarray
    lattice: Lattice
    in_tile: Box

    def record(self, channel: int, step: int, u: np.ndarray) -> None:
        self.states[channel, 1 + step] = self.lattice.view(u)[self.in_tile]


class Seams:
    """The seams of a tiling. Each takes memory only from its first tile's start to its last one's end.

    The tiles keep to `tile_share` of the tolerance, and the seams divide the rest by their sizes.
    """

    def __init__(
        self, tiling: Tiling, image: Image, plan: Plan, dtype: type[np.floating], tile_share: float
    ) -> None:
        self._tiling, tiles = tiling, tiling.tiles()
        along = [list(tiling.seams_along(tile.core)) for tile in tiles]
        # Where two seams cross, the one across the earlier axis goes on from what the other has mended.
        self._crossed = {
            key: [other for other in keys if len(other) < len(key)] for keys in along for key in keys
        }
        self._waiting = collections.Counter(itertools.chain(*along, *self._crossed.values()))
        size = math.prod(extent(tiling.measured))
        in_seams = size - sum(math.prod(extent(tiling.off_the_seams(tile.core))) for tile in tiles)
        share = math.sqrt(tile_share**2 + (1 - tile_share**2) * size / max(in_seams, 1))
        self._new = lambda window, axis: Seam(window, axis, image, plan, dtype, share)
        self._open: dict[tuple[int, ...], Seam] = {}
        self._errors: dict[tuple[int, ...], np.ndarray | float] = dict.fromkeys(self._waiting, 0.0)
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._errors)

    def edges_of(self, window: Window, tile: Tile) -> list[Edge]:
        seams = self._tiling.seams_along(window.core)
        with self._lock:
            self._open |= {
                key: self._new(seam, len(key) - 1) for key, seam in seams.items() if key not in self._open
            }
        return [self._open[key].edge_of(window, tile) for key in seams]

    def leave(self, window: Window, out: np.ndarray) -> None:
        """The tile has been written to `out`. Close the seams that waited only for it."""
        self._release(list(self._tiling.seams_along(window.core)), out)

    def _release(self, keys: list[tuple[int, ...]], out: np.ndarray) -> None:
        with self._lock:
            self._waiting.subtract(keys)
            complete = {key: self._open.pop(key) for key in keys if not self._waiting[key]}
        for key, seam in complete.items():
            self._errors[key] = seam.close(out)
            for other in self._crossed[key]:
                self._open[other].take_over(seam)
            self._release(self._crossed[key], out)

    def squared_errors(self) -> np.ndarray | float:
        """By channel and step, once every tile has left."""
        return sum(errors**2 for errors in self._errors.values())


class Seam:
    """A band of the stitched problem and of its solution, which the tiles fill in."""

    def __init__(
        self, window: Window, axis: int, image: Image, plan: Plan, dtype: type[np.floating], share: float
    ) -> None:
        """The cut is across `axis`. The RMS error may be `share` times the tolerance."""
        self._window, self._image, self._plan = window, image, plan
        self._axis, self._is_mended = axis, False
        self._allowance = share * math.sqrt(math.prod(extent(window.core)))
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

    def take_over(self, other: "Seam") -> None:
        """Adopt what a seam that runs into this one has mended."""
        common = overlap(self._window.box, other._window.box)
        if common is not None and other._is_mended:
            here, there = self._window.local(common), other._window.local(common)
            self._states[:, :, :, *here] = other._states[:, :, :, *there]
            self._is_mended = True

    def close(self, out: np.ndarray) -> np.ndarray:
        """Mend each step whose error is too large, and return the errors in the core, by channel and step.

        The residual that the tiles and the closed seams have measured stays as it is.
        """
        plan, window = self._plan, self._window
        core, dtype = window.local(window.core), self._states.dtype
        # The band's rim is held, and so are the ends of the box, which lie in the seams that it crosses.
        inside = tuple(
            slice(span.start + (span.start > 0), span.stop - (span.stop < size))
            for span, size in zip(
                (*window.box[: self._axis], *window.core[self._axis :]), self._image.shape, strict=True
            )
        )
        errors = np.empty((len(self._steps), len(self._steps[0])))
        with borrowed_arena() as arena:
            lattice = Lattice(self._cells.shape[1:], dtype, arena)
            domain = Domain(lattice, plan.element, self._cells[0], core)
            metrics = [lattice.field(metric) for metric in self._metrics]
            roots = None if self._root_weights is None else lattice.field(self._root_weights)
            pixels = lattice.empty(len(plan.channels))
            for index, (channel, (g, *solutions)) in enumerate(zip(plan.channels, self._states, strict=True)):
                with arena.temporarily():
                    data = PixelData(domain, lattice.field(g), roots, metric_of(metrics, index))
                    problem = PixelProblem(data, channel.equation, free=window.local(inside))
                    for number, (dt, u) in enumerate(zip(self._steps[index], solutions, strict=True)):
                        allowed = self._allowance * (channel.step_tol(dt) - channel.rounding(dtype.type, dt))
                        iterate = problem.adopt_step(dt, u)
                        if iterate.error > allowed:
                            iterate, self._is_mended = _mended(problem, iterate, allowed), True
                            u[...] = lattice.view(problem.u)
                        errors[index, number] = iterate.error
                    domain.read_back(problem.u, pixels[index : index + 1])
            # Crouzeix–Raviart reads its pixels back from both sides of the cut.
            if self._is_mended or plan.element.components > 1:
                write_pixels(self._image, plan, pixels, lattice, core, window.core, out)
        return errors


def _mended(problem: PixelProblem, iterate: Iterate, allowed: float) -> Iterate:
    """The residual on the held rim does not vanish, so this also stops once little more is gained."""
    for count in range(_MOST_ITERATIONS):
        before, iterate = iterate, descend(problem, iterate)
        if iterate.error <= allowed or (count and iterate.error > _STALLED * before.error):
            break
    return iterate

"""Where an image is cut into overlapping tiles. The layout does not depend on the number of threads."""

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from tvflow.grid._domain import Box

# The edge of a tile's own part, by dimension, at which its fields fit a processor's shared cache.
_CORE = {2: 256, 3: 80}
_LEAST_MARGINS_PER_CORE = {2: 6, 3: 4}
# The tiles of a signal or a thin strip are longer, by this factor at most, to be worth their setting up.
_MOST_STRETCH = 32
# How many pixels on each side of a cut belong to its seam. A mismatch is spread over them.
_BAND = {2: 10, 3: 3}
# A part is solved in the whole's own tiles up to this many times the work, or up to this many tiles' work.
_MOST_WASTE = 8
_MOST_TILES_FOR_A_POINT = 4.5


class Window(NamedTuple):
    """A box of the image, in which the pixels of `core` are answered for."""

    box: Box
    core: Box

    def local(self, part: Box) -> Box:
        """A part of the image, counted from this window's corner."""
        return tuple(
            slice(span.start - box.start, span.stop - box.start)
            for span, box in zip(part, self.box, strict=True)
        )


Edges = list[list[int]]
"""Along each axis, where the tiles' own parts begin and end."""


class Tiling:
    def __init__(
        self,
        shape: tuple[int, ...],
        margins: Sequence[float],
        stride: int = 1,
        depth: float = math.inf,
        edges: Edges | None = None,
    ) -> None:
        """Every tile's box starts at a multiple of `stride`. `depth` limits its own slices.

        Given `edges` may cover only a part of the image.
        """
        self.shape = shape
        self._stride, self._depth = stride, depth
        self._margins = [math.ceil(min(margin, size)) for size, margin in zip(shape, margins, strict=True)]
        self._wanted_margins = margins
        self.edges = edges or self._even(tuple(slice(0, size) for size in shape))
        cores = (min(b - a for a, b in itertools.pairwise(each)) for each in self.edges if len(each) > 2)
        self._band = max(min([_BAND[len(shape)], *(core // 4 for core in cores)]), 1)
        self.measured = self.off_the_seams(tuple(slice(each[0], each[-1]) for each in self.edges))
        """What the tiles and their seams answer for."""

    def edges_for(self, part: Box) -> Edges:
        """Tiles that answer for a part. They are this tiling's own, unless those are far larger than it.

        In other tiles Newton's iteration stops elsewhere, which leaves a few pixels several counts apart.
        """
        box = grown(part, [_BAND[len(part)]] * len(part), self.shape)
        own = [
            each[bisect.bisect_right(each, span.start) - 1 : bisect.bisect_left(each, span.stop) + 1]
            for each, span in zip(self.edges, box, strict=True)
        ]
        even, one = self._even(box), [each[:2] for each in self.edges]
        affordable = max(_MOST_WASTE * self._work(even), _MOST_TILES_FOR_A_POINT * self._work(one))
        return own if self._work(own) <= affordable else even

    def _work(self, edges: Edges) -> int:
        return math.prod(
            sum(min(stop - start + 2 * margin, size) for start, stop in itertools.pairwise(each))
            for each, margin, size in zip(edges, self._margins, self.shape, strict=True)
        )

    def _even(self, box: Box) -> Edges:
        """Tiles grow with the margin, until one covers the axis."""
        ndim, edges = len(box), []
        side = _CORE[ndim] * (min(max(_CORE[2] // min(self.shape), 1), _MOST_STRETCH) if ndim == 2 else 1)
        for axis, (span, size, margin) in enumerate(zip(box, extent(box), self._wanted_margins, strict=True)):
            core = max(side if axis else min(side, self._depth), _LEAST_MARGINS_PER_CORE[ndim] * margin)
            count = max(1, round(size / core))
            edges.append([span.start + round(size * index / count) for index in range(count + 1)])
        return edges

    def tiles(self) -> list[Window]:
        spans = [list(itertools.starmap(slice, itertools.pairwise(edges))) for edges in self.edges]
        return [Window(self._grown(core), core) for core in itertools.product(*spans)]

    def seams_along(self, core: Box) -> dict[tuple[int, ...], Window]:
        """The seams that touch a tile, each under a key that the other tiles along it share.

        A seam's core is a band about a cut. It runs the whole length of the later axes, and between the seams
        of the earlier ones, so no two cores overlap. Its box has a pixel more on each side of the band, and
        reaches into those seams as far as their cuts. The keys of seams across earlier axes are shorter.
        """
        inner, seams = self.off_the_seams(core), {}
        for axis, (span, edges) in enumerate(zip(core, self.edges, strict=True)):
            for cut in (cut for cut in (span.start, span.stop) if edges[0] < cut < edges[-1]):
                band = (*inner[:axis], slice(cut - self._band, cut + self._band), *self.measured[axis + 1 :])
                key = (*(each.start for each in core[:axis]), cut)
                seams[key] = Window((*core[:axis], *grown(band, [1] * len(band), self.shape)[axis:]), band)
        return seams

    def off_the_seams(self, core: Box) -> Box:
        return tuple(
            slice(span.start + self._band * (span.start > 0), span.stop - self._band * (span.stop < size))
            for span, size in zip(core, self.shape, strict=True)
        )

    def _grown(self, core: Box) -> Box:
        return tuple(
            slice(max(span.start - margin, 0) // self._stride * self._stride, min(span.stop + margin, size))
            for span, margin, size in zip(core, self._margins, self.shape, strict=True)
        )


def extent(box: Box) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in box)


def grown(box: Box, widths: Sequence[int], shape: tuple[int, ...]) -> Box:
    return tuple(
        slice(max(span.start - width, 0), min(span.stop + width, size))
        for span, width, size in zip(box, widths, shape, strict=True)
    )


def overlap(first: Box, second: Box) -> Box | None:
    both = tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True)
    )
    return both if min(extent(both)) > 0 else None

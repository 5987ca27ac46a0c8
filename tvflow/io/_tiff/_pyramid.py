"""Making the reduced levels of a series anew."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tvflow.io._chunked import Scratch
from tvflow.io._pyramid_levels import parts_of, reduce_part, source_of


def levels_of(full: Any, shapes: Sequence[tuple[int, ...]], nodata: float | None) -> list[Any]:
    """They are in memory if `full` is, and else in scratch files."""
    levels = [full]
    for shape in shapes:
        larger = levels[source_of([level.shape for level in levels], shape)]
        level: Any
        if isinstance(full, Scratch):
            chunk = tuple(map(min, full.chunk, shape))
            level = Scratch(full.folder, shape, full.dtype, chunk)
        else:
            level, chunk = np.empty(shape, full.dtype), (1,) * len(shape)
        for box in parts_of(shape, chunk, larger.shape):
            reduce_part(larger, level, shape, nodata, box)
        levels.append(level)
    return levels[1:]

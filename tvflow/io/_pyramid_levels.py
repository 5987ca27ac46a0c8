"""The reduced levels of a pyramid, made part by part from anything that can be sliced."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

Box = tuple[slice, ...]

# Of the larger level, in one part.
_VALUES_AT_ONCE = 2**22


def parts_of(shape: Sequence[int], chunk: Sequence[int], larger_shape: Sequence[int]) -> list[Box]:
    """Boxes of whole chunks that cover a level, so that no two have to write to the same chunk."""
    sides = [min(side, size) for side, size in zip(chunk, shape, strict=True)]
    room = _VALUES_AT_ONCE * math.prod(shape) // math.prod(larger_shape)
    for axis in reversed(range(len(shape))):
        sides[axis] = min(sides[axis] * max(room // math.prod(sides), 1), shape[axis])
    spans = (
        [slice(start, min(start + side, size)) for start in range(0, size, side)]
        for side, size in zip(sides, shape, strict=True)
    )
    return list(itertools.product(*spans))


def source_of(larger_shapes: Sequence[Sequence[int]], shape: Sequence[int]) -> int:
    """Which of the earlier levels to reduce: the last that is nowhere smaller, or else the full one."""
    fitting = (index for index, each in enumerate(larger_shapes) if np.greater_equal(each, shape).all())
    return max(fitting, default=0)


def reduce_part(larger: Any, level: Any, shape: Sequence[int], nodata: float | None, box: Box) -> None:
    """Fill `box` of `level`, which has `shape`, with means of what is not missing in `larger`."""
    edges = [_edges(*each) for each in zip(box, shape, larger.shape, strict=True)]
    level[box] = _means(larger, edges, nodata)


def _edges(span: slice, size: int, larger_size: int) -> np.ndarray:
    """A whole factor is kept even if the size was rounded, so that the level does not drift."""
    positions = np.arange(span.start, span.stop + 1)
    factor = max(round(larger_size / size), 1)
    if size in (larger_size // factor, math.ceil(larger_size / factor)):
        return np.minimum(positions * factor, larger_size)
    return positions * larger_size // size


def _means(larger: Any, edges: list[np.ndarray], nodata: float | None) -> np.ndarray:
    lengths = [max(each[-1], each[-2] + 1) - each[0] for each in edges]
    splittable = [axis for axis, each in enumerate(edges) if len(each) > 2]
    if math.prod(lengths) > 2 * _VALUES_AT_ONCE and splittable:  # Large chunks, or a steep reduction.
        axis = max(splittable, key=lengths.__getitem__)
        middle = len(edges[axis]) // 2
        halves = edges[axis][: middle + 1], edges[axis][middle:]
        parts = [_means(larger, [*edges[:axis], half, *edges[axis + 1 :]], nodata) for half in halves]
        return np.concatenate(parts, axis)
    values = np.asarray(
        larger[tuple(slice(each[0], each[0] + n) for each, n in zip(edges, lengths, strict=True))]
    )
    first = values.flat[0]
    if (values == first).all():  # Much of a slide or a map is blank.
        return np.full([len(each) - 1 for each in edges], first)
    present = np.isfinite(values) if nodata is None else np.isfinite(values) & (values != nodata)
    sums, counts = np.where(present, values, 0), present
    for axis, each in enumerate(edges):
        if len(each) - 1 != values.shape[axis]:
            sums = np.add.reduceat(sums, each[:-1] - each[0], axis, np.float64)
            counts = np.add.reduceat(counts, each[:-1] - each[0], axis, np.int64)
    means = sums / np.maximum(counts, 1)
    # Where all are missing, the first of them stands for the rest.
    result = values[np.ix_(*(each[:-1] - each[0] for each in edges))]
    np.copyto(result, means if values.dtype.kind == "f" else np.rint(means), "unsafe", counts > 0)
    return result

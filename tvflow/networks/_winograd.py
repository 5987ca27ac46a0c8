"""A 3 × 3 convolution in a quarter of the multiplications: Winograd's F(4×4, 3×3) (Lavin and Gray, 2016).

Each patch of 6 × 6 pixels is taken to 36 values for each channel. A matrix product mixes the channels of each
of them, and the 36 results give 4 × 4 pixels.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from tvflow.networks._convolution import GROUP, MOST_PIXELS, run_of_pixels, vector_at
from tvflow.scheme._flux import times
from tvflow.simd._kernel import specialise
from tvflow.simd._lanes import Lanes
from tvflow.simd._lattice import Arena

PATCH = 4
"""The side of a patch's output. Up to `PATCH` − 1 rows and columns past the source's border are read."""
_SPAN = PATCH + 2

# A polynomial's values at five points, and its leading coefficient, decide it up to degree 5.
_POINTS = np.array([0.0, 1, -1, 2, -2])


def _values(terms: int) -> np.ndarray:
    return np.vstack([np.vander(_POINTS, terms, increasing=True), np.eye(terms)[-1]])


# Moved from the pixels' matrix to the filters', so that the pixels' has small whole numbers.
_DIVISORS = np.array([4, -6, -6, 24, 24, 1])[:, None]
_OF_PIXELS = np.rint(_DIVISORS * np.linalg.inv(_values(_SPAN)).T)
_OF_FILTERS = np.kron(_values(3) / _DIVISORS, _values(3) / _DIVISORS).astype(np.float32)
_OF_PRODUCTS = _values(PATCH).T


def patch_weights(matrix: np.ndarray) -> np.ndarray:
    """From (outputs, 3 · 3 · inputs + 1), with the bias last, to (36, outputs, inputs + 1)."""
    filters = matrix[:, :-1].reshape(len(matrix), 9, -1)
    weights = np.zeros((_SPAN**2, len(matrix), filters.shape[-1] + 1), np.float32)
    weights[..., :-1] = (_OF_FILTERS @ filters).swapaxes(0, 1)
    weights[_SPAN + 1, :, -1] = matrix[:, -1]  # The value at (1, 1) goes to every pixel in full.
    return weights


def convolve_patches(
    source: np.ndarray,
    weights: np.ndarray,
    goal: np.ndarray,
    shape: tuple[int, int],
    least: np.float32,
    adds: bool,
    arena: Arena,
) -> None:
    """As `convolve`, between flat (rows + 2, columns + 2, channels) maps, whose border is not written.

    `weights` is (36 · groups, channels + 1, `GROUP`).
    """
    inputs, outputs = weights.shape[1] - 1, len(weights) // _SPAN**2 * GROUP
    patches = -(-shape[1] // PATCH)
    with arena.temporarily():
        size = _SPAN**2 * (patches + MOST_PIXELS) * max(inputs, outputs)
        first, second = (arena.array((size,), np.float32) for _ in range(2))
        # What is read past the last patch is not used, but subnormal numbers there would be slow.
        second[_SPAN**2 * patches * inputs :] = 0
        _compiled(source, np.arange(inputs), weights, goal, shape, least, adds, first, second)


def _by_patches(
    source: np.ndarray,
    taps: np.ndarray,
    weights: np.ndarray,
    goal: np.ndarray,
    shape: tuple[int, int],
    least: np.float32,
    adds: bool,
    first: np.ndarray,
    second: np.ndarray,
) -> None:
    """One row of patches at a time, which passes back and forth between `first` and `second`."""
    rows, columns = shape
    inputs, groups = len(taps), len(weights) // _SPAN**2
    outputs, patches = groups * GROUP, (columns + PATCH - 1) // PATCH
    source_row, line_in, line_out = (columns + 2) * inputs, patches * inputs, patches * outputs
    read = PATCH * line_in + 2 * inputs
    for top in range(0, rows, PATCH):
        for at in range(0, read, GROUP):
            _spread(source, first, (top * source_row + at, source_row, at, read))
        for i in range(_SPAN):
            for patch in range(patches):
                for at in range(0, inputs, GROUP):
                    start, end = i * read + patch * PATCH * inputs, i * _SPAN * line_in + patch * inputs
                    _spread(first, second, (start + at, inputs, end + at, line_in))
        for value in range(_SPAN**2):
            for group in range(groups):
                patch = 0
                while patch < patches:
                    start, end = value * line_in + patch * inputs, value * line_out + patch * outputs
                    # What is written past the last patch is overwritten by the next value.
                    number = value * groups + group
                    steps = (start, inputs, end + group * GROUP, outputs, number, inputs, MOST_PIXELS)
                    patch += run_of_pixels(second, taps, weights, first, steps, np.float32(-np.inf), False)
        for at in range(0, _SPAN * line_out, GROUP):
            _gather(first, second, (at, _SPAN * line_out, at, _SPAN * line_out))
        for i in range(min(PATCH, rows - top)):
            for patch in range(patches):
                for at in range(0, outputs, GROUP):
                    start, end = i * _SPAN * line_out + patch * outputs, patch * PATCH * outputs
                    _gather(second, first, (start + at, line_out, end + at, outputs))
            row = goal[((top + i + 1) * (columns + 2) + 1) * outputs :]
            for at in range(columns * outputs):
                total = first[at] + row[at] if adds else first[at]
                row[at] = total if total > least else least


def _product_with(matrix: np.ndarray) -> Any:
    """Makes `apply(source, goal, (start, step, end, goal_step))`, for vectors that lie at these steps."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        source, goal = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:2], values[:2], strict=True)
        )
        start, step, end, goal_step = cgutils.unpack_tuple(builder, values[2])
        places = (vector_at(builder, source, start, step, index) for index in range(_SPAN))
        vectors = [Lanes(builder, builder.load(place, align=4)) for place in places]
        for index, result in enumerate(times(matrix.tolist(), vectors)):
            builder.store(result.value, vector_at(builder, goal, end, goal_step, index), align=4)

    def apply(_: Any, source: Any, goal: Any, steps: Any) -> Any:
        return types.void(source, goal, steps), emit

    return intrinsic(apply)


_spread, _gather = _product_with(_OF_PIXELS), _product_with(_OF_PRODUCTS)
_compiled = specialise(_by_patches, ())

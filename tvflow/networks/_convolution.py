"""A layer of a convolutional network, as a matrix product whose sums stay in vector registers.

BLAS would need each pixel's neighbourhood copied out first, and would start threads of its own.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from tvflow.simd._kernel import specialise
from tvflow.simd._lanes import Lanes, shuffle

GROUP = 16
"""The output channels in one vector."""
MOST_PIXELS = 8
"""The pixels worked on at once. Eight sums keep both of a core's AVX-512 multipliers busy."""
# With narrower vectors, their sums fill 12 of AVX2's 16 registers.
_FEWER_PIXELS = 6

_INDEX = ir.IntType(64)
_VECTOR = ir.VectorType(ir.FloatType(), GROUP)


def _convolve(
    source: np.ndarray,
    source_steps: tuple[int, int, int],
    taps: np.ndarray,
    weights: np.ndarray,
    goal: np.ndarray,
    goal_steps: tuple[int, int, int],
    places: np.ndarray,
    shape: tuple[int, int],
    least: np.float32,
    adds: bool,
) -> None:
    """For each pixel of `shape`, store `weights` · the source at `taps`, or `least` if that is more.

    `source` and `goal` are flat, and their steps are the first pixel's place and the distances to the next
    row and pixel. `weights` is (groups, taps + 1, `GROUP`) with the bias last, and a group goes to its entry
    of `places`. If the layer `adds`, it adds to what is there. It reads `MOST_PIXELS` past a row.
    """
    for row in range(shape[0]):
        for group in range(len(weights)):
            column = 0
            while column < shape[1]:
                start = source_steps[0] + row * source_steps[1] + column * source_steps[2]
                end = goal_steps[0] + row * goal_steps[1] + column * goal_steps[2] + places[group]
                steps = (start, source_steps[2], end, goal_steps[2], group, len(taps), shape[1] - column)
                column += run_of_pixels(source, taps, weights, goal, steps, least, adds)


def _number_at(
    builder: ir.IRBuilder, data: ir.Value, first: ir.Value, step: ir.Value, index: int
) -> ir.Value:
    return builder.gep(data, [builder.add(first, builder.mul(step, _INDEX(index)))])


def vector_at(builder: ir.IRBuilder, data: ir.Value, first: ir.Value, step: ir.Value, index: int) -> ir.Value:
    """A pointer to the `GROUP` numbers that start at `first` + `index` · `step`."""
    return builder.bitcast(_number_at(builder, data, first, step, index), _VECTOR.as_pointer())


def _signature(
    _: Any, source: Any, taps: Any, weights: Any, goal: Any, steps: Any, least: Any, adds: Any
) -> Any:
    return types.int64(source, taps, weights, goal, steps, least, adds), _emit


def _emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    source, taps, weights, goal = (
        context.make_array(kind)(context, builder, value).data
        for kind, value in zip(signature.args[:4], values[:4], strict=True)
    )
    start, step, end, goal_step, group, count, wanted = cgutils.unpack_tuple(builder, values[4])
    run = MOST_PIXELS if "+avx512f" in context.codegen().magic_tuple()[2] else _FEWER_PIXELS

    def load(pointer: ir.Value) -> Any:
        return Lanes(builder, builder.load(pointer, align=4))

    def broadcast(number: ir.Value) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
        return Lanes(builder, shuffle(builder, first, first, [0] * GROUP))

    vectors = builder.bitcast(weights, _VECTOR.as_pointer())
    rows = builder.gep(vectors, [builder.mul(group, builder.add(count, _INDEX(1)))])
    bias = load(builder.gep(rows, [count])).value
    sums = [cgutils.alloca_once_value(builder, bias) for _ in range(run)]
    pixels = [_number_at(builder, source, start, step, pixel) for pixel in range(run)]
    with cgutils.for_range(builder, count) as loop:
        weight, tap = load(builder.gep(rows, [loop.index])), builder.load(builder.gep(taps, [loop.index]))
        for total, pixel in zip(sums, pixels, strict=True):
            value = broadcast(builder.load(builder.gep(pixel, [tap])))
            builder.store((load(total) + weight * value).value, total)
    for pixel, total in enumerate(sums):
        with builder.if_then(builder.icmp_signed("<", _INDEX(pixel), wanted), likely=True):
            place = vector_at(builder, goal, end, goal_step, pixel)
            with builder.if_then(values[6]):
                builder.store((load(total) + load(place)).value, total)
            result = np.maximum(load(total), broadcast(values[5]))
            builder.store(result.value, place, align=4)
    return _INDEX(run)


run_of_pixels: Any = intrinsic(_signature)
convolve = specialise(_convolve, ())

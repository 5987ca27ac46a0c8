"""Running a steering network: two levels of convolutions, at a half and a quarter of the resolution."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tvflow.networks._convolution import GROUP, MOST_PIXELS, convolve
from tvflow.networks._winograd import PATCH, convolve_patches, patch_weights
from tvflow.simd._lattice import Arena

STRIDE = 4
"""The outputs move with the picture when it moves by a multiple of this."""
_BLOCKS = ("early", "middle", "late")


class _Layer(NamedTuple):
    side: int
    outputs: int
    weights: np.ndarray


class _Map:
    """Features of (rows, columns, channels), in a border of zeros."""

    def __init__(self, shape: tuple[int, int], channels: int, arena: Arena, planar: bool = False) -> None:
        rows, columns = (size + 2 for size in shape)
        size = rows * columns * channels
        self.shape, self.channels, self.arena = shape, channels, arena
        beyond = (PATCH - 1) * columns + 2 * MOST_PIXELS
        self.memory = arena.array((size + beyond * channels,), np.float32)
        self.memory[size:] = 0
        if planar:
            whole = self.memory[:size].reshape(channels, rows, columns).transpose(1, 2, 0)
        else:
            whole = self.memory[:size].reshape(rows, columns, channels)
        whole[:: rows - 1] = whole[:, :: columns - 1] = 0
        self.inside = whole[1:-1, 1:-1]
        self.row, self.column, self.channel = (stride // whole.itemsize for stride in whole.strides)

    def steps(self, stride: int, before: int = 0) -> tuple[int, int, int]:
        return (1 - before) * (self.row + self.column), stride * self.row, stride * self.column

    def taps(self, side: int) -> np.ndarray:
        return _offsets((side, side, self.channels), (self.row, self.column, self.channel))


@functools.lru_cache(maxsize=256)
def _offsets(shape: tuple[int, ...], steps: tuple[int, ...]) -> np.ndarray:
    return np.array(steps) @ np.indices(shape).reshape(len(shape), -1)


class UNet:
    """The network of `weights`, with what it is `told` of the noise folded into its layers."""

    def __init__(self, weights: Mapping[str, np.ndarray], told: np.ndarray) -> None:
        hidden = np.maximum(weights["told.weight"] @ told + weights["told.bias"], 0)
        changes = weights["told_out.weight"] @ hidden + weights["told_out.bias"]
        self._layers = {}
        for name in (
            "head",
            "down",
            "up",
            "out",
            *(f"{block}{half}" for block in _BLOCKS for half in (0, 1)),
        ):
            filters, bias = weights[f"{name}.weight"], weights[f"{name}.bias"]
            matrix = np.column_stack([filters.transpose(0, 2, 3, 1).reshape(len(bias), -1), bias])
            if name.endswith("0"):
                shift, gain, changes = np.split(changes, [len(bias), 2 * len(bias)])
                matrix *= 1 + gain[:, None]
                matrix[:, -1] += shift
            if name == "up":  # The channels of each of the four finer pixels are to lie together.
                matrix = matrix.reshape(-1, 4, matrix.shape[1]).swapaxes(0, 1).reshape(matrix.shape)
            matrix = np.pad(matrix, ((0, -len(matrix) % GROUP), (0, 0)))
            side, outputs = filters.shape[-1], len(matrix)
            if side == 3:
                matrix = patch_weights(matrix)
            groups = matrix.reshape(-1, GROUP, matrix.shape[-1]).swapaxes(1, 2)
            self._layers[name] = _Layer(side, outputs, np.ascontiguousarray(groups, np.float32))

    def run(self, features: np.ndarray, outputs: np.ndarray, arena: Arena) -> None:
        """From `features` to `outputs`, both of (channels, rows, columns)."""
        _, rows, columns = features.shape
        quarters = math.ceil(rows / STRIDE), math.ceil(columns / STRIDE)

        def new(layer: str, scale: int) -> _Map:
            return _Map((scale * quarters[0], scale * quarters[1]), self._layers[layer].outputs, arena)

        with arena.temporarily():
            first = _Map((STRIDE * quarters[0], STRIDE * quarters[1]), len(features), arena, planar=True)
            first.inside[rows:] = first.inside[:, columns:] = 0
            first.inside[:rows, :columns] = features.transpose(1, 2, 0)
            fine, spare, coarse, last = new("head", 2), new("head", 2), new("down", 1), new("out", 2)
            self._apply("head", first, fine, stride=2)
            self._block("early", fine, spare)
            self._apply("down", fine, coarse, stride=2)
            self._block("middle", coarse, new("down", 1))
            self._enlarge(coarse, fine)
            self._block("late", fine, spare)
            self._apply("out", fine, last)
            for part, (i, j) in enumerate(np.ndindex(2, 2)):
                goal = outputs[:, i::2, j::2]
                values = last.inside[: goal.shape[1], : goal.shape[2], part : 4 * len(outputs) : 4]
                for channel, plane in enumerate(goal):
                    plane[...] = values[..., channel]

    def _block(self, name: str, features: _Map, spare: _Map) -> None:
        self._apply(f"{name}0", features, spare, least=0)
        self._apply(f"{name}1", spare, features, adds=True)

    def _apply(
        self,
        name: str,
        source: _Map,
        goal: _Map,
        stride: int = 1,
        least: float = -math.inf,
        adds: bool = False,
    ) -> None:
        side, _, weights = self._layers[name]
        if side == 3:
            convolve_patches(
                source.memory, weights, goal.memory, goal.shape, np.float32(least), adds, goal.arena
            )
            return
        reading = source.memory, source.steps(stride, (side - 1) // 2), source.taps(side)
        writing = goal.memory, goal.steps(1), _offsets((len(weights),), (GROUP,))
        convolve(*reading, weights, *writing, goal.shape, np.float32(least), adds)

    def _enlarge(self, coarse: _Map, fine: _Map) -> None:
        reading = coarse.memory, coarse.steps(1), coarse.taps(1)
        writing = fine.memory, fine.steps(2), fine.taps(2)[::GROUP].copy()
        convolve(*reading, self._layers["up"].weights, *writing, coarse.shape, np.float32(-math.inf), True)

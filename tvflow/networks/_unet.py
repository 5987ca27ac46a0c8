"""Running a U-Net with the compiled convolutions."""

import functools
import math

import numpy as np

from tvflow.networks._convolution import GROUP, MOST_PIXELS, convolve
from tvflow.networks._layers import Convolution, Map, convolutions, stride_of
from tvflow.networks._weights import Network
from tvflow.networks._winograd import PATCH, convolve_patches, patch_weights
from tvflow.simd._lattice import Arena


class _Buffer:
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
    """The `network`, with the shape of the noise folded into its layers."""

    def __init__(self, network: Network, noise_shape: np.ndarray) -> None:
        weights = network.weights
        self._stride = stride_of(network.layers)
        *steps, last = convolutions(network.layers, weights["head.weight"].shape[1], 0)
        # The outputs of four pixels are kept together, until they are copied out.
        width = -(-len(weights["out.bias"]) // GROUP) * GROUP
        self._steps = [*steps, last._replace(goal=Map("outputs", width, 2))]

        def linear(name: str, values: np.ndarray) -> np.ndarray:
            return weights[f"{name}.weight"] @ values + weights[f"{name}.bias"]

        hidden = np.maximum(linear("noise", noise_shape), 0)
        self._filters = []
        for step in self._steps:
            filters, bias = weights[f"{step.name}.weight"], weights[f"{step.name}.bias"]
            matrix = np.column_stack([filters.transpose(0, 2, 3, 1).reshape(len(bias), -1), bias])
            if step.rectified:
                matrix *= 1 + linear(f"{step.name}_gain", hidden)[:, None]
                matrix[:, -1] += linear(f"{step.name}_shift", hidden)
            if step.enlarges:  # The channels of each of the four finer pixels are to lie together.
                matrix = matrix.reshape(-1, 4, matrix.shape[1]).swapaxes(0, 1).reshape(matrix.shape)
            matrix = np.pad(matrix, ((0, -len(matrix) % GROUP), (0, 0)))
            if step.side == 3:
                matrix = patch_weights(matrix)
            groups = matrix.reshape(-1, GROUP, matrix.shape[-1]).swapaxes(1, 2)
            self._filters.append(np.ascontiguousarray(groups, np.float32))

    def run(self, features: np.ndarray, outputs: np.ndarray, arena: Arena) -> None:
        """From `features` to `outputs`, both of (channels, rows, columns)."""
        _, rows, columns = features.shape
        height, width = (math.ceil(size / self._stride) * self._stride for size in (rows, columns))

        @functools.cache
        def buffer(map: Map) -> _Buffer:
            return _Buffer((height // map.scale, width // map.scale), map.width, arena, map.scale == 1)

        with arena.temporarily():
            first = buffer(self._steps[0].source).inside
            first[rows:] = first[:, columns:] = 0
            first[:rows, :columns] = features.transpose(1, 2, 0)
            for step, filters in zip(self._steps, self._filters, strict=True):
                _apply(step, filters, buffer(step.source), buffer(step.goal))
            last = buffer(self._steps[-1].goal).inside
            for part, (i, j) in enumerate(np.ndindex(2, 2)):
                goal = outputs[:, i::2, j::2]
                values = last[: goal.shape[1], : goal.shape[2], part : 4 * len(outputs) : 4]
                for channel, plane in enumerate(goal):
                    plane[...] = values[..., channel]


def _apply(step: Convolution, filters: np.ndarray, source: _Buffer, goal: _Buffer) -> None:
    least = np.float32(0 if step.rectified else -math.inf)
    if step.side == 3:
        convolve_patches(source.memory, filters, goal.memory, goal.shape, least, step.adds, goal.arena)
        return
    reading = source.memory, source.steps(step.stride, (step.side - 1) // 2), source.taps(step.side)
    if step.enlarges:
        writing = goal.memory, goal.steps(2), goal.taps(2)[::GROUP].copy(), source.shape
    else:
        writing = goal.memory, goal.steps(1), _offsets((len(filters),), (GROUP,)), goal.shape
    convolve(*reading, filters, *writing, least, step.adds)

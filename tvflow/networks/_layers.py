"""A U-Net's list of layers, spelt out as the convolutions that both PyTorch and the kernels run.

A layer is its kind, its name and some numbers:

- ``reduce``, a width and a filter's side: to half the resolution.
- ``block`` and two sides: a residual block, which the description of the noise scales and shifts.
- ``enlarge``: to twice the resolution, where it is added to what was there before the last ``reduce``.
- ``out`` and a side: to the outputs, at twice the resolution.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

Layers = Sequence[Sequence[Any]]


class Map(NamedTuple):
    """Features that a convolution reads or writes."""

    name: str
    width: int
    scale: int
    """The side of one of its pixels, in the image's."""


class Convolution(NamedTuple):
    name: str
    side: int
    source: Map
    goal: Map
    rectified: bool = False
    """It is scaled and shifted for the noise, and negative values become 0."""
    adds: bool = False

    @property
    def enlarges(self) -> bool:
        """Then each pixel gives the channels of four."""
        return self.goal.scale < self.source.scale

    @property
    def stride(self) -> int:
        return max(self.goal.scale // self.source.scale, 1)


def convolutions(layers: Layers, inputs: int, outputs: int) -> list[Convolution]:
    levels, steps = [Map("features", inputs, 1)], []
    for kind, name, *numbers in layers:
        here = levels[-1]
        if kind == "reduce":
            levels.append(Map(name, numbers[0], 2 * here.scale))
            steps.append(Convolution(name, numbers[1], here, levels[-1]))
        elif kind == "block":
            spare = here._replace(name="spare")
            steps.append(Convolution(f"{name}0", numbers[0], here, spare, rectified=True))
            steps.append(Convolution(f"{name}1", numbers[1], spare, here, adds=True))
        elif kind == "enlarge":
            steps.append(Convolution(name, 1, levels.pop(), levels[-1], adds=True))
        else:
            steps.append(Convolution(name, numbers[0], here, Map("outputs", outputs, 1)))
    return steps


def stride_of(layers: Layers) -> int:
    """The outputs move with the picture when it moves by a multiple of this."""
    return 2 ** sum(kind == "reduce" for kind, *_ in layers)

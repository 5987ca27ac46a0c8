"""What the viewer in the browser asks for, and the values that it gets.

It is sent values and not colours, so that contrast, channels and the value under the pointer need no server.
"""

import json
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tvflow_app.model.stacks import Box, Stack

TILE = 128
_TYPES_OF_A_BROWSER = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64")


class Wanted(NamedTuple):
    """A tile in view, and whether the browser lacks it from before and from after denoising."""

    row: int
    column: int
    before: bool
    after: bool
    covered: bool
    """Its result lies behind the picture from before, and can wait."""


@dataclass(frozen=True)
class Request:
    serial: int = 0
    source: str = ""
    result: str = ""
    """With `source`, the keys of what the browser was showing when it asked."""
    section: str = "YX"
    """The axes of the rows and the columns."""
    projected: bool = False
    position: Mapping[str, int] = field(default_factory=dict)
    """That of the tiles. In a film that plays, it may be ahead of `looking`."""
    looking: Mapping[str, int] = field(default_factory=dict)
    playing: bool = False
    steps: Sequence[int] = (1, 1)
    """A tile's pixel is the mean of so many rows and columns."""
    tiles: Sequence[Wanted] = ()
    """From the middle of the view outwards."""
    levels: Sequence[Sequence[float]] = ()
    """The black and white point of each channel."""

    @classmethod
    def read(cls, sent: Mapping[str, Any]) -> "Request":
        return cls(**{**sent, "tiles": [Wanted(*tile) for tile in sent.get("tiles", ())]})

    def most_wanted(self) -> list[Wanted]:
        """The tiles whose result is to be solved next."""
        lacking = [tile for tile in self.tiles if tile.after]
        return [tile for tile in lacking if not tile.covered] or lacking

    def box(self, stack: Stack, tile: Wanted) -> Box:
        box = {letter: (index, index + 1) for letter, index in stack.position(self.position).items()}
        if self.projected:
            box = {letter: span for letter, span in box.items() if letter not in "XYZ"}
        for letter, index, step in zip(self.section, tile[:2], self.steps, strict=True):
            box[letter] = index * TILE * step, (index + 1) * TILE * step
        return box


@dataclass(frozen=True)
class Side:
    """The pixels on one side of the divider."""

    stack: Stack
    pixels: np.ndarray
    holds: Callable[[Box], bool] = lambda box: True


def answer(request: Request, sides: Mapping[str, Side], description: Mapping[str, Any]) -> bytes:
    """The length of a JSON header, the header, and the values of each wanted tile that is ready."""
    tiles, blocks, offset = [], [], 0
    for name, side in sides.items():
        for tile in request.tiles:
            if getattr(tile, name) and side.holds(box := request.box(side.stack, tile)):
                plane = side.stack.plane(side.pixels[side.stack.index(box)], request.section)
                values = reduced(plane.astype(_type_for_a_browser(plane.dtype), copy=False), request.steps)
                tiles.append([name, tile.row, tile.column, values.shape, values.dtype.name, offset])
                blocks.append(values.tobytes())
                offset += len(blocks[-1])
    asked = {name: getattr(request, name) for name in ("serial", "section", "projected", "position", "steps")}
    header = json.dumps({**description, "tile": TILE, "asked": asked, "tiles": tiles}).encode()
    return b"".join([struct.pack("<I", len(header)), header, *blocks])


def reduced(plane: np.ndarray, steps: Sequence[int]) -> np.ndarray:
    """The means over blocks of rows and columns, in the same type."""
    if max(steps) == 1:
        return plane
    means = plane
    for step in steps:
        # Strided sums, a row at a time, are several times as fast as a mean over a reshaped axis.
        sums = means[::step].astype(np.result_type(plane.dtype, np.float32))
        counts = np.ones((len(sums), 1, 1), sums.dtype)
        with np.errstate(invalid="ignore", over="ignore"):
            for part in (means[start::step] for start in range(1, step)):
                sums[: len(part)] += part
                counts[: len(part)] += 1
        means = (sums / counts).swapaxes(0, 1)
    return (means if plane.dtype.kind == "f" else np.rint(means)).astype(plane.dtype)


def _type_for_a_browser(dtype: np.dtype) -> np.dtype:
    return np.dtype(
        dtype.name if dtype.name in _TYPES_OF_A_BROWSER else "uint8" if dtype.kind == "b" else float
    )

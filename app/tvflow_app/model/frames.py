"""One independent image of a document, and the part of it that is previewed."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tvflow_app.model.documents import Document, series_of, space_of

Box = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Frame:
    """A picture or a volume, with its axes in the order [Z,] Y, X [, S]."""

    pixels: np.ndarray
    clean: np.ndarray | None
    axes: str
    spacing: tuple[float, ...] | None
    is_whole_file: bool
    key: Hashable

    @property
    def is_volume(self) -> bool:
        return "Z" in self.axes

    @property
    def space(self) -> tuple[int, ...]:
        return self.pixels.shape[: len(space_of(self.axes))]

    @property
    def geometry(self) -> dict[str, Any]:
        return {"axes": self.axes, "spacing": self.spacing}

    def plane(self, z: int) -> np.ndarray:
        return self.pixels[z] if self.is_volume else self.pixels


def frame_of(document: Document, number: int, position: Mapping[str, int]) -> Frame:
    """The image of series `number` at `position` along the independent axes."""
    series = series_of(document.picture)[number]
    geometry = document.geometry(series)
    axes, shape = geometry["axes"], series.pixels.shape
    if axes is None:
        raise ValueError(
            f"the file does not say what the axes of its shape {shape} are; name them under Axes"
        )
    kept = [letter for letter in "ZYXS" if letter in axes and (letter != "Z" or shape[axes.index("Z")] > 1)]
    order = [axes.index(letter) for letter in [*(letter for letter in axes if letter not in kept), *kept]]
    index = tuple(position.get(letter, 0) for letter in axes if letter not in kept)
    sizes = dict(zip(space_of(axes), geometry["spacing"] or (), strict=False))
    return Frame(
        series.pixels.transpose(order)[index],
        series_of(document.clean)[number].pixels.transpose(order)[index] if document.clean else None,
        "".join(kept),
        tuple(sizes[letter] for letter in kept if letter in sizes) or None,
        is_whole_file="".join(kept) == axes and not document.picture.others,
        key=(document.key, number, index),
    )


@dataclass(frozen=True)
class Budget:
    """The size of a crop along each spatial axis, and the margin that is solved with it but not shown."""

    sizes: tuple[int, ...]
    margins: tuple[int, ...]

    @property
    def pixels(self) -> int:
        return math.prod(size + 2 * margin for size, margin in zip(self.sizes, self.margins, strict=True))


@dataclass(frozen=True)
class Crop:
    shown: Box
    solved: Box

    def covers(self, frame: Frame) -> bool:
        return self.solved == tuple((0, size) for size in frame.space)

    def of_frame(self, pixels: np.ndarray) -> np.ndarray:
        """The plane that is shown, out of a whole frame."""
        return self.of_solved(cut(pixels, self.solved))

    def of_solved(self, pixels: np.ndarray) -> np.ndarray:
        """The plane that is shown, out of the part that was solved."""
        pairs = zip(self.shown, self.solved, strict=True)
        part = cut(pixels, tuple((start - corner, stop - corner) for (start, stop), (corner, _) in pairs))
        return part[0] if len(self.shown) == 3 else part


def cut(pixels: np.ndarray, box: Box) -> np.ndarray:
    return pixels[tuple(slice(*span) for span in box)]


def crop_of(frame: Frame, budget: Budget, centre: tuple[float, float], z: int) -> Crop:
    """The crop in slice `z` about `centre`, given in parts of the height and width; all of a small frame."""
    *depth, height, width = frame.space
    in_depth = [(z, z + 1)] if depth else []
    if math.prod(frame.space) <= budget.pixels:
        return Crop((*in_depth, (0, height), (0, width)), tuple((0, size) for size in frame.space))
    shown = (*in_depth, *map(_span, centre, budget.sizes[-2:], (height, width)))
    spans = zip(shown, budget.margins, frame.space, strict=True)
    return Crop(shown, tuple((max(a - margin, 0), min(b + margin, size)) for (a, b), margin, size in spans))


def _span(centre: float, length: int, size: int) -> tuple[int, int]:
    start = max(min(round(centre * size - length / 2), size - length), 0)
    return start, min(start + length, size)

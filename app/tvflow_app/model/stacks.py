"""One series of a document, addressed by the letters of its axes."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tvflow.io import Picture
from tvflow_app.model.documents import VIDEO_SUFFIXES, Document, series_of

Box = Mapping[str, tuple[int, int]]
"""The start and stop along some of the axes. The others are taken whole."""

# More than these are spectra or pages, and get a slider.
_MOST_CHANNELS = 8


@dataclass(frozen=True, eq=False)
class Stack:
    picture: Picture
    clean: np.ndarray | None
    key: Hashable

    @property
    def axes(self) -> str:
        return self.picture.axes or ""

    @cached_property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, self.picture.pixels.shape, strict=True))

    @cached_property
    def spacing(self) -> dict[str, float]:
        return spacing_of(self.picture)

    @cached_property
    def channel_axis(self) -> str:
        """The axis whose entries are shown together, if there is one."""
        if "S" in self.sizes:
            return "S"
        return "C" if 1 < self.sizes.get("C", 1) <= _MOST_CHANNELS else ""

    @cached_property
    def paged_axes(self) -> str:
        """Those along which one entry is shown at a time, as in the XY view."""
        shown = "YX" + self.channel_axis
        return "".join(letter for letter, size in self.sizes.items() if letter not in shown and size > 1)

    @property
    def time_axis(self) -> str:
        """T, or else the file's unnamed pages, if there are any."""
        return next((letter for letter in "TQI" if letter in self.paged_axes), "")

    @property
    def series_axis(self) -> str:
        """The one that `joint` works along. A video's frames do not lie on one another."""
        return "C" if self.sizes.get("C", 1) > 1 else "" if self.is_video else self.time_axis

    @property
    def is_video(self) -> bool:
        return self.picture.suffix in VIDEO_SUFFIXES

    @property
    def has_floats(self) -> bool:
        return self.picture.pixels.dtype.kind == "f"

    @property
    def is_volume(self) -> bool:
        return "Z" in self.paged_axes

    @property
    def has_colour(self) -> bool:
        return self.sizes.get("S", 1) >= 3

    @property
    def has_alpha(self) -> bool:
        return self.sizes.get("S") in (2, 4)

    def spans(self, box: Box) -> dict[str, tuple[int, int]]:
        """The box along every axis, cut to the stack."""
        return {
            letter: (max(box[letter][0], 0), min(box[letter][1], size)) if letter in box else (0, size)
            for letter, size in self.sizes.items()
        }

    def index(self, box: Box) -> tuple[slice, ...]:
        return tuple(slice(*span) for span in self.spans(box).values())

    def count(self, box: Box) -> int:
        """Of the pixels in the box. A colour pixel is one, and each channel along C has its own."""
        return math.prod(stop - start for letter, (start, stop) in self.spans(box).items() if letter != "S")

    def part(self, box: Box) -> Picture:
        return replace(self.picture, pixels=self.picture.pixels[self.index(box)], durations=None)

    def plane(self, part: np.ndarray, section: str = "YX") -> np.ndarray:
        """An array with these axes as rows, columns and channels. What else it spans gives its maximum."""
        kept = section + self.channel_axis
        rest = [letter for letter in self.axes if letter not in kept]
        part = part.transpose([self.axes.index(letter) for letter in (*rest, *kept)])
        depth = math.prod(part.shape[: len(rest)])
        plane = part[(0,) * len(rest)] if depth == 1 else np.fmax.reduce(part, tuple(range(len(rest))))
        return np.atleast_3d(plane)

    def position(self, chosen: Mapping[str, int]) -> dict[str, int]:
        """An index along each axis but the channels': at first the middle of space, and the start of time."""
        return {
            letter: min(max(chosen.get(letter, size // 2 if letter in "XYZ" else 0), 0), size - 1)
            for letter, size in self.sizes.items()
            if letter != self.channel_axis
        }

    def box_about(self, chosen: Mapping[str, int], lengths: Mapping[str, int]) -> Box:
        """A box inside the stack with these lengths, and 1 along the other paged axes."""
        box = {}
        for letter, middle in self.position(chosen).items():
            length = min(lengths.get(letter, 1), self.sizes[letter])
            start = max(min(middle - length // 2, self.sizes[letter] - length), 0)
            box[letter] = start, start + length
        return box


def spacing_of(picture: Picture) -> dict[str, float]:
    space = [letter for letter in picture.axes or "" if letter in "XYZ"]
    return dict(zip(space, picture.spacing or (), strict=False))


def stack_of(document: Document, number: int, axes: str = "", z_step: float | None = None) -> Stack:
    """Series `number`, with the user's axes and distance between slices. ValueError if they do not fit."""
    series = series_of(document.picture)[number]
    axes = axes or series.axes or ""
    if not axes:
        shape = series.pixels.shape
        raise ValueError(
            f"the file does not say what the axes of its shape {shape} are; name them under Axes"
        )
    sizes, space = spacing_of(series), [letter for letter in axes if letter in "XYZ"]
    if z_step is not None:
        sizes = {"X": 1.0, "Y": sizes.get("Y", 1.0) / sizes.get("X", 1.0), "Z": z_step}
    spacing = [sizes[letter] for letter in space] if set(space) <= set(sizes) else None
    return Stack(
        replace(series, axes=axes, spacing=spacing, durations=None, others=()),
        series_of(document.clean)[number].pixels if document.clean else None,
        key=(document.key, number, axes, z_step),
    )


def grown(box: Box, margins: Mapping[str, int]) -> Box:
    return {
        letter: (start - margins.get(letter, 0), stop + margins.get(letter, 0))
        for letter, (start, stop) in box.items()
    }


def within(inner: Box, outer: Box) -> tuple[slice, ...]:
    """The index of `inner` in an array that holds `outer`. Both span every axis."""
    return tuple(
        slice(start - outer[letter][0], stop - outer[letter][0]) for letter, (start, stop) in inner.items()
    )

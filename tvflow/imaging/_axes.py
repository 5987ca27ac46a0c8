"""What the axes of an array mean, and the independent images that it holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tvflow._axes import axes_of_shape

SPACE = "ZYX"
COLOUR = "S"
CHANNEL = "C"
TIME = "T"
# The letters of a file's pages where it does not name them.
_UNNAMED = "QI"
_LEGEND = "X, Y and Z are space, S is colour, and along any other letter the images are independent"


@dataclass(frozen=True)
class Axes:
    """A shape with a letter for each axis."""

    shape: tuple[int, ...]
    letters: str
    frames: int | None = None
    """The axis whose frames help each other. It takes the place of Z, whose planes are then independent."""

    @classmethod
    def of(
        cls, shape: tuple[int, ...], axes: str | None, channel_axis: int | None, temporal: bool = False
    ) -> "Axes":
        if 0 in shape or not shape:
            raise ValueError(f"the image is empty: its shape is {shape}")
        if axes is None:
            axes = _guess(shape, temporal) if channel_axis is None else _around_channels(shape, channel_axis)
            axes = axes.replace("Z", TIME) if temporal else axes
        axes = axes.upper()
        _check(shape, axes)
        return cls(shape, axes, _frame_axis(shape, axes) if temporal else None)

    @property
    def independent(self) -> list[int]:
        """The axes along which the images are independent."""
        coupled = self._coupled
        return [axis for axis, letter in enumerate(self.letters) if axis not in coupled and letter != COLOUR]

    @property
    def time(self) -> int | None:
        """The axis of the frames, whether they help each other or not."""
        return _frame_axis(self.shape, self.letters)

    @property
    def series(self) -> int | None:
        """The axis along which `joint` lets the images help each other."""
        channels = (
            axis for axis, letter in enumerate(self.letters) if letter == CHANNEL and self.shape[axis] > 1
        )
        return next(channels, self.time)

    @property
    def stack_letters(self) -> str:
        return "".join(self.letters[axis] for axis in self.independent)

    @property
    def stack_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.independent)

    @property
    def space(self) -> list[int]:
        """The axes of the flow that are longer than one pixel, in the order Z or T, Y, X."""
        return [axis for axis in self._coupled if self.shape[axis] > 1]

    @property
    def _coupled(self) -> list[int]:
        first, letters = ([], SPACE) if self.frames is None else ([self.frames], SPACE[1:])
        return first + [self.letters.index(letter) for letter in letters if letter in self.letters]

    def has_room_for(self, period: tuple[int, int]) -> bool:
        """Whether each plane would have two rows and columns. Only grey images can be mosaics."""
        sizes = dict(zip(self.letters, self.shape, strict=True))
        fits = all(sizes.get(letter, 0) >= 2 * step for letter, step in zip("YX", period, strict=True))
        return fits and (self.colours == 1 or min(period) == 1)

    @property
    def colours(self) -> int:
        """How many samples of a pixel are denoised: 1 or 3."""
        return 3 if COLOUR in self.letters and self.shape[self.letters.index(COLOUR)] > 2 else 1

    def images(self, array: np.ndarray) -> list[np.ndarray]:
        """Views of the independent images, each as (samples, [Z,] Y, X)."""
        colour = [self.letters.index(COLOUR)] if COLOUR in self.letters else []
        order = self.independent + colour + self.space
        single = [axis for axis in range(array.ndim) if axis not in order]
        arranged = array.transpose(single + order).squeeze(tuple(range(len(single))))
        added = (slice(None) if colour else None, *[None] * (2 - len(self.space)), ...)
        return [arranged[(*index, *added)] for index in np.ndindex(self.stack_shape)]

    def pixel_sizes(self, spacing: Sequence[float] | None) -> tuple[float, ...]:
        """The size of a pixel along each spatial axis of `images`, the smallest being 1."""
        spatial = [axis for axis, letter in enumerate(self.letters) if letter in SPACE]
        if spacing is not None and len(spacing) != len(spatial):
            raise ValueError(
                f"spacing needs {len(spatial)} sizes, one for each spatial axis of {self.letters!r}, "
                f"not {len(spacing)}"
            )
        given = {} if spacing is None else dict(zip(spatial, spacing, strict=True))
        # Frames count as one pixel apart.
        least = min((given[axis] for axis in self.space if axis in given), default=1.0)
        sizes = [given.get(axis, least) for axis in self.space]
        return (1.0,) * (2 - len(sizes)) + tuple(size / min(sizes) for size in sizes)


def _frame_axis(shape: tuple[int, ...], axes: str) -> int | None:
    candidates = (axes.index(letter) for letter in TIME + _UNNAMED if letter in axes)
    return next((axis for axis in candidates if shape[axis] > 1), None)


def _guess(shape: tuple[int, ...], temporal: bool) -> str:
    if letters := axes_of_shape(shape):
        return letters
    if temporal and (frame := axes_of_shape(shape[1:])) in ("YX", "YXS"):
        return f"{TIME}{frame}"
    raise ValueError(f"the shape {shape} is ambiguous; give axes, such as 'X', 'CYX' or 'TZYX': {_LEGEND}")


def _around_channels(shape: tuple[int, ...], channel_axis: int) -> str:
    if not -len(shape) <= channel_axis < len(shape):
        raise ValueError(f"channel_axis={channel_axis} is not an axis of the shape {shape}")
    if not 2 <= len(shape) <= 4:
        raise ValueError(
            f"channel_axis needs one to three spatial axes beside it, not the shape {shape}; give axes"
        )
    letters = list(SPACE[4 - len(shape) :])
    letters.insert(channel_axis % len(shape), COLOUR if shape[channel_axis] in (3, 4) else CHANNEL)
    return "".join(letters)


def _check(shape: tuple[int, ...], axes: str) -> None:
    if len(axes) != len(shape) or not axes.isalpha():
        raise ValueError(f"axes={axes!r} must have one letter for each axis of the shape {shape}")
    if any(axes.count(letter) > 1 for letter in SPACE + COLOUR):
        raise ValueError(f"axes={axes!r} names an axis twice; X, Y, Z and S may each stand once")
    if not set(axes) & set(SPACE):
        raise ValueError(f"axes={axes!r} has no spatial axis: {_LEGEND}")
    if COLOUR in axes and shape[axes.index(COLOUR)] > 4:
        raise ValueError(
            f"axes={axes!r} gives {shape[axes.index(COLOUR)]} colours, but S holds grey or RGB, "
            "with or without alpha; call other channels C"
        )

"""An image in memory, with all that its file said about it."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tvflow._axes import axes_of_shape
from tvflow.io._chunked import Chunked

#: It would not match the new pixels, so no format carries it over.
SIGNATURE = "the C2PA signature over the old pixels"


class Channel(NamedTuple):
    name: str = ""
    colour: tuple[int, int, int] | None = None  # In which it is shown, from 0 to 255.


class Acquisition(NamedTuple):
    """What a microscope says of a series, beyond its axes, voxel size and channels."""

    name: str = ""
    interval: float | None = None  # In seconds, along T.
    makers_text: str = ""  # The microscope's own metadata for the whole file, on its first series.


_INKS = tuple(map(Channel, ("Cyan", "Magenta", "Yellow", "Black")))


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """What a file holds beside its pixels."""

    icc: bytes = b""
    exif: bytes = b""  # A TIFF structure, without JPEG's "Exif" prefix.
    xmp: bytes = b""
    comment: bytes = b""
    dpi: tuple[float, float] | None = None  # Along x and y.
    unit: str | None = None  # Of the picture's spacing.
    plays: int = 0  # Of an animation; 0 is for ever.
    # The file's largest value, if that is not its dtype's. Below 255 the pixels are stretched to 0..255.
    maxval: int | None = None
    cmyk: bool = False
    premultiplied: bool = False
    channels: tuple[Channel, ...] = ()  # Along C.
    mosaic: bool = False  # The file says that the pixels lie under a Bayer filter, 2 × 2 colours.
    colour_filter: tuple[str, ...] = ()  # The rows of any larger filter that it names, a letter for a pixel.
    notes: tuple[str, ...] = ()  # What the reader had to decide, which a run then tells the user.
    history: str = ""  # What has been done to the pixels since, for a format that keeps such a record.
    options: str = ""  # Those of the last run, as they were given. Files denoised alike share them.
    # True where the file's mask says that there is no value, in the shape of the pixels.
    missing: np.ndarray | None = field(default=None, compare=False)
    native: Any = None  # What only the file's own format can hold, in a type of that format's module.
    native_format: str = ""
    native_names: tuple[str, ...] = ()  # The parts of `native` that a user would miss.
    unread: tuple[str, ...] = ()  # What the file held and the reader had to leave behind.


@dataclass(frozen=True, eq=False)
class Picture:
    """An image with its axes and metadata. Change one with `dataclasses.replace`.

    Attributes
    ----------
    pixels : numpy.ndarray
        The values, upright and at the file's depth.
    axes : str or None
        A letter for each axis, as `tvflow.denoise` takes them. If not given, they are told from the shape;
        they stay None where that is ambiguous.
    spacing : tuple of float or None
        The size of a pixel along each of the axes X, Y and Z that it has, in their order in `axes`.
    durations : tuple of float or None
        Seconds for which an animation shows each frame along ``T``.
    others : tuple of Picture
        The further series of a file that holds more than one.
    suffix : str or None
        The extension of the format it was read from, such as ``".png"`` or ``".nii.gz"``. A format
        that cannot be written gives the extension of one that holds all of it.
    channels : tuple of (str, tuple or None)
        For each index along ``C``, its name and the red, green and blue in which the file shows it, from 0
        to 255. They are ``""`` and None where the file does not say.
    nodata : float or None
        The value that the file gives to missing pixels, as `tvflow.denoise` takes it.
    metadata : object
        Colour profile, EXIF and the rest, on their way from `read` to `write`. Its contents are private.

    Examples
    --------
    >>> import dataclasses, numpy as np
    >>> from tvflow.io import Picture
    >>> picture = Picture(np.zeros((4, 6, 3), np.uint8))
    >>> picture.axes
    'YXS'
    >>> int(dataclasses.replace(picture, pixels=picture.pixels + 1).pixels.max())
    1
    """

    pixels: np.ndarray = field(repr=False)
    axes: str | None = None
    _: KW_ONLY
    spacing: Sequence[float] | None = None
    durations: Sequence[float] | None = None
    others: Sequence["Picture"] = ()
    suffix: str | None = None
    nodata: float | None = None
    metadata: Metadata = field(default=Metadata(), repr=False)
    _streamed: Chunked | None = field(default=None, repr=False)
    """Pixels that are too large for memory. `pixels` then only stands in for them, with shape and dtype."""

    def __post_init__(self) -> None:
        pixels = np.asarray(self.pixels)
        check_array(pixels.shape, pixels.dtype)
        object.__setattr__(self, "pixels", pixels)
        object.__setattr__(self, "others", tuple(self.others))
        if self.axes is None:
            object.__setattr__(self, "axes", axes_of_shape(pixels.shape))
        else:
            _check_axes(self.axes, pixels.shape)
        if self.spacing is not None:
            object.__setattr__(self, "spacing", tuple(map(float, self.spacing)))
            if len(self.spacing) != len(space_axes(self)) or not are_sizes(self.spacing):
                raise ValueError(f"spacing needs a size above 0 for each spatial axis of {self.axes!r}")
        if self.durations is not None:
            object.__setattr__(self, "durations", tuple(map(float, self.durations)))
            frames = dict(zip(self.axes or "", pixels.shape, strict=False)).get("T")
            if len(self.durations) != frames or not all(0 <= time < math.inf for time in self.durations):
                raise ValueError("durations needs a time of 0 or more for each frame along the axis T")

    @property
    def channels(self) -> tuple[Channel, ...]:
        count = dict(zip(self.axes or "", self.pixels.shape, strict=False)).get("C", 0)
        known = _INKS if self.metadata.cmyk else self.metadata.channels
        return tuple(Channel(*each) for each in known) if len(known) == count else (Channel(),) * count


def check_array(shape: tuple[int, ...], dtype: np.dtype) -> None:
    if dtype.kind not in "buif":
        raise ValueError(f"an image holds real numbers, not values of type {dtype}")
    if len(shape) < 2 or min(shape) < 1:
        raise ValueError(f"an image has two or more axes and is not empty, unlike an array of shape {shape}")


def _check_axes(axes: str, shape: tuple[int, ...]) -> None:
    if not (len(set(axes)) == len(axes) == len(shape) and {"X", "Y"} <= set(axes) and axes.isupper()):
        raise ValueError(
            f"axes needs a different capital for each axis of shape {shape}, with Y and X, not {axes!r}"
        )
    if "S" in axes and shape[axes.index("S")] > 4:
        raise ValueError(f"the colour axis S of {axes!r} is longer than 4 in shape {shape}; call it C")


def declared_missing(picture: Picture) -> np.ndarray | None:
    """The file's mask of missing pixels, unless the pixels have since changed their shape."""
    missing = picture.metadata.missing
    return missing if missing is not None and missing.shape == picture.pixels.shape else None


def space_axes(picture: Picture) -> str:
    return "".join(letter for letter in picture.axes or "" if letter in "XYZ")


def spacing_by_axis(picture: Picture) -> dict[str, float]:
    return dict(zip(space_axes(picture), picture.spacing or (), strict=False))


def are_sizes(values: Sequence[float]) -> bool:
    return all(0 < value < math.inf for value in values)


def from_frames(frames: np.ndarray, durations: Sequence[float], metadata: Metadata) -> Picture:
    """The picture in an array of shape (frames, height, width, samples), without needless axes."""
    axes = "TYXC" if metadata.cmyk else "TYXS"
    if frames.shape[-1] == 1:
        frames, axes = frames[..., 0], axes[:-1]
    if len(frames) == 1:
        return Picture(frames[0], axes[1:], metadata=metadata)
    return Picture(frames, axes, durations=durations, metadata=metadata)

"""Fitting a picture to a format: what is refused, what is converted, and what is said about it."""

from dataclasses import replace

import numpy as np

from tvflow._axes import axes_of_shape
from tvflow.io._colour import fit_colour
from tvflow.io._depth import apparent_white, maxval_of, rescale
from tvflow.io._formats import NPY, PNG, TIFF, Format
from tvflow.io._metadata._xmp import without_attachments
from tvflow.io._picture import Picture

_FRAME_SECONDS = 0.1
# Floats that span fewer of the format's levels than this would come out as one flat tone.
_FEWEST_LEVELS = 16
_METADATA_NAMES = {
    "icc": "the colour profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "comment": "the comment",
    "dpi": "the DPI",
}


def check_fit(picture: Picture, format: Format) -> None:
    """Refuse a format that would drop images or garble values."""
    if picture.others and "others" not in format.holds:
        raise ValueError(f"{format.name} cannot hold {1 + len(picture.others)} series; use .tif")
    if format.name == TIFF.name and picture.pixels.dtype.kind == "f" and picture.pixels.itemsize > 8:
        raise ValueError(f"TIFF cannot hold {picture.pixels.dtype} values; use .npy")
    if not format.samples:
        return
    if picture.axes is None:
        raise ValueError(f"the axes of shape {picture.pixels.shape} are unclear; give axes, or use .tif")
    sizes = dict(zip(picture.axes, picture.pixels.shape, strict=True))
    stack = _stack_axes(picture)
    if len(stack) > 1 or stack == "C":
        raise ValueError(f"{format.name} cannot hold a stack with axes {picture.axes}; use .tif")
    if stack and "durations" not in format.holds:
        raise ValueError(f"{format.name} cannot hold several frames; use .tif, .png, .webp or .gif")
    if max(sizes["X"], sizes["Y"]) > format.longest_side:
        raise ValueError(f"{format.name} holds at most {format.longest_side} pixels a side; use .tif")
    if not _keeps_floats(picture, format):
        _check_values(picture.pixels, format)


def holds_dtype(picture: Picture, format: Format) -> bool:
    """Whether the format takes the picture's floats or unsigned integers as they are."""
    if "one dtype" in format.holds:
        return False
    if not format.samples or _keeps_floats(picture, format):
        return True
    return picture.pixels.dtype.kind == "u" and 8 * picture.pixels.itemsize <= format.bits


def _keeps_floats(picture: Picture, format: Format) -> bool:
    is_plain = not (picture.metadata.cmyk or picture.metadata.premultiplied)
    return "floats" in format.holds and picture.pixels.dtype in (np.float16, np.float32) and is_plain


def _check_values(pixels: np.ndarray, format: Format) -> None:
    if pixels.dtype.kind in "bu" and pixels.itemsize <= 2:
        return
    low, high = float(pixels.min()), float(pixels.max())
    if pixels.dtype.kind == "f":
        fits = low >= 0 and high <= 1 and not 0 < (high - low) * 2**format.bits < _FEWEST_LEVELS
    else:
        fits = low >= 0 and high <= 65535
    if not fits:
        values = "that include NaN" if np.isnan(low) else f"from {low:.6g} to {high:.6g}"
        raise ValueError(f"{format.name} cannot hold {pixels.dtype.name} values {values}; use .tif or .npy")


def fit(picture: Picture, format: Format) -> tuple[Picture, list[str]]:
    """The picture as the format's writer takes it, and what that has cost."""
    losses = [f"{name} could not be carried over" for name in picture.metadata.unread]
    if dropped := _dropped(picture, format):
        losses.append(f"not kept in {format.name}: {', '.join(dropped)}")
    if picture.metadata.xmp:  # Only JPEG keeps what is attached, and with it the packet as it came.
        xmp = without_attachments(picture.metadata.xmp)
        picture = replace(picture, metadata=replace(picture.metadata, xmp=xmp))
    if format.samples:
        picture = _as_frames(picture, losses)
        if not _keeps_floats(picture, format):
            picture = fit_colour(_fit_depth(picture, format, losses), format, losses)
    return picture, losses


def _dropped(picture: Picture, format: Format) -> list[str]:
    metadata = picture.metadata
    names = [
        name for key, name in _METADATA_NAMES.items() if getattr(metadata, key) and key not in format.holds
    ]
    if metadata.native_format != format.name:
        names += metadata.native_names
    if picture.spacing is not None and "spacing" not in format.holds:
        names.append("the pixel size")
    if picture.nodata is not None and "nodata" not in format.holds:
        names.append("the nodata value")
    if format is NPY and picture.durations is not None:
        names.append("the frame timing")
    if format is NPY and picture.axes != axes_of_shape(picture.pixels.shape):
        names.append(f"the axes {picture.axes}")
    return names


def _stack_axes(picture: Picture) -> str:
    """The axes along which there is more than one image."""
    within = "YXC" if picture.metadata.cmyk else "YXS"
    sizes = zip(picture.axes or "", picture.pixels.shape, strict=True)
    return "".join(letter for letter, size in sizes if letter not in within and size > 1)


def _as_frames(picture: Picture, losses: list[str]) -> Picture:
    axes, stack = picture.axes or "", _stack_axes(picture)
    last = [axes.index(letter) for letter in ("YXC" if picture.metadata.cmyk else "YXS") if letter in axes]
    pixels = np.moveaxis(picture.pixels, last, range(-len(last), 0))
    if len(last) == 2:
        pixels = pixels[..., None]
    pixels = pixels.reshape(-1, *pixels.shape[-3:])
    durations = picture.durations if stack == "T" else None
    if stack not in ("", "T"):
        losses.append(f"the {len(pixels)} images along {stack} became the frames of an animation")
    return Picture(
        pixels, "TYXS", durations=durations or [_FRAME_SECONDS] * len(pixels), metadata=picture.metadata
    )


def _fit_depth(picture: Picture, format: Format, losses: list[str]) -> Picture:
    """Make the pixels uint8 or uint16, with a `maxval` only if the format can store it."""
    pixels, maxval, top = picture.pixels, maxval_of(picture), 2**format.bits - 1
    if pixels.dtype.kind == "b":
        pixels, maxval = pixels * np.uint8(255), 1
    elif pixels.dtype.kind == "f":
        losses.append(f"{format.name} holds no floats: values of 0 to 1 were scaled to 0 to {top}")
        pixels = np.rint(np.clip(pixels, 0, 1) * np.float32(top)).astype(f"u{format.bits // 8}")
        maxval = top if "maxval" in format.holds else None  # Or a dark picture would pass for 12 bits.
    elif pixels.dtype.kind == "i" or pixels.itemsize > 2:
        dtype = np.dtype(np.uint8 if pixels.max() < 256 else np.uint16)
        losses.append(f"{format.name} holds no {pixels.dtype.name}: the values were stored as {dtype}")
        pixels = pixels.clip(0, min(np.iinfo(pixels.dtype).max, 65535)).astype(dtype)
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)

    packed_grey = format is PNG and maxval in (1, 3, 15) and pixels.shape[-1] == 1
    if "maxval" not in format.holds and not packed_grey:
        if pixels.itemsize == 2 and format.bits == 8:
            white = maxval or apparent_white(pixels)
            pixels = rescale(pixels, white, 255)
            losses.append(f"{format.name} holds 8 bits: values of 0 to {white} were scaled to 0 to 255")
        elif maxval is not None:
            white = 255 if maxval < 255 else 65535
            pixels = rescale(pixels, max(maxval, 255), white)
            losses.append(f"values of 0 to {maxval} were scaled to 0 to {white}")
        maxval = None
    return replace(picture, pixels=pixels, metadata=replace(picture.metadata, maxval=maxval))

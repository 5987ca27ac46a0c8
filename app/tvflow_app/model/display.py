"""The names and colours of channels, and small 8-bit pictures made from any pixels."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from tvflow_app.model.memory import remembered
from tvflow_app.model.stacks import Stack

_RGB = {"Red": (255, 0, 0), "Green": (0, 255, 0), "Blue": (0, 0, 255)}
_INKS = {"Cyan": (0, 255, 255), "Magenta": (255, 0, 255), "Yellow": (255, 255, 0), "Black": (0, 0, 0)}
_WHITE = (255, 255, 255)
# For channels that have no colour of their own. Those with poor colour vision can tell the first ones apart.
_USUAL = [(255, 0, 255), (0, 255, 0), (0, 128, 255), (255, 255, 0), (255, 128, 0), (0, 255, 255), (255, 0, 0)]
_PERCENTILES = (0.1, 99.9)
# A value this large can only be a mark for "no data".
_LARGEST_MEASUREMENT = np.float64(1e30)


class Channel(NamedTuple):
    name: str
    colour: Sequence[int]


def channels_of(stack: Stack) -> list[Channel]:
    """Without alpha."""
    if stack.has_colour:
        return [Channel(*each) for each in _RGB.items()]
    if stack.channel_axis != "C":
        return [Channel("Grey", _WHITE)]
    if is_printed(stack):
        return [Channel(*each) for each in _INKS.items()]
    own = dict(enumerate(stack.picture.channels))
    named = [own.get(index, ("", None)) for index in range(stack.sizes["C"])]
    # Files often call every channel white, which would make one grey of them all.
    distinct = len({colour for _, colour in named}) > 1
    return [
        Channel(name or f"Channel {index + 1}", (distinct and colour) or usual)
        for index, ((name, colour), usual) in enumerate(zip(named, [*_USUAL, _WHITE], strict=False))
    ]


def is_printed(stack: Stack) -> bool:
    return [name for name, _ in stack.picture.channels] == list(_INKS)


def keeps_its_range(stack: Stack) -> bool:
    """Whether it is an ordinary 8-bit picture or animation, which is first shown from 0 to 255."""
    is_measured = stack.is_volume or (stack.channel_axis == "C" and not is_printed(stack))
    return stack.picture.pixels.dtype == np.uint8 and not is_measured


@remembered(2)
def extremes(stack: Stack) -> list[tuple[float, float]]:
    """The least and greatest value in all of the stack, for each channel or else for all colours together."""
    pixels = stack.picture.pixels
    if stack.channel_axis == "C":
        groups = [pixels[stack.index({"C": (index, index + 1)})] for index in range(stack.sizes["C"])]
    else:
        groups = [pixels[stack.index({"S": (0, 3 if stack.has_colour else 1)})]]
    return [_extremes(group, stack.picture.nodata) for group in groups]


def _extremes(values: np.ndarray, nodata: float | None) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    if nodata in (low, high) or not max(-low, high) < _LARGEST_MEASUREMENT:
        values = values[(np.abs(values) < _LARGEST_MEASUREMENT) & (values != nodata)]
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    return low, high if high > low else low + max(abs(low), 1)


def to_8_bits(stack: Stack, plane: np.ndarray, levels: Sequence[Sequence[float]] = ()) -> np.ndarray:
    """A plane of the stack in RGB, between the given or the automatic black and white points."""
    colours = np.array([channel.colour for channel in channels_of(stack)]) / 255
    values = plane[..., : len(colours)].astype(float)
    low, high = np.transpose(levels) if len(levels) == len(colours) else _automatic_levels(stack, values)
    fractions = np.nan_to_num((values.clip(low, high) - low) / np.where(high > low, high - low, 1))
    if is_printed(stack):
        return np.rint(255 * np.prod(1 - fractions[..., None] * (1 - colours), axis=-2)).astype(np.uint8)
    return np.rint(255 * (fractions @ colours).clip(0, 1)).astype(np.uint8)


def _automatic_levels(stack: Stack, values: np.ndarray) -> np.ndarray:
    if keeps_its_range(stack):
        return np.array([0.0, 255.0])
    groups = np.moveaxis(values, -1, 0) if stack.channel_axis == "C" else [values]
    finite = [group[np.isfinite(group)] for group in groups]
    return np.transpose([np.percentile(each, _PERCENTILES) if each.size else (0, 1) for each in finite])


def thumbnail(stack: Stack, position: Mapping[str, int], side: int) -> str:
    """The XY plane at `position`, no larger than `side`, as a URL."""
    box = stack.box_about(position, {"Y": stack.sizes["Y"], "X": stack.sizes["X"]})
    plane = stack.plane(stack.picture.pixels[stack.index(box)])
    step = math.ceil(max(plane.shape[:2]) / (3 * side))
    image = Image.fromarray(to_8_bits(stack, plane[::step, ::step]))
    image.thumbnail((side, side))
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=1)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()

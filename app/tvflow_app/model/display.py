"""Pixels of any type as 8-bit pictures for a browser."""

import base64
import io
import math

import numpy as np
from PIL import Image

from tvflow_app.model.documents import extremes
from tvflow_app.model.frames import Frame
from tvflow_app.model.memory import remembered
from tvflow_app.model.runs import extremes_of

Range = tuple[float, float]

_PERCENTILES = (0.1, 99.9)
_SURVEYED_PIXELS = 250_000
_OVERVIEW_SIDE = 360


@remembered(64)
def display_range(frame: Frame, full: bool) -> Range:
    """The values shown as black and white. A few hot pixels do not count, unless `full`."""
    if frame.pixels.dtype == np.uint8:
        return 0.0, 255.0
    low, high = extremes_of(frame)
    step = math.ceil(math.sqrt(math.prod(frame.space) / _SURVEYED_PIXELS))
    planes = frame.pixels if frame.is_volume else frame.pixels[None]
    values = np.concatenate([colours(plane[::step, ::step]).ravel() for plane in planes]).astype(float)
    if not full and (finite := values[np.isfinite(values)]).size:
        least, most = map(float, np.percentile(finite, _PERCENTILES))
        low, high = (least, most) if least < most else (low, high)
    return (low, high) if low < high else (low, low + max(abs(low), 1.0))


def colours(plane: np.ndarray) -> np.ndarray:
    """A Y, X [, S] image as Y, X, S without alpha."""
    plane = np.atleast_3d(plane)
    return plane[..., :-1] if plane.shape[-1] in (2, 4) else plane


def to_8_bits(plane: np.ndarray, shown: Range) -> np.ndarray:
    plane = np.atleast_3d(plane)
    if plane.dtype == np.uint8:
        return plane
    pixels = _scaled(colours(plane), shown)
    if pixels.shape != plane.shape:
        alpha = plane[..., -1]
        pixels = np.dstack([pixels, _scaled(alpha, (0, extremes(alpha)[1] or 1))])
    return pixels


def removed(before: np.ndarray, after: np.ndarray, limit: float) -> np.ndarray:
    """The difference in 8 bits, from black at −`limit` to white at `limit`."""
    with np.errstate(invalid="ignore"):
        difference = colours(before).astype(float) - colours(after)
    return _scaled(np.nan_to_num(difference), (-limit, limit))


@remembered(8)
def overview(frame: Frame, z: int, shown: Range) -> str:
    step = math.ceil(max(frame.space[-2:]) / _OVERVIEW_SIDE)
    return as_url(to_8_bits(frame.plane(z)[::step, ::step], shown))


def as_url(pixels: np.ndarray) -> str:
    """Y, X, S bytes as an exact PNG. ``st.image`` would resample them, and so hide the noise."""
    file = io.BytesIO()
    # Noise hardly compresses, and trying takes longer than sending it.
    Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels).save(file, "PNG", compress_level=0)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def _scaled(values: np.ndarray, shown: Range) -> np.ndarray:
    low, high = shown
    fractions = (values.astype(float).clip(low, high) - low) / (high - low)
    return np.rint(np.nan_to_num(fractions) * 255).astype(np.uint8)

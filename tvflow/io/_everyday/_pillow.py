"""Pillow's images to arrays and back.

The readers make the plug-ins' classes themselves. `Image.open` would apply Pillow's size limit, which is
lower than ours and can only be changed for the whole process.
"""

import numpy as np
from PIL import Image

from tvflow.io._picture import are_sizes

_STRIP_PIXELS = 2**20


def copy_pixels(image: Image.Image, mode: str, out: np.ndarray | None = None) -> np.ndarray:
    """The pixels as (height, width, samples), copied in strips: `np.array` would hold two more copies."""
    width, height = image.size
    if out is None:
        out = np.empty((height, width, Image.getmodebands(mode)), np.uint8)
    rows = max(_STRIP_PIXELS // width, 1)
    for top in range(0, height, rows):
        strip = image.crop((0, top, width, min(top + rows, height))).convert(mode)
        out[top : top + rows] = np.atleast_3d(np.asarray(strip))
    return out


def to_image(frame: np.ndarray, *, cmyk: bool = False) -> Image.Image:
    height, width, samples = frame.shape
    mode = "CMYK" if cmyk else {1: "L", 3: "RGB", 4: "RGBA"}[samples]
    return Image.frombuffer(mode, (width, height), np.ascontiguousarray(frame), "raw", mode, 0, 1)


def dpi_of(image: Image.Image) -> tuple[float, float] | None:
    x, y = map(float, image.info.get("dpi", (0, 0)))
    return (x, y) if are_sizes((x, y)) else None

"""What the searches for defects share: planes in which NaN marks the pixels to ignore, and their medians."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tvflow.imaging._image import Image

#: The standard deviation of normal values over their median absolute deviation.
SIGMA_PER_DEVIATION = 1.4826


def planes_of(image: Image) -> Iterator[tuple[tuple[int, ...], np.ndarray, np.ndarray | None]]:
    """For each colour of each slice: its index in the image's pixels, its values, and which of them count."""
    for index in np.ndindex(image.pixels.shape[:-2]):
        yield index, image.pixels[index], None if image.trusted is None else image.trusted[index[1:]]


def with_gaps(plane: np.ndarray, trusted: np.ndarray | None, part: Any = ...) -> np.ndarray:
    """A copy of `plane[part]` in floats that hold it exactly."""
    values = plane[part].astype(np.result_type(np.float32, plane.dtype.newbyteorder("=")))
    if trusted is not None:
        values[~trusted[part]] = np.nan
    return values


def row_medians(values: np.ndarray) -> np.ndarray:
    """Along the last axis, without NaN. For short rows this is many times faster than NumPy's."""
    ordered = np.sort(values, axis=-1)
    counts = np.full(values.shape[:-1], values.shape[-1])
    if np.isnan(ordered[..., -1]).any():
        counts = counts - np.isnan(ordered).sum(-1)
    middles = np.stack([np.maximum(counts - 1, 0) // 2, counts // 2], axis=-1)
    return np.take_along_axis(ordered, middles, -1).mean(-1)

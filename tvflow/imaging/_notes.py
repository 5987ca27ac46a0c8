"""Remarks on images that are denoised as asked, but perhaps not as meant. Each names its remedy."""

from collections.abc import Sequence

import numpy as np

from tvflow.imaging._axes import CHANNEL, COLOUR, Axes
from tvflow.imaging._image import Image
from tvflow.imaging._options import Options
from tvflow.imaging._storage import Storage
from tvflow.imaging.defects._symptoms import shows_hot_pixels, shows_stripes

_REMEDY = "to keep it, set dtype to float32"
LOST_LIGHT = f"rounding loses light, or adds it, because the values are only a few counts; {_REMEDY}"
_LOST_DETAIL = f"the values span so few whole numbers that rounding loses faint detail; {_REMEDY}"

# Rounding may change the sum of the values by this share without a remark.
_TOLERATED = 0.03
# Values that vary by less than this lose much of their signal when the result is rounded.
_FEW_COUNTS = 1.5
_SAMPLE_SIZE = 20_000


def on_axes(axes: Axes) -> list[str]:
    # tifffile, for one, labels any four planes as RGBA unless it is told otherwise.
    if not (axes.letters.endswith("SYX") and axes.shape[-3] == 4):
        return []
    return [
        "the fourth plane counts as alpha and is left as it is; if the planes are channels or frames, set "
        f"axes to {axes.letters.replace(COLOUR, CHANNEL)}"
    ]


def on_frames(axes: Axes, options: Options) -> list[str]:
    if not options.temporal or len(axes.space) == 3 or axes.frames is not None:
        return []
    return [f"no frames help each other, since the axes {axes.letters} hold none; if one is time, call it T"]


def on_defects(images: Sequence[Image], sigma: float, options: Options) -> list[str]:
    notes = []
    if not options.hot_pixels and shows_hot_pixels(images, sigma):
        notes.append("there seem to be hot or dead pixels; to repair them, set hot_pixels")
    if not options.stripes and shows_stripes(images):
        notes.append("the rows or columns seem to have offsets of their own; to remove them, set stripes")
    return notes


def on_rounding(image: Image, result: np.ndarray, storage: Storage) -> list[str]:
    """`result` holds the image's denoised colours."""
    if storage.dtype.kind not in "iu" or storage.scale != 1:
        return []
    trusted = True if image.trusted is None else image.trusted
    # Rounding moves a value by half a count at most.
    if abs(image.summary.middle) < 1 / _TOLERATED:
        before, after = (float(each.mean(dtype=np.float64, where=trusted)) for each in (image.pixels, result))
        light = (
            before if image.summary.low >= 0 else np.abs(image.pixels).mean(dtype=np.float64, where=trusted)
        )
        if _TOLERATED * light < abs(after - before) <= 0.5:
            return [LOST_LIGHT]
    step = max(1, round((image.pixels.size / _SAMPLE_SIZE) ** (1 / len(image.shape))))
    sparse = (slice(None, None, step),) * len(image.shape)
    sample = image.pixels[:, *sparse]
    if image.trusted is not None:
        sample = sample[:, image.trusted[sparse]]
    return [_LOST_DETAIL] if sample.size and sample.std() < _FEW_COUNTS else []

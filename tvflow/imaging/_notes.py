"""Remarks on images that are denoised as asked, but perhaps not as meant. Each names its remedy."""

from collections.abc import Sequence

import numpy as np

from tvflow._note import Note
from tvflow.imaging._axes import CHANNEL, COLOUR, Axes
from tvflow.imaging._image import Image
from tvflow.imaging._options import Options
from tvflow.imaging._storage import Storage
from tvflow.imaging.defects._symptoms import shows_hot_pixels, shows_stripes
from tvflow.imaging.encodings._signs import on_encoding
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.noise._noise import NoneFound

LOST_LIGHT = Note._advising(
    "rounding loses light, or adds it, because the values are only a few counts; to keep it,",
    "dtype",
    "float32",
)
_LOST_DETAIL = Note._advising(
    "the values span so few whole numbers that rounding loses faint detail; to keep it,", "dtype", "float32"
)
_HOT_PIXELS = Note._advising("there seem to be hot or dead pixels; to repair them,", "hot_pixels")
_STRIPES = Note._advising("the rows or columns seem to have offsets of their own; to remove them,", "stripes")
_NO_NOISE = Note._advising(
    "no noise was found, so nothing was smoothed; to smooth all the same,", "strength", 2
)
_NO_NOISE_IN_SOME = Note._advising(
    "no noise was found in some of the images, so those were not smoothed; to smooth them too,", "strength", 2
)
_DOUBTED = Note(
    "what looks like noise has exactly flat patches, as a drawing has, and is not counted; if it is "
    "noise, give its size as sigma"
)

# Rounding may change the sum of the values by this share without a remark.
_TOLERATED = 0.03
# Values that vary by less than this lose much of their signal when the result is rounded.
_FEW_COUNTS = 1.5
_SAMPLE_SIZE = 20_000


def on_axes(axes: Axes) -> list[Note]:
    # tifffile, for one, labels any four planes as RGBA unless it is told otherwise.
    if not (axes.letters.endswith("SYX") and axes.shape[-3] == 4):
        return []
    lead = "the fourth plane counts as alpha and is left as it is; if the planes are channels or frames,"
    return [Note._advising(lead, "axes", axes.letters.replace(COLOUR, CHANNEL))]


def on_frames(axes: Axes, options: Options) -> list[Note]:
    if options.joint:  # It would not have come to a plain run if there were such an axis.
        return [
            Note(
                f"joint changes nothing, since the axes {axes.letters} hold no series; if one does, call it C"
            )
        ]
    if not options.temporal or len(axes.space) == 3 or axes.frames is not None:
        return []
    return [
        Note(f"no frames help each other, since the axes {axes.letters} hold none; if one is time, call it T")
    ]


def on_noise(assumed: Sequence[ImageNoise], options: Options) -> list[Note]:
    quiet = [isinstance(noise, NoneFound) and options.lam is None for noise in assumed]
    notes = [_NO_NOISE if all(quiet) else _NO_NOISE_IN_SOME] if any(quiet) else []
    return notes + [_DOUBTED] * any(noise.doubted for noise in assumed)


def merged(parts: Sequence[Sequence[Note]]) -> tuple[Note, ...]:
    """The notes on a whole, from those on each of its parts."""
    instead = {} if all(_NO_NOISE in notes for notes in parts) else {_NO_NOISE: _NO_NOISE_IN_SOME}
    return tuple(dict.fromkeys(instead.get(note, note) for notes in parts for note in notes))


def on_defects(images: Sequence[Image], sigma: float, options: Options) -> list[Note]:
    notes = []
    if not options.hot_pixels and shows_hot_pixels(images, sigma):
        notes.append(_HOT_PIXELS)
    if not options.stripes and shows_stripes(images):
        notes.append(_STRIPES)
    return notes + on_encoding(images[len(images) // 2], options)


def on_rounding(image: Image, result: np.ndarray, storage: Storage) -> list[Note]:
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

"""A video that fits in memory, as a picture of upright RGB frames."""

import io
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import IO

import numpy as np

from tvflow.io._depth import apparent_white, rescale
from tvflow.io._limits import TooLargeError, check_size
from tvflow.io._metadata._orientation import inverse, turned
from tvflow.io._picture import Metadata, Picture, from_frames
from tvflow.io._video._planes import Layout, Planes
from tvflow.io._video._source import opened
from tvflow.io._video._writer import rewrite, write_new


@dataclass(frozen=True)
class _Original:
    """The file itself, from which the sound and the times are copied, and the frames that were read."""

    data: bytes = field(repr=False)
    shape: tuple[int, ...]
    durations: tuple[float, ...]


def read(file: IO[bytes]) -> Picture:
    with opened(file) as source:
        layout, frames, ticks = Layout.of(source.first), [], list[int]()
        _check_size(layout, source.expected_frames)
        for frame in source.frames():
            frames.append(turned(layout.to_pixels(layout.planes(frame)), "YXS", source.orientation))
            ticks[-1:] = frame.pts, frame.pts + frame.duration
            if (
                len(frames) > source.expected_frames
            ):  # Those at hand have already been taken from what is free.
                _check_size(layout, len(frames))
        durations = tuple(float(int(each) * source.stream.time_base) for each in np.diff(ticks))
        kinds = {stream.type for stream in source.container.streams}
        names = [
            name for kind, name in (("audio", "the sound"), ("subtitle", "the subtitles")) if kind in kinds
        ]
        names += ["the HDR or wide-gamut colour tags"] * (layout.color_primaries > 7 or layout.color_trc > 13)
        names += ["the transparency"] * (len(layout.planes(source.first)) == 4)
    file.seek(0)
    original = _Original(file.read(), (len(frames), *frames[0].shape), durations)
    metadata = Metadata(native=original, native_format="video", native_names=tuple(names))
    return from_frames(np.stack(frames), durations, metadata)


def _check_size(layout: Layout, frames: int) -> None:
    try:
        check_size(layout.width, layout.height, 1 if layout.is_grey else 3, 1 + (layout.bits > 8), frames)
    except TooLargeError as error:
        raise TooLargeError(f"{error}. `tvflow denoise` streams a video of any length to another") from None


def write(file: IO[bytes], picture: Picture, container: str, quality: int | None = None) -> list[str]:
    pixels, original, durations = picture.pixels, picture.metadata.native, tuple(picture.durations or ())
    if not isinstance(original, _Original):
        return _write_new(file, pixels, durations, container, quality)
    if original.shape != pixels.shape or (len(pixels) > 1 and original.durations != durations):
        lost = "the sound and the tags of the video no longer fit the picture and were left out"
        return [lost, *_write_new(file, pixels, durations, container, quality)]
    with opened(io.BytesIO(original.data)) as source:
        layout, orientation = Layout.of(source.first), inverse(source.orientation)

        def replaced(old_frames: Iterator[Planes]) -> Iterator[Planes]:
            for old, new in zip(old_frames, pixels, strict=True):
                yield layout.from_pixels(turned(new, "YXS", orientation))[:3] + old[3:]

        return rewrite(source, file, container, replaced, quality)


def _write_new(
    file: IO[bytes], pixels: np.ndarray, durations: Sequence[float], container: str, quality: int | None
) -> list[str]:
    """As BT.709, with colour at half the resolution if the sides allow: what every player shows."""
    (height, width), losses, bits = pixels.shape[1:3], [], 8 if pixels.itemsize == 1 else 10
    if bits > 8:
        losses.append(
            f"a new video holds 10 bits: values of 0 to {(white := apparent_white(pixels))} were scaled"
        )
        pixels = rescale(pixels, white, 65535)
    format = f"yuv{'444' if height % 2 or width % 2 else '420'}p{'10le' * (bits > 8)}"
    layout = Layout(width, height, format, bits, 1, 1, 1, 13)
    lengths = [max(round(1000 * seconds), 1) for seconds in durations]
    frames = zip(
        map(layout.from_pixels, pixels), itertools.accumulate([0, *lengths[:-1]]), lengths, strict=True
    )
    return losses + write_new(file, container, layout, frames, Fraction(1000, min(lengths)), quality)

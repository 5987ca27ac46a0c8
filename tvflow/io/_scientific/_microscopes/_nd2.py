"""Nikon ND2, through the nd2 library."""

import io
from typing import IO, Any

import numpy as np

from tvflow.io._picture import Acquisition, Channel, Picture
from tvflow.io._scientific._microscopes import as_one_picture, check_sizes, series_of


class _Lent(io.RawIOBase):
    """The caller's file, which nd2 can then neither close nor open again by its name."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def read(self, size: int | None = -1) -> bytes:
        return self._file.read(-1 if size is None else size)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)


def read(file: IO[bytes]) -> Picture:
    import nd2

    with _Lent(file) as lent, nd2.ND2File(lent) as source:
        check_sizes([(dict(source.sizes), source.nbytes)])
        described = source.metadata.channels or []
        volume = described[0].volume if described else None
        sizes = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True) if volume else ()
        channels = [Channel(each.channel.name, each.channel.color[:3]) for each in described]
        intervals = _intervals(source.experiment)
        all_series = series_of(
            _red_first(source.asarray(), list(source.sizes)),
            list(source.sizes),
            {letter: size for letter, size, is_known in sizes if is_known},
            channels,
            Acquisition(interval=intervals[0] if len(intervals) == 1 else None),
        )
        text = "\n".join(f"{key}: {value}" for key, value in source.text_info.items())
        extras = {"the regions of interest": source.rois, "the binary masks": source.binary_data}
        unread = [name for name, found in extras.items() if found]
        unread += ["the frame interval, which changes from phase to phase,"] * (len(intervals) > 1)
    return as_one_picture(all_series, text.replace("\r\n", "\n"), unread)


def _red_first(pixels: np.ndarray, axes: list[str]) -> np.ndarray:
    """A colour camera's samples are stored as blue, green and red, and nd2 returns them so."""
    if "S" not in axes or (samples := pixels.shape[axes.index("S")]) not in (3, 4):
        return pixels
    return np.take(pixels, [2, 1, 0, 3][:samples], axes.index("S"))


def _intervals(loops: list[Any]) -> list[float]:
    """In seconds: one for each phase of the time-lapse that was set to another period."""
    phases = [loop.parameters for loop in loops if loop.type == "TimeLoop"]
    phases += [phase for loop in loops if loop.type == "NETimeLoop" for phase in loop.parameters.periods]
    seconds = {phase.periodMs: (phase.periodDiff.avg or phase.periodMs) / 1000 for phase in phases}
    return [each for each in seconds.values() if each]

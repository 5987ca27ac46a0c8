"""Nikon ND2, through the nd2 library."""

import io
from typing import IO, Any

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
        all_series = series_of(
            source.asarray(),
            list(source.sizes),
            {letter: size for letter, size, is_known in sizes if is_known},
            channels,
            Acquisition(interval=_interval(source.experiment)),
        )
        text = "\n".join(f"{key}: {value}" for key, value in source.text_info.items())
        extras = {"the regions of interest": source.rois, "the binary masks": source.binary_data}
        unread = [name for name, found in extras.items() if found]
    return as_one_picture(all_series, text.replace("\r\n", "\n"), unread)


def _interval(loops: list[Any]) -> float | None:
    for loop in loops:
        if loop.type == "TimeLoop":
            return (loop.parameters.periodDiff.avg or loop.parameters.periodMs) / 1000 or None
    return None

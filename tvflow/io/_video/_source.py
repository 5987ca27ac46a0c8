"""A video that is open for reading. FFmpeg sees this one file, and is told what kind it is."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import IO, Any, NoReturn

import numpy as np

from tvflow.io._limits import UnsupportedError, check_size

_MATROSKA, _RIFF = b"\x1aE\xdf\xa3", b"RIFF"
# Names that are no valid UTF-8 pass through as they are.
TEXT_AS_IT_IS: dict[str, Any] = {"metadata_errors": "surrogateescape"}
_USUAL_RATE = Fraction(25)
# From the signs in a display matrix to EXIF's number for the same turn.
_ORIENTATIONS = {
    **{(-1, 0, 0, 1): 2, (-1, 0, 0, -1): 3, (1, 0, 0, -1): 4},
    **{(0, 1, 1, 0): 5, (0, 1, -1, 0): 6, (0, -1, -1, 0): 7, (0, -1, 1, 0): 8},
}


class Source:
    """`first` is its first frame, which tells the size, the pixel format, the colours and the rotation."""

    def __init__(self, container: Any, first: Any = None) -> None:
        from av.stream import Disposition

        films = [each for each in container.streams.video if not each.disposition & Disposition.attached_pic]
        if not films:
            raise UnsupportedError("it holds no video, only sound or other data")
        self.container, self.stream = container, films[0]
        if (codec := self.stream.codec_context) is None:
            raise UnsupportedError("FFmpeg has no decoder for its video; convert it to H.264 or FFV1")
        check_size(codec.width, codec.height)
        self.rate = self.stream.guessed_rate or self.stream.average_rate or _USUAL_RATE
        self.first = first

    @property
    def expected_frames(self) -> int:
        """Only some containers state it, so it may be a little out."""
        return self.stream.frames or max(round((self.container.duration or 0) / 1e6 * self.rate), 1)

    @property
    def display_matrix(self) -> list[int] | None:
        data = self.first.side_data.get("DISPLAYMATRIX")
        return None if data is None else np.frombuffer(bytes(data), np.int32).tolist()

    @property
    def orientation(self) -> int:
        a, b, _, c, d, *_ = np.sign(self.display_matrix or [0] * 9).tolist()
        return _ORIENTATIONS.get((a, b, c, d), 1)

    def frames(self, other_packet: Callable[[Any], None] = lambda _: None) -> Iterator[Any]:
        """Each has a later `pts` than the last. The packets of other streams go to `other_packet`."""
        step, last = max(round(1 / (self.rate * self.stream.time_base)), 1), None
        for frame in self._decoded(other_packet):
            if self.first is not None and _layout(frame) != _layout(self.first):
                raise UnsupportedError("its frames change their size or kind; cut it in two where they do")
            if self.container.format.name == "avi" and self.stream.codec_context.has_b_frames:
                frame.pts = None  # AVI has no times but those of decoding, which are in another order.
            if frame.pts is None or (last is not None and frame.pts <= last):
                frame.pts = 0 if last is None else last + (step if frame.pts is None else 1)
            last, frame.duration = frame.pts, frame.duration or step
            yield frame

    def _decoded(self, other_packet: Callable[[Any], None]) -> Iterator[Any]:
        import av

        packets = self.container.demux()
        while True:
            try:
                if (packet := next(packets, None)) is None:
                    return
                is_own = packet.stream.index == self.stream.index
                frames = packet.decode() if is_own else []
            except av.FFmpegError as error:
                raise UnsupportedError(f"the video is cut off or damaged ({error.strerror})") from error
            if packet.is_corrupt or any(frame.is_corrupt for frame in frames):
                raise UnsupportedError("the video is cut off or damaged (a frame is incomplete)")
            if not is_own and packet.size:
                other_packet(packet)
            yield from frames


def _layout(frame: Any) -> tuple[int, int, str]:
    return frame.width, frame.height, frame.format.name


@contextmanager
def opened(file: IO[bytes]) -> Iterator[Source]:
    _check_is_whole(file)
    with _container(file) as container:
        if (first := next(Source(container).frames(), None)) is None:
            raise UnsupportedError("it holds no frames, or keeps them in another file; save it as one file")
    with _container(file) as container:
        yield Source(container, first)


def _container(file: IO[bytes]) -> Any:
    """With the demuxer named, no playlist or list of files is ever recognised as one."""
    import av

    file.seek(0)
    demuxer = {_MATROSKA: "matroska", _RIFF: "avi"}.get(file.read(4), "mov")
    file.seek(0)
    options = {"protocol_whitelist": "none", "enable_drefs": "0"}
    try:
        return av.open(file, "r", demuxer, container_options=options, io_open=_refuse, **TEXT_AS_IT_IS)
    except av.FFmpegError as error:
        raise ValueError(error.strerror) from error


def _refuse(*_: object) -> NoReturn:
    raise UnsupportedError("it refers to another file; save it as one file")


def _check_is_whole(file: IO[bytes]) -> None:
    """FFmpeg plays what there is of a file. But each of these is a row of parts that state their lengths."""
    size, position = file.seek(0, os.SEEK_END), 0
    file.seek(0)
    length_of = {_MATROSKA: _element_length, _RIFF: _chunk_length}.get(file.read(4), _box_length)
    while position + 8 <= size:
        file.seek(position)
        if (length := length_of(file.read(16))) < 5:  # It runs to the end, or is a maker's trailer.
            return
        position += length
    if position > size:
        raise EOFError("it ends too early")


def _box_length(head: bytes) -> int:
    length = int.from_bytes(head[:4])
    is_known = head[4:8] in (b"ftyp", b"moov", b"mdat", b"moof", b"free", b"skip", b"wide", b"uuid", b"sidx")
    return is_known * (int.from_bytes(head[8:]) if length == 1 else length)


def _chunk_length(head: bytes) -> int:
    length = int.from_bytes(head[4:8], "little")
    return 8 + length if head.startswith(_RIFF) and 0 < length < 2**32 - 1 else 0


def _element_length(head: bytes) -> int:
    """The leading zeros of a length tell its own width, and all ones mean that it is unknown."""
    width = 9 - head[4].bit_length()
    ones = 2 ** (7 * width) - 1
    length = int.from_bytes(head[4 : 4 + width]) & ones
    return 4 + width + length if head[:4] in (_MATROSKA, b"\x18S\x80g") and length != ones else 0

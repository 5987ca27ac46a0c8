"""PGM and PPM, binary and plain. Pillow would cut 16-bit colour to 8 bits, and stretch 12 bits to 16."""

import re
from typing import IO

import numpy as np

from tvflow.io._depth import stretched, unstretched
from tvflow.io._limits import UnsupportedError, check_size
from tvflow.io._picture import Metadata, Picture, from_frames

_MAX_HEADER_BYTES = 2**20
_COMMENT = re.compile(rb"# ?([^\r\n]*)")
_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?P(\d)" + 3 * rb"(?:\s|#[^\r\n]*+)++(\d++)" + rb"(?:#[^\r\n]*+)?\s")
_SEVERAL_IMAGES = "the file holds several images in a row; split it, or convert it to TIFF"


def read(file: IO[bytes]) -> Picture:
    header = _HEADER.match(file.read(_MAX_HEADER_BYTES))
    if header is None:
        raise ValueError("the header lacks a width, height or largest value")
    kind, width, height, maxval = map(int, header.groups())
    if not 0 < maxval < 65536:
        raise ValueError(f"its largest value is given as {maxval}, not 1 to 65535")
    samples, dtype = 3 if kind in (3, 6) else 1, np.dtype(np.uint8 if maxval < 256 else np.uint16)
    check_size(width, height, samples, dtype.itemsize)
    file.seek(header.end())
    count = width * height * samples
    if kind in (2, 3):
        values = _plain_values(file.read(), count)
    else:
        values = _binary_values(file.read(), count, dtype, after_return=header[0].endswith(b"\r"))
    if values.min() < 0 or values.max() > maxval:
        raise ValueError(f"it has values outside the 0 to {maxval} that its header gives")
    metadata = Metadata(
        comment=b"\n".join(_COMMENT.findall(header[0])), maxval=None if maxval in (255, 65535) else maxval
    )
    return from_frames(
        stretched(values.astype(dtype), maxval).reshape(1, height, width, samples), (), metadata
    )


def _plain_values(text: bytes, count: int) -> np.ndarray:
    text = _COMMENT.sub(b"", text).strip(b" \t\r\n\x1a")
    if b"P" in text:
        raise UnsupportedError(_SEVERAL_IMAGES)
    if stray := re.search(rb"[^\d\s]", text):
        raise ValueError(f"it has {stray[0].decode('latin-1')!r} among its whole numbers")
    values = np.fromstring(text, np.int64, sep=" ")
    if len(values) != count:
        raise ValueError(f"it has {len(values)} values where its header promises {count}")
    return values


def _binary_values(data: bytes, count: int, dtype: np.dtype, *, after_return: bool) -> np.ndarray:
    length = count * dtype.itemsize
    if len(data) < length:
        raise EOFError("it ends too early")
    # A header written on Windows ends in two bytes where the format allows one.
    start = int(after_return and len(data) > length and data.startswith(b"\n"))
    if re.match(rb"\s*P[1-7]\s", data[start + length :]):
        raise UnsupportedError(_SEVERAL_IMAGES)
    return np.frombuffer(data, dtype.newbyteorder(">"), count, start)


def write(file: IO[bytes], picture: Picture) -> list[str]:
    frame, metadata = picture.pixels[0], picture.metadata
    height, width, samples = frame.shape
    if metadata.maxval:
        frame = unstretched(frame, metadata.maxval)
    file.write(b"P5\n" if samples == 1 else b"P6\n")
    file.writelines(b"# %b\n" % line for line in metadata.comment.replace(b"\0", b"").splitlines())
    file.write(b"%d %d\n%d\n" % (width, height, metadata.maxval or np.iinfo(frame.dtype).max))
    file.write(np.ascontiguousarray(frame, frame.dtype.newbyteorder(">")).data)
    return []

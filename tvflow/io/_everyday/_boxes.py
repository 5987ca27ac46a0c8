"""The boxes of which AVIF and JPEG XL files are made. Their libraries leave some metadata to the caller."""

import struct
from collections.abc import Iterator


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The type and the content of each box."""
    start = 0
    while start < len(data):
        size, kind = struct.unpack_from(">I4s", data, start)
        header = 8
        if size == 1:
            header, (size,) = 16, struct.unpack_from(">Q", data, start + 8)
        end = start + size if size else len(data)
        if not start + header <= end <= len(data):
            raise EOFError("it ends too early")
        yield kind, data[start + header : end]
        start = end


def box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def exif_payload(exif: bytes) -> bytes:
    """Both formats put the offset of the TIFF header before it."""
    return exif and bytes(4) + exif

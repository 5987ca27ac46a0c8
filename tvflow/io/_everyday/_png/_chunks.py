"""The chunks that a PNG file is made of."""

import zlib
from collections.abc import Iterable, Iterator

SIGNATURE = b"\x89PNG\r\n\x1a\n"
PIXELS = (b"IDAT", b"fdAT")
PALETTE = 3
SAMPLES_OF_COLOUR_TYPE = {0: 1, 2: 3, PALETTE: 3, 4: 2, 6: 4}

Chunk = tuple[bytes, memoryview]


def split_chunks(data: bytes | bytearray) -> Iterator[Chunk]:
    start, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        end = start + 12 + int.from_bytes(data[start : start + 4])
        if end > len(data):
            raise EOFError("it ends too early")
        kind = bytes(data[start + 4 : start + 8])
        if not kind.isalpha():
            raise ValueError("a chunk has no name")
        yield kind, memoryview(data)[start + 8 : end - 4]
        start = end


def checksums_agree(data: bytes, chunks: Iterable[Chunk]) -> Iterator[bool]:
    """For each chunk. libpng checks those that hold the pixels."""
    end = len(SIGNATURE)
    for kind, body in chunks:
        end += 12 + len(body)
        yield kind in PIXELS or zlib.crc32(body, zlib.crc32(kind)).to_bytes(4) == data[end - 4 : end]


def encode_chunk(kind: bytes, body: bytes | memoryview) -> bytes:
    return b"".join([len(body).to_bytes(4), kind, body, zlib.crc32(body, zlib.crc32(kind)).to_bytes(4)])

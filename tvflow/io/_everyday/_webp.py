"""WebP, still and animated. Written without loss unless asked: lossy WebP halves the colour's resolution."""

import io
import struct
from collections.abc import Iterator
from typing import IO

import imagecodecs
import numpy as np
from PIL.WebPImagePlugin import WebPImageFile

from tvflow.io._everyday._pillow import copy_pixels, to_image
from tvflow.io._limits import check_size
from tvflow.io._metadata._orientation import upright
from tvflow.io._picture import SIGNATURE, Metadata, Picture, from_frames

_ANIMATED, _XMP, _EXIF, _ALPHA, _ICC = 2, 4, 8, 16, 32
_NO_BLENDING = b"\x02"
_HEADER_BYTES = 12
_PIXELS = (b"ALPH", b"VP8 ", b"VP8L")
_KNOWN = (*_PIXELS, b"VP8X", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ", b"C2PA")


def read(file: IO[bytes]) -> Picture:
    data = file.read()
    chunks = list(_chunks(data))
    found = dict(chunks)
    durations = [int.from_bytes(body[12:15], "little") / 1000 for kind, body in chunks if kind == b"ANMF"]
    check_size(*_size(*chunks[0]), 4, max(len(durations), 1))
    if durations:
        image = WebPImageFile(io.BytesIO(data))
        frames = np.empty((len(durations), image.height, image.width, len(image.mode)), np.uint8)
        for index, frame in enumerate(frames):
            image.seek(index)
            copy_pixels(image, image.mode, frame)
    else:  # Pillow refuses the largest stills.
        frames = imagecodecs.webp_decode(data)[None]
    unknown = [(kind, bytes(body)) for kind, body in chunks if kind not in _KNOWN]
    has_trailer = len(data) > 9 + int.from_bytes(data[4:8], "little")
    metadata = Metadata(
        native=unknown,
        native_format="WebP",
        native_names=tuple(dict.fromkeys(f"the {kind.decode('latin-1')} chunk" for kind, _ in unknown)),
        unread=(SIGNATURE,) * (b"C2PA" in found) + ("the data after the image",) * has_trailer,
        icc=bytes(found.get(b"ICCP", b"")),
        exif=bytes(found.get(b"EXIF", b"")),
        xmp=bytes(found.get(b"XMP ", b"")),
        plays=int.from_bytes(found.get(b"ANIM", b"")[4:6], "little"),
    )
    return upright(from_frames(frames, durations, metadata))


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    start, end = _HEADER_BYTES, 8 + int.from_bytes(data[4:8], "little")
    if end > len(data):
        raise EOFError("it ends too early")
    while start < end:
        kind, length = struct.unpack_from("<4sI", data, start)
        yield kind, memoryview(data)[start + 8 : start + 8 + length]
        start += 8 + length + length % 2


def _size(kind: bytes, body: memoryview) -> tuple[int, int]:
    """Width and height, from the first chunk."""
    if kind == b"VP8X":
        return int.from_bytes(body[4:7], "little") + 1, int.from_bytes(body[7:10], "little") + 1
    if kind == b"VP8L":
        bits = int.from_bytes(body[1:5], "little")
        return bits % 2**14 + 1, (bits >> 14) % 2**14 + 1
    width, height = struct.unpack_from("<HH", body, 6)
    return width % 2**14, height % 2**14


def write(file: IO[bytes], picture: Picture, quality: int | None = None) -> list[str]:
    """The container is built here, because libwebp's animation encoder merges equal frames."""
    frames, metadata = picture.pixels, picture.metadata
    count, height, width, samples = frames.shape
    size = _three_bytes(width - 1) + _three_bytes(height - 1)
    if count == 1:
        images = [_encode(frames[0], quality)]
    else:
        images = [_chunk(b"ANIM", struct.pack("<4xH", min(metadata.plays, 65535)))]
        for frame, seconds in zip(frames, picture.durations or (), strict=True):
            placing = bytes(6) + size + _three_bytes(round(1000 * seconds)) + _NO_BLENDING
            images.append(_chunk(b"ANMF", placing + _encode(frame, quality)))
    features = {_ANIMATED: count > 1, _ALPHA: samples == 4}
    features |= {_ICC: bool(metadata.icc), _EXIF: bool(metadata.exif), _XMP: bool(metadata.xmp)}
    chunks = [
        _chunk(b"VP8X", struct.pack("<I", sum(flag for flag in features if features[flag])) + size),
        _chunk(b"ICCP", metadata.icc),
        *images,
        _chunk(b"EXIF", metadata.exif),
        _chunk(b"XMP ", metadata.xmp),
        *(_chunk(*chunk) for chunk in (metadata.native if metadata.native_format == "WebP" else ())),
    ]
    file.writelines([struct.pack("<4sI4s", b"RIFF", 4 + sum(map(len, chunks)), b"WEBP"), *chunks])
    return []


def _encode(frame: np.ndarray, quality: int | None) -> bytes:
    """The chunks that hold the frame's pixels."""
    buffer = io.BytesIO()
    options: dict = {"quality": quality} if quality else {"lossless": True, "method": 1, "quality": 25}
    to_image(frame).save(buffer, "WEBP", exact=True, **options)
    return b"".join(_chunk(kind, bytes(body)) for kind, body in _chunks(buffer.getvalue()) if kind in _PIXELS)


def _chunk(kind: bytes, body: bytes) -> bytes:
    return body and struct.pack("<4sI", kind, len(body)) + body + bytes(len(body) % 2)


def _three_bytes(number: int) -> bytes:
    return min(number, 2**24 - 1).to_bytes(3, "little")

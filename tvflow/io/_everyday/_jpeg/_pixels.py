"""Coding a JPEG's pixels. libjpeg fills a scan that ends early with grey, and tells its callers nothing."""

import hashlib
import io
import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from tvflow.io._everyday._jpeg._segments import APP0, APP14, END, SCAN, START, Segment, join, split
from tvflow.io._everyday._pillow import copy_pixels, to_image
from tvflow.io._limits import UnsupportedError, check_size

JFIF, ADOBE = (APP0, b"JFIF\0"), (APP14, b"Adobe")  # They tell the decoder the colour model.

_QUALITY = 95
_SUM_OF_LUMA_STEPS = 369  # In libjpeg's quantisation table at that quality.
_SEQUENTIAL, _PROGRESSIVE, _LOSSLESS = (0xC0, 0xC1), 0xC2, 0xC3
_ARITHMETIC, _HIERARCHICAL = (0xC9, 0xCA), (0xC5, 0xC6, 0xC7, 0xCB, 0xCD, 0xCE, 0xCF, 0xF7)
_FRAMES = (*_SEQUENTIAL, _PROGRESSIVE, _LOSSLESS, *_ARITHMETIC, *_HIERARCHICAL)
_MOST_SCANS = 200  # Each is a pass over the image. Encoders make about ten.
_SHORT_SCAN = "its coded pixels end too early"
_LOOKAHEAD = b"\xff\0" * 8  # The decoder reads this far past what it needs.
_NOISE = hashlib.shake_128().digest(256).replace(b"\xff", b"")

Tables = list[list[int]]


class Decoded(NamedTuple):
    pixels: np.ndarray  # Height, width and samples.
    bits: int
    tables: Tables | None  # For quantisation, if they are finer than ours.


def decode(segments: Sequence[Segment], *, has_end: bool) -> Decoded:
    coding = [each for each in segments if not each.is_metadata or each.is_a(JFIF) or each.is_a(ADOBE)]
    scans = [each for each in coding if each.marker == SCAN]
    frame = next((each for each in coding if each.marker in _FRAMES), None)
    if frame is None or not scans:
        raise EOFError("it ends before its pixels")
    bits, height, width, samples = struct.unpack_from(">BHHB", frame.body)
    if frame.marker in _HIERARCHICAL or bits < 8 or samples not in ((1, 3, 4) if bits == 8 else (1, 3)):
        raise UnsupportedError("this rare kind of JPEG is not supported; convert it to PNG or TIFF")
    check_size(width, height, samples, 1 if bits == 8 else 2)
    is_huffman = frame.marker not in _ARITHMETIC
    # Such a code spends at least one bit on each block of 64 pixels.
    if is_huffman and 8 * sum(len(scan.coded) for scan in scans) < width * height // 64:
        raise EOFError(_SHORT_SCAN)
    if len(scans) > _MOST_SCANS:
        raise ValueError(f"it has {len(scans)} scans")
    if frame.marker in _SEQUENTIAL and bits == 8 and len(scans) == 1:
        # Without the end marker, the decoder asks for more data instead of making it up.
        try:
            return _decode(coding[: coding.index(scans[0]) + 1], _LOOKAHEAD if has_end else b"", bits)
        except OSError as error:
            raise EOFError(_SHORT_SCAN) if "truncated" in str(error) else error from None
    if not has_end:
        raise EOFError("it ends too early")
    if not is_huffman:
        return _decode(coding, END, bits)
    # Whatever follows a whole scan is skipped, so noise there changes the picture only if the scan is short.
    padded = [each._replace(coded=bytes(each.coded) + _NOISE) if each.coded else each for each in coding]
    checksum = zlib.crc32(_decode(padded, END, bits).pixels.data)
    decoded = _decode(coding, END, bits)
    if checksum != zlib.crc32(decoded.pixels.data):
        raise EOFError(_SHORT_SCAN)
    return decoded


def _decode(segments: Sequence[Segment], end: bytes, bits: int) -> Decoded:
    data = START + join(segments) + end
    if bits > 8:
        import imagecodecs

        return Decoded(np.atleast_3d(imagecodecs.jpeg8_decode(data)), bits, None)
    image = JpegImageFile(io.BytesIO(data))
    tables = list(image.quantization.values())
    is_fine = bool(tables) and sum(tables[0]) < _SUM_OF_LUMA_STEPS
    return Decoded(copy_pixels(image, image.mode), bits, tables if is_fine else None)


def encode(pixels: np.ndarray, *, cmyk: bool, quality: int | None, tables: Tables | None) -> list[Segment]:
    """The segments that hold the pixels, without any metadata."""
    steps: dict = {"qtables": tables} if tables and quality is None else {"quality": quality or _QUALITY}
    buffer = io.BytesIO()
    to_image(pixels, cmyk=cmyk).save(buffer, "JPEG", subsampling="4:4:4", **steps)
    return [each for each in split(buffer.getvalue())[0] if not each.is_a(JFIF)]

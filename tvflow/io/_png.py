"""PNG and animated PNG. libpng codes the pixels, because Pillow cuts 16-bit colour to 8 bits."""

import itertools
import struct
import zlib
from collections.abc import Iterator
from fractions import Fraction
from typing import IO, NamedTuple

import imagecodecs
import numpy as np

from tvflow.io._depth import unstretched
from tvflow.io._limits import check_size
from tvflow.io._orientation import upright
from tvflow.io._picture import Metadata, Picture, from_frames

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
_METRES_PER_INCH = 0.0254
_MAX_INFLATED_BYTES = 2**26
_PALETTE = 3
_SAMPLES_OF_COLOUR_TYPE = {0: 1, 2: 3, _PALETTE: 3, 4: 2, 6: 4}
_COLOUR_TYPE_OF_SAMPLES = {1: 0, 2: 4, 3: 2, 4: 6}
_CARRIED = {
    **dict.fromkeys([b"gAMA", b"cHRM", b"cICP", b"mDCV", b"cLLI"], "the gamma and primaries"),
    **dict.fromkeys([b"tEXt", b"zTXt", b"iTXt"], "the text"),
    **dict.fromkeys([b"sRGB", b"tIME", b"pHYs", b"oFFs", b"sCAL", b"sBIT", b"bKGD"], ""),
}
_TIED_TO_LAYOUT = (b"sBIT", b"bKGD")


class _Chunks(NamedTuple):
    """Chunks that are written again as they came, and the depth and samples of their file."""

    carried: list[tuple[bytes, bytes]]
    layout: tuple[int, int]


def read(file: IO[bytes]) -> Picture:
    width, height, depth, colour_type = struct.unpack(">16xIIBB", file.read(26))
    size = (width, height, _SAMPLES_OF_COLOUR_TYPE[colour_type], 2 if depth == 16 else 1)
    check_size(*size)
    file.seek(0)
    data = file.read()
    chunks = list(_chunks(data))
    kinds = [kind for kind, _ in chunks]
    controls = [struct.unpack_from(">HH", body, 20) for kind, body in chunks if kind == b"fcTL"]
    if b"acTL" in kinds and controls:
        check_size(*size, len(controls) + 1)
        # Before the frames there may be a still for viewers that cannot animate.
        stored = len(controls) + (kinds.index(b"IDAT") < kinds.index(b"fcTL"))
        frames = imagecodecs.apng_decode(data).reshape(stored, height, width, -1)[-len(controls) :]
    else:
        frames = imagecodecs.png_decode(data).reshape(1, height, width, -1)
    durations = [numerator / (denominator or 100) for numerator, denominator in controls]
    return upright(from_frames(frames, durations, _metadata(chunks, depth, colour_type)))


def _chunks(data: bytes | bytearray) -> Iterator[tuple[bytes, memoryview]]:
    start, kind = len(_SIGNATURE), b""
    while kind != b"IEND":
        end = start + 12 + int.from_bytes(data[start : start + 4])
        if end > len(data):
            raise EOFError("it ends too early")
        kind = bytes(data[start + 4 : start + 8])
        yield kind, memoryview(data)[start + 8 : end - 4]
        start = end


def _metadata(chunks: list[tuple[bytes, memoryview]], depth: int, colour_type: int) -> Metadata:
    found: dict = {}
    carried, unread, palette = [], [], b""
    for kind, view in chunks:
        body = b"" if kind in (b"IDAT", b"fdAT") else bytes(view)
        try:
            if kind == b"iCCP":
                found["icc"] = _inflate(body.partition(b"\0")[2][1:])
            elif kind == b"eXIf":
                found["exif"] = body
            elif kind == b"iTXt" and body.startswith(_XMP_KEYWORD):
                text = body[len(_XMP_KEYWORD) + 2 :].split(b"\0", 2)[2]
                found["xmp"] = _inflate(text) if body[len(_XMP_KEYWORD)] else text
            elif kind == b"pHYs" and body[8]:
                found["dpi"] = tuple(count * _METRES_PER_INCH for count in struct.unpack(">IIx", body))
            elif kind == b"acTL":
                found["plays"] = int.from_bytes(body[4:])
            elif kind == b"PLTE":
                palette = body
            elif kind == b"bKGD" and colour_type == _PALETTE:
                carried.append((kind, struct.pack(">3H", *palette[3 * body[0] :][:3])))
            elif kind in _CARRIED:
                carried.append((kind, body))
        except (zlib.error, struct.error, IndexError):
            unread.append(f"the damaged {kind.decode()} chunk")
    return Metadata(
        **found,
        maxval=2**depth - 1 if depth < 8 and colour_type != _PALETTE else None,
        native=_Chunks(
            carried, (8 if colour_type == _PALETTE else depth, _SAMPLES_OF_COLOUR_TYPE[colour_type])
        ),
        native_format="PNG",
        native_names=tuple(sorted({_CARRIED[kind] for kind, _ in carried} - {""})),
        unread=tuple(unread),
    )


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, _MAX_INFLATED_BYTES)
    if not inflater.eof:
        raise zlib.error("cut off or too long")
    return inflated


def write(file: IO[bytes], picture: Picture) -> list[str]:
    frames, metadata = picture.pixels, picture.metadata
    count, height, width, samples = frames.shape
    depth = metadata.maxval.bit_length() if metadata.maxval else 8 * frames.itemsize
    file.write(_SIGNATURE)
    _put(file, b"IHDR", struct.pack(">IIBB3x", width, height, depth, _COLOUR_TYPE_OF_SAMPLES[samples]))
    for kind, body in _metadata_chunks(metadata, (depth, samples)):
        _put(file, kind, body)
    if count > 1:
        _put(file, b"acTL", struct.pack(">II", count, metadata.plays))
    sequence = itertools.count()
    for index, (frame, seconds) in enumerate(zip(frames, picture.durations or (), strict=True)):
        if count > 1:
            _put(file, b"fcTL", struct.pack(">III8xHH2x", next(sequence), width, height, *_delay(seconds)))
        for kind, part in _chunks(_encode(frame, depth)):
            if kind == b"IDAT" and index == 0:
                _put(file, kind, part)
            elif kind == b"IDAT":
                _put(file, b"fdAT", next(sequence).to_bytes(4) + part)
    _put(file, b"IEND", b"")
    return []


def _metadata_chunks(metadata: Metadata, layout: tuple[int, int]) -> Iterator[tuple[bytes, bytes]]:
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", _XMP_KEYWORD + bytes(4) + metadata.xmp
    if metadata.dpi:
        per_metre = (min(round(dpi / _METRES_PER_INCH), 2**31 - 1) for dpi in metadata.dpi)
        yield b"pHYs", struct.pack(">IIB", *per_metre, 1)
    if isinstance(metadata.native, _Chunks):
        for kind, body in metadata.native.carried:
            if kind not in _TIED_TO_LAYOUT or layout == metadata.native.layout:
                yield kind, body


def _delay(seconds: float) -> tuple[int, int]:
    """The nearest fraction of two 16-bit numbers."""
    seconds = min(seconds, 65535)
    return Fraction(seconds).limit_denominator(int(65535 / max(seconds, 1))).as_integer_ratio()


def _encode(frame: np.ndarray, depth: int) -> bytes | bytearray:
    if depth < 8:  # Packed rows are filtered and deflated exactly like rows of 8-bit grey.
        bits = np.unpackbits(unstretched(frame, 2**depth - 1), axis=-1)[..., -depth:]
        frame = np.packbits(bits.reshape(len(frame), -1), axis=-1)
    # On photographs this is within a few per cent of the default's size, in a fifth of its time.
    return imagecodecs.png_encode(
        np.ascontiguousarray(frame),
        level=1,
        strategy=imagecodecs.PNG.STRATEGY.RLE,
        filter=imagecodecs.PNG.FILTER.PAETH,
    )


def _put(file: IO[bytes], kind: bytes, body: bytes | memoryview) -> None:
    file.writelines([len(body).to_bytes(4), kind, body, zlib.crc32(body, zlib.crc32(kind)).to_bytes(4)])

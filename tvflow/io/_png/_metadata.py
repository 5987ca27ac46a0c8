"""PNG's chunks of metadata."""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from tvflow.io._picture import Metadata
from tvflow.io._png._chunks import PALETTE, SAMPLES_OF_COLOUR_TYPE, Chunk

_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
_METRES_PER_INCH = 0.0254
_MAX_INFLATED_BYTES = 2**26
_CARRIED = {
    **dict.fromkeys([b"gAMA", b"cHRM", b"cICP", b"mDCV", b"cLLI"], "the gamma and primaries"),
    **dict.fromkeys([b"tEXt", b"zTXt", b"iTXt"], "the text"),
    **dict.fromkeys([b"sRGB", b"tIME", b"pHYs", b"oFFs", b"sCAL", b"sBIT", b"bKGD"], ""),
}
_TIED_TO_LAYOUT = (b"sBIT", b"bKGD")


class _Carried(NamedTuple):
    """Chunks that are written again as they came, and the depth and samples of their file."""

    chunks: list[tuple[bytes, bytes]]
    layout: tuple[int, int]


def read_metadata(chunks: list[Chunk], depth: int, colour_type: int) -> Metadata:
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
            elif kind == b"bKGD" and colour_type == PALETTE:
                carried.append((kind, struct.pack(">3H", *palette[3 * body[0] :][:3])))
            elif kind in _CARRIED:
                carried.append((kind, body))
        except (zlib.error, struct.error, IndexError):
            unread.append(f"the damaged {kind.decode()} chunk")
    return Metadata(
        **found,
        maxval=2**depth - 1 if depth < 8 and colour_type != PALETTE else None,
        native=_Carried(
            carried, (8 if colour_type == PALETTE else depth, SAMPLES_OF_COLOUR_TYPE[colour_type])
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


def metadata_chunks(metadata: Metadata, layout: tuple[int, int]) -> Iterator[tuple[bytes, bytes]]:
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", _XMP_KEYWORD + bytes(4) + metadata.xmp
    if metadata.dpi:
        per_metre = (min(round(dpi / _METRES_PER_INCH), 2**31 - 1) for dpi in metadata.dpi)
        yield b"pHYs", struct.pack(">IIB", *per_metre, 1)
    if isinstance(metadata.native, _Carried):
        for kind, body in metadata.native.chunks:
            if kind not in _TIED_TO_LAYOUT or layout == metadata.native.layout:
                yield kind, body

"""PNG's chunks of metadata. Each is carried over, or named."""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from tvflow.io._everyday._png import _chunks
from tvflow.io._everyday._png._chunks import PALETTE, PIXELS, SAMPLES_OF_COLOUR_TYPE, Chunk
from tvflow.io._picture import SIGNATURE, Metadata

_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
_METRES_PER_INCH = 0.0254
_MAX_INFLATED_BYTES = 2**26
# How the pixels are stored. iDOT is Apple's index of the compressed rows.
_STORAGE = (*PIXELS, b"IHDR", b"IEND", b"tRNS", b"fcTL", b"iDOT")
# These stay true beside new pixels, although most have names that do not say so.
_KNOWN = {
    **dict.fromkeys([b"gAMA", b"cHRM", b"cICP", b"mDCV", b"cLLI"], "the gamma and primaries"),
    **dict.fromkeys([b"tEXt", b"zTXt", b"iTXt"], "the text"),
    b"sRGB": "",  # Every format assumes it.
    b"tIME": "the time of the last change",
    b"pHYs": "the aspect ratio",
    b"oFFs": "the position",
    b"sCAL": "the pixel size",
    b"pCAL": "the calibration",
    b"sBIT": "the significant bits",
    b"bKGD": "the background colour",
    b"sPLT": "the suggested palette",
    b"sTER": "the stereo layout",
}
_TIED_TO_LAYOUT = (b"sBIT", b"bKGD", b"pCAL")
_LEFT_OUT = {b"caBX": SIGNATURE, b"dSIG": "the signature over the old pixels", b"hIST": "the histogram"}


class _Carried(NamedTuple):
    """What is written again as it came, and the depth and samples of its file."""

    before: list[tuple[bytes, bytes]]  # The pixels.
    after: list[tuple[bytes, bytes]]
    trailer: bytes
    layout: tuple[int, int]


def read_metadata(data: bytes, chunks: list[Chunk], depth: int, colour_type: int) -> Metadata:
    found: dict = {}
    unread, palette = [], b""
    end = len(_chunks.SIGNATURE) + sum(12 + len(body) for _, body in chunks)
    layout = 8 if colour_type == PALETTE else depth, SAMPLES_OF_COLOUR_TYPE[colour_type]
    carried = _Carried([], [], data[end:], layout)
    side = carried.before
    for (kind, view), is_whole in zip(chunks, _chunks.checksums_agree(data, chunks), strict=True):
        if kind in _STORAGE:
            side = carried.after if kind in PIXELS else side
            continue
        body = bytes(view)
        try:
            if not is_whole:
                raise zlib.error
            if kind == b"iCCP" and "icc" not in found:
                found["icc"] = b""  # So that a file of many is not inflated many times.
                found["icc"] = _inflate(body.partition(b"\0")[2][1:])
            elif kind == b"eXIf" and "exif" not in found:
                found["exif"] = body
            elif kind == b"iTXt" and body.startswith(_XMP_KEYWORD) and "xmp" not in found:
                found["xmp"], text = b"", body[len(_XMP_KEYWORD) + 2 :].split(b"\0", 2)[2]
                found["xmp"] = _inflate(text) if body[len(_XMP_KEYWORD)] else text
            elif kind == b"pHYs" and body[8]:
                found["dpi"] = tuple(count * _METRES_PER_INCH for count in struct.unpack(">IIx", body))
            elif kind == b"acTL":
                found["plays"] = int.from_bytes(body[4:8])
            elif kind == b"PLTE":
                palette = body
                unread += [] if colour_type == PALETTE else [_KNOWN[b"sPLT"]]
            elif kind == b"bKGD" and colour_type == PALETTE:
                side.append((kind, struct.pack(">3H", *palette[3 * body[0] :][:3])))
            elif kind in _KNOWN or (kind[3:].islower() and kind != b"eXIf"):  # Its name says: safe to copy.
                side.append((kind, body))
            else:
                unread.append(_LEFT_OUT.get(kind) or _name(kind))
        except (zlib.error, struct.error, IndexError):
            unread.append(f"the damaged {kind.decode()} chunk")
    kinds = [kind for kind, _ in chunks]
    if b"acTL" in kinds and b"fcTL" in kinds and kinds.index(b"IDAT") < kinds.index(b"fcTL"):
        unread.append("the still for viewers that cannot animate")
    names = {_name(kind) for kind, _ in carried.before + carried.after}
    names.add("the data after the image" if carried.trailer else "")
    return Metadata(
        **found,
        maxval=2**depth - 1 if depth < 8 and colour_type != PALETTE else None,
        native=carried,
        native_format="PNG",
        native_names=tuple(sorted(names - {""})),
        unread=tuple(dict.fromkeys(unread)),
    )


def _name(kind: bytes) -> str:
    return _KNOWN.get(kind, f"the {kind.decode()} chunk")


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, _MAX_INFLATED_BYTES)
    if not inflater.eof:
        raise zlib.error("cut off or too long")
    return inflated


def metadata_chunks(metadata: Metadata) -> Iterator[tuple[bytes, bytes]]:
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", _XMP_KEYWORD + bytes(4) + metadata.xmp
    if metadata.dpi:
        per_metre = (min(round(dpi / _METRES_PER_INCH), 2**31 - 1) for dpi in metadata.dpi)
        yield b"pHYs", struct.pack(">IIB", *per_metre, 1)


def carried_over(metadata: Metadata, layout: tuple[int, int], losses: list[str]) -> _Carried:
    """What a PNG of this depth and number of samples takes over from the one that was read."""
    carried = metadata.native if isinstance(metadata.native, _Carried) else _Carried([], [], b"", layout)

    def fitting(chunks: list[tuple[bytes, bytes]]) -> Iterator[tuple[bytes, bytes]]:
        for kind, body in chunks:
            # A transparent colour that has become alpha leaves the colours as they were.
            gained_alpha = kind != b"sBIT" and layout == (carried.layout[0], carried.layout[1] + 1)
            if kind not in _TIED_TO_LAYOUT or layout == carried.layout or gained_alpha:
                yield kind, body
            else:
                losses.append(f"{_KNOWN[kind]} of the old values could not be carried over")

    return carried._replace(before=list(fitting(carried.before)), after=list(fitting(carried.after)))

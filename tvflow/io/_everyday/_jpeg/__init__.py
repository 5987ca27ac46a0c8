"""JPEG, in grey, RGB and CMYK. Every segment is carried over unless it would be wrong beside new pixels."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import IO

from tvflow.io._everyday._jpeg import _pixels, _trailer
from tvflow.io._everyday._jpeg._pixels import ADOBE, JFIF
from tvflow.io._everyday._jpeg._segments import (
    APP0,
    APP1,
    APP2,
    APP11,
    APP13,
    COMMENT,
    END,
    LONGEST_BODY,
    START,
    Segment,
    join,
    split,
)
from tvflow.io._metadata._orientation import (
    dpi_in_exif,
    inverse,
    orientation_of,
    turned,
    upright,
    without_thumbnail,
)
from tvflow.io._metadata._xmp import with_open_length, without_signature
from tvflow.io._picture import SIGNATURE, Metadata, Picture, are_sizes, from_frames

_EXIF, _XMP = (APP1, b"Exif\0\0"), (APP1, b"http://ns.adobe.com/xap/1.0/\0")
_ICC, _COMMENT = (APP2, b"ICC_PROFILE\0"), (COMMENT, b"")
_EXTENDED_XMP, _THUMBNAIL = (APP1, b"http://ns.adobe.com/xmp/extension/\0"), (APP0, b"JFXX\0")
_GAIN_MAP_MARK = (APP2, b"urn:iso:std:iso:ts:21496")
# These describe the trailer, or may hold depth maps. They stay or go with the trailer.
_ATTACHED = (_trailer.INDEX, _EXTENDED_XMP, _GAIN_MAP_MARK)
_DENSITY = slice(7, 12)  # In JFIF: the unit, and the pixels for each along x and y.
_UNITS_PER_INCH = {1: 1.0, 2: 2.54}


@dataclass(frozen=True, kw_only=True)
class _Original:
    """What only JPEG can hold. Whatever is attached fits the pixels as they were stored."""

    jfif: bytes
    segments: Sequence[Segment]
    tables: _pixels.Tables | None
    trailer: bytes
    end: int  # Of the first image.
    attached: Sequence[str]  # The names of the attachments.
    stored: Metadata  # Before the picture was turned upright.
    orientation: int
    size: tuple[int, ...]  # Upright.


def read(file: IO[bytes]) -> Picture:
    data = file.read()
    segments, end = split(data)
    pixels, bits, tables = _pixels.decode(segments, has_end=end is not None)
    end = end or len(data)
    trailer = data[end:] if data[end:].strip(b"\0\xff") else b""  # Mere padding says nothing.
    rest = [each for each in segments if each.is_metadata and not (each.is_a(ADOBE) or each.is_a(_THUMBNAIL))]
    jfif = b"".join(_take(rest, JFIF)[:1])
    unread: list[str] = []
    stored = _take_metadata(rest, unread)
    stored = replace(
        stored,
        dpi=_dpi(JFIF[1] + jfif) or dpi_in_exif(stored.exif),
        cmyk=pixels.shape[-1] == 4,
        maxval=2**bits - 1 if bits not in (8, 16) else None,
    )
    rest = _without_signature(rest, unread)
    attached = _trailer.names_of(trailer, _extra_images(rest, data, end, unread))
    attached += ["the extended XMP"] if any(each.is_a(_EXTENDED_XMP) for each in rest) else []
    picture = upright(from_frames(pixels[None], (), replace(stored, unread=tuple(unread))))
    original = _Original(
        jfif=jfif and JFIF[1] + jfif,
        segments=rest,
        tables=tables,
        trailer=trailer,
        end=end,
        attached=list(dict.fromkeys(attached)),
        stored=stored,
        orientation=orientation_of(stored),
        size=picture.pixels.shape[:2],
    )
    names = [*(_name(each) for each in rest if not any(map(each.is_a, _ATTACHED))), *attached]
    native: dict = {"native": original, "native_format": "JPEG", "native_names": tuple(dict.fromkeys(names))}
    return replace(picture, metadata=replace(picture.metadata, **native))


def _take(segments: list[Segment], kind: tuple[int, bytes]) -> list[bytes]:
    """Remove the segments of one kind, and return their bodies without the name."""
    bodies = [each.body[len(kind[1]) :] for each in segments if each.is_a(kind)]
    segments[:] = [each for each in segments if not each.is_a(kind)]
    return bodies


def _take_metadata(segments: list[Segment], unread: list[str]) -> Metadata:
    exif, *more_exif = _take(segments, _EXIF) or [b""]
    xmp, *more_xmp = _take(segments, _XMP) or [b""]
    if any(part.startswith((b"II*\0", b"MM\0*")) for part in more_exif):
        unread.append("a second block of EXIF")
        more_exif = []
    if more_xmp:
        unread.append("a second block of XMP")
    profile = sorted(_take(segments, _ICC))  # Each part starts with its number and the count of all.
    if any(
        part[:2] != bytes([min(number, 255), len(profile) % 256]) for number, part in enumerate(profile, 1)
    ):
        unread.append("the damaged colour profile")
        profile = []
    return Metadata(
        exif=b"".join([exif, *more_exif]),
        xmp=xmp,
        icc=b"".join(part[2:] for part in profile),
        comment=b"\n".join(_take(segments, _COMMENT)),
    )


def _dpi(jfif: bytes) -> tuple[float, float] | None:
    unit, *density = struct.unpack(">BHH", jfif[_DENSITY].ljust(5, b"\0"))
    x, y = (count * _UNITS_PER_INCH.get(unit, 0) for count in density)
    return (x, y) if are_sizes((x, y)) else None


def _without_signature(segments: list[Segment], unread: list[str]) -> list[Segment]:
    """A box of JPEG's own may span several segments, which all start with the same four bytes."""
    boxes = {each.body[:4] for each in segments if each.is_a((APP11, b"JP")) and b"c2pa" in each.body[:64]}
    if boxes:
        unread.append(SIGNATURE)
    return [each for each in segments if each.marker != APP11 or each.body[:4] not in boxes]


def _extra_images(segments: list[Segment], data: bytes, end: int, unread: list[str]) -> list[memoryview]:
    """Those that the index lists. An index that is wrong is removed from `segments`."""
    indexes = [each for each in segments if each.is_a(_trailer.INDEX)]
    images = _trailer.listed_images(indexes[0], data, end) if len(indexes) == 1 else None
    if indexes and images is None:
        unread.append("the damaged index of the extra images")
        _take(segments, _trailer.INDEX)
    return images or []


def _name(segment: Segment) -> str:
    return "IPTC" if segment.marker == APP13 else f"the APP{segment.marker - APP0} segment"


def write(file: IO[bytes], picture: Picture, quality: int | None = None) -> list[str]:
    pixels, metadata, losses = picture.pixels[0], picture.metadata, []
    original = metadata.native if isinstance(metadata.native, _Original) else None
    carried, trailer, is_turned = [], b"", False
    if original and original.attached and original.size == pixels.shape[:2]:
        # The attachments cannot be turned without loss, so the picture is turned back to match them.
        pixels, stored = turned(pixels, "YXS", inverse(original.orientation)), original.stored
        xmp = with_open_length(without_signature(stored.xmp))
        metadata = replace(metadata, exif=without_thumbnail(stored.exif), xmp=xmp)
        carried, trailer = list(original.segments), original.trailer
        if "the extra images" in original.attached:
            losses.append("the extra images (preview, depth map or second view) were kept, but not denoised")
        if _trailer.is_unlisted_image(trailer, carried, xmp):
            losses.append(
                "the image after the first was kept, but a maker note's offset to it no longer holds"
            )
    elif original:
        carried = [each for each in original.segments if not any(map(each.is_a, _ATTACHED))]
        losses += [f"{name} no longer fits the picture and was left out" for name in original.attached]
        is_turned = original.orientation >= 5
    coded = _pixels.encode(
        pixels, cmyk=metadata.cmyk, quality=quality, tables=original.tables if original else None
    )
    segments = [
        *_jfif(metadata, original, is_turned),
        *_metadata_segments(metadata, losses),
        *carried,
        *coded,
    ]
    for number, each in enumerate(segments):
        if original and each.is_a(_trailer.INDEX):
            start, end = len(START + join(segments[:number])) + 4, len(START + join(segments) + END)
            segments[number] = _trailer.moved_index(each, original.end, start, end)
    file.writelines([START, join(segments), END, trailer])
    return losses


def _jfif(metadata: Metadata, original: _Original | None, is_turned: bool) -> list[Segment]:
    if original:
        body = original.jfif
        body = body[:8] + body[10:12] + body[8:10] + body[12:] if is_turned else body
    else:
        density = [min(max(round(dpi), 1), 65535) for dpi in metadata.dpi or (1, 1)]
        body = JFIF[1] + struct.pack(">BBBHH2x", 1, 1, bool(metadata.dpi), *density)
    is_needed = body and (original or metadata.dpi or not metadata.cmyk)
    return [Segment(APP0, body)] if is_needed else []


def _metadata_segments(metadata: Metadata, losses: list[str]) -> list[Segment]:
    room = LONGEST_BODY - len(_ICC[1]) - 2
    profile = [metadata.icc[start : start + room] for start in range(0, len(metadata.icc), room)]
    if len(profile) > 255:
        losses.append("the colour profile is too long for JPEG and was left out")
        profile = []
    bodies = [
        ("exif", _EXIF, metadata.exif),
        ("xmp", _XMP, metadata.xmp),
        *(("icc", _ICC, bytes([number, len(profile)]) + part) for number, part in enumerate(profile, 1)),
        ("comment", _COMMENT, metadata.comment),
    ]
    segments = []
    for name, (marker, start), body in bodies:
        if len(start + body) > LONGEST_BODY:
            losses.append(f"the {name} data is too long for JPEG and was left out")
        elif body:
            segments.append(Segment(marker, start + body))
    return segments

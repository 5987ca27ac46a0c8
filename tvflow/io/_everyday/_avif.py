"""AVIF. imagecodecs has the pixels at their full depth, and Pillow has the metadata and animations."""

import io
import re
import struct
from typing import IO, NamedTuple

import imagecodecs
import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from tvflow.io._depth import apparent_white, rescale
from tvflow.io._everyday._boxes import box, boxes, exif_payload
from tvflow.io._everyday._pillow import to_image
from tvflow.io._limits import check_size
from tvflow.io._metadata._orientation import upright
from tvflow.io._picture import Metadata, Picture, from_frames

_QUALITY, _LOSSLESS = 95, 100
_SPEED = 8  # Of 10. libavif's own default takes minutes for a photograph.
_IDENTITY_MATRIX = 0  # RGB is stored as it is, which is how a lossless file is made.
_SRGB_PRIMARIES, _SRGB_TRANSFERS = (1, 2), (1, 2, 6, 13)  # 2 is "unspecified".
_UNREAD_BOXES = {b"tmap": "the gain map", b"clap": "the crop", b"clli": "the HDR light levels"}
_VERSION_0 = bytes(4)


class _Colour(NamedTuple):
    """Code points of ITU-T H.273."""

    primaries: int = 1
    transfer: int = 13
    matrix: int = 6


def read(file: IO[bytes]) -> Picture:
    data = file.read()
    description = b"".join(body for kind, body in boxes(data) if kind in (b"meta", b"moov"))
    bits = _bits(description)
    for width, height in re.findall(rb"\0\0\0\x14ispe\0{4}(....)(....)", description, re.DOTALL):
        check_size(int.from_bytes(width), int.from_bytes(height))
    image = AvifImageFile(io.BytesIO(data))
    check_size(*image.size, 4, 1 if bits == 8 else 2, image.n_frames)
    frames = imagecodecs.avif_decode(data).reshape(image.n_frames, image.height, image.width, -1)
    tags = re.search(rb"colrnclx(.{6})", description, re.DOTALL)
    colour = _Colour(*struct.unpack(">3H", tags[1])) if tags else _Colour()
    is_srgb = colour.primaries in _SRGB_PRIMARIES and colour.transfer in _SRGB_TRANSFERS
    metadata = Metadata(
        icc=image.info.get("icc_profile", b""),
        exif=image.info.get("exif", b""),  # Pillow has put the file's rotation and mirroring here.
        xmp=image.info.get("xmp", b""),
        maxval=2**bits - 1 if bits > 8 else None,
        native=colour,
        native_format="AVIF",
        native_names=() if is_srgb or "icc_profile" in image.info else ("the HDR or wide-gamut colour tags",),
        unread=tuple(name for kind, name in _UNREAD_BOXES.items() if kind in description),
    )
    return upright(from_frames(frames, _durations(image) if image.is_animated else (), metadata))


def _bits(description: bytes) -> int:
    flags = description[description.index(b"av1C") + 6]
    return 12 if flags & 0x20 else 10 if flags & 0x40 else 8


def _durations(image: AvifImageFile) -> list[float]:
    durations = []
    for index in range(image.n_frames):
        image.seek(index)
        image.load()
        durations.append(image.info["duration"] / 1000)
    return durations


def write(file: IO[bytes], picture: Picture, quality: int | None = None) -> list[str]:
    frames, metadata, losses = picture.pixels, picture.metadata, []
    colour = metadata.native if isinstance(metadata.native, _Colour) else _Colour()
    # Nothing tells whether a grey file was lossless.
    is_exact = colour.matrix == _IDENTITY_MATRIX or frames.shape[-1] < 3
    quality = quality or (_LOSSLESS if is_exact else _QUALITY)
    white = 255 if frames.itemsize == 1 else metadata.maxval or apparent_white(frames)
    bits = 8 if white == 255 or len(frames) > 1 else 10 if white <= 1023 else 12
    if white != 2**bits - 1:
        what = "an AVIF animation" if len(frames) > 1 else "AVIF"
        losses.append(f"{what} holds {bits} bits: values of 0 to {white} were scaled to 0 to {2**bits - 1}")
    frames = rescale(frames, white, 2**bits - 1)
    if len(frames) > 1:
        file.write(_animation(frames, picture, quality))
        return losses + [f"not kept in an AVIF animation: {name}" for name in _colour_names(metadata)]
    data = imagecodecs.avif_encode(
        frames[0],
        level=quality,
        speed=_SPEED,
        bitspersample=bits,
        pixelformat="yuv444" if frames.shape[-1] > 2 else None,
        primaries=colour.primaries,
        transfer=colour.transfer,
    )
    file.write(_with_metadata(bytes(data), metadata))
    return losses


def _colour_names(metadata: Metadata) -> tuple[str, ...]:
    return metadata.native_names if isinstance(metadata.native, _Colour) else ()


def _animation(frames: np.ndarray, picture: Picture, quality: int) -> bytes:
    first, *rest = (to_image(frame[..., [0, 0, 0, 1]] if frame.shape[-1] == 2 else frame) for frame in frames)
    buffer, metadata = io.BytesIO(), picture.metadata
    first.save(
        buffer,
        "AVIF",
        save_all=True,
        append_images=rest,
        duration=[round(1000 * seconds) for seconds in picture.durations or ()],
        quality=quality,
        speed=_SPEED,
        subsampling="4:4:4",
        icc_profile=metadata.icc,
        exif=metadata.exif,
        xmp=metadata.xmp,
    )
    return buffer.getvalue()


def _with_metadata(data: bytes, metadata: Metadata) -> bytes:
    """Add the profile, EXIF and XMP to a still that libavif has just written."""
    top = dict(boxes(data))
    meta = dict(boxes(top[b"meta"][4:]))
    (primary,) = struct.unpack(">4xH", meta[b"pitm"])
    if metadata.icc:
        meta[b"iprp"] = _with_property(meta[b"iprp"], primary, box(b"colr", b"prof", metadata.icc))
    if meta[b"iloc"][:6] != _VERSION_0 + b"\x44\0":
        raise ValueError("this version of libavif lays out its files in an unknown way; use another format")
    # Item, data reference, number of extents, offset and length.
    places = [list(place) for place in struct.iter_unpack(">3H2I", meta[b"iloc"][8:])]
    entries, payload = meta[b"iinf"][6:], top[b"mdat"]
    start = len(data) - len(payload)
    items = {b"Exif\0": exif_payload(metadata.exif), b"mime\0application/rdf+xml\0": metadata.xmp}
    for kind, body in items.items():
        if body:
            item = max(places)[0] + 1
            places.append([item, 0, 1, start + len(payload), len(body)])
            payload += body
            entries += box(b"infe", struct.pack(">B3xHH", 2, item, 0), kind)
            describes = box(b"cdsc", struct.pack(">3H", item, 1, primary))
            meta[b"iref"] = meta.get(b"iref", _VERSION_0) + describes
    meta[b"iinf"] = _VERSION_0 + len(places).to_bytes(2) + entries

    def head(shift: int) -> bytes:
        moved = (struct.pack(">3H2I", *place[:3], place[3] + shift, place[4]) for place in places)
        located = meta | {b"iloc": meta[b"iloc"][:6] + len(places).to_bytes(2) + b"".join(moved)}
        return box(b"ftyp", top[b"ftyp"]) + box(
            b"meta", _VERSION_0, *(box(*each) for each in located.items())
        )

    return head(len(head(0)) + 8 - start) + box(b"mdat", payload)


def _with_property(properties: bytes, item: int, new: bytes) -> bytes:
    parts = dict(boxes(properties))
    links, position = bytearray(parts[b"ipma"]), 8
    while int.from_bytes(links[position : position + 2]) != item:
        position += 3 + links[position + 2]
    links[position + 2] += 1
    links.insert(position + 2 + links[position + 2], 1 + len(list(boxes(parts[b"ipco"]))))
    return box(b"ipco", parts[b"ipco"], new) + box(b"ipma", bytes(links))

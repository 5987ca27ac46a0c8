"""What follows a JPEG's first image: a gain map, a video, or further images.

It is carried over whole. XMP and the makers' own indexes count its offsets from its start or its end, so they
stay right. Only the index of the Multi-Picture Format counts from a place in the first image.
"""

import re
import struct
from collections.abc import Iterator

from tvflow.io._everyday._jpeg._segments import APP2, START, Segment

INDEX = (APP2, b"MPF\0")

_IMAGE_LIST, _LINE_BYTES = 0xB002, 16
_GAIN_MAP = re.compile(rb"hdr-gain-map|HDRGainMap|hdrgainmap|iso:ts:21496")
_VIDEO = re.compile(rb"\0\0\0.ftyp", re.DOTALL)


def _images(index: bytes) -> Iterator[tuple[int, str, int, int]]:
    """For each image: where the index has its size and offset, their format, and the two themselves."""
    base = len(INDEX[1])
    order = "<" if index.startswith(b"II", base) else ">"
    directory = base + struct.unpack_from(order + "I", index, base + 4)[0]
    for line in range(struct.unpack_from(order + "H", index, directory)[0]):
        code, _, length, start = struct.unpack_from(order + "HHII", index, directory + 2 + 12 * line)
        if code == _IMAGE_LIST:
            for place in range(base + start + 4, base + start + length, _LINE_BYTES):
                size, offset = struct.unpack_from(order + "II", index, place)
                yield place, order + "II", size, offset
            return


def listed_images(index: Segment, data: bytes, end: int) -> list[memoryview] | None:
    """The further images, or None if they are not where the index says. The first one stops at `end`."""
    try:
        spans = [
            (index.start + len(INDEX[1]) + offset, size) for *_, size, offset in _images(index.body) if offset
        ]
    except struct.error:
        return None
    if not all(start >= end and data.startswith(START, start) for start, _ in spans):
        return None
    return [memoryview(data)[start : start + size] for start, size in spans]


def moved_index(index: Segment, old_end: int, start: int, end: int) -> Segment:
    """The index for a file in which it lies at `start`, and whose first image stops at `end`."""
    body, shift = bytearray(index.body), (end - start) - (old_end - index.start)
    for place, format, size, offset in _images(index.body):
        struct.pack_into(format, body, place, *((size, offset + shift) if offset else (end, 0)))
    return index._replace(body=bytes(body))


def is_gain_map(image: memoryview) -> bool:
    return bool(_GAIN_MAP.search(image[:4096]))


def names_of(trailer: bytes, images: list[memoryview]) -> list[str]:
    names = ["the HDR gain map" if is_gain_map(image) else "the extra images" for image in images]
    names += ["the motion photo's video"] if _VIDEO.search(trailer) else []
    return names or ["the data after the image"] * bool(trailer)


def is_unlisted_image(trailer: bytes, segments: list[Segment], xmp: bytes) -> bool:
    """Older cameras append a preview, and record its place in the file in their maker note."""
    is_listed = any(each.is_a(INDEX) for each in segments) or b"Container" in xmp
    return not is_listed and START + b"\xff" in trailer[:64]

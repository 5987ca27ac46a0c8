"""The segments that a JPEG file is made of."""

import re
from collections.abc import Iterable
from typing import NamedTuple

START, END = b"\xff\xd8", b"\xff\xd9"
SCAN, APP0, APP1, APP2, APP11, APP13, APP14, COMMENT = 0xDA, 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE, 0xFE
LONGEST_BODY = 65_533

# Coded data escapes its 0xFF bytes, and may have restart markers. Between segments, viewers skip stray bytes.
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")


class Segment(NamedTuple):
    marker: int
    body: bytes
    coded: bytes | memoryview = b""  # The data that follows the header of a scan.
    start: int = 0  # Of the body, in its file.

    @property
    def is_metadata(self) -> bool:
        return APP0 <= self.marker <= 0xEF or self.marker == COMMENT

    def is_a(self, kind: tuple[int, bytes]) -> bool:
        """A kind is a marker, and the name with which the body starts."""
        return self.marker == kind[0] and self.body.startswith(kind[1])


def split(data: bytes) -> tuple[list[Segment], int | None]:
    """The segments of the first image, and where it ends. That is None if it has no end marker."""
    segments, found = [], _MARKER.search(data, len(START))
    while found and found[0] != END:
        marker, start = found[0][1], found.end() + 2
        end = found.end() + int.from_bytes(data[found.end() : start])
        if not start <= end <= len(data):
            raise EOFError("it ends too early")
        found = _MARKER.search(data, end)
        stop = found.start() if found else len(data)
        while stop > end and data[stop - 1] == 0xFF:  # Any number of these may come before a marker.
            stop -= 1
        coded = memoryview(data)[end:stop] if marker == SCAN else b""
        segments.append(Segment(marker, data[start:end], coded, start))
    return segments, found.end() if found else None


def join(segments: Iterable[Segment]) -> bytes:
    return b"".join(
        part
        for each in segments
        for part in (bytes([0xFF, each.marker]), (len(each.body) + 2).to_bytes(2), each.body, each.coded)
    )

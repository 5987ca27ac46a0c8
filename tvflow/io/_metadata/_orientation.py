"""Turning a picture upright, and making its EXIF and XMP say so."""

import struct
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from tvflow.io._metadata._xmp import orientation_in_xmp, reset_orientation, turned_xmp
from tvflow.io._picture import Metadata, Picture, are_sizes

_ORIENTATION, _EXIF_IFD, _THUMBNAIL_START, _THUMBNAIL_LENGTH = 274, 34665, 513, 514
_RESOLUTION, _RESOLUTION_UNIT, _CENTIMETRE, _SUBJECT_AREA = (282, 283), 296, 3, 37396
_X_AND_Y_TAGS = (_RESOLUTION, (256, 257), (40962, 40963), (41486, 41487))
# For each orientation: the stored axes to reverse, after which 5 to 8 swap them.
_REVERSED = {2: "X", 3: "YX", 4: "Y", 5: "", 6: "Y", 7: "YX", 8: "X"}


def upright(picture: Picture, orientation: int | None = None) -> Picture:
    """Apply the orientation that is given, or else the one in the picture's metadata."""
    metadata, axes = picture.metadata, picture.axes or ""
    orientation = orientation or orientation_of(metadata)
    swaps, xmp = orientation in range(5, 9), reset_orientation(metadata.xmp)
    exif = _Exif(without_thumbnail(metadata.exif))
    with suppress(struct.error):  # Damaged EXIF is no reason to refuse the pixels.
        if exif.reset_orientation() >= 5 or swaps:
            exif.swap_x_and_y()
        height, width = (picture.pixels.shape[axes.index(letter)] for letter in "YX")
        exif.turn_subject_area(orientation, width, height)
    if orientation in _REVERSED:
        xmp, are_regions_turned = turned_xmp(xmp, partial(_turned_point, orientation), swaps=swaps)
        if not are_regions_turned:
            metadata = replace(
                metadata, unread=(*metadata.unread, "the orientation of the regions in the XMP")
            )
    dpi = metadata.dpi[::-1] if metadata.dpi and swaps else metadata.dpi
    metadata = replace(metadata, exif=bytes(exif.data), xmp=xmp, dpi=dpi)
    return replace(picture, pixels=turned(picture.pixels, axes, orientation), metadata=metadata)


def orientation_of(metadata: Metadata) -> int:
    """EXIF's, or else XMP's."""
    with suppress(struct.error, KeyError):
        orientation = _Exif(metadata.exif).value(_ORIENTATION)
        return orientation if orientation in _REVERSED else 1
    return orientation_in_xmp(metadata.xmp)


def inverse(orientation: int) -> int:
    return {6: 8, 8: 6}.get(orientation, orientation)


def with_orientation(block: bytes, orientation: int) -> bytes:
    """The EXIF of an upright picture, with its sizes as they are for pixels that are stored turned."""
    exif = _Exif(block)
    with suppress(struct.error):
        if orientation >= 5:
            exif.swap_x_and_y()
    return bytes(exif.data)


def without_thumbnail(block: bytes) -> bytes:
    exif = _Exif(block)
    with suppress(struct.error):
        exif.drop_thumbnail()
    return bytes(exif.data)


def dpi_in_exif(block: bytes) -> tuple[float, float] | None:
    exif = _Exif(block)
    with suppress(struct.error, KeyError, ZeroDivisionError):
        scale = {2: 1.0, _CENTIMETRE: 2.54}[exif.value(_RESOLUTION_UNIT)]
        x, y = (scale * exif.fraction(tag) for tag in _RESOLUTION)
        return (x, y) if are_sizes((x, y)) else None
    return None


def _turned_point(
    orientation: int, x: float, y: float, size: tuple[int, int] = (1, 1)
) -> tuple[float, float]:
    reversed_axes = _REVERSED[orientation]
    x, y = size[0] - x if "X" in reversed_axes else x, size[1] - y if "Y" in reversed_axes else y
    return (y, x) if orientation >= 5 else (x, y)


def turned(pixels: np.ndarray, axes: str, orientation: int) -> np.ndarray:
    if orientation not in _REVERSED:
        return pixels
    pixels = np.flip(pixels, tuple(axes.index(letter) for letter in _REVERSED[orientation]))
    if orientation >= 5:
        pixels = pixels.swapaxes(axes.index("Y"), axes.index("X"))
    return np.ascontiguousarray(pixels)


class _Exif:
    """EXIF edited in place. Encoding it anew would move the maker's notes, and break their offsets."""

    def __init__(self, data: bytes) -> None:
        self.data = bytearray(data.removeprefix(b"Exif\0\0"))
        self._order = "<" if self.data.startswith(b"II") else ">"

    def value(self, tag: int) -> int:
        return self._value(self._entries(self._number("I", 4))[tag])

    def fraction(self, tag: int) -> float:
        start = self.value(tag)
        return self._number("I", start) / self._number("I", start + 4)

    def reset_orientation(self) -> int:
        """Set the orientation to 1, and return what it was."""
        entry = self._entries(self._number("I", 4)).get(_ORIENTATION)
        if entry is None:
            return 1
        orientation = self._value(entry)
        struct.pack_into(self._order + "HIH2x", self.data, entry + 2, 3, 1, 1)
        return orientation

    def swap_x_and_y(self) -> None:
        entries = self._all_entries()
        for tags in _X_AND_Y_TAGS:
            if all(tag in entries for tag in tags):
                x, y = (slice(entries[tag] + 2, entries[tag] + 12) for tag in tags)
                self.data[x], self.data[y] = self.data[y], self.data[x]

    def turn_subject_area(self, orientation: int, width: int, height: int) -> None:
        """It is a centre, with a diameter or with a width and a height."""
        entry = self._all_entries().get(_SUBJECT_AREA)
        if entry and orientation in _REVERSED and (count := self._number("I", entry + 4)) in (2, 3, 4):
            start = entry + 8 if count == 2 else self._number("I", entry + 8)
            format = f"{self._order}{count}H"
            x, y, *size = struct.unpack_from(format, self.data, start)
            centre = _turned_point(orientation, min(x, width), min(y, height), (width, height))
            self.data[start : start + 2 * count] = struct.pack(
                format, *centre, *(size[::-1] if orientation >= 5 else size)
            )

    def drop_thumbnail(self) -> None:
        """It shows the old pixels, the old way up."""
        first = self._number("I", 4)
        link = first + 2 + 12 * self._number("H", first)
        if second := self._number("I", link):
            self.data[link : link + 4] = bytes(4)
            entries = self._entries(second)
            if _THUMBNAIL_START in entries and _THUMBNAIL_LENGTH in entries:
                start = self._value(entries[_THUMBNAIL_START])
                span = slice(start, start + self._value(entries[_THUMBNAIL_LENGTH]))
                if self.data.startswith(b"\xff\xd8", start):
                    self.data[span] = bytes(len(self.data[span]) if span.stop < len(self.data) else 0)

    def _all_entries(self) -> dict[int, int]:
        entries = self._entries(self._number("I", 4))
        return entries | (self._entries(self._value(entries[_EXIF_IFD])) if _EXIF_IFD in entries else {})

    def _number(self, code: str, offset: int) -> int:
        return struct.unpack_from(self._order + code, self.data, offset)[0]

    def _value(self, entry: int) -> int:
        return self._number("H" if self._number("H", entry + 2) == 3 else "I", entry + 8)

    def _entries(self, directory: int) -> dict[int, int]:
        """Where the entry of each tag starts."""
        starts = range(directory + 2, directory + 2 + 12 * self._number("H", directory), 12)
        return {self._number("H", start): start for start in starts}

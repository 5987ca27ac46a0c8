"""A TIFF directory as raw entries, which move between files with their types and bytes intact.

tifffile cannot write EXIF's directories, and Pillow turns their accents into question marks.
"""

import os
import struct
from collections.abc import Container
from typing import IO, NamedTuple

import numpy as np
from tifffile import TIFF, TiffFormat


class Entry(NamedTuple):
    kind: int  # TIFF's number for the type.
    numbers: np.ndarray  # Two for each fraction.

    def extra_tag(self, code: int) -> tuple:
        """As `TiffWriter.write` takes it. `TiffTag.astuple` would double the count of fractions."""
        values = self.numbers.tobytes() if self.numbers.itemsize == 1 else self.numbers.tolist()
        return code, self.kind, self.items, values, True

    @property
    def items(self) -> int:
        return len(self.numbers) // int(TIFF.DATA_FORMATS[self.kind][0])


def read_directory(
    file: IO[bytes], offset: int, form: TiffFormat, codes: Container[int] = range(2**16)
) -> dict[int, Entry]:
    entries = {}
    for code, kind, start, length in _locate(file, offset, form):
        if code in codes:
            file.seek(start)
            entries[code] = Entry(kind, np.frombuffer(file.read(length), _dtype(kind, form)))
    return entries


def check_directory(file: IO[bytes], offset: int, form: TiffFormat) -> None:
    _locate(file, offset, form)


def _locate(file: IO[bytes], offset: int, form: TiffFormat) -> list[tuple[int, int, int, int]]:
    """The code and type of each entry, and the start and length of its values."""
    size = file.seek(0, os.SEEK_END)
    file.seek(min(offset, size))
    (count,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
    found = []
    for _ in range(count):
        code, kind, items, field = struct.unpack(form.tagheaderformat, file.read(form.tagsize))
        if kind not in TIFF.DATA_FORMATS:
            continue
        length = items * struct.calcsize(form.byteorder + TIFF.DATA_FORMATS[kind])
        inline = length <= form.offsetsize
        start = file.tell() - form.offsetsize if inline else struct.unpack(form.offsetformat, field)[0]
        if start + length > size:
            raise EOFError(f"tag {code} lies past its end")
        found.append((code, kind, start, length))
    return found


def encode_directory(entries: dict[int, Entry], offset: int, form: TiffFormat) -> bytes:
    """The directory and its values, for a place in the file at the even `offset`."""
    head, tail = struct.pack(form.tagnoformat, len(entries)), b""
    tail_offset = offset + form.tagnosize + len(entries) * form.tagsize + form.offsetsize
    for code, entry in sorted(entries.items()):
        data = field = entry.numbers.astype(_dtype(entry.kind, form)).tobytes()
        if len(data) > form.offsetsize:
            field = struct.pack(form.offsetformat, tail_offset + len(tail))
            tail += data + bytes(len(data) % 2)
        head += struct.pack(form.tagheaderformat, code, entry.kind, entry.items, field)
    return head + bytes(form.offsetsize) + tail


def _dtype(kind: int, form: TiffFormat) -> np.dtype:
    return np.dtype(form.byteorder + TIFF.DATA_FORMATS[kind][-1].replace("s", "B"))

"""EXIF in a TIFF file, where it is not one block but tags and directories of the file itself."""

import io
import os
import struct
from typing import IO, NamedTuple

import numpy as np
from tifffile import DATATYPE, TIFF, TiffFile, TiffFormat, TiffPage

from tvflow.io._tiff._directory import Entry, encode_directory, read_directory

#: What damaged EXIF raises.
ERRORS = (EOFError, IndexError, ValueError, struct.error)

_TEXT_TAGS = (271, 272, 306, 315, 33432)  # Make, model, date, artist and copyright.
_EXIF, _GPS, _INTEROPERABILITY = 34665, 34853, 40965
# tifffile will not write a tag that points at a directory. These unassigned codes sort into the same place.
_STAND_INS = {_EXIF: 34664, _GPS: 34852}


class Exif(NamedTuple):
    texts: dict[int, Entry]
    directories: dict[int, dict[int, Entry]]


def _read(file: IO[bytes], offset: int, form: TiffFormat) -> Exif:
    main = read_directory(file, offset, form, (*_TEXT_TAGS, *_STAND_INS))
    directories = {
        code: read_directory(file, int(main[code].numbers[0]), form) for code in _STAND_INS if code in main
    }
    directories.get(_EXIF, {}).pop(_INTEROPERABILITY, None)  # An offset into the old file.
    return Exif({code: main[code] for code in _TEXT_TAGS if code in main}, directories)


def block_of_page(file: IO[bytes], page: TiffPage) -> bytes:
    """The page's EXIF as the one block that other formats hold."""
    if not any(code in page.tags for code in (*_TEXT_TAGS, *_STAND_INS)):
        return b""
    main, directories = _read(file, page.offset, page.parent.tiff)
    body, header_bytes = b"", 8
    for code, entries in directories.items():
        main[code] = Entry(DATATYPE.LONG, np.array([header_bytes + len(body)]))
        body += encode_directory(entries, header_bytes + len(body), TIFF.CLASSIC_LE)
    offset = header_bytes + len(body)
    return struct.pack("<4sI", b"II*\0", offset) + body + encode_directory(main, offset, TIFF.CLASSIC_LE)


def parse_block(block: bytes) -> Exif:
    if not block:
        return Exif({}, {})
    form = TIFF.CLASSIC_LE if block.startswith(b"II") else TIFF.CLASSIC_BE
    return _read(io.BytesIO(block), struct.unpack_from(form.offsetformat, block, 4)[0], form)


def extra_tags(exif: Exif, *, bigtiff: bool) -> list[tuple]:
    """For tifffile to write in the first page, before `append_directories`."""
    texts = [entry.extra_tag(code) for code, entry in exif.texts.items()]
    return texts + [(_STAND_INS[code], "Q" if bigtiff else "I", 1, 0, True) for code in exif.directories]


def append_directories(file: IO[bytes], exif: Exif) -> None:
    for code, entries in exif.directories.items():
        file.seek(0)
        with TiffFile(file) as tiff:
            form, tag = tiff.tiff, tiff.pages.first.tags[_STAND_INS[code]]
        file.write(bytes(file.seek(0, os.SEEK_END) % 2))
        offset = file.tell()
        file.write(encode_directory(entries, offset, form))
        file.seek(tag.offset)
        file.write(
            struct.pack(form.tagheaderformat, code, tag.dtype, 1, struct.pack(form.offsetformat, offset))
        )

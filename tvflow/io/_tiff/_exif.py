"""EXIF in a TIFF file, where it is not one block but tags and directories of the file itself."""

import os
import struct
from typing import IO, Any

import tifffile

_TEXT_TAGS = (271, 272, 306, 315, 33432)  # Make, model, date, artist and copyright.
_EXIF, _GPS, _INTEROPERABILITY = 34665, 34853, 40965
# tifffile will not write a tag that points at a directory. These unassigned codes sort into the same place.
_STAND_INS = {_EXIF: 34664, _GPS: 34852}
#: What Pillow raises on EXIF that is damaged.
EXIF_ERRORS = (ValueError, TypeError, SyntaxError, KeyError, AttributeError, ZeroDivisionError, struct.error)


def read_exif(file: IO[bytes], page: tifffile.TiffPage) -> bytes:
    if not any(code in page.tags for code in (*_TEXT_TAGS, *_STAND_INS)):
        return b""
    from PIL import Image

    source, exif = Image.Exif(), Image.Exif()
    source.bigtiff, source.endian = page.parent.is_bigtiff, page.parent.byteorder
    source.load_from_fp(file, page.offset)
    exif.update({code: source[code] for code in _TEXT_TAGS if code in source})
    exif.update(_directories(source))
    return exif.tobytes()


def _directories(exif: Any) -> dict[int, dict[int, Any]]:
    found = {code: dict(exif.get_ifd(code)) for code in _STAND_INS}
    found[_EXIF].pop(_INTEROPERABILITY, None)  # An offset into the old file.
    return {code: entries for code, entries in found.items() if entries}


class ExifWriter:
    """Adds EXIF to a file's first page: `tags` go to tifffile, and `finish` follows once that is done."""

    def __init__(self, data: bytes, byteorder: str, *, bigtiff: bool) -> None:
        self.tags: list[tuple] = []
        self._directories: dict[int, Any] = {}
        self._byteorder = byteorder
        if not data:
            return
        from PIL import Image, TiffImagePlugin

        exif = Image.Exif()
        exif.load(data)
        for code in _TEXT_TAGS:
            if isinstance(text := exif.get(code), str):
                self.tags.append((code, "s", 0, text.encode("latin-1", "replace"), True))
        header = (b"II" if byteorder == "<" else b"MM") + struct.pack(byteorder + "H", 42)
        for code, entries in _directories(exif).items():
            directory = TiffImagePlugin.ImageFileDirectory_v2(header + bytes(4), group=code)
            directory._bigtiff = bigtiff  # Pillow tells it from a header only in little-endian files.
            directory.update(entries)
            directory.tobytes()  # Damage must show before any pixels are written.
            self._directories[code] = directory
            self.tags.append((_STAND_INS[code], "Q" if bigtiff else "I", 1, 0, True))

    def finish(self, file: IO[bytes]) -> None:
        for code, directory in self._directories.items():
            file.write(bytes(file.seek(0, os.SEEK_END) % 2))
            offset = file.tell()
            file.write(directory.tobytes(offset))
            file.seek(0)
            with tifffile.TiffFile(file) as tiff:
                tag = tiff.pages.first.tags[_STAND_INS[code]]
                tag.overwrite(offset)
            file.seek(tag.offset)
            file.write(struct.pack(self._byteorder + "H", code))

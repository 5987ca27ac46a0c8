"""Giving each page its own tags. tifffile writes one set for a whole series, and no EXIF directories."""

import os
import struct
from collections.abc import Sequence
from typing import IO

from tifffile import DATATYPE, TiffFormat

from tvflow.io._tiff import _exif
from tvflow.io._tiff._directory import (
    Decoder,
    Encoder,
    Entry,
    Field,
    directory_bytes,
    header_bytes,
    pack_directory,
)
from tvflow.io._tiff._layout import Page
from tvflow.io._tiff._tags import SUBIFDS

_BITS = 258
_MOST_TAGS_OF_TIFFFILE = 32
_ROOM_FOR_A_NOTE = 2**24


class Amendment:
    """`head` has to be written straight after the file's header. `apply` then finishes the file.

    The first page's directory goes into the head, so that it can be found in a classic file above 4 GB.
    """

    def __init__(self, pages: Sequence[Page], form: TiffFormat) -> None:
        """There is one of `pages` for each page that tifffile writes into the file's main chain."""
        self._pages, self._form = pages, form
        encoder = Encoder(form, header_bytes(form))
        self.keeps_maker_note = _exif.pin_maker_note(encoder, pages[0].tags, _ROOM_FOR_A_NOTE)
        self._first_fields = encoder.fields(pages[0].tags)
        room = directory_bytes(len(self._first_fields) + _MOST_TAGS_OF_TIFFFILE, form)
        self._first_offset = encoder.append(bytes(room))
        self.head = bytes(encoder.data)

    def apply(self, file: IO[bytes], *, in_old_order: bool) -> None:
        form = self._form
        decoder = Decoder(file, form)
        written = list(decoder.chain())
        end = file.seek(0, os.SEEK_END)
        tail, directories = Encoder(form, end), []
        for index, (page, (offset, old)) in enumerate(zip(self._pages, written, strict=True)):
            fields = _kept(old, page, form) + (tail.fields(page.tags) if index else self._first_fields)
            if page.reduced:
                fields = [
                    _amended_subifds(each, page.reduced, decoder, tail) if each.code == SUBIFDS else each
                    for each in fields
                ]
            if index == 0:
                offset = self._first_offset
            elif len(fields) > len(old):
                offset = tail.append(bytes(directory_bytes(len(fields), form)))
            directories.append((page.position if in_old_order else index, offset, fields))
        file.seek(end)
        file.write(tail.data)
        following = 0
        for _, offset, fields in sorted(directories, key=lambda each: each[0])[::-1]:
            file.seek(offset)
            file.write(pack_directory(fields, form, following))
            following = offset
        file.seek(form.offsetsize)
        file.write(struct.pack(form.offsetformat, following))


def _kept(written: Sequence[Field], page: Page, form: TiffFormat) -> list[Field]:
    """Those of tifffile's fields that the page does not replace."""
    fields = [each for each in written if each.code not in page.tags and each.code not in page.absent]
    if all(each.code != _BITS for each in written):  # One bit is the default, but other writers state it.
        fields.append(Field(_BITS, DATATYPE.SHORT, 1, struct.pack(form.byteorder + "H", 1)))
    return fields


def _amended_subifds(pointer: Field, pages: Sequence[Page], decoder: Decoder, tail: Encoder) -> Field:
    """The pointer to new directories, each of which also links to the next."""
    form, offsets = decoder.form, [0]
    for page, written in reversed(list(zip(pages, decoder.children(pointer), strict=True))):
        fields = _kept(written, page, form) + tail.fields(page.tags)
        offsets.insert(0, tail.append(pack_directory(fields, form, offsets[0])))
    data = b"".join(struct.pack(form.offsetformat, offset) for offset in offsets[:-1])
    return tail.fields({SUBIFDS: Entry(pointer.kind, data, form.byteorder)})[0]

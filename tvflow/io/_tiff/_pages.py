"""The tags that each page takes along to the new file."""

import re
from collections.abc import Sequence

from tifffile import DATATYPE, TiffPageSeries

from tvflow.io._metadata._xmp import orientation_in_xmp
from tvflow.io._tiff import _gdal
from tvflow.io._tiff._directory import Decoder, Entry, Tags
from tvflow.io._tiff._layout import Page
from tvflow.io._tiff._tags import (
    DESCRIPTION,
    GEOGRAPHIC,
    ICC,
    IMAGEJ,
    ORIENTATION,
    RESOLUTION,
    STORAGE,
    XMP,
    name_of,
    names_of,
    without_invalid,
)

#: In these dialects the values are intensities; a palette, min-is-white or orientation is only for display.
MICROSCOPY = ("imagej", "ome")
MACHINE_TEXT = re.compile(r'^(ImageJ=|SCIFIO=|shape=|\{.*"shape":)|OME>\s*$')

_UPRIGHT = Entry(DATATYPE.SHORT, b"\1\0")
# A picture's first page gets these from its metadata. Masks and levels keep their own.
_IN_METADATA = (DESCRIPTION, XMP, ICC)


class PageReader:
    def __init__(self, decoder: Decoder, offsets: Sequence[int]) -> None:
        self._decoder = decoder
        self._positions = {offset: position for position, offset in enumerate(offsets)}

    def pages(
        self, series: TiffPageSeries, unread: list[str], *, may_turn: bool = True, is_picture: bool = False
    ) -> tuple[list[Page], int]:
        """The pages, and the orientation to apply to them. That is 0 if it is left to their tags."""
        skipped = STORAGE | set(IMAGEJ) if series.kind == "imagej" else STORAGE
        offsets = [page.offset for page in series if page is not None]
        all_tags = [self._decoder.tags(offset, skipped) if offset else {} for offset in offsets]
        orientation = _common_orientation(all_tags) if may_turn and series.kind not in MICROSCOPY else 0
        pages: list[Page] = []
        for offset, tags in zip(offsets, all_tags, strict=True):
            dropped = list(_IN_METADATA) if is_picture and not pages else []
            if series.kind == "shaped" and not pages:  # Its JSON would be replaced along with it.
                dropped.append(DESCRIPTION)
            if orientation >= 5 and all(code in tags for code in RESOLUTION[:2]):
                tags[282], tags[283] = tags[283], tags[282]
            if MACHINE_TEXT.search(getattr(tags.get(DESCRIPTION), "text", b"").decode("latin-1")):
                dropped.append(DESCRIPTION)
            if orientation and ORIENTATION in tags:
                tags[ORIENTATION] = _UPRIGHT
            kept = {code: value for code, value in tags.items() if code not in dropped}
            kept = _gdal.without_statistics(without_invalid(kept, unread), unread)
            pages.append(Page(kept, self._positions.get(offset, len(self._positions))))
        return pages, orientation

    def left_behind(self, all_series: Sequence[TiffPageSeries]) -> list[str]:
        """What the file holds beyond the pages and tags that were read."""
        names = sorted({f"{name_of(code)}, which is damaged," for code in self._decoder.damaged})
        listed = sum(
            len(level) for series in all_series for level in series.levels if not level.keyframe.is_subifd
        )
        if (count := len(self._positions) - listed) > 0:
            names.append(f"{count} of the pages, which its description does not list,")
        return names


def _common_orientation(all_tags: Sequence[Tags]) -> int:
    """A map is not turned, because its coordinates are those of the stored pixels."""
    first = all_tags[0]
    orientation = _orientation(first, orientation_in_xmp(getattr(first.get(XMP), "data", b"")))
    is_common = all(_orientation(tags, orientation) == orientation for tags in all_tags)
    return orientation if is_common and first.keys().isdisjoint(GEOGRAPHIC) else 0


def _orientation(tags: Tags, default: int) -> int:
    entry = tags.get(ORIENTATION)
    value = int.from_bytes(entry.in_order("<"), "little") if isinstance(entry, Entry) else default
    return value if 1 <= value <= 8 else 1


def differs(page: Page, first: Page) -> bool:
    """Whether a further page says something that would be missed if only the first page's tags were kept."""
    own = (code for code, value in page.tags.items() if first.tags.get(code) != value)
    return bool(names_of(code for code in own if code not in (XMP, ICC)))

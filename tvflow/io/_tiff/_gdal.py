"""GDAL's two tags: the value of missing pixels, and a list of items in XML."""

import re

import numpy as np

from tvflow.io._metadata._missing import as_pixel, number
from tvflow.io._tiff._directory import Entry, Tags, text_entry
from tvflow.io._tiff._tags import GDAL_METADATA, GDAL_NODATA

_STATISTICS = re.compile(rb'<Item name="STATISTICS_(?:MINIMUM|MAXIMUM|MEAN|STDDEV)"[^<]*</Item>\s*')
_MISSING_COLOUR = re.compile(rb'<Item name="NODATA_VALUES">([^<]*)')


def nodata(tags: Tags, dtype: np.dtype) -> float | None:
    return as_pixel(number(_text(tags, GDAL_NODATA).decode("latin-1").replace(",", ".")), dtype)


def missing_colour(tags: Tags) -> list[float]:
    """The values, one for each band, that together mark a pixel as missing."""
    item = _MISSING_COLOUR.search(_text(tags, GDAL_METADATA))
    return [number(word) for word in item[1].decode("latin-1").split()] if item else []


def without_statistics(tags: Tags, unread: list[str]) -> Tags:
    """GDAL would trust them, and computes them anew where they are absent."""
    text, count = _STATISTICS.subn(b"", _text(tags, GDAL_METADATA))
    if not count:
        return tags
    unread.append("GDAL's statistics of the old values")
    return tags | {GDAL_METADATA: text_entry(text)}


def _text(tags: Tags, code: int) -> bytes:
    entry = tags.get(code)
    return entry.text if isinstance(entry, Entry) else b""

"""Finding a TIFF file's series, in a time and memory that are bounded by the file's size."""

import inspect
import json
import math
from collections import defaultdict
from typing import Any

import tifffile
from tifffile import TiffFile, TiffPage, TiffPageSeries

from tvflow.io._tiff import _ome, _scanimage
from tvflow.io._tiff._directory import Decoder
from tvflow.io._tiff._tags import DESCRIPTION, SUBIFDS

# tifffile compares every two series. Up to here that costs nothing.
_FEW_SERIES = 200
_LARGEST_OVERHANG = 2**26  # Of a tile over its page, in values.
# What tifffile notices about a file that has no bearing on its series.
_PLAIN_FLAGS = {"uniform", "multipage", "geotiff", "gdal", "fei", "sem", "metaseries", "micromanager", "c2pa"}
# Older versions of tifffile drop axes of length 1 unless they are told not to.
_UNSQUEEZED: dict[str, Any] = (
    {"squeeze": False} if "squeeze" in inspect.signature(TiffPageSeries).parameters else {}
)


def find_series(tiff: TiffFile, decoder: Decoder) -> tuple[list[TiffPageSeries], list[int]]:
    """The series, and the offsets of all pages. tifffile only logs what is cut off, and returns the rest."""
    offsets: list[int] = []
    described, nested = 0, False
    for offset, fields in decoder.chain():
        if not offsets:
            decoder.check(fields)
        offsets.append(offset)
        codes = {each.code for each in fields}
        described += DESCRIPTION in codes
        nested |= SUBIFDS in codes
    if not offsets or len(tiff.pages) != len(offsets):
        raise EOFError("pages are missing")
    if tiff.is_ome and not _ome.is_within_reach(tiff.ome_metadata or "", len(offsets)):
        tiff.is_ome = False
    series = None
    if tiff.is_shaped and described > _FEW_SERIES and not nested:
        series = _shaped_series(tiff)
    elif tiff.is_scanimage and not tiff.is_ome:
        series = _scanimage.series_of(tiff)
    elif tiff.flags <= _PLAIN_FLAGS and not nested:
        tiff.is_uniform = False  # tifffile guesses that from four pages.
        series = _plain_series(tiff)
    series = series or list(tiff.series)
    planes = sum(each.size // (each.keyframe.imagelength * each.keyframe.imagewidth) for each in series)
    if planes < (tiff.imagej_metadata or {}).get("images", 1):
        raise EOFError("pages are missing")
    return series, offsets


def _all_pages(tiff: TiffFile) -> list[TiffPage]:
    tiff.pages.useframes = False
    return [page.aspage() for page in tiff.pages]


def _plain_series(tiff: TiffFile) -> list[TiffPageSeries] | None:
    """Pages of one kind make a series. Pyramids are left to tifffile, which compares every two pages."""
    groups = defaultdict(list)
    for page in _all_pages(tiff):
        if page.is_reduced or not page.shape:
            return None
        groups[page.hash].append(page)
    return [
        TiffPageSeries(
            pages, (len(pages), *pages[0].shape), pages[0].dtype, "I" + pages[0].axes, kind="generic"
        )
        if len(pages) > 1
        else TiffPageSeries(pages, kind="generic")
        for pages in groups.values()
    ]


def _shaped_series(tiff: TiffFile) -> list[TiffPageSeries] | None:
    """Each JSON description starts a series, as in a file to which tifffile appended page by page."""
    pages, series, start = _all_pages(tiff), [], 0
    while start < len(pages):
        first = pages[start]
        if not (entries := shaped_entries(first)):
            return _plain_series(tiff)
        shape = tuple(entries["shape"])
        count, rest = divmod(math.prod(shape), first.size)
        members = pages[start : start + count]
        if rest or not 0 < count == len(members) or first.is_reduced or entries.get("truncated"):
            return None
        axes = entries.get("axes") or tifffile.reshape_axes("Q" + first.axes, (count, *first.shape), shape)
        series.append(TiffPageSeries(members, shape, first.dtype, axes, kind="shaped", **_UNSQUEEZED))
        start += count
    return series


def shaped_entries(page: TiffPage) -> dict[str, Any]:
    """The JSON in which tifffile keeps a series' shape, with whatever the writer added."""
    text = page.shaped_description or ""
    return json.loads(text) if text.startswith("{") else {}


def check_data(series: TiffPageSeries) -> None:
    """tifffile fills in zeros for pages and strips that are not there."""
    size = series.keyframe.parent.filehandle.size
    if math.prod(series.keyframe.chunks) > _LARGEST_OVERHANG + 2 * series.keyframe.size:
        raise ValueError("its tiles are far larger than its pages")
    if series.is_truncated and series.nbytes > size:
        raise EOFError("it ends too early")
    for page in series:
        if page is None:
            raise EOFError("its metadata lists planes that it does not have")
        ends = [start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=True)]
        if len(ends) < math.prod(series.keyframe.chunked) or max(ends) > size:
            raise EOFError("it ends too early")

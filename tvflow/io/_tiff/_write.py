"""Writing a picture and its further series as TIFF, in the dialect that they came in."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO, Any, NamedTuple

import numpy as np
import tifffile

from tvflow.io._chunked import Chunked
from tvflow.io._depth import maxval_of, unstretched
from tvflow.io._picture import Acquisition, Picture
from tvflow.io._tiff import _exif, _masks, _ome_new
from tvflow.io._tiff._dialects import describe_series, is_imagej, keeps_its_ome
from tvflow.io._tiff._directory import EXIF, Entry, Tags, form_of, text_entry
from tvflow.io._tiff._layout import PLAIN, Layout, Level, Mask, Page
from tvflow.io._tiff._pages import differs
from tvflow.io._tiff._paging import (
    fitting_layout,
    is_as_read,
    native_layout,
    page_count,
    sample_axis,
    with_samples_in_page,
)
from tvflow.io._tiff._pyramid import levels_of
from tvflow.io._tiff._rewrite_tags import Amendment
from tvflow.io._tiff._stream import in_pieces
from tvflow.io._tiff._tags import DESCRIPTION, GDAL_NODATA, RESOLUTION, VALUE_RANGE, XMP

_LARGEST_CLASSIC_FILE = 2**32 - 2**26  # With room for the directories.


class _Part(NamedTuple):
    """A series, a mask or a level of either, ready for `TiffWriter.write`."""

    values: Any  # An array, or a `Chunked` one.
    arguments: dict[str, Any]
    pages: list[Page]


def write(file: IO[bytes], picture: Picture) -> list[str]:
    return _write(file, picture, as_ome=isinstance(picture.metadata.native, Acquisition))


def write_ome(file: IO[bytes], picture: Picture) -> list[str]:
    return _write(file, picture, as_ome=True)


def _write(file: IO[bytes], picture: Picture, *, as_ome: bool) -> list[str]:
    losses: list[str] = []
    all_series = [with_samples_in_page(each) for each in (picture, *picture.others)]
    if as_ome and not all(map(_ome_new.can_hold, all_series)):
        losses.append("it is TIFF without OME metadata, which has no such type of values")
        as_ome = False
    elif as_ome and not keeps_its_ome(all_series):
        all_series = list(map(_ome_new.in_ome_order, all_series))
    pairs = [_take_exif(each, losses) for each in all_series]
    all_series = [series for series, _ in pairs]
    layout, note = fitting_layout(picture), _exif.maker_note(pairs[0][1])
    byteorder: Any = note.byteorder if note else layout.byteorder if layout else "<"
    descriptions = describe_series(all_series, byteorder, as_ome, losses)
    is_plain = (
        layout is not None and layout.dialect in PLAIN and not as_ome and "metadata" not in descriptions[0]
    )
    # OME counts the pages of the main chain, and ImageJ takes each for a plane.
    has_room_for_masks = not (as_ome or is_imagej(descriptions[0]))
    parts = [
        part
        for (series, exif), description in zip(pairs, descriptions, strict=True)
        for main, levels in _parts(series, exif, description, has_room_for_masks, losses)
        for part in _with_levels(main, levels, series, is_plain)
    ]
    bigtiff = sum(map(_size, parts)) > _LARGEST_CLASSIC_FILE
    further_planes: Any = ()
    if bigtiff and is_imagej(descriptions[0]):
        (parts[0], further_planes), bigtiff = _first_plane_apart(parts[0], losses), False
    elif layout:
        bigtiff |= layout.bigtiff
    amendment = Amendment(
        [page for part in parts for page in part.pages], form_of(byteorder, bigtiff=bigtiff)
    )
    with tifffile.TiffWriter(file, byteorder=byteorder, bigtiff=bigtiff, ome=False) as writer:
        writer.filehandle.write(amendment.head)
        for part in parts:
            values, arguments = part.values, _complete(part)
            if isinstance(values, Chunked):
                values, arguments = in_pieces(values, arguments)
            writer.write(values, **arguments)
    file.seek(0, os.SEEK_END)
    for plane in further_planes:
        file.write(np.ascontiguousarray(plane, plane.dtype.newbyteorder(byteorder)).data)
    amendment.apply(file, in_old_order=is_plain and _are_all_pages_in_order(all_series))
    if not amendment.keeps_maker_note:
        losses.append(f"{_exif.MOVED_MAKER_NOTE}, could not be kept")
    return list(dict.fromkeys(losses))


def _take_exif(picture: Picture, losses: list[str]) -> tuple[Picture, Tags]:
    """EXIF's description joins the comment, because TIFF has one tag for both."""
    tags, is_whole = _exif.decode_block(picture.metadata.exif)
    if not is_whole:
        losses.append("the damaged EXIF could not be carried over")
    texts = getattr(tags.pop(DESCRIPTION, None), "text", b"").strip(), picture.metadata.comment
    comment = b"\n".join(dict.fromkeys(filter(None, texts)))
    layout, exif = picture.metadata.native, tags.get(EXIF)
    old_note = _exif.maker_note(layout.pages[0].tags) if isinstance(layout, Layout) else None
    if old_note and old_note == _exif.maker_note(tags) and isinstance(exif, dict):
        exif[_exif.MAKER_NOTE] = old_note  # It may have had to move to fit into the block.
    return replace(picture, metadata=replace(picture.metadata, comment=comment)), tags


def _parts(
    picture: Picture, exif: Tags, description: dict[str, Any], has_room_for_masks: bool, losses: list[str]
) -> list[tuple[_Part, list[Level]]]:
    """The picture and its masks, each with the levels of its pyramid."""
    values, packing = _values(picture, losses)
    arguments = _page_arguments(picture) | description | packing
    levels: Sequence[Level] = getattr(native_layout(picture), "levels", ())
    if levels and (is_imagej(description) or not is_as_read(picture)):
        losses.append("the pyramid no longer fits the picture and was left out")
        levels = ()
    parts = [
        (
            _Part(values, arguments, _pages(picture, exif, losses)),
            [each._replace(arguments=each.arguments | packing) for each in levels],
        )
    ]
    masks: Sequence[Mask] = getattr(native_layout(picture), "masks", ())
    if masks and not (has_room_for_masks and is_as_read(picture)):
        losses.append("the mask of missing pixels no longer fits the picture and was left out")
    else:
        common: dict[str, Any] = {
            "photometric": "minisblack",
            "metadata": {} if "metadata" in description else None,
        }
        for mask in masks:
            part = _Part(mask.values, {"compression": "zlib"} | mask.arguments | common, _as_mask(mask.pages))
            parts.append((part, [each._replace(pages=_as_mask(each.pages)) for each in mask.levels]))
    return parts


def _as_mask(pages: Sequence[Page]) -> list[Page]:
    return [page._replace(tags=_masks.TAGS | page.tags) for page in pages]


def _with_levels(main: _Part, levels: Sequence[Level], picture: Picture, is_plain: bool) -> list[_Part]:
    """The levels stay in the main chain of a file that is nothing but pages, and else go into SubIFDs."""
    is_chained = is_plain and all(level.is_chained for level in levels)
    all_values = [level.values for level in levels]
    if levels and levels[0].values is None:
        layout = native_layout(picture)
        nodata = None if layout and layout.inverted else picture.nodata
        all_values = levels_of(main.values, [level.shape for level in levels], nodata)
    shared = {key: value for key, value in main.arguments.items() if key not in ("description", "resolution")}
    # Aperio's readers take a page that is marked as reduced for the slide's label.
    is_marked = not (is_chained and getattr(native_layout(picture), "dialect", "") == "svs")
    own = {"subfiletype": int(is_marked), "metadata": shared.get("metadata") and {"axes": picture.axes}}
    parts = [main] + [
        _Part(values, shared | level.arguments | own, list(level.pages))
        for level, values in zip(levels, all_values, strict=True)
    ]
    parts = [part._replace(pages=[_with_resolution(page, part) for page in part.pages]) for part in parts]
    return parts if is_chained else _nested(*parts)


def _nested(main: _Part, *levels: _Part) -> list[_Part]:
    """Each page takes its reduced copies out of the main chain."""
    pages = [
        page._replace(reduced=[level.pages[index] for level in levels if index < len(level.pages)])
        for index, page in enumerate(main.pages)
    ]
    arguments = main.arguments | ({"subifds": len(levels)} if levels else {})
    return [_Part(main.values, arguments, pages), *(level._replace(pages=[]) for level in levels)]


def _with_resolution(page: Page, part: _Part) -> Page:
    """A new resolution, or else the page's own, but not the one that tifffile makes up."""
    if "resolution" not in part.arguments:
        return page._replace(absent=RESOLUTION)
    return page._replace(tags={code: value for code, value in page.tags.items() if code not in RESOLUTION})


def _pages(picture: Picture, exif: Tags, losses: list[str]) -> list[Page]:
    layout, count = native_layout(picture), page_count(picture)
    first, *later = layout.pages if layout else [Page({})]
    if len(later) != count - 1 or not is_as_read(picture):
        if any(differs(page, first) for page in later):
            losses.append("the tags of the further pages no longer fit the picture and were left out")
        resolution = {code: first.tags[code] for code in RESOLUTION if code in first.tags}
        later = [Page(resolution, first.position)] * (count - 1)
    outdated = set(_exif.part_of(first.tags))
    if layout and layout.dtype != picture.pixels.dtype:
        outdated |= set(VALUE_RANGE)
    if layout and layout.nodata != picture.nodata:
        outdated.add(GDAL_NODATA)
    tags = {code: value for code, value in first.tags.items() if code not in outdated} | exif
    if picture.nodata is not None:
        tags.setdefault(GDAL_NODATA, text_entry(str(picture.nodata).encode()))
    if picture.metadata.xmp:
        tags[XMP] = Entry(tifffile.DATATYPE.BYTE, picture.metadata.xmp)
    return [first._replace(tags=tags), *later]


def _are_all_pages_in_order(all_series: list[Picture]) -> bool:
    """Whether the series still follow each other as in their file, so that their pages can too."""
    starts = [layout.pages[0].position for layout in map(native_layout, all_series) if layout]
    return len(starts) == len(all_series) and starts == sorted(set(starts))


def _size(part: _Part) -> int:
    entries = {
        id(entry.data): entry
        for page in part.pages
        for entry in page.tags.values()
        if isinstance(entry, Entry)
    }
    return part.values.nbytes + sum(len(entry.data) for entry in entries.values()) + 256 * len(part.pages)


def _first_plane_apart(part: _Part, losses: list[str]) -> tuple[_Part, Iterator[np.ndarray]]:
    """ImageJ cannot open BigTIFF. Above 4 GB it has one page, and the other planes follow its pixels."""
    first, *later = part.pages
    if any(differs(page, first) for page in later):
        losses.append("above 4 GB, an ImageJ stack has no place for the tags of the further pages")
    stack = part.values.shape[: -3 if "planarconfig" in part.arguments else -2]
    planes = (part.values[index] for index in np.ndindex(stack))
    return _Part(next(planes), part.arguments | {"tile": None}, [first]), planes


def _complete(part: _Part) -> dict[str, Any]:
    arguments = {"metadata": None, "software": False, **part.arguments}
    if (
        arguments["compression"] in (None, 1)
        or part.values.dtype.kind == "b"
        or part.values.dtype.itemsize == 8
    ):
        arguments["predictor"] = None
    return arguments


def _page_arguments(picture: Picture) -> dict[str, Any]:
    axes, metadata, layout = picture.axes or "", picture.metadata, fitting_layout(picture)
    arguments: dict[str, Any] = {"iccprofile": metadata.icc or None}
    letter = sample_axis(picture)
    if letter:
        arguments["planarconfig"] = "contig" if axes.endswith(letter) else "separate"
    if layout:
        arguments |= layout.arguments
    else:
        samples = picture.pixels.shape[axes.index("S")] if letter == "S" else 1
        photometric = "separated" if metadata.cmyk else "rgb" if samples > 2 else "minisblack"
        arguments |= {
            "photometric": photometric,
            "compression": "zlib",
            "predictor": picture.pixels.dtype.kind in "ui",
        }
        if samples in (2, 4):
            arguments["extrasamples"] = ["assocalpha" if metadata.premultiplied else "unassalpha"]
    if metadata.dpi and native_layout(picture) is None:
        arguments |= {"resolution": metadata.dpi, "resolutionunit": "inch"}
    return arguments


def _values(picture: Picture, losses: list[str]) -> tuple[Any, dict[str, Any]]:
    """The values to store, and the arguments that pack them in an unusual number of bits."""
    values, maxval, layout = picture.pixels, maxval_of(picture), fitting_layout(picture)
    if (native := native_layout(picture)) and picture._streamed:
        if picture.axes != native.axes:
            raise ValueError(f"a stack of axes {native.axes} is too large to be put in OME's order; use .tif")
        return picture._streamed, {}
    if maxval is None:
        return (~values if layout and layout.inverted else values), {}
    bilevel = maxval == 1 and not sample_axis(picture)
    if layout is None and not bilevel:  # Few programs read packed TIFF, so none is made unasked.
        losses.append(f"values of 0 to {maxval} were stored in {8 * values.itemsize} bits")
        return values, {}
    values = unstretched(values, maxval)
    if layout and layout.inverted:
        values = maxval - values
    if bilevel:
        return values.astype(bool), {}
    # tifffile packs bits only without compression.
    return values, {"bitspersample": maxval.bit_length(), "compression": None, "tile": None}

"""Writing a picture and its further series as TIFF, in the dialect that they came in."""

import math
from dataclasses import replace
from typing import IO, Any, Literal

import numpy as np
import tifffile

from tvflow.io._depth import maxval_of, unstretched
from tvflow.io._picture import Picture, spacing_by_axis
from tvflow.io._tiff import _exif, _imagej, _ome
from tvflow.io._tiff._layout import OWN_ENTRY, PLAIN, Layout

_LARGEST_CLASSIC_FILE = 2**32 - 2**26  # With room for the directories.
_XMP = 700


def write(file: IO[bytes], picture: Picture) -> list[str]:
    all_series = [_with_samples_in_page(series) for series in (picture, *picture.others)]
    layout = _layout(picture)
    byteorder = layout.byteorder if layout else "<"
    bigtiff = bool(layout and layout.bigtiff)
    bigtiff |= sum(series.pixels.nbytes for series in all_series) > _LARGEST_CLASSIC_FILE
    losses: list[str] = []
    try:
        exif = _exif.parse_block(picture.metadata.exif)
    except _exif.ERRORS:
        exif = _exif.Exif({}, {})
        losses.append("the damaged EXIF could not be carried over")
    descriptions = _descriptions(all_series, byteorder, losses)
    descriptions[0]["extratags"] = [
        *descriptions[0].get("extratags", ()),
        *_exif.extra_tags(exif, bigtiff=bigtiff),
    ]
    with tifffile.TiffWriter(file, byteorder=byteorder, bigtiff=bigtiff, ome=False) as writer:
        for series, description in zip(all_series, descriptions, strict=True):
            tags = _tags(series) + description.pop("extratags", [])
            arguments = {"metadata": None, **_page_arguments(series), **description, "extratags": tags}
            values, packing = _values(series, losses)
            arguments |= packing
            if arguments["compression"] in (None, 1) or values.dtype.kind == "b" or values.itemsize == 8:
                arguments["predictor"] = None
            writer.write(values, **arguments)
    _exif.append_directories(file, exif)
    return losses


def _layout(picture: Picture) -> Layout | None:
    """The picture's old layout, if its pages are still of that kind."""
    layout = picture.metadata.native
    if not isinstance(layout, Layout) or picture.pixels.dtype != layout.dtype:
        return None
    if not (picture.axes or "").endswith(layout.axes):
        return None
    position = layout.axes.find(layout.sample_axis) - len(layout.axes)
    same_samples = not layout.sample_axis or picture.pixels.shape[position] == layout.shape[position]
    return layout if same_samples else None


def _with_samples_in_page(picture: Picture) -> Picture:
    """TIFF has room for colour only just before or just after Y and X."""
    axes = picture.axes or ""
    if "S" not in axes or axes.endswith(("SYX", "YXS")):
        return picture
    order = "".join(letter for letter in axes if letter not in "YXS") + "YXS"
    sizes = spacing_by_axis(picture)
    return replace(
        picture,
        pixels=picture.pixels.transpose([axes.index(letter) for letter in order]),
        axes=order,
        spacing=[sizes[letter] for letter in order if letter in sizes] or None,
    )


def _sample_axis(picture: Picture) -> str:
    """The letter of the axis that lies within a page, if there is one."""
    axes = picture.axes or ""
    if layout := _layout(picture):
        return layout.sample_axis
    letter = "C" if picture.metadata.cmyk else "S"
    if letter not in axes:
        letter = axes[-1] if axes[-3:-1] == "YX" else ""
    return letter if letter and picture.pixels.shape[axes.index(letter)] > 1 else ""


def _descriptions(all_series: list[Picture], byteorder: Literal["<", ">"], losses: list[str]) -> list[dict]:
    """For each series, the arguments of `TiffWriter.write` that record its axes and voxel size."""
    first, alone = all_series[0], len(all_series) == 1
    native = first.metadata.native if isinstance(first.metadata.native, Layout) else None
    unchanged = all(map(_is_as_read, all_series))
    if native and native.ome:
        if unchanged and len(all_series) == len(_ome.voxel_sizes(native.ome)):
            xml = _ome.describe(native.ome, [_page_count(series) for series in all_series])
            return [{"description": xml}, *({} for _ in all_series[1:])]
        losses.append("the OME metadata no longer fits the picture and was left out")
    if native and native.imagej:
        if alone and _imagej.can_hold(first, _sample_axis(first)):
            entries = {key: value for key, value in native.imagej.items() if unchanged or key != "Labels"}
            return [_imagej.describe(first, entries, byteorder, new_spacing=native.spacing != first.spacing)]
        losses.append("ImageJ's tables and metadata no longer fit the picture and were left out")
    elif native and unchanged:
        if native.dialect in PLAIN:
            return [{"description": series.metadata.comment or None} for series in all_series]
    elif alone and first.axes in ("YX", "YX" + _sample_axis(first)) and first.spacing is None:
        return [{"description": first.metadata.comment or None}]
    elif alone and _suits_imagej(first):
        return [_imagej.describe(first, {}, byteorder, new_spacing=True)]
    return [_json_description(series) for series in all_series]


def _suits_imagej(picture: Picture) -> bool:
    """Whether a new stack can have the dialect that most viewers know, and lose nothing by it."""
    layout = _layout(picture)
    extras = picture.metadata.comment, picture.durations, maxval_of(picture), layout and layout.inverted
    return _imagej.can_hold(picture, _sample_axis(picture)) and not any(extras)


def _is_as_read(picture: Picture) -> bool:
    layout = _layout(picture)
    return layout is not None and (picture.axes, picture.pixels.shape, picture.spacing) == (
        layout.axes,
        layout.shape,
        layout.spacing,
    )


def _page_count(picture: Picture) -> int:
    sizes = zip(picture.axes or "", picture.pixels.shape, strict=True)
    return math.prod(size for letter, size in sizes if letter not in "YX" + _sample_axis(picture))


def _json_description(picture: Picture) -> dict[str, Any]:
    layout, metadata = _layout(picture), picture.metadata
    entries = dict(layout.shaped) if layout else {}
    if picture.axes:
        entries["axes"] = picture.axes
    own = {
        "spacing": picture.spacing,
        "unit": metadata.unit,
        "durations": picture.durations,
        "plays": metadata.plays,
    }
    if own := {key: value for key, value in own.items() if value}:
        entries[OWN_ENTRY] = own
    arguments: dict[str, Any] = {"metadata": entries, "description": metadata.comment or None}
    if layout and "colormap" in layout.arguments:  # Here a display table would be taken for a palette.
        arguments |= {"colormap": None, "photometric": "minisblack"}
    return arguments


def _page_arguments(picture: Picture) -> dict[str, Any]:
    axes, metadata, layout = picture.axes or "", picture.metadata, _layout(picture)
    arguments: dict[str, Any] = {"iccprofile": metadata.icc or None}
    letter = _sample_axis(picture)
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
        arguments["software"] = False
        if samples in (2, 4):
            arguments["extrasamples"] = ["assocalpha" if metadata.premultiplied else "unassalpha"]
    if metadata.dpi and "resolution" not in arguments:
        arguments |= {"resolution": metadata.dpi, "resolutionunit": "inch"}
    return arguments


def _tags(picture: Picture) -> list[tuple]:
    native, xmp = picture.metadata.native, picture.metadata.xmp
    tags = (
        [entry.extra_tag(code) for code, entry in native.tags.items()] if isinstance(native, Layout) else []
    )
    return [*tags, (_XMP, "B", len(xmp), xmp, True)] if xmp else tags


def _values(picture: Picture, losses: list[str]) -> tuple[np.ndarray, dict[str, Any]]:
    """The values to store, and the arguments that pack them in an unusual number of bits."""
    values, maxval, layout = picture.pixels, maxval_of(picture), _layout(picture)
    if maxval is None:
        return (~values if layout and layout.inverted else values), {}
    bilevel = maxval == 1 and not _sample_axis(picture)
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

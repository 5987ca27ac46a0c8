"""Reading every series of a TIFF file."""

import math
import re
from dataclasses import replace
from typing import IO, Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT, TiffPage, TiffPageSeries

from tvflow.io._depth import stretched
from tvflow.io._limits import UnsupportedError, check_memory, check_size
from tvflow.io._orientation import upright
from tvflow.io._picture import Metadata, Picture, are_sizes, unused_letter
from tvflow.io._tiff import _exif, _imagej, _ome
from tvflow.io._tiff._directory import check_directory, read_directory
from tvflow.io._tiff._layout import OWN_ENTRY, PLAIN, Layout

_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_LOSSLESS = ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "ZSTD", "LZMA")
# In these dialects the values are intensities; a palette, min-is-white or orientation is only for display.
_MICROSCOPY = ("imagej", "ome")
_DIALECTS = (*PLAIN, "shaped", *_MICROSCOPY)
_CARRIED_TAGS = {
    **dict.fromkeys([269, 285, 316, 318, 319], ""),  # Names, white point and primaries.
    **dict.fromkeys([33723, 34377], "IPTC"),
    **dict.fromkeys([33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113], "the GeoTIFF tags"),
}
_MACHINE_TEXT = re.compile(r'^(ImageJ=|SCIFIO=|shape=|\{.*"shape":)|OME>\s*$')
_XMP, _ICC, _ORIENTATION = 700, 34675, 274


def read(file: IO[bytes]) -> Picture:
    # This file alone: no other that its metadata names is opened.
    with tifffile.TiffFile(file, _multifile=False, is_mmstack=False, is_ndtiff=False) as tiff:
        _check_directories(file, tiff)
        total = 0
        for series in tiff.series:
            page = series.keyframe
            check_size(page.imagewidth, page.imagelength)
            total += series.nbytes * (3 if _has_palette(series) else 1)
        check_memory(total)
        sizes = _voxel_sizes(tiff)
        first, *others = (_picture(file, *pair) for pair in zip(tiff.series, sizes, strict=True))
    return replace(first, others=others)


def _check_directories(file: IO[bytes], tiff: tifffile.TiffFile) -> None:
    """tifffile only logs tags and pages that are cut off, and returns the rest."""
    if len(tiff.pages) == 0:
        raise EOFError("it has no pages")
    check_directory(file, tiff.pages.first.offset, tiff.tiff)
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    chain_ends = tiff.filehandle.read(tiff.tiff.offsetsize) == bytes(tiff.tiff.offsetsize)
    planes = sum(
        series.size // (series.keyframe.imagelength * series.keyframe.imagewidth) for series in tiff.series
    )
    if not chain_ends or planes < (tiff.imagej_metadata or {}).get("images", 1):
        raise EOFError("pages are missing")


def _check_data(series: TiffPageSeries) -> None:
    """tifffile fills in zeros for pages and strips that are not there."""
    for page in series:
        if page is None:
            raise EOFError("its metadata lists planes that it does not have")
        ends = [start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=True)]
        if len(ends) < math.prod(series.keyframe.chunked) or max(ends) > page.parent.filehandle.size:
            raise EOFError("it ends too early")


def _voxel_sizes(tiff: tifffile.TiffFile) -> list[tuple[dict[str, float], str]]:
    if tiff.series[0].kind == "ome":
        return _ome.voxel_sizes(tiff.ome_metadata or "")
    if tiff.series[0].kind == "imagej":
        return [_imagej.voxel_size(tiff.imagej_metadata or {}, s.keyframe.resolution) for s in tiff.series]
    return [({}, "")] * len(tiff.series)


def _picture(file: IO[bytes], series: TiffPageSeries, voxel: tuple[dict[str, float], str]) -> Picture:
    _check_data(series)
    page, (sizes, unit) = series.keyframe, voxel
    axes = _axes(series)
    spacing = [sizes.get(letter, 0) for letter in axes if letter in "XYZ"]
    own = _shaped_entries(series).get(OWN_ENTRY, {})
    picture = Picture(
        _pixels(series),
        axes,
        spacing=spacing if are_sizes(spacing) else own.get("spacing"),
        durations=own.get("durations"),
        metadata=replace(
            _metadata(file, series),
            dpi=None if sizes else _dpi(page),
            unit=unit or own.get("unit"),
            plays=own.get("plays", 0),
        ),
    )
    picture = upright(picture, _orientation(series))
    layout = _layout(file, series, picture)
    metadata = replace(picture.metadata, native=layout, native_format="TIFF", native_names=_names(layout))
    return replace(picture, metadata=metadata)


def _pixels(series: TiffPageSeries) -> np.ndarray:
    pixels = series.asarray()
    if _has_palette(series):
        pages = pixels.reshape(len(series), *series.keyframe.shape)
        colours = [
            table[page.view(f"u{page.itemsize}")]
            for table, page in zip(_palettes(series), pages, strict=True)
        ]
        return np.reshape(colours, (*pixels.shape, 3))
    if maxval := _maxval(series):
        pixels = stretched(pixels, maxval)
    return max(maxval or np.iinfo(pixels.dtype).max, 255) - pixels if _is_inverted(series) else pixels


def _maxval(series: TiffPageSeries) -> int | None:
    bits = series.keyframe.bitspersample
    is_packed = series.dtype.kind in "bu" and isinstance(bits, int) and bits < 16 and bits != 8
    return 2**bits - 1 if is_packed and not _has_palette(series) else None


def _is_inverted(series: TiffPageSeries) -> bool:
    return (
        _photometric(series.keyframe) == PHOTOMETRIC.MINISWHITE
        and series.dtype.kind in "bu"
        and series.keyframe.samplesperpixel == 1
        and series.kind not in _MICROSCOPY
    )


def _orientation(series: TiffPageSeries) -> int:
    return 1 if series.kind in _MICROSCOPY else int(series.keyframe.tags.valueof(_ORIENTATION, 1))


def _layout(file: IO[bytes], series: TiffPageSeries, picture: Picture) -> Layout:
    page, tiff, axes = series.keyframe, series.keyframe.parent, picture.axes or ""
    sample_axis = axes[-1 if page.axes.endswith("S") else -3] if page.samplesperpixel > 1 else ""
    colour: dict[str, Any] = {"photometric": _photometric(page), "extrasamples": page.extrasamples or None}
    if _has_palette(series):
        sample_axis, colour = "S", {"photometric": PHOTOMETRIC.RGB}
    elif page.photometric == PHOTOMETRIC.PALETTE:
        colour["colormap"] = page.colormap
    return Layout(
        dialect=series.kind,
        axes=axes,
        shape=picture.pixels.shape,
        dtype=picture.pixels.dtype,
        spacing=picture.spacing,
        byteorder=tiff.byteorder,
        bigtiff=tiff.is_bigtiff,
        sample_axis=sample_axis,
        inverted=_is_inverted(series),
        arguments=colour | _storage(page) | _resolution(series),
        tags=read_directory(file, page.offset, tiff.tiff, _CARRIED_TAGS),
        imagej=(tiff.imagej_metadata or {}) if series.kind == "imagej" else {},
        ome=(tiff.ome_metadata or "") if series.kind == "ome" else "",
        shaped={key: value for key, value in _shaped_entries(series).items() if key != OWN_ENTRY},
    )


def _resolution(series: TiffPageSeries) -> dict[str, Any]:
    page = series.keyframe
    fractions = tuple(page.tags.valueof(name, (0, 0)) for name in ("XResolution", "YResolution"))
    if not all(
        isinstance(fraction, tuple) and len(fraction) == 2 and min(fraction) > 0 for fraction in fractions
    ):
        return {}
    turned = _orientation(series) >= 5
    return {"resolution": fractions[::-1] if turned else fractions, "resolutionunit": page.resolutionunit}


def _photometric(page: TiffPage) -> PHOTOMETRIC:
    """The colour model of the values that tifffile returns."""
    if "PhotometricInterpretation" not in page.tags or page.photometric == PHOTOMETRIC.MASK:
        return PHOTOMETRIC.RGB if page.samplesperpixel == 3 else PHOTOMETRIC.MINISBLACK
    if page.photometric == PHOTOMETRIC.YCBCR and page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG):
        return PHOTOMETRIC.RGB
    if page.photometric not in (*_GREY, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE, PHOTOMETRIC.SEPARATED):
        name = getattr(page.photometric, "name", page.photometric)
        raise UnsupportedError(f"the colour model {name} is not supported; save it as RGB, CMYK or grey")
    if page.dtype is not None and page.dtype.kind == "c":
        raise UnsupportedError("an image holds real numbers, not complex ones")
    if page.photometric == PHOTOMETRIC.RGB and page.samplesperpixel < 3:
        raise ValueError("it is RGB with fewer than three samples")
    return PHOTOMETRIC(page.photometric)


def _has_palette(series: TiffPageSeries) -> bool:
    return series.keyframe.photometric == PHOTOMETRIC.PALETTE and series.kind not in _MICROSCOPY


def _palettes(series: TiffPageSeries) -> np.ndarray:
    """The colours of each page, in 8 bits if that is all that they have."""
    tables = np.array([page.aspage().colormap for page in series if page is not None]).swapaxes(1, 2)
    for step in (257, 256):
        if not (tables % step).any():
            return (tables // step).astype(np.uint8)
    return tables.astype(np.uint8) if tables.max() < 256 else tables


def _axes(series: TiffPageSeries) -> str:
    """The series' axes with no letter twice, and S only for what is colour."""
    page, letters = series.keyframe, series.axes.upper()
    if not {"X", "Y"} <= set(letters):  # tifffile cannot name a shape with axes of length 1.
        letters = page.axes.rjust(series.ndim, "Q")[-series.ndim :]
    colours = {PHOTOMETRIC.RGB: 3, PHOTOMETRIC.MINISBLACK: 1}.get(_photometric(page), 0)
    extra = page.samplesperpixel - colours
    has_alpha = extra == 1 and all(kind in _ALPHA for kind in page.extrasamples)
    is_colour = colours > 0 and (extra == 0 or has_alpha)
    axes = ""
    for letter in letters:
        if letter in axes or not letter.isupper():
            letter = unused_letter(letters + axes)
        elif letter == "S" and not is_colour:
            letter = unused_letter(letters + axes, "C")
        axes += letter
    return axes + "S" if _has_palette(series) else axes


def _shaped_entries(series: TiffPageSeries) -> dict[str, Any]:
    """What the writer added to the JSON in which tifffile keeps a shape."""
    if series.kind != "shaped":
        return {}
    tiff = series.keyframe.parent
    entries = (tiff.shaped_metadata or ())[tiff.series.index(series)]
    return {key: value for key, value in entries.items() if key not in ("shape", "axes", "truncated")}


def _metadata(file: IO[bytes], series: TiffPageSeries) -> Metadata:
    page, unread = series.keyframe, []
    if len(series.levels) > 1:
        unread.append("the reduced copies of the pyramid")
    if series.kind not in _DIALECTS:
        unread.append(f"the {series.kind.upper()} metadata")
    elif page.is_ome and series.kind != "ome":
        unread.append("the OME metadata of a set of files")
    try:
        exif = _exif.block_of_page(file, page)
    except _exif.ERRORS:
        exif = b""
        unread.append("the damaged EXIF")
    # tifffile's JSON may stand before or after the user's own description.
    own_words = [text for text in (page.description, page.description1) if not _MACHINE_TEXT.search(text)]
    xmp = page.tags.valueof(_XMP, b"")
    return Metadata(
        icc=bytes(page.tags.valueof(_ICC, b"")),
        exif=exif,
        xmp=xmp.encode() if isinstance(xmp, str) else bytes(xmp),
        comment="\n".join(filter(None, own_words)).encode(),
        maxval=_maxval(series),
        cmyk=page.photometric == PHOTOMETRIC.SEPARATED
        and page.samplesperpixel == 4
        and "C" not in series.axes,
        premultiplied=EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
        unread=tuple(unread),
    )


def _dpi(page: TiffPage) -> tuple[float, float] | None:
    if "XResolution" not in page.tags or page.resolutionunit not in (RESUNIT.INCH, RESUNIT.CENTIMETER):
        return None
    dpi = page.get_resolution(RESUNIT.INCH)
    return dpi if are_sizes(dpi) else None


def _storage(page: TiffPage) -> dict[str, Any]:
    lossless = getattr(page.compression, "name", "NONE") in _LOSSLESS
    return {
        "compression": page.compression if lossless else COMPRESSION.ADOBE_DEFLATE,
        "predictor": page.predictor != 1,
        "tile": page.tile[-2:] if page.tile and not any(side % 16 for side in page.tile[-2:]) else None,
        "software": page.software.encode() or False,
    }


def _names(layout: Layout) -> tuple[str, ...]:
    names = {_CARRIED_TAGS[code] for code in layout.tags}
    names.add("ImageJ's tables and metadata" if layout.imagej else "")
    names.add("the OME metadata" if layout.ome else "")
    names.add("the JSON description" if layout.shaped else "")
    return tuple(sorted(names - {""}))

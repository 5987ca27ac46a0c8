"""Reading every series of a TIFF file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO, Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT, TiffPage, TiffPageSeries

from tvflow._axes import unused_letter
from tvflow.io._chunked import Streaming
from tvflow.io._depth import stretched
from tvflow.io._limits import UnsupportedError, check_memory, check_size
from tvflow.io._metadata._orientation import turned, upright
from tvflow.io._picture import Channel, Metadata, Picture, are_sizes
from tvflow.io._tiff import _exif, _gdal, _imagej, _masks, _ome
from tvflow.io._tiff._directory import Decoder, form_of
from tvflow.io._tiff._layout import OWN_ENTRY, PLAIN, Layout, Level, Mask, Page
from tvflow.io._tiff._pages import MACHINE_TEXT, MICROSCOPY, PageReader, differs
from tvflow.io._tiff._series import check_data, find_series, shaped_entries
from tvflow.io._tiff._stream import StoredSeries, chosen
from tvflow.io._tiff._tags import GDAL_NODATA, ICC, XMP, names_of

_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_LOSSLESS = ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "ZSTD", "LZMA")
_DIALECTS = (*PLAIN, "shaped", *MICROSCOPY)

VoxelSize = tuple[dict[str, float], str]


def read(file: IO[bytes], streaming: Streaming | None = None) -> Picture:
    """With `streaming`, a series that is too large stays in the file, as the picture's `_streamed`."""
    # This file alone: no other that its metadata names is opened.
    with tifffile.TiffFile(file, _multifile=False, is_mmstack=False, is_ndtiff=False) as tiff:
        decoder = Decoder(file, form_of(tiff.byteorder, bigtiff=tiff.is_bigtiff))
        all_series, offsets = find_series(tiff, decoder)
        reader, images = PageReader(decoder, offsets), _masks.with_their_masks(all_series)
        plain = [series for series, masks in images if not masks and _is_as_stored(series)]
        large = {id(series): series for series in (chosen(plain) if streaming else ())}
        loaded = [series for series in all_series if id(series) not in large]
        for series in loaded:
            check_size(series.keyframe.imagewidth, series.keyframe.imagelength)
        check_memory(sum(series.nbytes * (3 if _has_palette(series) else 1) for series in loaded))
        for series in all_series:
            check_data(series)
        streamed = {key: StoredSeries(series, streaming) for key, series in large.items() if streaming}
        sizes = _voxel_sizes(tiff, [series for series, _ in images])
        channels = _channels(tiff, images[0][0].kind)
        first, *others = (
            _picture(reader, series, masks, size, next(channels, ()), streamed.get(id(series)))
            for (series, masks), size in zip(images, sizes, strict=True)
        )
        unread = (*first.metadata.unread, *reader.left_behind(all_series))
    return replace(first, others=others, metadata=replace(first.metadata, unread=unread))


def _is_as_stored(series: TiffPageSeries) -> bool:
    return not (_has_palette(series) or _maxval(series) or _is_inverted(series))


def _channels(tiff: tifffile.TiffFile, dialect: str) -> Iterator[tuple[Channel, ...]]:
    if dialect == "ome":
        yield from _ome.channels(tiff.ome_metadata or "")
    elif dialect == "imagej":
        yield _imagej.channels(tiff.imagej_metadata or {})


def _voxel_sizes(tiff: tifffile.TiffFile, all_series: list[TiffPageSeries]) -> list[VoxelSize]:
    if all_series[0].kind == "ome":
        return _ome.voxel_sizes(tiff.ome_metadata or "")
    if all_series[0].kind == "imagej":
        return [_imagej.voxel_size(tiff.imagej_metadata or {}, s.keyframe.resolution) for s in all_series]
    if all_series[0].kind == "lsm":  # Its own tag cannot be carried over.
        entries = tiff.lsm_metadata or {}
        size = {axis: 1e6 * entries.get(f"VoxelSize{axis}", 0) for axis in "XYZ"}
        return [(size, "µm")] + [({}, "")] * (len(all_series) - 1)
    return [({}, "")] * len(all_series)


def _picture(
    reader: PageReader,
    series: TiffPageSeries,
    mask_series: list[TiffPageSeries],
    voxel: VoxelSize,
    channels: tuple[Channel, ...],
    streamed: StoredSeries | None,
) -> Picture:
    (sizes, unit), axes = voxel, _axes(series)
    spacing = [sizes.get(letter, 0) for letter in axes if letter in "XYZ"]
    own = _shaped_entries(series).get(OWN_ENTRY, {})
    unread = _unread(series)
    pages, orientation = reader.pages(series, unread, may_turn=streamed is None, is_picture=True)
    levels = _levels(reader, series, orientation, unread)
    masks = [_mask(reader, each, orientation, unread) for each in mask_series]
    stored = series.asarray() if streamed is None else streamed.stand_in()
    nodata = _gdal.nodata(pages[0].tags, stored.dtype)
    if nodata is not None and _has_palette(series):  # An index means nothing among the colours.
        del pages[0].tags[GDAL_NODATA]
        valid = turned(stored != nodata, axes[:-1], orientation)
        masks, nodata = masks or [Mask(valid, {}, [Page({}, page.position) for page in pages])], None
    elif nodata is not None:
        nodata = _pixels(series, np.array([nodata], stored.dtype)).item()
    exif, keeps_maker_note = _exif.encode_block(
        _exif.part_of(pages[0].tags), series.keyframe.parent.byteorder
    )
    picture = Picture(
        _pixels(series, stored),
        axes,
        spacing=spacing if are_sizes(spacing) else own.get("spacing"),
        durations=own.get("durations"),
        nodata=nodata,
        _streamed=streamed,
        metadata=replace(
            _metadata(series),
            exif=exif,
            channels=channels,
            dpi=None if sizes else _dpi(series.keyframe),
            unit=unit or own.get("unit"),
            plays=own.get("plays", 0),
            unread=tuple(dict.fromkeys(unread)),
        ),
    )
    del stored  # Before turning takes another copy.
    if orientation:
        picture = upright(picture, orientation)
    layout = replace(_layout(series, picture, pages, masks), levels=levels)
    metadata = replace(
        picture.metadata,
        missing=_missing(picture, layout),
        native=layout,
        native_format="TIFF",
        native_names=(*_names(layout), *([] if keeps_maker_note else [_exif.MOVED_MAKER_NOTE])),
    )
    return replace(picture, metadata=metadata)


def _mask(reader: PageReader, series: TiffPageSeries, orientation: int, unread: list[str]) -> Mask:
    page = series.keyframe
    planes = {"planarconfig": page.planarconfig} if page.samplesperpixel > 1 else {}
    values = turned(series.asarray(), series.axes, orientation)
    levels = _levels(reader, series, orientation, unread, with_values=True)
    return Mask(values, _storage(page) | planes, reader.pages(series, unread)[0], levels)


def _levels(
    reader: PageReader,
    series: TiffPageSeries,
    orientation: int,
    unread: list[str],
    *,
    with_values: bool = False,
) -> list[Level]:
    levels = []
    for level in series.levels[1:]:
        if level.axes != series.axes or level.size > series.size:
            unread.append("a level of the pyramid that is unlike the full image")
            continue
        sizes, page = dict(zip(level.axes, level.shape, strict=True)), level.keyframe
        order = level.axes.translate(str.maketrans("YX", "XY")) if orientation >= 5 else level.axes
        shape = tuple(sizes[letter] for letter in order) if orientation >= 5 else level.shape
        pages = reader.pages(level, unread, may_turn=orientation > 0)[0]
        values = turned(level.asarray(), level.axes, orientation) if with_values else None
        shape += (3,) * _has_palette(series)
        levels.append(Level(shape, _storage(page), pages, not page.is_subifd, values))
    return levels


def _missing(picture: Picture, layout: Layout) -> np.ndarray | None:
    pixels, colour = picture.pixels, _gdal.missing_colour(layout.pages[0].tags)
    axis = layout.axes.find(layout.sample_axis)
    if layout.masks or picture._streamed or not layout.sample_axis or len(colour) != pixels.shape[axis]:
        return _masks.missing_pixels(layout.masks, layout.axes, pixels.shape)
    matches = (np.moveaxis(pixels, axis, -1) == colour).all(axis=-1)
    return np.broadcast_to(np.expand_dims(matches, axis), pixels.shape)


def _pixels(series: TiffPageSeries, pixels: np.ndarray) -> np.ndarray:
    """The stored values as a picture holds them."""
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
        and series.kind not in MICROSCOPY
    )


def _layout(series: TiffPageSeries, picture: Picture, pages: Sequence[Page], masks: Sequence[Mask]) -> Layout:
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
        arguments=colour | _storage(page),
        nodata=picture.nodata,
        pages=pages,
        masks=masks,
        imagej=(tiff.imagej_metadata or {}) if series.kind == "imagej" else {},
        ome=(tiff.ome_metadata or "") if series.kind == "ome" else "",
        shaped={key: value for key, value in _shaped_entries(series).items() if key != OWN_ENTRY},
    )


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
    return series.keyframe.photometric == PHOTOMETRIC.PALETTE and series.kind not in MICROSCOPY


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
    entries = shaped_entries(series.keyframe) if series.kind == "shaped" else {}
    return {key: value for key, value in entries.items() if key not in ("shape", "axes", "truncated")}


def _unread(series: TiffPageSeries) -> list[str]:
    page, unread = series.keyframe, []
    if series.kind not in _DIALECTS:
        unread.append(f"the {series.kind.upper()} layout of the file")
    elif page.is_ome and series.kind != "ome":
        unread.append("the OME metadata of a set of files")
    if page.is_imagej and series.kind != "imagej":  # Micro-Manager writes both.
        unread.append("the second description, which is for ImageJ,")
    return unread


def _metadata(series: TiffPageSeries) -> Metadata:
    page = series.keyframe
    # tifffile's JSON may stand before or after the user's own description.
    own_words = [text for text in (page.description, page.description1) if not MACHINE_TEXT.search(text)]
    xmp = page.tags.valueof(XMP, b"")
    return Metadata(
        icc=bytes(page.tags.valueof(ICC, b"")),
        xmp=xmp.encode() if isinstance(xmp, str) else bytes(xmp),
        comment="\n".join(filter(None, own_words)).encode(),
        maxval=_maxval(series),
        cmyk=page.photometric == PHOTOMETRIC.SEPARATED
        and page.samplesperpixel == 4
        and "C" not in series.axes,
        premultiplied=EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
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
    }


def _names(layout: Layout) -> tuple[str, ...]:
    first, *later = layout.pages
    names = names_of(first.tags.keys() - _exif.part_of(first.tags).keys())
    names.add("the tags of the further pages" if any(differs(page, first) for page in later) else "")
    names.add("the mask of missing pixels" if layout.masks else "")
    names.add("the reduced copies of the pyramid" if layout.levels else "")
    names.add("ImageJ's tables and metadata" if layout.imagej else "")
    names.add("the OME metadata" if layout.ome else "")
    names.add("the JSON description" if layout.shaped else "")
    return tuple(sorted(names - {""}))

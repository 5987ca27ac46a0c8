"""Recognising and developing a raw file."""

import io
import re
from contextlib import suppress
from typing import IO, Any, BinaryIO, cast

import imagecodecs
import numpy as np
import tifffile

from tvflow.io._formats import RAW, READ_SUFFIXES, TIFF, suffix_of
from tvflow.io._limits import UnsupportedError, check_size
from tvflow.io._metadata._orientation import upright
from tvflow.io._picture import Metadata, Picture
from tvflow.io._raw._dng import colours_of
from tvflow.io._raw._sensor import Sensor, checksum, develop
from tvflow.io._read import name_of
from tvflow.io._tiff._directory import Decoder, Tags, form_of
from tvflow.io._tiff._exif import block_of_file
from tvflow.io._tiff._tags import STORAGE, XMP

_SENSOR_DATA = (tifffile.PHOTOMETRIC.CFA, tifffile.PHOTOMETRIC.LINEAR_RAW)
_ORIENTATION_OF_FLIP = (1, 2, 4, 3, 5, 8, 6, 7)
_OPCODE_LISTS = (51008, 51009, 51022)
_CANON = b"\x10\0\0\0CR\2"  # A CR2 has its first directory at 16, after its mark and version.
_WORKING_BYTES_PER_PIXEL = 8


def recognises(file: IO[bytes]) -> bool:
    """Most raw files are TIFF, often with a preview as their first page."""
    start = file.read(11)
    if not re.match(TIFF.signature, start) or start[4:] == _CANON:
        return True
    if READ_SUFFIXES.get(suffix_of(name_of(file)), TIFF).module == "_raw":
        return True
    file.seek(0)
    with suppress(Exception), _as_plain_tiff(file) as tiff:  # The TIFF reader says what is wrong with it.
        first = tiff.pages.first
        return first.is_dng or bool(_sensor_pages(first))
    return False


def _sensor_pages(page: Any) -> list[Any]:
    return [each for each in (page, *(page.pages or ())) if each.keyframe.photometric in _SENSOR_DATA]


def _as_plain_tiff(file: IO[bytes]) -> tifffile.TiffFile:
    """Some dialects would have tifffile read every page at once."""
    return tifffile.TiffFile(file, is_lsm=False, is_ndpi=False, is_scanimage=False)


def read(file: IO[bytes]) -> Picture:
    import rawpy

    try:
        with rawpy.RawPy() as raw:
            raw.open_buffer(cast(BinaryIO, file))
            _check_is_whole(file)
            check_size(raw.sizes.raw_width, raw.sizes.raw_height, _WORKING_BYTES_PER_PIXEL)
            pixels = develop(raw)
            tags, has_opcodes = _first_tags(file)
            sensor = _sensor(raw, file, tags, pixels)
            exif, xmp = _tags_of_tiff(file)
            exif = exif or _exif_of_preview(raw)
            unread: tuple[str, ...] = () if exif else ("the EXIF beyond the exposure and date",)
            unread += ("the DNG's corrections for the lens and the sensor",) * has_opcodes
            exif = exif or _exif_of_exposure(raw.other)
    except rawpy.LibRawFileUnsupportedError:
        raise UnsupportedError(
            "it is cut off, or LibRaw does not know this camera; convert it to DNG, or update rawpy"
        ) from None
    except rawpy.LibRawError as error:
        raise ValueError(
            *(each.decode() if isinstance(each, bytes) else each for each in error.args)
        ) from error
    metadata = Metadata(
        icc=imagecodecs.cms_profile("srgb"),
        exif=exif,
        xmp=xmp,
        native=sensor,
        native_format=RAW,
        unread=unread,
    )
    # LibRaw has turned the pixels already.
    return upright(Picture(pixels, "YXS", metadata=metadata), orientation=1)


def _sensor(raw: Any, file: IO[bytes], tags: Tags, pixels: np.ndarray) -> Sensor | None:
    """Once `raw` has been developed. None unless it has three colours, and they are known."""
    if raw.num_colors != 3 or raw.color_desc[:3] != b"RGB" or not (colours := colours_of(raw, tags)):
        return None
    gains = np.array(raw.auto_whitebalance[:3])  # Whichever was applied.
    file.seek(0)
    orientation = _ORIENTATION_OF_FLIP[raw.sizes.flip % 8]
    return Sensor(file.read(), gains / gains.min(), colours[0], orientation, colours[1], checksum(pixels))


def _first_tags(file: IO[bytes]) -> tuple[Tags, bool]:
    """Those of the first page, and whether any page has corrections for a raw editor to apply."""
    file.seek(0)
    with suppress(EOFError, ValueError), _as_plain_tiff(file) as tiff:
        pages = _sensor_pages(tiff.pages.first)
        has_opcodes = any(code in page.keyframe.tags for page in pages for code in _OPCODE_LISTS)
        decoder = Decoder(file, form_of(tiff.byteorder, bigtiff=tiff.is_bigtiff))
        return decoder.tags(decoder.first_offset(), STORAGE), has_opcodes
    return {}, False


def _check_is_whole(file: IO[bytes]) -> None:
    """Some of LibRaw's decoders go on past the end of a file without a word."""
    file.seek(0)
    with suppress(tifffile.TiffFileError), _as_plain_tiff(file) as tiff:
        for page in (each for outer in tiff.pages for each in _sensor_pages(outer)):
            ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
            if max(ends, default=0) > tiff.filehandle.size:
                raise EOFError("it ends too early")


def _tags_of_tiff(file: IO[bytes]) -> tuple[bytes, bytes]:
    """EXIF and XMP."""
    exif = xmp = b""
    file.seek(0)
    with suppress(EOFError, ValueError), _as_plain_tiff(file) as tiff:
        xmp = tiff.pages.first.tags.valueof(XMP, b"")
        exif = block_of_file(file)
    return exif, xmp.encode() if isinstance(xmp, str) else bytes(xmp)


def _exif_of_preview(raw: Any) -> bytes:
    import rawpy
    from PIL.JpegImagePlugin import JpegImageFile

    with suppress(rawpy.LibRawError, SyntaxError, OSError):
        if (preview := raw.extract_thumb()).format == rawpy.ThumbFormat.JPEG:
            return JpegImageFile(io.BytesIO(preview.data)).info.get("exif", b"")
    return b""


def _exif_of_exposure(shot: Any) -> bytes:
    from PIL import ExifTags, Image

    tag = ExifTags.Base
    entries = {
        tag.ISOSpeedRatings: min(round(shot.iso_speed), 65535),
        tag.ExposureTime: shot.shutter_speed,
        tag.FNumber: shot.aperture,
        tag.FocalLength: shot.focal_length,
        tag.DateTimeOriginal: shot.timestamp.year > 1970 and f"{shot.timestamp:%Y:%m:%d %H:%M:%S}",
    }
    exif = Image.Exif()
    exif[ExifTags.IFD.Exif] = {key: value for key, value in entries.items() if value}
    return exif.tobytes()

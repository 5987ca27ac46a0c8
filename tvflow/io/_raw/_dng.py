"""Linear DNG: three colours at every pixel, with white balance and colour left for a raw editor to apply."""

import io
from dataclasses import replace
from typing import IO, Any

import numpy as np
import tifffile
from tifffile import DATATYPE

from tvflow._version import __version__
from tvflow.io._depth import maxval_of
from tvflow.io._metadata._orientation import inverse, turned, with_orientation
from tvflow.io._picture import Picture
from tvflow.io._raw._sensor import WHITE, Sensor, checksum, develop, sensor_of
from tvflow.io._tiff import _exif
from tvflow.io._tiff._directory import Entry, Tags, form_of, text_entry
from tvflow.io._tiff._layout import Page
from tvflow.io._tiff._rewrite_tags import Amendment
from tvflow.io._tiff._tags import ORIENTATION, SOFTWARE, SUBFILE_TYPE, XMP

_MAKE, _MODEL, _SAMPLE_KINDS = 271, 272, 338
_VERSION, _OLDEST_READER, _CAMERA, _WHITE_LEVEL = 50706, 50707, 50708, 50717
_MATRIX, _NEUTRAL, _ILLUMINANT, _D65 = 50721, 50728, 50778, 21
# The camera's name, matrices, calibration, illuminants, baseline exposure and embedded profile.
_COLOUR_TAGS = (
    *(_CAMERA, *range(_MATRIX, 50725), 50727, 50730, _ILLUMINANT, 50779, 50931, 50932, *range(50936, 50943)),
    *(50964, 50965, 50981, 50982, *range(51107, 51111)),
)
_XYZ_TO_SRGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]])


def colours_of(raw: Any, own: Tags) -> tuple[np.ndarray, Tags] | None:
    """The matrix to sRGB and the tags that state it, from a DNG's `own` tags or LibRaw's list of cameras."""
    to_srgb, from_xyz = raw.color_matrix[:, :3], raw.rgb_xyz_matrix[:3]
    if _MATRIX in own and np.linalg.det(to_srgb):
        return to_srgb, {code: own[code] for code in _COLOUR_TAGS if code in own}
    if not np.linalg.det(from_xyz):
        return None
    from_srgb = from_xyz @ np.linalg.inv(_XYZ_TO_SRGB)
    return np.linalg.inv(from_srgb / from_srgb.sum(axis=1, keepdims=True)), _matrix_tags(from_xyz)


def with_light(picture: Picture, sensor: Sensor, light: np.ndarray, dtype: np.dtype) -> Picture:
    """The picture developed anew from other light, by way of the DNG that it would be saved as."""
    import rawpy

    _write(file := io.BytesIO(), _counts(light, sensor), sensor.gains, sensor.colour_tags)
    file.seek(0)
    with rawpy.imread(file) as raw:
        pixels = develop(raw).astype(dtype, copy=False)
    sensor = replace(sensor, denoised=light, checksum=checksum(pixels))
    return replace(picture, pixels=pixels, metadata=replace(picture.metadata, native=sensor))


def check(picture: Picture) -> None:
    if picture.axes != "YXS" or picture.pixels.shape[-1] != 3 or picture.pixels.dtype not in ("u1", "u2"):
        raise ValueError("DNG holds one colour photograph, of integers; use .tif")


def write(file: IO[bytes], picture: Picture) -> list[str]:
    metadata, losses = picture.metadata, []
    if sensor := sensor_of(picture):
        gains, colours, orientation = sensor.gains, sensor.colour_tags, sensor.orientation
        counts = turned(_counts(sensor.light(), sensor), "YXS", inverse(orientation))
    else:
        losses.append("the sensor's own light is not at hand: the DNG holds the picture, taken as sRGB")
        gains, colours, orientation = np.ones(3), _matrix_tags(_XYZ_TO_SRGB), 1
        counts = _without_curve(picture)
    exif, is_whole = _exif.decode_block(with_orientation(metadata.exif, orientation))
    if not is_whole:
        losses.append("the damaged EXIF could not be carried over")
    name = b" ".join(getattr(exif.get(code), "text", b"").strip() for code in (_MAKE, _MODEL)).strip()
    tags = exif | {_CAMERA: text_entry(name or b"Unknown camera")} | colours
    tags[ORIENTATION] = _numbers(DATATYPE.SHORT, [orientation])
    tags[SOFTWARE] = text_entry(f"tvflow {__version__}".encode())
    if metadata.xmp:
        tags[XMP] = Entry(DATATYPE.BYTE, metadata.xmp)
    if not _write(file, counts, gains, tags):
        losses.append(f"{_exif.MOVED_MAKER_NOTE}, could not be kept")
    return losses


def _without_curve(picture: Picture) -> np.ndarray:
    top = np.iinfo(picture.pixels.dtype).max
    values = np.arange(top + 1, dtype=np.float32) / max(maxval_of(picture) or top, 255)
    linear = np.where(values < 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)
    return np.rint(WHITE * linear.clip(0, 1)).astype(np.uint16)[picture.pixels]


def _counts(light: np.ndarray, sensor: Sensor) -> np.ndarray:
    """In the sensor's own colours again, without the white balance."""
    counts, matrix = np.empty(light.shape, np.uint16), np.linalg.inv(sensor.to_srgb * sensor.gains).T
    for row, values in zip(counts, light, strict=True):
        row[...] = np.rint(values @ matrix).clip(0, WHITE)
    return counts


def _write(file: IO[bytes], counts: np.ndarray, gains: np.ndarray, tags: Tags) -> bool:
    """Whether a maker note among the tags is still valid."""
    tags = (
        {_MAKE: text_entry(b"Unknown")}
        | tags
        | {
            SUBFILE_TYPE: _numbers(DATATYPE.LONG, [0]),
            _VERSION: Entry(DATATYPE.BYTE, bytes([1, 4, 0, 0])),
            _OLDEST_READER: Entry(DATATYPE.BYTE, bytes([1, 1, 0, 0])),
            _WHITE_LEVEL: _numbers(DATATYPE.SHORT, [WHITE] * 3),
            _NEUTRAL: _fractions(DATATYPE.RATIONAL, 1 / gains),
        }
    )
    note = _exif.maker_note(tags)
    byteorder: Any = note.byteorder if note else "<"
    amendment = Amendment([Page(tags, absent=(_SAMPLE_KINDS,))], form_of(byteorder))
    with tifffile.TiffWriter(file, byteorder=byteorder) as writer:
        writer.filehandle.write(amendment.head)
        writer.write(counts, photometric="linear_raw", planarconfig="contig", metadata=None, software=False)
    amendment.apply(file, in_old_order=False)
    return amendment.keeps_maker_note


def _matrix_tags(from_xyz: np.ndarray) -> Tags:
    return {_MATRIX: _fractions(DATATYPE.SRATIONAL, from_xyz), _ILLUMINANT: _numbers(DATATYPE.SHORT, [_D65])}


def _numbers(kind: int, values: Any) -> Entry:
    return Entry(kind, np.array(values, "<u2" if kind == DATATYPE.SHORT else "<i4").tobytes())


def _fractions(kind: int, values: np.ndarray) -> Entry:
    return _numbers(kind, [(round(10**6 * float(value)), 10**6) for value in values.ravel()])

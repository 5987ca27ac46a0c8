"""Putting pictures back among the HDUs of their FITS file, or making a new one."""

import io
import textwrap
from dataclasses import replace
from typing import IO, Any

import numpy as np

from tvflow.io._arrays import Scaling, arranged, in_a_dtype_of
from tvflow.io._picture import Picture
from tvflow.io._scientific._fits._hdus import (
    BLOCK,
    Compression,
    Science,
    empty_primary,
    leniently,
    opened,
    split,
)
from tvflow.io._scientific._fits._read import axes_of

_DTYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
_HISTORY_WIDTH = 72
_AXIS_TYPES = {"T": "TIME", "Z": "Z"}
_SCALING_CARDS = ("BSCALE", "BZERO", "BLANK")
_STORAGE_CARDS = ("ZBITPIX", "ZCMPTYPE", "TFIELDS")
# When it compresses an image, by their names in the image's header and in the table's.
_CARDS_THAT_ASTROPY_DROPS = {key: key for key in _SCALING_CARDS} | {
    "CHECKSUM": "ZHECKSUM",
    "DATASUM": "ZDATASUM",
}


def write(file: IO[bytes], picture: Picture, compression: Compression | None = None) -> list[str]:
    """`compression` is for the images that had none."""
    losses: list[str] = []
    has_primary = False
    with leniently():
        for series in (picture, *picture.others):
            pixels, science = _prepared(series, losses)
            before, packing = science.before, science.compression or compression
            if has_primary and before.startswith(b"SIMPLE"):  # The series come from different files.
                losses.append("the other HDUs of a second FITS file were left out")
                before = b""
            header, stored = science.header, science.scaling.stored(pixels)
            has_primary |= before.startswith(b"SIMPLE")
            if not has_primary and (packing or before or "SIMPLE" not in header):
                before, has_primary = empty_primary() + before, True
            if has_primary and "SIMPLE" in header and not packing:
                header = _as_extension(header)
            header, data = _uncompressed(header, stored)
            if packing:
                header, data = _compressed(header, stored, packing)
            file.writelines([before, header.tostring().encode(), data, science.after])
            has_primary = True
    return list(dict.fromkeys(losses))


def write_compressed(file: IO[bytes], picture: Picture) -> list[str]:
    return write(file, picture, Compression())


def _prepared(picture: Picture, losses: list[str]) -> tuple[np.ndarray, Science]:
    """The pixels in the file's order, and a header that describes them."""
    from astropy.io import fits

    axes, pixels, science = picture.axes, picture.pixels, picture.metadata.native
    if axes:
        order = "".join(letter for letter in axes if letter not in "SYX") + "S" * ("S" in axes) + "YX"
        pixels, axes = arranged(pixels, axes, order), order
    is_new = not isinstance(science, Science)
    science = Science(fits.PrimaryHDU().header, Scaling(np.dtype(bool))) if is_new else science
    header = science.header.copy()
    _set_shape(header, pixels.shape)
    if is_new:
        _name_axes(header, axes or "", pixels.shape, losses)
    if is_new or not science.scaling.fits(pixels):
        pixels = in_a_dtype_of("FITS", pixels, _DTYPES, losses)
        if pixels.dtype.kind == "f" and picture.nodata is not None:
            pixels = np.where(pixels == picture.nodata, np.nan, pixels)
        science = replace(science, scaling=_set_scaling(header, pixels.dtype, picture.nodata))
    for line in picture.metadata.history.splitlines():
        for part in textwrap.wrap(line, _HISTORY_WIDTH):
            header.add_history(part)
    return pixels, replace(science, header=header)


def _set_shape(header: Any, shape: tuple[int, ...]) -> None:
    for number in range(len(shape) + 1, header["NAXIS"] + 1):
        del header[f"NAXIS{number}"]
    previous = "BITPIX"
    for key, value in {"NAXIS": len(shape), **{f"NAXIS{n}": s for n, s in enumerate(shape[::-1], 1)}}.items():
        if header.get(key) != value:
            header.set(key, value, after=previous)
        previous = key


def _name_axes(header: Any, axes: str, shape: tuple[int, ...], losses: list[str]) -> None:
    for number, (letter, size) in enumerate(zip(axes[-3::-1], shape[-3::-1], strict=False), 3):
        # Three planes without a name would be taken for colours.
        unnamed = "PLANE" if size == 3 else ""
        if kind := "RGBA"[:size] if letter == "S" and size > 2 else _AXIS_TYPES.get(letter, unnamed):
            header[f"CTYPE{number}"] = kind
    if set(axes) - set(axes_of(header, shape)) - set("QI"):
        losses.append(f"not kept in FITS: the axes {axes}")


def _set_scaling(header: Any, dtype: np.dtype, nodata: float | None) -> Scaling:
    """FITS has unsigned bytes and signed wider integers. The others are stored with an offset."""
    for key in _SCALING_CARDS:
        header.remove(key, ignore_missing=True)
    header["BITPIX"] = 8 * dtype.itemsize * (-1 if dtype.kind == "f" else 1)
    if dtype.kind == "f":
        return Scaling(dtype)
    stored = np.dtype("u1" if dtype.itemsize == 1 else f"i{dtype.itemsize}")
    limits = np.iinfo(dtype)
    if offset := limits.min - np.iinfo(stored).min:
        header["BSCALE"], header["BZERO"] = 1, offset
    if nodata is not None and limits.min <= nodata <= limits.max:
        header["BLANK"] = int(nodata) - offset
    return Scaling(stored, 1, offset)


def _as_extension(primary: Any) -> Any:
    header = primary.copy()
    for key in ("SIMPLE", "EXTEND"):
        header.remove(key, ignore_missing=True)
    header.insert(0, ("XTENSION", "IMAGE"))
    header.set("PCOUNT", 0, after=f"NAXIS{header['NAXIS']}")
    header.set("GCOUNT", 1, after="PCOUNT")
    return header


def _uncompressed(header: Any, stored: np.ndarray) -> tuple[Any, bytes]:
    data = stored.astype(stored.dtype.newbyteorder(">")).tobytes()
    return _with_checksums(header, data + bytes(-len(data) % BLOCK))


def _compressed(header: Any, stored: np.ndarray, compression: Compression) -> tuple[Any, bytes]:
    """Always without loss. Rice holds only integers of up to 32 bits: floats would be rounded anew."""
    from astropy.io import fits

    method = "GZIP_2" if stored.dtype.kind == "f" or stored.itemsize > 4 else compression.method
    tile = compression.tile if len(compression.tile or ()) == stored.ndim else None
    hdu = fits.CompImageHDU(stored, header, compression_type=method, tile_shape=tile, quantize_level=0)
    buffer = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto(buffer, output_verify="ignore")
    buffer.seek(0)
    _, table = split(buffer)
    for key, name in _CARDS_THAT_ASTROPY_DROPS.items():
        if key in header:
            table.header[name] = header[key], header.comments[key]
    return _with_checksums(_like(compression.table, table.header), bytes(table.data))


def _like(old: Any, new: Any) -> Any:
    """The header of a table of tiles, with the old order and comments if the storage is the same."""
    if old is None:
        return new
    if any(old.get(key) != new.get(key) for key in (*_STORAGE_CARDS, *_SCALING_CARDS, *new["ZNAXIS*"])):
        if "CHECKSUM" in old:
            new["CHECKSUM"] = ""
        return new
    header = old.copy()
    for key in ("THEAP", *old["ZNAME*"], *old["ZVAL*"]):
        if key not in new:
            header.remove(key, ignore_missing=True)
    for key in (
        "NAXIS1",
        "NAXIS2",
        "PCOUNT",
        "TFORM1",
        *new["ZNAME*"],
        *new["ZVAL*"],
        "ZHECKSUM",
        "ZDATASUM",
    ):
        if key in new:
            header[key] = new[key]
    for line in list(new.get("HISTORY", ()))[len(old.get("HISTORY", ())) :]:
        header.add_history(line)
    return header


def _with_checksums(header: Any, data: bytes) -> tuple[Any, bytes]:
    from astropy.io import fits

    if "CHECKSUM" not in header and "DATASUM" not in header:
        return header, data
    text = header.tostring().encode()
    hdu = fits.BinTableHDU.fromstring(text + data) if header.get("ZIMAGE") else opened(text + data)
    hdu.add_datasum("data unit checksum")
    hdu.add_checksum("HDU checksum", override_datasum=True)
    return hdu.header, data

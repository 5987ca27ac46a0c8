"""Finding the science images of a FITS file."""

import math
import re
from dataclasses import replace
from typing import IO, Any

import numpy as np

from tvflow._axes import unused_letter
from tvflow.io._arrays import Scaling
from tvflow.io._limits import UnsupportedError, check_memory
from tvflow.io._picture import Metadata, Picture
from tvflow.io._scientific._fits._hdus import Compression, Hdu, Science, image_shape, leniently, opened, split

_STORED = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
# Where a file calls some extensions by these names, its other named ones are not science images.
_SCIENCE = re.compile(r"(SCI|SCIENCE|FLUX|DATA|IMAGE)(?![A-Z])")
_AUXILIARY = re.compile(
    r"(?<![A-Z])(ERRS?|ERRORS?|SIG|SIGMA|STD|STD?DEV|RMS|NOISE|UNC|I?VAR|INVVAR|VARIANCE|STAT|WHT|WGT|WT"
    r"|WEIGHTS?|DQ|QUAL|QUALITY|FLAGS?|BPM|BADPIX|CON|CTX|CONTEXT|CONF|CONFIDENCE|SAMP|TIME|EXP|EXPTIME"
    r"|EXPOSURE|COV|COVERAGE|HITS?|AREA|PSF|WAVE|WAVELENGTH|SEG|SEGMENTATION|WCSDVARR|D2IMARR)"
    r"(MAP|IMG|IMAGE|PLANE|ARR|ARRAY|CUBE|DATA)?(?![A-Z])|MASK|UNCERT|WEIGHT|ERROR|VARIANCE|(DQ|ERR)$"
)
_NAMES_LISTED = 6
_SPECTRAL = ("WAV", "AWAV", "FREQ", "VELO", "VRAD", "VOPT", "FELO", "ENER", "STOKES")
_TIME = ("TIME", "UTC", "TAI", "TT", "TDB", "MJD")


def read(file: IO[bytes]) -> Picture:
    with leniently():
        hdus = list(split(file))
        chosen, notes = _science_images([hdu.header for hdu in hdus])
        if not chosen:
            raise UnsupportedError("it holds no science image, only tables, spectra, errors or masks")
        _check_sizes([hdus[index].header for index in chosen])
        pictures = []
        for previous, index in zip([-1, *chosen], chosen, strict=False):
            after = hdus[index + 1 :] if index == chosen[-1] else []
            pictures.append(_picture(hdus[index], _joined(hdus[previous + 1 : index]), _joined(after)))
    return replace(pictures[0], others=pictures[1:], metadata=replace(pictures[0].metadata, notes=notes))


def _joined(hdus: list[Hdu]) -> bytes:
    return b"".join(part for hdu in hdus for part in (hdu.text, hdu.data))


def _science_images(headers: list[Any]) -> tuple[list[int], tuple[str, ...]]:
    """Their indices, and a note on the images whose names do not tell what they are."""
    names = {}
    for index, header in enumerate(headers):
        shape, name = image_shape(header), str(header.get("EXTNAME", "")).upper()
        role = " ".join(str(header.get(key, "")).upper() for key in ("EXTNAME", "EXTTYPE", "HDUCLAS2"))
        is_auxiliary = (
            _AUXILIARY.search(role) or _AUXILIARY.search(name) or header.get("ZCMPTYPE") == "PLIO_1"
        )
        if len(shape) >= 2 and min(shape) > 0 and min(shape[-2:]) > 1 and not is_auxiliary:
            names[index] = "" if name in ("PRIMARY", "COMPRESSED_IMAGE") else name
    unclear = {index: name for index, name in names.items() if name and not _SCIENCE.match(name)}
    if any(map(_SCIENCE.match, names.values())):
        chosen = [index for index in names if index not in unclear]
        done = "were copied; to denoise one, give it an EXTNAME that starts with SCI"
    else:
        chosen = list(names)
        unclear = {
            index: name or f"number {index}" for index, name in names.items() if index and len(names) > 1
        }
        done = "were denoised; to have one copied, give it an EXTTYPE of ERROR, WEIGHT or MASK"
    listed = list(dict.fromkeys(unclear.values()))
    text = ", ".join(listed[:_NAMES_LISTED]) + " and more" * (len(listed) > _NAMES_LISTED)
    return chosen, (f"it is unclear what these image extensions hold ({text}), and they {done}",) * bool(text)


def _check_sizes(headers: list[Any]) -> None:
    check_memory(sum(math.prod(image_shape(each)) * _scaling(each).value_dtype.itemsize for each in headers))


def _scaling(header: Any) -> Scaling:
    dtype = np.dtype(_STORED[header["ZBITPIX" if header.get("ZIMAGE") else "BITPIX"]]).newbyteorder("=")
    blank = header.get("BLANK", header.get("ZBLANK"))
    is_possible = dtype.kind != "f" and isinstance(blank, int)
    is_possible = is_possible and np.iinfo(dtype).min <= blank <= np.iinfo(dtype).max
    return Scaling(dtype, header.get("BSCALE") or 1, header.get("BZERO") or 0, blank if is_possible else None)


def _picture(hdu: Hdu, before: bytes, after: bytes) -> Picture:
    header, shape, scaling, compression = hdu.header, image_shape(hdu.header), _scaling(hdu.header), None
    if header.get("ZIMAGE"):
        image = opened(hdu.text + hdu.data)
        compression = Compression(image.compression_type, tuple(image.tile_shape), header)
        header, stored = image.header.copy(), image.data
    else:
        stored = np.frombuffer(hdu.data, scaling.dtype.newbyteorder(">"), math.prod(shape)).reshape(shape)
    axes = axes_of(header, shape)
    metadata = Metadata(
        mosaic=_is_mosaic(header) and "S" not in axes,
        colour_filter=() if "S" in axes else _larger_filter(header),
        native=Science(header, scaling, compression, before, after),
        native_format="FITS",
        native_names=("the FITS headers and other HDUs",),
        unread=() if hdu.text.isascii() else ("the characters of the header that are not ASCII",),
    )
    return Picture(scaling.values(stored), axes, nodata=scaling.nodata, metadata=metadata)


def _is_mosaic(header: Any) -> bool:
    return sorted(str(header.get("BAYERPAT", "")).strip().upper()) == sorted("RGGB")


def _larger_filter(header: Any) -> tuple[str, ...]:
    """Siril names all 6 × 6 colours of a Fuji sensor."""
    letters = str(header.get("BAYERPAT", "")).strip().upper()
    side = math.isqrt(len(letters))
    is_square = side > 2 and side**2 == len(letters) and set(letters) == set("RGB")
    return tuple(letters[row * side :][:side] for row in range(side)) if is_square else ()


def axes_of(header: Any, shape: tuple[int, ...]) -> str:
    """The planes of a cube are separate images, unless they are three colours or are called Z."""
    axes = "YX"
    for number, size in enumerate(shape[-3::-1], 3):
        kind = str(header.get(f"CTYPE{number}", "")).strip().upper()
        if shape[:-2] == (size,) and (kind, size) in (("", 3), ("RGB", 3), ("RGBA", 4)):
            letter = "S"
        else:
            letter = "C" if kind.startswith(_SPECTRAL) else "T" if kind in _TIME else "Z" * (kind == "Z")
        axes = unused_letter(axes, letter) + axes
    return axes

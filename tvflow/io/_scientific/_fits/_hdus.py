"""Header and data units as bytes. A FITS file is nothing but one after another."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

from tvflow.io._arrays import Scaling, read_bytes
from tvflow.io._limits import check_memory, check_size

BLOCK = 2880
_MOST_AXES_OR_COLUMNS = 999
_NOT_TEXT = re.compile(rb"[^\0 -~]")
_HAS_END_CARD = re.compile(rb"(?:.{80})*?END[ \0]{77}", re.DOTALL)


class Hdu(NamedTuple):
    header: Any
    text: bytes  # The header as the file has it.
    data: bytes | bytearray  # With its padding.


class Compression(NamedTuple):
    method: str = "RICE_1"
    tile: tuple[int, ...] | None = None
    table: Any = None  # The header of the table that held the tiles.


@dataclass(frozen=True)
class Science:
    """What is needed to put an image back in its place."""

    header: Any  # Of the image, also where that was compressed.
    scaling: Scaling
    compression: Compression | None = None
    before: bytes = b""  # The other HDUs since the last science image.
    after: bytes = b""  # Those that end the file.


@contextmanager
def leniently() -> Iterator[None]:
    """astropy warns of every old-fashioned card, though it carries them over."""
    from astropy.utils.exceptions import AstropyWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)
        yield


def split(file: IO[bytes]) -> Iterator[Hdu]:
    """Forwards only, so that gzip is unpacked once. astropy would pass over an HDU that is cut off."""
    from astropy.io import fits

    total = 0
    while block := file.read(BLOCK):
        if total and not b"XTENSION".startswith(block[:8]):  # The standard allows anything after the last.
            while piece := file.read(len(block)):
                check_memory(total + len(block := block + piece))
            yield Hdu(fits.Header(), b"", block)
            return
        blocks = [block + read_bytes(file, BLOCK - len(block))]
        while not _HAS_END_CARD.match(blocks[-1]):
            check_memory(BLOCK * len(blocks))
            blocks.append(bytes(read_bytes(file, BLOCK)))
        text = b"".join(blocks)
        header = fits.Header.fromstring(_NOT_TEXT.sub(b"?", text))
        for card in header.cards:  # Programs write strings without quotes, which astropy reads only so.
            card.verify("silentfix+ignore")
        for key in ("NAXIS", "ZNAXIS", "TFIELDS"):  # astropy would make an object for each.
            if header.get(key, 0) > _MOST_AXES_OR_COLUMNS:
                raise ValueError(f"its {key} is {header[key]}, and FITS allows {_MOST_AXES_OR_COLUMNS}")
        size = header.data_size
        if len(shape := image_shape(header)) > 1:
            check_size(*shape[-2:])
        check_memory(total := total + len(text) + size)
        data = read_bytes(file, size)
        filler = b" " if header.get("XTENSION") == "TABLE" else b"\0"  # Many writers leave it out.
        data += file.read(-size % BLOCK).ljust(-size % BLOCK, filler)
        yield Hdu(header, text, data)


def image_shape(header: Any) -> tuple[int, ...]:
    """Empty if the HDU has no image."""
    is_image = ("SIMPLE" in header and not header.get("GROUPS")) or header.get("XTENSION") == "IMAGE"
    key = "ZNAXIS" if header.get("ZIMAGE") else "NAXIS" if is_image else None
    return tuple(header[f"{key}{axis}"] for axis in range(header[key], 0, -1)) if key else ()


def empty_primary() -> bytes:
    from astropy.io import fits

    return fits.PrimaryHDU().header.tostring().encode()


def opened(hdu: bytes) -> Any:
    """astropy's object for one HDU, with the values as they are stored."""
    from astropy.io import fits

    is_extension = hdu.startswith(b"XTENSION")
    file = io.BytesIO(empty_primary() + hdu if is_extension else hdu)
    return fits.open(file, do_not_scale_image_data=True, uint=False, ignore_blank=True)[int(is_extension)]

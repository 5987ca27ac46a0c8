"""JPEG, in grey, RGB and CMYK."""

import io
from typing import IO, NamedTuple

from PIL.JpegImagePlugin import JpegImageFile

from tvflow.io._limits import check_size
from tvflow.io._orientation import upright
from tvflow.io._picture import Metadata, Picture, from_frames
from tvflow.io._pillow import copy_pixels, dpi_of, to_image

_QUALITY = 95
_SUM_OF_LUMA_STEPS = 369  # In libjpeg's quantisation table at that quality.
_MAX_SEGMENT_BYTES = {"exif": 65_533, "xmp": 65_504, "comment": 65_533}
_XMP_EXTENSION = b"http://ns.adobe.com/xmp/extension/"


class _Segments(NamedTuple):
    """IPTC captions, ready to be written, and the quantisation tables if they are finer than ours."""

    iptc: bytes
    tables: list[list[int]] | None


def read(file: IO[bytes]) -> Picture:
    image = JpegImageFile(file)
    check_size(*image.size, len(image.mode))
    tables = list(image.quantization.values())
    iptc = b"".join(
        b"\xff\xed" + (len(body) + 2).to_bytes(2) + body for name, body in image.applist if name == "APP13"
    )
    unread = ["the extra images (preview, depth or gain map)"] if "mp" in image.info else []
    if any(body.startswith(_XMP_EXTENSION) for _, body in image.applist):
        unread.append("the extended XMP")
    metadata = Metadata(
        icc=image.info.get("icc_profile") or b"",
        exif=image.info.get("exif", b""),
        xmp=image.info.get("xmp", b""),
        comment=image.info.get("comment", b""),
        dpi=dpi_of(image),
        cmyk=image.mode == "CMYK",
        native=_Segments(iptc, tables if tables and sum(tables[0]) < _SUM_OF_LUMA_STEPS else None),
        native_format="JPEG",
        native_names=("IPTC",) if iptc else (),
        unread=tuple(unread),
    )
    pixels = copy_pixels(image, image.mode)
    del image  # Its pixels go before turning takes another copy.
    return upright(from_frames(pixels[None], (), metadata))


def write(file: IO[bytes], picture: Picture) -> list[str]:
    metadata = picture.metadata
    iptc, tables = metadata.native if isinstance(metadata.native, _Segments) else (b"", None)
    segments = {
        "exif": metadata.exif and b"Exif\0\0" + metadata.exif,
        "xmp": metadata.xmp,
        "comment": metadata.comment,
    }
    too_long = [name for name, body in segments.items() if len(body) > _MAX_SEGMENT_BYTES[name]]
    buffer = io.BytesIO()  # Given a real file, Pillow overlooks a last write that a full disk cuts short.
    to_image(picture.pixels[0], cmyk=metadata.cmyk).save(
        buffer,
        "JPEG",
        **({"qtables": tables} if tables else {"quality": _QUALITY}),
        **{name: body for name, body in segments.items() if name not in too_long},
        subsampling="4:4:4",
        icc_profile=metadata.icc,
        dpi=[min(dpi, 65535) for dpi in metadata.dpi or (0, 0)],
        extra=iptc,
    )
    file.write(buffer.getbuffer())
    return [f"the {name} data is too long for JPEG and was left out" for name in too_long]

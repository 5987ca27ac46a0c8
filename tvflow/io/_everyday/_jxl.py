"""JPEG XL, through OpenImageIO, since imagecodecs cannot write a colour profile."""

import functools
import itertools
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import IO

import imagecodecs
import numpy as np

from tvflow.io._depth import rescale
from tvflow.io._everyday._boxes import box, boxes, exif_payload
from tvflow.io._limits import UnsupportedError, check_size, in_one_line
from tvflow.io._metadata._orientation import upright
from tvflow.io._picture import SIGNATURE, Metadata, Picture, from_frames

_BARE_CODESTREAM = b"\xff\x0a"
_CONTAINER = box(b"JXL ", b"\r\n\x87\n") + box(b"ftyp", b"jxl \0\0\0\0jxl ")
_CODE_BOXES = {b"jxlc": 0, b"jxlp": 4}  # And the bytes that come before the code in each.
_PADDING = box(b"free", bytes(128))  # OpenImageIO takes a shorter file for a damaged one.
_LONGEST_METADATA = 2**26
_SRGB = ((1, 13), (0, 13))  # As H.273's primaries and curve. A picture without a profile is taken for this.
_EFFORT = 3  # Of 9. More takes many times as long for a few percent.
_UNREAD_BOXES = {b"jhgm": "the gain map", b"jumb": SIGNATURE}
_ASPECT_RATIOS = (None, (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))


def read(file: IO[bytes]) -> Picture:
    data = _in_container(file.read())
    parts = list(itertools.starmap(_unpacked, boxes(data)))
    found = dict(parts)
    code = b"".join(body[_CODE_BOXES[kind] :][:64] for kind, body in parts if kind in _CODE_BOXES)
    bits = _checked_depth(_Bits(code[len(_BARE_CODESTREAM) :]))
    pixels, icc, is_srgb = _decode(data + _PADDING)
    maxval = 2**bits - 1 if pixels.dtype.kind == "u" and bits not in (8, 16) else None
    if maxval and bits > 8:  # libjxl has stretched them to 16 bits.
        pixels = rescale(pixels, 65535, maxval)
    exif = found.get(b"Exif", b"")
    metadata = Metadata(
        icc=b"" if is_srgb or icc == _grey_profile() else icc,
        exif=exif[4 + int.from_bytes(exif[:4]) :],
        xmp=found.get(b"xml ", b""),
        maxval=maxval,
        unread=tuple(name for kind, name in _UNREAD_BOXES.items() if kind in found),
    )
    # libjxl has turned the pixels already; the EXIF only repeats the orientation.
    return upright(from_frames(pixels[None], (), metadata), orientation=1)


def _in_container(data: bytes) -> bytes:
    """Every box then states its size, so that another can follow the last."""
    if data.startswith(_BARE_CODESTREAM):
        return _CONTAINER + box(b"jxlc", data)
    return b"".join(itertools.starmap(box, boxes(data)))


def _unpacked(kind: bytes, body: bytes) -> tuple[bytes, bytes]:
    if kind != b"brob":
        return kind, body
    return body[:4], bytes(imagecodecs.brotli_decode(body[4:], out=_LONGEST_METADATA))


class _Bits:
    """The fields at the start of a codestream, each with its lowest bit first."""

    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data[:64], "little")

    def take(self, count: int = 1) -> int:
        self._rest, value = divmod(self._rest, 2**count)
        return value

    def choose(self, *choices: tuple[int, int]) -> int:
        """Two bits choose the number of further bits, and an offset to add to them."""
        count, offset = choices[self.take(2)]
        return self.take(count) + offset

    def size(self, *, of_preview: bool = False) -> tuple[int, int]:
        in_eighths = self.take()

        def side() -> int:
            if of_preview and in_eighths:
                return 8 * self.choose((0, 16), (0, 32), (5, 1), (9, 33))
            if of_preview:
                return self.choose((6, 1), (8, 65), (10, 321), (12, 1345))
            return 8 * (self.take(5) + 1) if in_eighths else self.choose((9, 1), (13, 1), (18, 1), (30, 1))

        height, ratio = side(), _ASPECT_RATIOS[self.take(3)]
        return height * ratio[0] // ratio[1] if ratio else side(), height


def _checked_depth(header: _Bits) -> int:
    """The bits of a sample. OpenImageIO decodes a file on opening it, and keeps only one of its frames."""
    size, bits = header.size(), 8
    if not header.take():  # Not all is as by default.
        if header.take():
            header.take(3)  # The orientation.
            for of_preview in (False, True):
                if header.take():
                    header.size(of_preview=of_preview)
            if header.take():
                raise UnsupportedError("JPEG XL animations are not supported; convert it to PNG with djxl")
        is_float = header.take()
        bits = header.choose(*((0, usual) for usual in ((32, 16, 24) if is_float else (8, 10, 12))), (6, 1))
    check_size(*size, 4, (bits + 7) // 8)
    return bits


def _decode(data: bytes) -> tuple[np.ndarray, bytes, bool]:
    """The pixels, their profile, and whether that is sRGB. OpenImageIO takes files by name alone."""
    import OpenImageIO as oiio

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "image.jxl")).write_bytes(data)
        if (reader := oiio.ImageInput.open(str(path))) is None:
            if "BufferSize" in (cause := oiio.geterror()):
                raise UnsupportedError("it has channels beside colour and alpha; convert it to TIFF")
            raise ValueError(cause)
        try:
            spec = reader.spec()
            icc, colours = spec.getattribute("ICCProfile"), spec.getattribute("CICP") or ()
            pixels = reader.read_image(spec.format)
        finally:
            reader.close()
    if pixels is None:
        raise ValueError(reader.geterror())
    return pixels, b"" if icc is None else bytes(icc), colours[:2] in _SRGB


@functools.cache
def _grey_profile() -> bytes:
    """libjxl's own for grey with sRGB's curve."""
    return _decode(_in_container(bytes(imagecodecs.jpegxl_encode(np.zeros((8, 8), np.uint8)))) + _PADDING)[1]


def write(file: IO[bytes], picture: Picture, quality: int | None = None) -> list[str]:
    metadata, frame, losses = picture.metadata, picture.pixels[0], []
    if frame.shape[-1] == 2:
        losses.append("JPEG XL is not written as grey with alpha: the picture was stored as RGB with alpha")
        frame = frame[..., [0, 0, 0, 1]]
        if metadata.icc:
            losses.append("the grey colour profile does not fit an RGB file and was left out")
            metadata = replace(metadata, icc=b"")
    try:
        data = _encode(frame, metadata.icc, quality)
    except ValueError:
        data = _encode(frame, b"", quality)
        losses.append("JPEG XL does not take this colour profile, so it was left out")
    parts = [box(*each) for each in boxes(_in_container(data))]
    extras = {b"Exif": exif_payload(metadata.exif), b"xml ": metadata.xmp}
    # Before the pixels, where every reader looks.
    start = next(index for index, part in enumerate(parts) if part[4:8] in _CODE_BOXES)
    parts[start:start] = [box(kind, body) for kind, body in extras.items() if body]
    file.writelines(parts)
    return losses


def _encode(frame: np.ndarray, icc: bytes, quality: int | None) -> bytes:
    import OpenImageIO as oiio

    height, width, samples = frame.shape
    kind = {"float16": "half", "float32": "float"}.get(frame.dtype.name, frame.dtype.name)
    spec = oiio.ImageSpec(width, height, samples, kind)
    spec.attribute("compression", f"jpegxl:{quality or 100}")
    spec.attribute("jpegxl:effort", _EFFORT)
    spec.attribute("jpegxl:use_boxes", 0)
    if not icc and frame.dtype.kind == "f" and samples == 1:  # OpenImageIO has no code points for grey.
        icc = _grey_profile()
    if icc:
        spec.attribute("ICCProfile", oiio.TypeDesc(f"uint8[{len(icc)}]"), np.frombuffer(icc, np.uint8))
    elif frame.dtype.kind == "f":  # libjxl would call them linear.
        spec.attribute("CICP", oiio.TypeDesc("int[4]"), (*_SRGB[0], 0, 1))
    if (writer := oiio.ImageOutput.create("jpegxl")) is None:
        raise UnsupportedError(f"this build of OpenImageIO lacks JPEG XL ({oiio.geterror()}); use .png")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "image.jxl")
        is_written = writer.open(str(path), spec) and writer.write_image(np.ascontiguousarray(frame))
        is_closed, cause = writer.close(), writer.geterror()
        if cause or not (is_written and is_closed):
            with path.open("ab") as file:  # OpenImageIO does not say if the disk is full, but this does.
                file.write(bytes(2**16))
            # libjxl gives up on some floats of both signs.
            raise ValueError(f"libjxl cannot code these values ({in_one_line(cause)}); use .tif")
        return path.read_bytes()

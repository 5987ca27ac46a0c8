"""A plug-in for pydicom that decodes with imagecodecs, so that compressed files need no further library."""

import functools
import math
import struct
from typing import Any

import imagecodecs
import numpy as np

from tvflow.io._limits import check_size

_JPEG_2000_START = b"\xff\x4f\xff\x51"
_LABEL = "tvflow"
_JPEG, _JPEG_LS = ("50", "51", "57", "70"), ("80", "81")
_ENDINGS = (*_JPEG, *_JPEG_LS, "90", "91", "201", "202", "203")
# pydicom looks for this name and for `is_available`.
DECODER_DEPENDENCIES = {f"1.2.840.10008.1.2.4.{ending}": ("imagecodecs",) for ending in _ENDINGS}


def is_available(syntax: str) -> bool:
    return syntax in DECODER_DEPENDENCIES


@functools.cache
def plug_in_for(syntax: str) -> str:
    """The name to give to pydicom, which is empty where it needs no help."""
    from pydicom.pixels import get_decoder

    if not is_available(syntax):
        return ""
    if _LABEL not in (decoder := get_decoder(syntax)).available_plugins:
        decoder.add_plugin(_LABEL, (__name__, "decode"))
    return _LABEL


def decode(data: bytes, runner: Any) -> bytes:
    ending = runner.transfer_syntax.rpartition(".")[2]
    shape = (runner.rows, runner.columns, *[3] * (runner.samples_per_pixel == 3))
    room: Any = bytearray(4 * math.prod(shape))  # A frame that claims to be larger is refused at once.
    if ending in _JPEG:
        if not data.rstrip(b"\0\xff").endswith(b"\xd9") and b"\xff\xd9" not in data[-64:]:
            raise EOFError("a frame ends too early")
        # As stored. pydicom converts the colours by what the header says.
        space: dict[str, Any] = {"colorspace": "RGB", "outcolorspace": "RGB"} if len(shape) == 3 else {}
        values = imagecodecs.jpeg8_decode(data, out=room, **space)
    elif ending in _JPEG_LS:
        values = imagecodecs.jpegls_decode(data, out=room)
    else:
        check_size(*struct.unpack_from(">2I", data, data.index(_JPEG_2000_START) + 8))
        values = imagecodecs.jpeg2k_decode(data)
        if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):
            runner.set_option("photometric_interpretation", "RGB")
    if values.shape != shape:
        raise ValueError(f"a frame has the shape {values.shape}, and its header says {shape}")
    runner.set_option("planar_configuration", 0)
    return np.ascontiguousarray(values, f"<{values.dtype.kind}{runner.bits_allocated // 8}").tobytes()

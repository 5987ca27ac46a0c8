"""BMP."""

from typing import IO

import imagecodecs
import numpy as np
from PIL.BmpImagePlugin import BmpImageFile

from tvflow.io._everyday._pillow import copy_pixels, dpi_of
from tvflow.io._limits import check_size
from tvflow.io._picture import Metadata, Picture, from_frames

_INCHES_PER_METRE = 39.3701
_RESOLUTION = slice(38, 46)


def read(file: IO[bytes]) -> Picture:
    image = BmpImageFile(file)
    mode = {"1": "L", "P": "RGB"}.get(image.mode, image.mode)
    check_size(*image.size, len(mode))
    metadata = Metadata(dpi=dpi_of(image), maxval=1 if image.mode == "1" else None)
    return from_frames(copy_pixels(image, mode)[None], (), metadata)


def write(file: IO[bytes], picture: Picture) -> list[str]:
    frame = picture.pixels[0]
    # Pillow writes alpha under a header that tells readers to ignore it.
    data = bytearray(
        imagecodecs.bmp_encode(np.ascontiguousarray(frame[..., 0] if frame.shape[-1] == 1 else frame))
    )
    per_metre = [min(round(dpi * _INCHES_PER_METRE), 2**31 - 1) for dpi in picture.metadata.dpi or (0, 0)]
    data[_RESOLUTION] = np.array(per_metre, "<i4").tobytes()
    file.write(data)
    return []

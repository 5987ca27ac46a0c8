"""HEIC, which is read only, and only with the optional pillow-heif."""

from dataclasses import replace
from typing import IO, Any

import numpy as np

from tvflow.io._limits import UnsupportedError, check_size
from tvflow.io._metadata._orientation import upright
from tvflow.io._picture import Metadata, Picture, from_frames

_SRGB_PRIMARIES = (1, 2)  # BT.709, and unspecified.


def _open(file: IO[bytes]) -> Any:
    try:
        import pillow_heif
    except ImportError:
        raise UnsupportedError(
            "HEIC needs an optional reader; get it with: pip install pillow-heif"
        ) from None
    return pillow_heif.open_heif(file, convert_hdr_to_8bit=False)


def has_several_images(file: IO[bytes]) -> bool:
    return len(_open(file)) > 1


def read(file: IO[bytes]) -> Picture:
    container = _open(file)
    images = sorted(container, key=lambda image: not image.info["primary"])
    check_size(
        *max(image.size for image in images), 4, 2 if container.info["bit_depth"] > 8 else 1, len(images)
    )
    first, *others = map(_picture, images)
    return replace(first, others=others)


def _picture(image: Any) -> Picture:
    info = image.info
    unread = []
    if info.get("depth_images") or info.get("aux"):
        unread.append("the extra images (depth or gain map)")
    primaries = info.get("nclx_profile", {}).get("color_primaries", 1)
    if not info.get("icc_profile") and primaries not in _SRGB_PRIMARIES:
        unread.append("the wide-gamut colour tags")
    metadata = Metadata(
        icc=info.get("icc_profile") or b"",
        exif=info.get("exif") or b"",
        xmp=info.get("xmp") or b"",
        premultiplied=image.premultiplied_alpha,
        unread=tuple(unread),
    )
    frames = np.atleast_3d(np.array(image))[None]
    # libheif has turned the pixels already; the EXIF only repeats the orientation.
    return upright(from_frames(frames, (), metadata), orientation=1)

"""What lies behind a developed picture: the light that the sensor measured."""

import io
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tvflow.io._metadata._orientation import turned
from tvflow.io._picture import Picture
from tvflow.io._tiff._directory import Tags

WHITE = 65535
_SRGB_CURVE = (2.4, 12.92)


@dataclass(frozen=True, eq=False)
class Sensor:
    file: bytes = field(repr=False)
    gains: np.ndarray  # The white balance, for red, green and blue. The least is 1.
    to_srgb: np.ndarray  # From the sensor's white-balanced colours to linear sRGB.
    orientation: int  # As EXIF numbers it.
    colour_tags: Tags  # DNG's, which say what the sensor's colours are.
    checksum: int  # Of the developed pixels.
    denoised: np.ndarray | None = None  # Takes the place of the file's own light.

    def light(self) -> np.ndarray:
        """Upright, in linear sRGB with nothing clipped: black is 0, and noise reaches below it."""
        import rawpy

        if self.denoised is not None:
            return self.denoised
        with rawpy.imread(io.BytesIO(self.file)) as raw:
            blacks, white = raw.black_level_per_channel, raw.white_level
            black = min(blacks)
            # With the black level left in and room for the strongest gain, LibRaw has nothing to clip.
            counts = raw.postprocess(
                user_black=0,
                user_cblack=[each - black for each in blacks],
                user_sat=white,
                user_wb=self.gains[[0, 1, 2, 1]].tolist(),
                highlight_mode=rawpy.HighlightMode.Ignore,
                adjust_maximum_thr=0,
                output_color=rawpy.ColorSpace.raw,
                gamma=(1, 1),
                no_auto_bright=True,
                output_bps=16,
                user_flip=0,
            )
        light = turned(counts, "YXS", self.orientation) * np.float32(
            self.gains.max() * white / (white - black)
        )
        light -= (WHITE * self.gains * black / (white - black)).astype(np.float32)
        for row in light:
            row[...] = row @ self.to_srgb.T
        return light


def sensor_of(picture: Picture) -> Sensor | None:
    """None unless the picture is a raw file's, and its pixels are still as they were developed."""
    sensor = picture.metadata.native
    is_as_developed = isinstance(sensor, Sensor) and sensor.checksum == checksum(picture.pixels)
    return sensor if is_as_developed and picture.axes == "YXS" else None


def checksum(pixels: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(pixels).data, zlib.crc32(repr(pixels.shape).encode()))


def develop(raw: Any) -> np.ndarray:
    """At the exposure that was taken: brightening would clip, and would differ from frame to frame."""
    return raw.postprocess(
        use_camera_wb=True, no_auto_bright=True, adjust_maximum_thr=0, gamma=_SRGB_CURVE, output_bps=16
    )

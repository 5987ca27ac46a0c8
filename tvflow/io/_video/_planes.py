"""Frames as arrays: in the planes that the file stores, or as RGB."""

from typing import Any, NamedTuple

import numpy as np

from tvflow.io._depth import rescale

Planes = list[np.ndarray]

_FULL_RANGE = 2
# swscale's bicubic filter, with colour interpolated in full and exact rounding.
_CAREFULLY = 0x4 | 0x2000 | 0x4000 | 0x40000
_UNSPECIFIED = 2
_SUBSAMPLING = {(4, 4): "444", (2, 4): "422", (2, 2): "420", (4, 2): "440", (1, 4): "411", (1, 1): "410"}


class Layout(NamedTuple):
    """A frame with a plane for each component: grey, or Y, U and V, or G, B and R, and perhaps alpha."""

    width: int
    height: int
    format: str
    bits: int
    # The code points of ITU-T H.273, under FFmpeg's names.
    colorspace: int = _UNSPECIFIED
    color_range: int = 0
    color_primaries: int = _UNSPECIFIED
    color_trc: int = _UNSPECIFIED

    @classmethod
    def of(cls, frame: Any) -> "Layout":
        own = frame.format
        bits = max(each.bits for each in own.components)
        bits = next((each for each in (8, 10, 12) if bits <= each), 16)
        alpha = "a" * (any(each.is_alpha for each in own.components) and not own.has_palette)
        if own.is_rgb or own.has_palette or own.is_bayer or (alpha and len(own.components) == 2):
            name = f"gbr{alpha}p"
        elif len(own.components) == 1:
            name = "gray"
        else:
            name = f"yuv{alpha}{_SUBSAMPLING[own.chroma_width(4), own.chroma_height(4)]}p"
        tags = {key: int(getattr(frame, key)) for key in COLOUR_TAGS}
        tags |= {"color_range": _FULL_RANGE} if own.name.startswith("yuvj") else {}
        return cls(frame.width, frame.height, name + f"{bits}le" * (bits > 8), bits, **tags)

    @property
    def is_rgb(self) -> bool:
        return self.format.startswith("gbr")

    @property
    def is_grey(self) -> bool:
        return self.format.startswith("gray")

    def planes(self, frame: Any) -> Planes:
        if frame.format.name.replace("yuvj", "yuv") != self.format:
            frame = frame.reformat(format=self.format, interpolation=_CAREFULLY)
        return [self._view(plane).copy() for plane in frame.planes]

    def frame(self, planes: Planes) -> Any:
        import av

        frame = av.VideoFrame(self.width, self.height, self.format)
        for plane, values in zip(frame.planes, planes, strict=True):
            self._view(plane)[...] = np.minimum(values, 2**self.bits - 1)
        for key in COLOUR_TAGS:
            setattr(frame, key, getattr(self, key))
        return frame

    def to_pixels(self, planes: Planes) -> np.ndarray:
        """Rows, columns and one or three samples, which fill uint8 or uint16. Alpha is left out."""
        if self.is_grey or self.is_rgb:
            samples = np.stack([planes[index] for index in ((2, 0, 1) if self.is_rgb else (0,))], axis=-1)
            return rescale(samples, 2**self.bits - 1, np.iinfo(samples.dtype).max)
        # In 8 bits, swscale has a quick way that rounds down.
        deep = self.frame(planes).reformat(format="rgb48le", interpolation=_CAREFULLY).to_ndarray()
        return deep if self.bits > 8 else np.rint(deep / np.float32(257)).astype(np.uint8)

    def from_pixels(self, pixels: np.ndarray) -> Planes:
        import av

        if self.is_grey or self.is_rgb:
            samples = rescale(pixels, np.iinfo(pixels.dtype).max, 2**self.bits - 1)
            return [samples[..., index] for index in ((1, 2, 0) if self.is_rgb else (0,))]
        pixels = np.ascontiguousarray(np.broadcast_to(pixels, (*pixels.shape[:2], 3)))
        frame = av.VideoFrame.from_ndarray(pixels, "rgb24" if pixels.itemsize == 1 else "rgb48le")
        return self.planes(self.converted(frame, self.format))

    def converted(self, frame: Any, format: str) -> Any:
        """With this layout's matrix and range, if the new format has any."""
        import av

        tags = {}
        if not av.VideoFormat(format).is_rgb:
            matrix = self.colorspace if self.colorspace in (1, 4, 7, 9) else 5
            tags = {"dst_colorspace": matrix, "dst_color_range": self.color_range or 1}
        return frame.reformat(format=format, interpolation=_CAREFULLY, **tags)

    def _view(self, plane: Any) -> np.ndarray:
        rows = np.frombuffer(plane, np.uint8 if self.bits == 8 else "<u2").reshape(plane.height, -1)
        return rows[:: 1 if plane.line_size > 0 else -1, : plane.width]


COLOUR_TAGS = Layout._fields[4:]

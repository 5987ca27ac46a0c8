"""The frames of an animated PNG. Pillow has 8 bits only, and imagecodecs blends alpha wrongly."""

import struct
from fractions import Fraction
from typing import NamedTuple

import imagecodecs
import numpy as np

from tvflow.io._everyday._png._chunks import SIGNATURE, Chunk, encode_chunk

_CONTROL = struct.Struct(">5I2H2B")
_CLEAR, _RESTORE = 1, 2  # What becomes of a frame's area before the next frame.


class _Control(NamedTuple):
    sequence: int
    width: int
    height: int
    left: int
    top: int
    numerator: int
    denominator: int
    disposal: int
    blends: int


def read_frames(chunks: list[Chunk], width: int, height: int) -> tuple[np.ndarray, list[float]]:
    """The frames as a viewer shows them, and their durations."""
    stored: list[tuple[_Control, list[memoryview]]] = []
    for kind, body in chunks:
        if kind == b"fcTL":
            stored.append((_Control(*_CONTROL.unpack(body)), []))
        elif kind in (b"IDAT", b"fdAT") and stored:  # Before that: a still, for viewers that cannot animate.
            stored[-1][1].append(body if kind == b"IDAT" else body[4:])
    shared = dict(chunks)
    for index, (control, parts) in enumerate(stored):
        if control.left + control.width > width or control.top + control.height > height:
            raise ValueError("a frame lies outside the picture")
        patch = _decode(shared, control, parts)
        if index == 0:
            frames = np.empty((len(stored), height, width, patch.shape[-1]), patch.dtype)
            canvas = np.zeros_like(frames[0])
        area = np.s_[control.top : control.top + control.height, control.left : control.left + control.width]
        frames[index] = canvas
        frames[index][area] = _over(patch, canvas[area]) if control.blends and index else patch
        if control.disposal != _RESTORE:
            canvas[area] = 0 if control.disposal == _CLEAR else frames[index][area]
    return frames, [control.numerator / (control.denominator or 100) for control, _ in stored]


def _decode(shared: dict[bytes, memoryview], control: _Control, parts: list[memoryview]) -> np.ndarray:
    """One frame's pixels, by making it a file of its own."""
    chunks = [encode_chunk(b"IHDR", struct.pack(">II", control.width, control.height) + shared[b"IHDR"][8:])]
    chunks += [encode_chunk(kind, shared[kind]) for kind in (b"PLTE", b"tRNS") if kind in shared]
    chunks += [encode_chunk(b"IDAT", part) for part in parts]
    return np.atleast_3d(imagecodecs.png_decode(b"".join([SIGNATURE, *chunks, encode_chunk(b"IEND", b"")])))


def _over(front: np.ndarray, back: np.ndarray) -> np.ndarray:
    if front.shape[-1] in (1, 3):
        return front
    cover = front[..., -1:].astype(np.float32)
    through = back[..., -1:] * (1 - cover / np.iinfo(front.dtype).max)
    alpha = cover + through
    colour = (front[..., :-1] * cover + back[..., :-1] * through) / np.maximum(alpha, 1)
    return np.rint(np.concatenate([colour, alpha], axis=-1)).astype(front.dtype)


def frame_control(sequence: int, width: int, height: int, seconds: float) -> bytes:
    """The chunk that announces a whole frame. Its duration is a fraction of two 16-bit numbers."""
    seconds = min(seconds, 65535)
    delay = Fraction(seconds).limit_denominator(int(65535 / max(seconds, 1))).as_integer_ratio()
    return encode_chunk(b"fcTL", _CONTROL.pack(sequence, width, height, 0, 0, *delay, 0, 0))

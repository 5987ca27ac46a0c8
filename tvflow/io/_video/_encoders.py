"""Choosing an encoder and its settings: the input's own codec, wherever the output can have it."""

import itertools
import os
from collections.abc import Callable
from typing import Any, NamedTuple

from tvflow.io._limits import UnsupportedError
from tvflow.io._video._planes import Layout

# On narrower frames x265 writes past its buffers, and crashes the process.
_NARROWEST_HEVC = 64
_QUALITY, _LOSSLESS = 90, 100
_LOSSY = {
    **{"h264": "libx264", "hevc": "libx265", "vp9": "libvpx-vp9", "vp8": "libvpx", "av1": "libsvtav1"},
    **{"mpeg4": "mpeg4", "mjpeg": "mjpeg", "prores": "prores_ks"},
}
_EXACT = ("ffv1", "ffvhuff", "huffyuv", "utvideo", "png", "qtrle", "rawvideo")
_USUAL = {"webm": ("vp9",), "avi": ("h264", "ffv1", "mpeg4")}
_USUAL_ELSEWHERE = ("h264", "hevc", "vp9", "ffv1", "mpeg4")
_PACKED = {"gbrp": ["bgr0"], "gbrap": ["bgra"]}  # The same values, as FFV1 takes them.
_PRORES_PROFILES = {"Proxy": "0", "LT": "1", "Standard": "2", "HQ": "3", "4444": "4", "XQ": "5"}


class Encoder(NamedTuple):
    codec: str
    name: str
    format: str  # Of the pixels that it is given.
    options: dict[str, str]


def choose(
    layout: Layout,
    own: Any,
    container: str,
    works: Callable[[Encoder], bool],
    quality: int | None,
    losses: list[str],
) -> Encoder:
    """`own` is the input's video stream, if there is one. Only a trial tells what a container takes."""
    old = own.codec_context.codec.canonical_name if own else ""
    if quality is None:
        quality = _LOSSLESS if old in _EXACT else _QUALITY
    keeps = old in ((*_EXACT, "h264", "hevc", "vp9") if quality == _LOSSLESS else _LOSSY)
    if old == "rawvideo":  # It takes any pixels, also those that the container cannot name.
        keeps &= own.container.format.name == container == "avi" and not own.codec_context.format.has_palette
    codecs = dict.fromkeys([old] * keeps + list(_USUAL.get(container, _USUAL_ELSEWHERE)))
    exact = [layout.format, *_PACKED.get(layout.format, ())]
    if own and not own.codec_context.format.has_palette:
        exact.insert(0, own.codec_context.pix_fmt.replace("yuvj", "yuv"))
    nearest = [f"yuv{each}p{'10le' * (layout.bits > 8)}" for each in ("444", "420")] + ["yuv420p"]
    for formats in (exact, *([each] for each in nearest)):
        for codec, format in itertools.product(codecs, formats):
            encoder = Encoder(
                codec, _LOSSY.get(codec, codec), format, _options(codec, quality, own, container)
            )
            if (codec != "hevc" or layout.width >= _NARROWEST_HEVC) and works(encoder):
                if old and codec != old:
                    losses.append(f"the video was coded as {codec} in place of {old}")
                if own and format not in exact:
                    losses.append(
                        f"{codec} holds no {layout.format} pixels here: they were stored as {format}"
                    )
                return encoder
    raise UnsupportedError("this build of FFmpeg has no encoder for such a video; try .mkv")


def _options(codec: str, quality: int, own: Any, container: str) -> dict[str, str]:
    # 0 is the best and 1 the worst that the codec has. The default of 90 is x264's rate factor of 14.
    loss, is_exact = (10 + 0.41 * (100 - quality)) / 51, quality == _LOSSLESS
    in_order = {"bf": "0"} if container == "avi" else {}  # AVI cannot say when a frame is to be shown.
    match codec:
        case "h264":
            return (
                {"crf": "0" if is_exact else f"{51 * loss:.1f}"}
                | ({"qp": "0"} if is_exact else {})
                | in_order
            )
        case "hevc":
            parameters = "log-level=none" + ":lossless=1" * is_exact + ":bframes=0" * bool(in_order)
            return {"crf": f"{51 * loss:.1f}", "preset": "fast", "x265-params": parameters}
        case "vp9":
            rate = {"lossless": "1"} if is_exact else {"crf": str(round(63 * loss)), "b": "0"}
            return rate | {"cpu-used": "4", "row-mt": "1"}
        case "vp8":  # Its rate factor needs a ceiling on the bit rate.
            return {"crf": str(round(50 * loss)), "b": "200M", "cpu-used": "4", "auto-alt-ref": "0"}
        case "av1":
            os.environ.setdefault("SVT_LOG", "1")  # The only way to keep its banner off the terminal.
            return {"crf": str(round(63 * loss))}
        case "mpeg4" | "mjpeg":
            return dict.fromkeys(("qmin", "qmax"), str(max(round((100 - quality) / 4), 1)))
        case "prores":
            return {"profile": _PRORES_PROFILES.get(own.codec_context.profile, "auto")}
    return {}

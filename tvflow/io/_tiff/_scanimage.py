"""The axes of a ScanImage file. tifffile takes every page for a slice, and fails if a run was cut short."""

import math
from typing import Any

from tifffile import TiffFile, TiffPageSeries


def series_of(tiff: TiffFile) -> list[TiffPageSeries] | None:
    settings = (tiff.scanimage_metadata or {}).get("FrameData", {})
    if "SI.hChannels.channelSave" not in settings:
        return None
    saved, pages = settings["SI.hChannels.channelSave"], list(tiff.pages)
    channels = len(saved) if isinstance(saved, list) else 1
    count, rest = divmod(len(pages), channels)
    sizes = {"I": len(pages)} if rest else _stack(settings, count) | {"C": channels}
    sizes, first = {letter: size for letter, size in sizes.items() if size > 1}, tiff.pages.first
    shape, axes = (*sizes.values(), *first.shape), "".join(sizes) + first.axes
    return [TiffPageSeries(pages, shape, first.dtype, axes, kind="scanimage")]


def _stack(settings: dict[str, Any], count: int) -> dict[str, int]:
    """The axes of `count` frames, slowest first. Frames that make no whole volumes stay unnamed."""

    def number(*names: str) -> int:
        values = (settings.get(f"SI.{name}") for name in names)
        return next(
            (int(each) for each in values if isinstance(each, int | float) and 0 < each < math.inf), 0
        )

    slices = number("hStackManager.actualNumSlices", "hStackManager.numSlices")
    frames = number("hStackManager.framesPerSlice") // (number("hScan2D.logAverageFactor") or 1)
    if settings.get("SI.hStackManager.enable") is False or slices == 1 or not 0 < frames <= count:
        return {"T": count}
    slices = slices or count // frames
    if settings.get("SI.hFastZ.enable"):
        pages = number("hStackManager.numFramesPerVolumeWithFlyback")
        pages = pages or slices * frames + number("hFastZ.numDiscardFlybackFrames")
        if pages != slices * frames:  # What is scanned while the focus flies back is no slice.
            return {"I": count} if count % pages else {"T": count // pages, "Q": pages}
    volumes, rest = divmod(count, slices * frames)
    if rest and (volumes or count % frames):
        return {"I": count}
    volumes, slices = (1, count // frames) if rest else (volumes, slices)
    return {"T": volumes, "Z": slices} if frames == 1 else {"Q": volumes, "Z": slices, "T": frames}

"""An open file, with what the app knows about it."""

import uuid
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import IO, Any

import numpy as np

from tvflow.io import Picture, read

_SAMPLES = Path(__file__).parents[3] / "sample_images"
FIRST_SAMPLE = "astronaut_noisy.png"


@dataclass(frozen=True, eq=False)
class Document:
    name: str
    picture: Picture
    clean: Picture | None = None
    axes: str | None = None
    """The user's, in place of the file's."""
    key: Hashable = field(default_factory=uuid.uuid4)
    """Stands for the pixels in a cache, without keeping them alive."""

    def name_for(self, ending: str) -> str:
        return f"{PurePath(self.name).stem}_{ending}"

    def geometry(self, series: Picture) -> dict[str, Any]:
        """The `axes` and `spacing` that the command line would use."""
        axes = self.axes or series.axes
        sizes = dict(zip(space_of(series.axes), series.spacing or (), strict=False))
        known = sizes and set(space_of(axes)) <= set(sizes)
        return {"axes": axes, "spacing": [sizes[letter] for letter in space_of(axes)] if known else None}


def space_of(axes: str | None) -> list[str]:
    return [letter for letter in axes or "" if letter in "XYZ"]


def series_of(picture: Picture) -> list[Picture]:
    return [picture, *picture.others]


def with_pixels(picture: Picture, arrays: list[np.ndarray]) -> Picture:
    """The picture with new pixels for each of its series."""
    first, *others = (replace(old, pixels=new) for old, new in zip(series_of(picture), arrays, strict=True))
    return replace(first, others=others)


def sample_names() -> list[str]:
    return [path.name for kind in ("noisy", "clean") for path in sorted(_SAMPLES.glob(f"*_{kind}.png"))]


def open_sample(name: str) -> Document:
    original = name.replace("_noisy", "_clean")
    return Document(name, read(_SAMPLES / name), None if original == name else read(_SAMPLES / original))


def open_upload(name: str, file: IO[bytes]) -> Document:
    return Document(name, read(file))


def with_axes(document: Document, axes: str) -> Document:
    """Raises ValueError if the letters do not fit."""
    Picture(document.picture.pixels, axes)
    return replace(document, axes=axes, key=(document.key, axes))


def with_noise(document: Document, level: int) -> Document:
    """A copy with white noise of σ = `level` / 255 of the range. It is named as a TIFF, which can hold it."""
    random = np.random.default_rng(0)
    arrays = []
    for series in series_of(document.picture):
        noise = random.standard_normal(series.pixels.shape, np.float32)
        axes = document.axes or series.axes or ""
        if "S" in axes and noise.shape[axes.index("S")] in (2, 4):
            np.moveaxis(noise, axes.index("S"), 0)[-1] = 0  # Alpha.
        arrays.append(
            _stored(series.pixels + noise * (level / 255 * peak(series.pixels)), series.pixels.dtype)
        )
    return replace(
        document,
        name=document.name_for(f"sigma{level}.tif"),
        picture=with_pixels(document.picture, arrays),
        clean=document.clean or document.picture,
        key=(document.key, level),
    )


def peak(pixels: np.ndarray) -> float:
    """The range of values that counts as full scale. Only for 8 bits does the dtype tell it."""
    if pixels.dtype == np.uint8:
        return 255.0
    low, high = extremes(pixels)
    return high - low or 1.0


def extremes(pixels: np.ndarray) -> tuple[float, float]:
    """The least and the greatest finite value."""
    if pixels.dtype.kind == "f" and not (finite := np.isfinite(pixels)).all():
        pixels = pixels[finite]
    return (float(pixels.min()), float(pixels.max())) if pixels.size else (0.0, 0.0)


def _stored(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind != "f":
        low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        np.rint(values, out=values).clip(low, high, out=values)
    return values.astype(dtype)

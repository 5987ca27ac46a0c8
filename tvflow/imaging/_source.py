"""One image of the user's array: its colours, its range and its missing pixels."""

import math
import sys
from typing import Any

import numpy as np

_SAMPLE_SIZE = 1024
# A value this many times larger than all others, such as -3.4e38, can only be a mark for "no data".
_FILL_RATIO = 1e9


def is_dask_array(image: object) -> bool:
    """Dask is slow to import, and whoever has one of its arrays has imported it."""
    return isinstance(image, getattr(sys.modules.get("dask.array"), "Array", ()))


def as_image_array(image: Any) -> np.ndarray:
    if isinstance(image, str | bytes) or hasattr(image, "__fspath__"):
        raise TypeError(
            "the image must be an array, not a file name; read it with tvflow.io.read(name).pixels"
        )
    if is_dask_array(image):
        raise TypeError(
            "solve and flow need the whole image in memory; pass image.compute(), or call denoise, which "
            "keeps a Dask array lazy"
        )
    if np.ma.is_masked(image):
        raise TypeError("a masked array would lose its mask; mark its missing pixels with .filled(np.nan)")
    array = np.asarray(image)
    check_dtype(array.dtype)
    return array


def check_dtype(dtype: np.dtype) -> None:
    if dtype.kind == "c":
        raise TypeError("the image is complex; denoise its real and imaginary parts separately")
    if dtype.kind not in "biuf":
        raise TypeError(f"the image must hold integers or floats, not {dtype}")


def default_data_range(dtype: np.dtype) -> float:
    return 2.0 ** (8 * dtype.itemsize) - 1 if dtype.kind == "u" and dtype.itemsize <= 2 else 1.0


def colours(samples: np.ndarray) -> np.ndarray:
    """A (samples, *space) image without its alpha."""
    return samples[:-1] if len(samples) in (2, 4) else samples


class Source:
    """A survey of a (samples, *space) image. A pixel that is not finite, transparent or a fill is missing."""

    def __init__(self, samples: np.ndarray) -> None:
        self.pixels = pixels = colours(samples)
        self.shape: tuple[int, ...] = pixels.shape[1:]
        self.valid: np.ndarray | None = None
        if len(pixels) < len(samples) and not samples[-1].all():
            self.valid = samples[-1] != 0
        self.low, self.high = float(pixels.min()), float(pixels.max())
        if not math.isfinite(self.high - self.low):
            finite = np.isfinite(pixels).all(axis=0)
            self.valid = finite if self.valid is None else self.valid & finite
        self.is_flat = self.valid is not None and not self.valid.any()
        self.middle = 0.0
        if not self.is_flat:
            sample = self._survey_valid_pixels()
            if (measured := self._without_fill(sample)) is not None:
                self.valid = measured
                self._survey_valid_pixels()
        self.is_whole = self.valid is None and len(pixels) == len(samples)
        """Whether every sample is denoised: none is missing, and none is alpha."""

    def _without_fill(self, sample: np.ndarray) -> np.ndarray | None:
        """The valid pixels that hold no fill value, if any does. The sample rules that out quickly."""
        if self.pixels.dtype.kind != "f":
            return None
        largest = max(-self.low, self.high)
        sizes = np.abs(sample, dtype=np.float64)
        if ((largest / _FILL_RATIO < sizes) & (sizes < largest)).any():
            return None
        measured, fill = np.ones(self.shape, bool), np.zeros(self.shape, bool)
        for plane in self.pixels:
            measured &= np.abs(plane) <= largest / _FILL_RATIO
            fill |= np.abs(plane) == largest
        if self.valid is not None:
            measured &= self.valid
            fill |= ~self.valid
        # Of a mask or a drawing in two tones, neither is a fill.
        low = self.pixels.min(where=measured, initial=np.inf)
        varied = low < self.pixels.max(where=measured, initial=-np.inf)
        return measured if varied and (measured | fill).all() else None

    def _survey_valid_pixels(self) -> np.ndarray:
        """Returns a sparse sample of them."""
        pixels, valid = self.pixels, self.valid
        first = np.unravel_index(0 if valid is None else valid.argmax(), self.shape)
        colour = np.array([plane[first] for plane in pixels])
        step = math.ceil((math.prod(self.shape) / _SAMPLE_SIZE) ** (1 / len(self.shape)))
        sparse = tuple(slice(start % step, None, step) for start in first)
        sample = pixels[(slice(None), *sparse)]
        if valid is not None:
            sample = sample[:, valid[sparse]]
            self.low = float(pixels.min(where=valid, initial=colour[0]))
            self.high = float(pixels.max(where=valid, initial=colour[0]))
        self.middle = float(np.sort(sample, axis=None)[sample.size // 2])
        self.is_flat = bool(np.equal(sample.T, colour).all()) and all(
            (plane == value).all(where=True if valid is None else valid)
            for plane, value in zip(pixels, colour, strict=True)
        )
        return sample

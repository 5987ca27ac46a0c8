"""One image of the user's array: its colours, its range, its missing pixels and its weights."""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvflow.imaging._axes import Axes
from tvflow.imaging._storage import stored_value

_SAMPLE_SIZE = 1024
# A value this many times larger than all others, such as -3.4e38, can only be a mark for "no data".
_MARK_RATIO = 1e9
# The flow bridges gaps in the weights that are narrower than this as if they were not there.
_NEIGHBOURHOOD = 8


@dataclass(frozen=True)
class Summary:
    """All that planning needs to know of an image. The values are those of its trusted pixels."""

    low: float = 0.0
    high: float = 0.0
    middle: float = 0.0
    is_flat: bool = False
    least_weight: float = 1.0
    sparsest_weight: float = 1.0
    """The least mean weight of a small neighbourhood."""

    @property
    def spread(self) -> float:
        return self.high - self.low


def images_of(
    array: np.ndarray, axes: Axes, weights: np.ndarray | None, nodata: float | None
) -> list["Image"]:
    """The independent images of an array, which may be masked. `weights` must broadcast against it."""

    def split(values: np.ndarray | None) -> list[np.ndarray] | list[None]:
        if values is None:
            return [None] * math.prod(axes.stack_shape)
        return axes.images(np.broadcast_to(values, axes.shape))

    mask = np.ma.getmaskarray(array) if np.ma.is_masked(array) else None
    parts = zip(axes.images(np.ma.getdata(array)), split(mask), split(weights), strict=True)
    return [Image(*part, nodata) for part in parts]


def colours(samples: np.ndarray) -> np.ndarray:
    """A (samples, *space) image without its alpha."""
    return samples[:-1] if len(samples) in (2, 4) else samples


class Image:
    """A (samples, *space) image, with a mask and weights of the same shape.

    A pixel is missing if it is masked or transparent, or if it has a weight above 0 and is not finite or
    holds a mark for "no data". One of its colours is enough for that, and its weight is their least.
    """

    def __init__(
        self,
        samples: np.ndarray,
        mask: np.ndarray | None = None,
        weights: np.ndarray | None = None,
        nodata: float | None = None,
    ) -> None:
        self.pixels = pixels = colours(samples)
        self.shape: tuple[int, ...] = pixels.shape[1:]
        self.weights: np.ndarray | None = None
        """One for each pixel, or None if all are 1."""
        self.trusted: np.ndarray | None = None
        """The pixels whose values count, or None for all."""
        has_alpha = len(pixels) < len(samples)
        if has_alpha:
            self._distrust(samples[-1] == 0)
        if mask is not None:
            self._distrust(colours(mask).max(axis=0))
        shown = self.trusted
        if weights is not None and colours(weights).min() < 1:
            self.weights = colours(weights).min(axis=0)
            self._distrust(self.weights == 0)
        if (mark := stored_value(nodata, pixels.dtype)) is not None:
            self._distrust((pixels == mark).any(axis=0))
        self.summary = self._summarise()
        self.valid = self.trusted
        """The pixels that are not missing, or None for all."""
        if self.weights is not None and self.trusted is not None:
            valid = (self.trusted | (self.weights == 0)) & (True if shown is None else shown)
            self.valid = None if valid.all() else valid
        self.is_whole = self.valid is None and not has_alpha
        """Whether every sample is denoised."""

    def part(self, index: tuple[Any, ...]) -> "Image":
        """The pixels that `index` picks along the last axes."""
        valid, weights = (None if each is None else each[index] for each in (self.valid, self.weights))
        return _assembled(self.pixels[index], valid, weights)

    def with_pixels(self, pixels: np.ndarray) -> "Image":
        return _assembled(pixels, self.valid, self.weights)

    def ignoring(self, places: np.ndarray) -> "Image":
        """With the weight 0 at these flat indices."""
        if not places.size:
            return self
        weights = np.ones(self.shape, bool) if self.weights is None else self.weights.copy()
        weights.flat[places] = 0
        return _assembled(self.pixels, self.valid, weights)

    def as_part_of(self, whole: Summary) -> "Image":
        """With the range and the least weights of a larger image, so that it gets that one's plan."""
        part, own = copy.copy(self), self.summary
        part.summary = replace(
            own,
            low=min(own.low, whole.low),
            high=max(own.high, whole.high),
            least_weight=min(own.least_weight, whole.least_weight),
            sparsest_weight=min(own.sparsest_weight, whole.sparsest_weight),
        )
        if part.weights is None and whole.least_weight < 1:
            part.weights = np.ones(self.shape, bool)
        return part

    def without(self, missing: np.ndarray) -> "Image":
        return _assembled(
            self.pixels, ~missing if self.valid is None else self.valid & ~missing, self.weights
        )

    def _distrust(self, where: np.ndarray) -> None:
        if where.any():
            self.trusted = ~where if self.trusted is None else self.trusted & ~where

    def _summarise(self) -> Summary:
        low, high = float(self.pixels.min()), float(self.pixels.max())
        if not math.isfinite(high - low):
            self._distrust(~np.isfinite(self.pixels).all(axis=0))
        if self.trusted is not None and not self.trusted.any():
            return Summary(is_flat=True)
        summary, sample = self._survey(low, high)
        if (measured := self._without_marks(sample, max(-summary.low, summary.high))) is not None:
            self.trusted = measured
            summary, _ = self._survey(low, high)
        return summary

    def _without_marks(self, sample: np.ndarray, largest: float) -> np.ndarray | None:
        """The trusted pixels that hold no huge mark, if any does. The sample rules that out quickly."""
        if self.pixels.dtype.kind != "f":
            return None
        sizes = np.abs(sample, dtype=np.float64)
        if ((largest / _MARK_RATIO < sizes) & (sizes < largest)).any():
            return None
        measured, marked = np.ones(self.shape, bool), np.zeros(self.shape, bool)
        for plane in self.pixels:
            measured &= np.abs(plane) <= largest / _MARK_RATIO
            marked |= np.abs(plane) == largest
        if self.trusted is not None:
            measured &= self.trusted
            marked |= ~self.trusted
        # Of a mask or a drawing in two tones, neither is a mark.
        low = self.pixels.min(where=measured, initial=np.inf)
        varied = low < self.pixels.max(where=measured, initial=-np.inf)
        return measured if varied and (measured | marked).all() else None

    def _survey(self, low: float, high: float) -> tuple[Summary, np.ndarray]:
        """The summary and a sparse sample of the trusted pixels, given the range of all pixels."""
        pixels, trusted = self.pixels, self.trusted
        first = np.unravel_index(0 if trusted is None else trusted.argmax(), self.shape)
        colour = np.array([plane[first] for plane in pixels])
        step = math.ceil((math.prod(self.shape) / _SAMPLE_SIZE) ** (1 / len(self.shape)))
        sparse = tuple(slice(start % step, None, step) for start in first)
        sample = pixels[(slice(None), *sparse)]
        if trusted is not None:
            sample = sample[:, trusted[sparse]]
            low = float(pixels.min(where=trusted, initial=colour[0]))
            high = float(pixels.max(where=trusted, initial=colour[0]))
        middle = float(np.sort(sample, axis=None)[sample.size // 2])
        is_flat = bool(np.equal(sample.T, colour).all()) and all(
            (plane == value).all(where=True if trusted is None else trusted)
            for plane, value in zip(pixels, colour, strict=True)
        )
        weights = () if self.weights is None else (float(self.weights.min()), _least_mean(self.weights))
        return Summary(low, high, middle, is_flat, *weights), sample


def _assembled(pixels: np.ndarray, valid: np.ndarray | None, weights: np.ndarray | None) -> Image:
    return Image(pixels, None if valid is None else ~valid[None], None if weights is None else weights[None])


def _least_mean(weights: np.ndarray) -> float:
    for axis, size in enumerate(weights.shape):
        edges = np.linspace(0, size, max(size // _NEIGHBOURHOOD, 1) + 1).astype(int)
        sums = np.add.reduceat(weights, edges[:-1], axis, dtype=np.float32)
        weights = (sums.swapaxes(axis, -1) / np.diff(edges)).swapaxes(axis, -1)
    return float(weights.min())

"""The noise of an array, which may hold many independent images."""

import statistics
from dataclasses import dataclass
from typing import Any

import numpy as np

from tvflow.imaging._axes import CHANNEL, Axes
from tvflow.imaging._period import BAYER, ONE_PLANE, Period
from tvflow.imaging.noise._image_noise import ImageNoise

LEAST_NOISE = 1e-12
"""Noise below this part of the image's range is rounding, and counts as none."""
# Where no noise was found, each unit of strength above 1 assumes noise of this part of the contrast.
_NOISE_PER_STRENGTH = 0.01


@dataclass(frozen=True)
class NoneFound(ImageNoise):
    """No noise was found. `contrast` gives strength a scale, which any part of the image then shares."""

    contrast: float = 0.0

    def scaled(self, strength: float, chroma: float) -> ImageNoise:
        if strength <= 1 or not self.contrast:
            return self
        return ImageNoise.white(_NOISE_PER_STRENGTH * self.contrast).scaled(strength - 1, chroma)


class LeftAlone(ImageNoise):
    """What a strength of 0 makes of any noise. Not even a given λ smooths such an image."""


@dataclass(frozen=True, repr=False)
class Noise:
    """The noise that `estimate_noise` found. Pass it as `noise=` to treat other images alike.

    It holds an estimate for each frame and channel of a stack. On another array these are used along the
    axes that have the same letter and length, and the median one along the others. It can be pickled.

    Attributes
    ----------
    kind : str
        "white", "correlated" (cameras, JPEG) or "signal-dependent" (photon noise).
    sigma : float
        The standard deviation, in the image's own values; for a stack, the median over its images.
    sigmas : ndarray
        The standard deviation in each image of a stack. It has the stack's independent axes, in their
        order, and so none for a single image. A Dask array has one estimate for each channel of C.
    """

    __module__ = "tvflow"

    _images: tuple[ImageNoise, ...]
    _stack_letters: str = ""
    _stack_shape: tuple[int, ...] = ()
    _period: Period = ONE_PLANE
    """That of the planes that it was found in, which a crop may be too small or too grey to show."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier releases knew only Bayer's period, and stored whether it was found.
        vars(self).update({"_period": BAYER if state.pop("_mosaic", False) else ONE_PLANE} | state)

    @property
    def kind(self) -> str:
        return _median(self._images).kind

    @property
    def sigma(self) -> float:
        return statistics.median(self.sigmas.ravel().tolist())

    @property
    def sigmas(self) -> np.ndarray:
        return np.reshape([image.sigma for image in self._images], self._stack_shape)

    def __repr__(self) -> str:
        return f"Noise(kind={self.kind!r}, sigma={self.sigma:.4g})"

    @classmethod
    def _of(cls, image: ImageNoise) -> "Noise":
        return cls((image,))

    @classmethod
    def _white(cls, sigma: float | tuple[float, ...]) -> "Noise":
        """With one size for all images, or one for each channel."""
        if isinstance(sigma, tuple):
            return cls(tuple(map(ImageNoise.white, sigma)), CHANNEL, (len(sigma),))
        return cls._of(ImageNoise.white(sigma))

    def _scaled(self, strength: float | tuple[float, ...], chroma: float) -> "Noise":
        """With one strength for all images, or one for each channel."""
        images, letters, shape = self._images, self._stack_letters, self._stack_shape
        factors = np.asarray(strength)
        if factors.ndim:
            channels = (CHANNEL, len(factors))
            if channels not in zip(letters, shape, strict=True):
                images, letters, shape = images * len(factors), CHANNEL + letters, (len(factors), *shape)
            axis = list(zip(letters, shape, strict=True)).index(channels)
            factors = factors.reshape(-1, *[1] * (len(shape) - axis - 1))
        pairs = zip(images, np.broadcast_to(factors, shape).ravel().tolist(), strict=True)
        scaled = (_scaled(image, factor, chroma) for image, factor in pairs)
        return Noise(tuple(scaled), letters, shape, self._period)

    def _channel_sigmas(self) -> list[float]:
        """The median in each channel along C, or nothing if there is no such axis."""
        if CHANNEL not in self._stack_letters:
            return []
        return [
            float(np.median(each)) for each in np.moveaxis(self.sigmas, self._stack_letters.index(CHANNEL), 0)
        ]

    def _fitted_to(self, axes: Axes) -> "Noise":
        """The noise to assume for each of `axes.images`."""
        unmatched = dict(enumerate(zip(self._stack_letters, self._stack_shape, strict=True)))
        matches = {}
        for theirs, axis in enumerate(zip(axes.stack_letters, axes.stack_shape, strict=True)):
            ours = next((ours for ours, candidate in unmatched.items() if candidate == axis), None)
            if ours is not None:
                matches[ours] = theirs
                del unmatched[ours]
        numbers = np.arange(len(self._images)).reshape(self._stack_shape)
        chosen = []
        for index in np.ndindex(axes.stack_shape):
            where = tuple(
                index[matches[ours]] if ours in matches else slice(None) for ours in range(numbers.ndim)
            )
            chosen.append(_median(tuple(self._images[number] for number in np.ravel(numbers[where]))))
        return Noise(tuple(chosen), axes.stack_letters, axes.stack_shape, self._period)


def _scaled(image: ImageNoise, strength: float, chroma: float) -> ImageNoise:
    if not strength or isinstance(image, LeftAlone):
        return LeftAlone.white(0.0)
    return image.scaled(strength, chroma)


def _median(images: tuple[ImageNoise, ...]) -> ImageNoise:
    return sorted(images, key=lambda image: image.sigma)[len(images) // 2]

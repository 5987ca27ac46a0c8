"""Random draws and the few image operations that all of the simulator uses."""

import math
from collections.abc import Sequence
from typing import TypeVar

import cv2
import numpy as np

_Item = TypeVar("_Item")
cv2.setNumThreads(0)


class Dice:
    def __init__(self, *seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def __call__(self, probability: float) -> bool:
        return self.random.random() < probability

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def scale(self, low: float, high: float) -> float:
        """Uniform in its logarithm."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def below(self, count: int) -> int:
        return int(self.random.integers(count))

    def pick(self, items: Sequence[_Item], odds: Sequence[float] | None = None) -> _Item:
        if odds is None:
            return items[self.below(len(items))]
        totals = np.cumsum(odds)
        return items[int(np.searchsorted(totals, self.between(0, totals[-1])))]

    def uniform(self, low: float, high: float, *shape: int) -> np.ndarray:
        return self.random.uniform(low, high, shape).astype(np.float32)

    def normal(self, *shape: int) -> np.ndarray:
        return self.random.standard_normal(shape, np.float32)

    def counts(self, means: np.ndarray) -> np.ndarray:
        """Poisson's distribution, or where that is slow and hardly differs, Gauss's."""
        means = np.maximum(means, 0)
        if means.mean() > 60:
            return means + np.sqrt(means) * self.normal(*means.shape)
        return self.random.poisson(means).astype(np.float32)

    def field(self, size: int, width: float, channels: int = 1) -> np.ndarray:
        """Smooth random values of size 1, which vary over about `width` pixels."""
        small = min(size, max(3, round(1.5 * size / width)))
        values = resize(blur(self.normal(small, small, channels), width * small / size), size)
        return (values - values.mean()) / (values.std() + 1e-9)


def blur(picture: np.ndarray, width: float, down: float | None = None) -> np.ndarray:
    widths = [max(each, 0.05) for each in (width, width if down is None else down)]
    sides = [2 * math.ceil(3 * each) + 1 for each in widths]
    return cv2.GaussianBlur(picture, sides, widths[0], sigmaY=widths[1]).reshape(picture.shape)


def resize(picture: np.ndarray, size: int, method: int | None = None) -> np.ndarray:
    if method is None:
        method = cv2.INTER_AREA if size < len(picture) else cv2.INTER_CUBIC
    return cv2.resize(picture, (size, size), interpolation=method).reshape(size, size, -1)


def mix(picture: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return cv2.transform(picture, matrix.astype(np.float32)).reshape(*picture.shape[:2], -1)


def as_grey(picture: np.ndarray) -> np.ndarray:
    return picture if picture.shape[2] == 1 else mix(picture, np.array([[0.3, 0.55, 0.15]]))


def in_eight_bits(picture: np.ndarray) -> np.ndarray:
    return np.rint(picture.clip(0, 1) * 255) / 255


def compress(picture: np.ndarray, quality: float, dice: Dice) -> np.ndarray:
    sampling = dice.pick([cv2.IMWRITE_JPEG_SAMPLING_FACTOR_420] * 2 + [0x211111, 0x111111])
    settings = [cv2.IMWRITE_JPEG_QUALITY, round(quality), cv2.IMWRITE_JPEG_SAMPLING_FACTOR, sampling]
    _, file = cv2.imencode(".jpg", np.rint(picture.clip(0, 1)[..., ::-1] * 255).astype(np.uint8), settings)
    decoded = np.asarray(cv2.imdecode(file, cv2.IMREAD_UNCHANGED))
    return decoded.reshape(picture.shape)[..., ::-1] / np.float32(255)

"""The step from the scheme's solution, which is a mean of stored values, to what those values stand for."""

import math
from dataclasses import replace

import numpy as np

from tvflow.imaging._image import Image
from tvflow.imaging._options import Options
from tvflow.imaging._storage import Storage
from tvflow.imaging.encodings._rician import sigma_of, without_floor
from tvflow.imaging.encodings._tone import REACH, camera_share, lift
from tvflow.imaging.model._model import PLAIN_LAM
from tvflow.imaging.noise._image_noise import ImageNoise
from tvflow.imaging.plan._plan import Plan

_VALUES_AT_ONCE = 1 << 16


def light_share(options: Options, noise: ImageNoise, colours: int) -> float:
    """How much of the correction for a tone curve an image gets."""
    if options.encoding == "auto" and options.model != "plain":
        return camera_share(noise, colours)
    return float(options.encoding == "srgb")


def reach_of(options: Options, colours: int) -> int:
    """How far off the solved pixels lie that a correction may need."""
    is_possible = options.encoding == "auto" and options.model != "plain" and colours > 1
    return REACH * (is_possible or options.encoding == "srgb")


def settled_share(time: float, level: float) -> float:
    """How far the flow has come at this time, for noise of this level over `data_range`."""
    return -math.expm1(-time * PLAIN_LAM / level)


class Correction:
    """Solve `task`, and then call `write`. If anything is corrected, that task's output is not yet `out`."""

    def __init__(
        self,
        image: Image,
        plan: Plan,
        out: np.ndarray,
        noise: ImageNoise,
        options: Options,
        data_range: float,
    ) -> None:
        self._image, self._plan, self._out, self._data_range = image, plan, out, data_range
        self._share = light_share(options, noise, len(out))
        self._sigma = sigma_of(noise) if options.encoding == "magnitude" else 0.0
        if self._sigma and image.summary.middle < 0:
            raise ValueError("most values are negative, so they are no magnitudes; leave out encoding")
        self.task = image, plan, out
        if self._share or self._sigma:
            # The solution must not be rounded before it is corrected. Photographs are large, so two bytes do.
            is_small = image.pixels.dtype == np.uint8 and out.dtype == np.uint8
            storage = Storage(np.dtype(np.uint16), 257) if is_small else Storage(self._floats)
            self.task = image, replace(plan, storage=storage), storage.copy(image.pixels)

    @property
    def _floats(self) -> np.dtype:
        return np.result_type(np.float32, self._image.pixels.dtype, self._out.dtype)

    def write(self, time: float) -> None:
        image, plan, solved = self.task
        if solved is self._out:
            return
        low, high = image.summary.low, image.summary.high
        bounds = (0.0, math.inf) if self._sigma else (min(low, plan.bounds[0]), max(high, plan.bounds[1]))
        height = math.ceil(_VALUES_AT_ONCE / image.shape[-1])
        for index in np.ndindex(solved.shape[:-2]):
            valid, trusted = (
                None if each is None else each[index[1:]] for each in (image.valid, image.trusted)
            )
            u = np.divide(solved[index], plan.storage.scale, dtype=self._floats)
            if self._share:
                lift(image.pixels[index], u, trusted, self._share, plan.model.stride)
            for rows in (slice(start, start + height) for start in range(0, len(u), height)):
                where = None if valid is None else valid[rows]
                values = (
                    u[rows].astype(np.float64) if where is None else np.where(where, u[rows], np.float64(0))
                )
                if self._sigma:
                    share = settled_share(time, self._sigma / self._data_range)
                    values += share * (without_floor(values, self._sigma) - values)
                self._plan.storage.write(values, self._out[index][rows], where, bounds)

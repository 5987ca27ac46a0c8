"""Complex values and angles, as two real images that are denoised apart."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from tvflow.imaging._axes import COLOUR, Axes
from tvflow.imaging._inputs import arranged_weights, joint_options, loaded
from tvflow.imaging._options import Options
from tvflow.imaging._storage import Storage, default_data_range, stored_value

_TURN = 2 * math.pi
_SLACK = 1.001  # π rounded to a short float lies a little beyond π.


def has_parts(dtype: np.dtype, options: Options) -> bool:
    return dtype.kind == "c" or options.encoding == "phase"


class Parts:
    """The real and imaginary parts, or the cosine and the sine, along a new first axis.

    `array` need only be sliceable. It is read once if it holds angles, to find what a turn is.
    """

    def __init__(self, array: Any, options: Options) -> None:
        options = joint_options(array.shape, options) or options
        axes = Axes.of(array.shape, options.axes, options.channel_axis, options.temporal)
        self._given, self._letters, self._is_complex = options, axes.letters, array.dtype.kind == "c"
        if COLOUR in axes.letters and axes.shape[axes.letters.index(COLOUR)] in (2, 4):
            raise ValueError("complex values and angles have no alpha; give axes, with C in place of S")
        if self._is_complex:
            self.storage = Storage(_complex_dtype(array.dtype, options))
            self.floats = np.empty(0, np.result_type(array.dtype, self.storage.dtype)).real.dtype
        else:
            self.storage = Storage.of(array.dtype, options.dtype, options.nodata)
            self.floats = np.result_type(np.float32, array.dtype, self.storage.dtype)
            self._start, self._turn = turn_of(*_survey(array, options.nodata))
        weights = arranged_weights(options.weights, axes)
        self.options = replace(
            options,
            axes=next(letter for letter in "PABDEFGHJKLMN" if letter not in axes.letters) + axes.letters,
            channel_axis=None,
            weights=None if weights is None else weights[None],
            data_range=options.data_range or default_data_range(array.dtype),
            encoding="linear",
            nodata=None,
            dtype=None,
        )

    def split(self, pixels: np.ndarray) -> np.ndarray:
        """A missing value gives two of NaN. An angle's circle is a turn long, which keeps its units."""
        values = np.ma.getdata(pixels)
        parts = np.empty((2, *values.shape), self.floats)
        if self._is_complex:
            parts[0], parts[1] = values.real, values.imag
        else:
            radius = self._turn / _TURN
            with np.errstate(invalid="ignore", over="ignore"):
                angles = np.divide(values, radius, dtype=self.floats)
                parts[0], parts[1] = radius * np.cos(angles), radius * np.sin(angles)
        parts[:, ~_measured(values, self._given.nodata)] = np.nan
        if np.ma.isMaskedArray(pixels):
            return np.ma.MaskedArray(parts, np.broadcast_to(np.ma.getmaskarray(pixels), parts.shape))
        return parts

    def join(self, pixels: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """The result, from the denoised `parts` of these pixels."""
        first, second = parts = np.ma.getdata(parts)
        changed = np.isfinite(parts).all(0) & (parts != np.ma.getdata(self.split(pixels))).any(0)
        result = self.storage.copy(np.ma.getdata(pixels))
        if self._is_complex:
            result[changed] = first[changed] + 1j * second[changed]
        else:
            angles = np.where(changed, np.arctan2(second, first, dtype=np.float64), 0) * (self._turn / _TURN)
            if self.storage.dtype.kind != "f":  # An angle may round up to a whole turn.
                angles = np.rint(angles * self.storage.scale) / self.storage.scale
            angles = (angles - self._start) % self._turn + self._start
            self.storage.write(angles, result, changed, (-math.inf, math.inf))
        if np.ma.isMaskedArray(pixels):
            return np.ma.MaskedArray(result, np.ma.getmask(pixels).copy())
        return result

    def settings(self, of_parts: dict[str, Any]) -> dict[str, Any]:
        given = self._given
        own = {
            "weights": given.weights,
            "nodata": given.nodata,
            "dtype": None if given.dtype is None else str(given.dtype),
            "encoding": None if given.encoding == "auto" else given.encoding,
        }
        settings = {name: value for name, value in of_parts.items() if name not in own}
        return (
            settings
            | {name: value for name, value in own.items() if value is not None}
            | {"axes": self._letters}
        )


def turn_of(low: float, high: float, is_whole: bool) -> tuple[float, float]:
    """Where a turn starts and how long it is, for angles between these ends that may all be whole numbers."""
    if is_whole and high - low > _TURN:
        turn = 2.0 ** math.ceil(math.log2(high + 1 if low >= 0 else 2 * max(-low, high)))
        return (0.0 if low >= 0 else -turn / 2), turn
    if high - low > _SLACK * _TURN:
        raise ValueError(
            f"the values run from {low:g} to {high:g}, which is more than a turn of 2π; give a wrapped phase "
            "in radians or whole numbers, and leave out encoding for one that is unwrapped"
        )
    if max(-low, high) <= _SLACK * math.pi:
        return -math.pi, _TURN
    return (0.0 if low >= 0 and high <= _SLACK * _TURN else (low + high - _TURN) / 2), _TURN


def _complex_dtype(source: np.dtype, options: Options) -> np.dtype:
    if options.encoding not in ("auto", "linear"):
        raise ValueError(
            f"complex values cannot have the encoding {options.encoding!r}; leave it out, and take abs or "
            "angle of the result"
        )
    if options.dtype is not None and options.dtype.kind != "c":
        raise ValueError(f"dtype {options.dtype.name} cannot hold complex values; leave it out")
    return source if options.dtype is None else options.dtype


def _measured(values: np.ndarray, nodata: float | None) -> np.ndarray:
    mark = nodata if values.dtype.kind == "c" else stored_value(nodata, values.dtype)
    return np.isfinite(values) & (True if mark is None else values != mark)


def _survey(array: Any, nodata: float | None) -> tuple[float, float, bool]:
    chunks = getattr(array, "chunks", [(size,) for size in array.shape])
    spans = (itertools.pairwise(itertools.accumulate(sizes, initial=0)) for sizes in chunks)
    low, high, is_whole = math.inf, -math.inf, True
    for box in itertools.product(*spans):
        pixels = loaded(array[tuple(itertools.starmap(slice, box))])
        values = np.ma.getdata(pixels)
        values = values[_measured(values, nodata) & ~np.ma.getmask(pixels)]
        if values.size:
            low, high = min(low, float(values.min())), max(high, float(values.max()))
            is_whole = is_whole and (values.dtype.kind != "f" or not (values % 1).any())
    return (low, high, is_whole) if low <= high else (0.0, 0.0, False)

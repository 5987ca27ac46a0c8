"""How values are stored: the dtypes of an image and of its result, and the mark for "no data"."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Storage:
    """The result's dtype, in which a value of the image is multiplied by `scale`."""

    dtype: np.dtype
    scale: int = 1
    nodata: float | None = None
    """In the result's values."""

    @classmethod
    def of(cls, source: np.dtype, wanted: np.dtype | None, nodata: float | None) -> "Storage":
        check_dtype(source)
        if wanted is None:
            return cls(source, 1, nodata)
        if (mark := stored_value(nodata, source)) is not None:
            nodata = mark.item()  # A wider float type gets the mark as the source has rounded it.
        if wanted.kind == "f" or wanted.name == source.name:
            return cls(wanted, 1, nodata)
        if (source.name, wanted.name) == ("uint8", "uint16"):
            return cls(wanted, 257, None if nodata is None else 257 * nodata)
        raise ValueError(
            f"dtype {wanted.name} cannot hold the result for an image of {source.name}; give a float type, "
            "or uint16 for an image of uint8"
        )

    @property
    def limits(self) -> tuple[float, float]:
        """The floats between which values can be stored without wrapping round."""
        dtype = self.dtype
        if dtype.kind == "b":
            return 0.0, 1.0
        if dtype.kind == "f":
            largest = float(np.finfo(dtype if dtype.itemsize < 8 else np.float64).max)
            return -largest, largest
        info = np.iinfo(dtype)
        return float(info.min), float(info.max) if dtype.itemsize < 8 else math.nextafter(info.max, 0)

    def copy(self, array: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):  # Only a mark for "no data" can be too large.
            result = array.astype(self.dtype, order="K")
        if self.scale != 1:
            result *= self.scale
        return result

    def write(
        self, values: np.ndarray, out: np.ndarray, where: np.ndarray | None, bounds: tuple[float, float]
    ) -> None:
        """Store float64 `values`, which are used up, and keep them within `bounds`."""
        lowest, highest = self.limits
        low, high = max(lowest, self.scale * bounds[0]), min(highest, self.scale * bounds[1])
        if self.scale != 1:
            values *= self.scale
        if self.dtype.kind != "f":
            np.rint(values, out=values)
        values.clip(low, high, out=values)
        np.copyto(out, values, casting="unsafe", where=True if where is None else where)
        # A measured pixel must not turn into a missing one.
        if (mark := stored_value(self.nodata, self.dtype)) is not None:
            sign = 1 if mark < high else -1
            is_float = self.dtype.kind == "f"
            beside = np.nextafter(mark, self.dtype.type(sign * math.inf)) if is_float else int(mark) + sign
            out[(out == mark) & (True if where is None else where)] = beside


def stored_value(value: float | None, dtype: np.dtype) -> Any:
    """The finite `value` as `dtype` holds it, or None if no pixel can have it."""
    if value is None or not math.isfinite(value):
        return None
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return dtype.type(value)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return dtype.type(int(value)) if value == int(value) and low <= value <= high else None


def check_dtype(dtype: np.dtype) -> None:
    if dtype.kind == "c":
        raise TypeError("the image is complex; pass its real or its imaginary part")
    if dtype.kind not in "biuf":
        raise TypeError(f"the image must hold integers or floats, not {dtype}")


def default_data_range(dtype: np.dtype) -> float:
    return 2.0 ** (8 * dtype.itemsize) - 1 if dtype.kind == "u" and dtype.itemsize <= 2 else 1.0

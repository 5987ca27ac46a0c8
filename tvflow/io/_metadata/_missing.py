"""The values by which a file marks its missing pixels."""

import math

import numpy as np


def number(text: str) -> float:
    """Whole numbers stay exact, however long. What is no number gives NaN."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return math.nan


def as_pixel(value: float, dtype: np.dtype) -> float | None:
    """The value as a pixel of this type holds it, if one can. NaN is missing in any case, and gives None."""
    if dtype.kind == "b" or value != value:
        return None
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return float(dtype.type(value))
    limits = np.iinfo(dtype)
    return int(value) if limits.min <= value <= limits.max and value == int(value) else None

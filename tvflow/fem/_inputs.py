"""Turn what a user passes into finite numbers and arrays, or say what is wrong with it."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Function = Callable[..., Any]


def whole_number(name: str, value: object, lowest: int, highest: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not lowest <= int(value) <= highest:
        allowed = f"at least {lowest}" if highest == math.inf else f"from {lowest} to {highest}"
        raise ValueError(f"{name} must be {allowed}, not {value}")
    return int(value)


def positive_number(name: str, value: object, *, or_zero: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (0 < number < math.inf or (or_zero and number == 0)):
        raise ValueError(f"{name} must be finite and {'0 or more' if or_zero else 'above 0'}, not {value}")
    return number


def finite_array(name: str, values: ArrayLike) -> Floats:
    """A float64 copy."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has values that are NaN or infinite; replace them with finite ones")
    return np.array(array, dtype=np.float64, order="C")


def index_array(name: str, values: ArrayLike, count: int, target: str) -> Indices:
    """A copy of a table of indices that must refer to each of `count` things and to nothing else."""
    array = np.asarray(values)
    if array.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integer indices, not {array.dtype}; convert it with .astype(int)")
    outside = array[(array < 0) | (array >= count)]
    if outside.size:
        raise ValueError(
            f"{name} has the index {outside[0]}, but the {target}s are numbered from 0 to {count - 1}; "
            "subtract 1 if yours are numbered from 1"
        )
    indices = np.array(array, dtype=np.intp, order="C")
    unused = np.flatnonzero(np.bincount(indices.ravel(), minlength=count) == 0)
    if unused.size:
        raise ValueError(
            f"{target} {unused[0]} is unused: it belongs to no triangle. Drop such {target}s with "
            f"`used, {name} = np.unique({name}, return_inverse=True); {target}s = {target}s[used]`"
        )
    return indices


def sample(name: str, function: Function, points: Floats, *time: float) -> Floats:
    """A scalar function at `points`, whose first axis holds x and y."""
    return _one_per_point(name, _call(name, function, points, *time), points)


def sample_field(name: str, function: Function, points: Floats) -> Floats:
    """A vector field at `points`, with the components along the first axis."""
    components = _call(name, function, points)
    if not hasattr(components, "__len__") or len(components) != 2:
        raise ValueError(f"{name} must return two components, as in `lambda x, y: (2 * x, 2 * y)`")
    return np.stack([_one_per_point(name, component, points) for component in components])


def _call(name: str, function: Function, points: Floats, *time: float) -> Any:
    if not callable(function):
        arguments = "x, y, t" if time else "x, y"
        raise TypeError(f"{name} must be a function of ({arguments}), not {type(function).__name__}")
    return function(points[0].ravel(), points[1].ravel(), *time)


def _one_per_point(name: str, values: ArrayLike, points: Floats) -> Floats:
    array = finite_array(name, values)
    if array.ndim == 0:
        return np.full(points.shape[1:], array)
    if array.shape != (points[0].size,):
        raise ValueError(
            f"{name} returned shape {array.shape} for {points[0].size} points; return one value for each"
        )
    return array.reshape(points.shape[1:])


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Forbid writing, since what has been checked or derived must stay true."""
    array.flags.writeable = False
    return array

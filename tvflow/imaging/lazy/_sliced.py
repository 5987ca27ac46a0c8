"""What `on_demand` returns, whatever solves its slices."""

import math
import operator
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from tvflow._note import Note
from tvflow.grid._domain import Box
from tvflow.imaging._results import Result
from tvflow.imaging.noise._noise import Noise
from tvflow.imaging.solve._threads import Progress


class Sliced(ABC):
    def __init__(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.shape: tuple[int, ...] = tuple(shape)
        self.dtype: np.dtype = dtype
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    @property
    @abstractmethod
    def noise(self) -> Noise: ...
    @property
    @abstractmethod
    def notes(self) -> tuple[Note, ...]: ...
    @abstractmethod
    def __getitem__(self, index: Any) -> np.ndarray: ...
    @abstractmethod
    def solve(self, index: Any = ..., *, progress: Progress | None = None) -> Result[np.ndarray]: ...

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"on_demand(shape={self.shape}, dtype={self.dtype})"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def _not_empty(self, index: Any) -> "Selection":
        selection = Selection.of(index, self.shape)
        if not all(selection.ranges):
            raise ValueError(f"the slice is empty; give one with pixels of the shape {self.shape}")
        return selection


class SlicedByBoxes(Sliced):
    """It solves the box around a slice."""

    @abstractmethod
    def _result(self, box: Box, progress: Progress | None) -> Result[np.ndarray]: ...

    def __getitem__(self, index: Any) -> np.ndarray:
        ranges, final = Selection.of(index, self.shape)
        return (
            self.solve(index).image if all(ranges) else np.empty(tuple(map(len, ranges)), self.dtype)[final]
        )

    def solve(self, index: Any = ..., *, progress: Progress | None = None) -> Result[np.ndarray]:
        ranges, final = self._not_empty(index)
        ends = (sorted((each[0], each[-1])) for each in ranges)
        result = self._result(tuple(slice(first, last + 1) for first, last in ends), progress)
        return replace(result, image=result.image[*(slice(None, None, each.step) for each in ranges)][final])


class Selection(NamedTuple):
    ranges: list[range]
    """What is asked for along each axis."""
    final: tuple[Any, ...]
    """Drops the axes that were given a number, and adds the new ones."""

    @classmethod
    def of(cls, index: Any, shape: tuple[int, ...]) -> "Selection":
        items = list(index) if isinstance(index, tuple) else [index]
        gaps = [number for number, item in enumerate(items) if item is ...]
        spare = len(shape) - sum(item is not None and item is not ... for item in items)
        if spare < 0 or len(gaps) > 1:
            raise IndexError(f"too many indices for the shape {shape}")
        gap = gaps[0] if gaps else len(items)
        items[gap : gap + 1] = [slice(None)] * spare
        ranges: list[range] = []
        for item in (item for item in items if item is not None):
            whole = range(shape[len(ranges)])
            if isinstance(item, slice):
                ranges.append(whole[item])
            elif isinstance(item, bool | np.bool_) or np.ndim(item):
                raise IndexError("on_demand takes only numbers and slices; take a slice, and index that")
            elif not -len(whole) <= operator.index(item) < len(whole):
                raise IndexError(f"the index {item} is outside axis {len(ranges)} of the shape {shape}")
            else:
                ranges.append(range(whole[item], whole[item] + 1))
        final = (item if item is None else slice(None) if isinstance(item, slice) else 0 for item in items)
        return cls(ranges, tuple(final))

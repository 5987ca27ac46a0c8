"""Complex values and angles that are not in memory, or are wanted a slice at a time."""

from dataclasses import replace
from typing import Any

import numpy as np

from tvflow._note import Note
from tvflow.grid._domain import Box
from tvflow.imaging._inputs import as_array, is_dask_array, loaded
from tvflow.imaging._results import Result
from tvflow.imaging.encodings._parts import Parts
from tvflow.imaging.lazy._sliced import Sliced, SlicedByBoxes
from tvflow.imaging.noise._noise import Noise
from tvflow.imaging.solve._threads import Progress


def split_lazily(array: Any, parts: Parts) -> Any:
    """Both parts of a value lie in one chunk."""
    if not is_dask_array(array):
        return parts.split(array)
    meta = array._meta[None].real.astype(parts.floats)
    return array.map_blocks(parts.split, new_axis=0, chunks=((2,), *array.chunks), meta=meta)


def join_lazily(array: Any, denoised: Any, parts: Parts) -> Any:
    import dask.array as da

    axes, meta = tuple(range(1, denoised.ndim)), da.utils.meta_from_array(array, dtype=parts.storage.dtype)
    return da.blockwise(parts.join, axes, array, axes, denoised, (0, *axes), concatenate=True, meta=meta)


class StoredParts:
    """Reads the parts of `source`, and writes what they make to `target`."""

    def __init__(self, source: Any, parts: Parts, target: Any = None) -> None:
        self._source, self._parts, self._target = source, parts, target
        self.shape, self.chunks, self.dtype = (2, *source.shape), ((2,), *source.chunks), parts.floats

    def __getitem__(self, box: Box) -> np.ndarray:
        return self._parts.split(as_array(self._source[box[1:]]))[box[0]]

    def __setitem__(self, box: Box, both: np.ndarray) -> None:
        self._target[box[1:]] = np.ma.getdata(self._parts.join(as_array(self._source[box[1:]]), both))


class PartsOnDemand(SlicedByBoxes):
    """`inner` solves the parts."""

    def __init__(self, array: Any, parts: Parts, inner: Sliced, *, keeps_mask: bool) -> None:
        super().__init__(array.shape, parts.storage.dtype)
        self._array, self._parts, self._inner, self._keeps_mask = array, parts, inner, keeps_mask

    @property
    def noise(self) -> Noise:
        return self._inner.noise

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._inner.notes

    def _result(self, box: Box, progress: Progress | None) -> Result[np.ndarray]:
        result = self._inner.solve((slice(None), *box), progress=progress)
        image = self._parts.join(loaded(self._array[box]), result.image)
        image = image if self._keeps_mask else np.ma.getdata(image)
        return replace(result, image=image, settings=self._parts.settings(result.settings))

"""`joint` for an array that is not in memory, or is wanted a slice at a time."""

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from tvflow._note import Note
from tvflow.grid._domain import Box
from tvflow.imaging._inputs import arranged_weights, as_array, loaded
from tvflow.imaging._options import Options
from tvflow.imaging._results import Result
from tvflow.imaging._storage import Storage
from tvflow.imaging.joint._pieces import Done, Pieces, masked_like
from tvflow.imaging.lazy._blocks import boxes, largest
from tvflow.imaging.lazy._sliced import SlicedByBoxes
from tvflow.imaging.lazy._stream import StoreResult
from tvflow.imaging.noise._noise import Noise
from tvflow.imaging.solve._threads import Progress, part_of
from tvflow.imaging.solve._tiling import Window, extent, grown

_VALUES_IN_A_BLOCK = 1 << 25


def dask_jointly(array: Any, options: Options) -> Any:
    import dask.array as da

    pieces = Pieces(array.shape, array.dtype, options)
    chunks = tuple(tuple(np.diff(edges).tolist()) for edges in pieces.edges)
    depths = {axis: margin * (len(chunks[axis]) > 1) for axis, margin in enumerate(pieces.margins)}
    weights = arranged_weights(options.weights, pieces.axes)
    inputs = [array] if weights is None else [array, da.broadcast_to(da.asarray(weights), array.shape)]
    denoised = da.map_blocks(
        functools.partial(
            _denoise_piece, pieces, replace(options, weights=None, workers=options.workers or 1)
        ),
        *(da.overlap.overlap(each.rechunk(chunks), depths, "none", allow_rechunk=False) for each in inputs),
        chunks=chunks,
        meta=da.utils.meta_from_array(array, dtype=pieces.storage.dtype),
        dtype=pieces.storage.dtype,
    )
    return denoised.rechunk(array.chunks)


def _denoise_piece(
    pieces: Pieces,
    options: Options,
    pixels: np.ndarray,
    weights: np.ndarray | None = None,
    block_id: Any = None,
) -> np.ndarray:
    (window,) = pieces.windows(
        tuple(slice(*edges[n : n + 2]) for edges, n in zip(pieces.edges, block_id, strict=True))
    )
    result, _, _ = pieces.piece(window, pixels, weights).solve(options)
    return masked_like(result, pixels)[window.local(window.core)]


def stream_jointly(
    source: Any, open_target: Callable[[Storage], AbstractContextManager[Any]], options: Options
) -> StoreResult:
    """On this machine alone, since a chunk of the target may be written in several parts."""
    pieces, done = Pieces(source.shape, source.dtype, options), list[Done]()
    sizes = [np.diff(edges).tolist() for edges in pieces.edges]
    # Pieces are read and written together, so that fewer chunks are opened again and again.
    for axis in reversed(pieces.axes.space):
        count = max(_VALUES_IN_A_BLOCK // largest(sizes), 1)
        sizes[axis] = [sum(sizes[axis][n : n + count]) for n in range(0, len(sizes[axis]), count)]
    cores, progress = boxes(tuple(map(tuple, sizes))), options.progress or (lambda _: None)
    with open_target(pieces.storage) as target:
        for index, core in enumerate(cores):
            block = _Block(source, Window(grown(core, pieces.margins, source.shape), core))
            out = np.empty(extent(core), pieces.storage.dtype)
            done += pieces.solve(
                block, replace(options, progress=part_of(progress, index, len(cores))), core, out
            )
            target[core] = out
    result = pieces.report(None, done, options)
    return StoreResult(
        result.noise, result.settings, result.error_bound, result.newton_iterations, result.notes
    )


class _Block:
    """A window of an array in memory, which is sliced as the whole would be."""

    def __init__(self, source: Any, window: Window) -> None:
        self._pixels, self._window = as_array(source[window.box]), window

    def __getitem__(self, box: Box) -> np.ndarray:
        return self._pixels[self._window.local(box)]


class JointOnDemand(SlicedByBoxes):
    def __init__(self, array: Any, options: Options, *, keeps_mask: bool) -> None:
        self._pieces = Pieces(array.shape, array.dtype, options)
        super().__init__(array.shape, self._pieces.storage.dtype)
        self._array, self._options = array, options
        self._is_masked = keeps_mask and np.ma.isMaskedArray(getattr(array, "_meta", array))

    @property
    def noise(self) -> Noise:
        return self._middle.noise

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._middle.notes

    @functools.cached_property
    def _middle(self) -> Result[np.ndarray]:
        """The piece in the middle stands for all."""
        box = tuple(slice(size // 2, size // 2 + 1) for size in self.shape)
        return self._pieces.result(self._array, replace(self._options, time=0, progress=None), box)

    def _result(self, box: Box, progress: Progress | None) -> Result[np.ndarray]:
        options = replace(self._options, progress=progress or self._options.progress)
        result = self._pieces.result(self._array, options, box)
        return (
            replace(result, image=masked_like(result.image, loaded(self._array[box])))
            if self._is_masked
            else result
        )

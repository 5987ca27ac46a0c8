"""A Zarr array on disk, read and written part by part. Both ends can be sent to another process."""

import asyncio
import errno
import itertools
import math
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import LocalStore, StorePath

from tvflow.io._limits import check_memory, in_one_line
from tvflow.io._picture import check_array
from tvflow.io._read import check_exists
from tvflow.io._zarr._axes import geometry_of
from tvflow.io._zarr._folders import ARRAY_DOCUMENTS, arrays_in, atomic_store, node_type
from tvflow.io._zarr._missing import missing_values
from tvflow.io._zarr._retype import Retype, retyped_metadata

_ARRAYS_LISTED = 5
# Past these, the mere lists of blocks and chunks would fill the memory.
_MOST_PIXELS, _MOST_PLANES, _MOST_CHUNKS_IN_A_ROW = 4 * 10**12, 10**7, 10**6


class ZarrReader:
    def __init__(self, name: str) -> None:
        self.folder = Path(os.path.realpath(name))
        _check_is_array(name, self.folder)
        try:
            # A store object, because Zarr would take a name for a URL.
            self._array = array = zarr.open_array(LocalStore(self.folder, read_only=True), mode="r")
        except Exception as error:  # Zarr and its codecs raise errors of every kind.
            raise ValueError(
                f"{name}: the Zarr metadata is damaged or not supported ({in_one_line(error)})"
            ) from error
        self.shape: tuple[int, ...] = array.shape
        self.dtype = np.dtype(array.dtype)
        self.metadata: Any = array.metadata
        try:
            check_array(self.shape, self.dtype)
            _check_extent(self.shape, array.chunks, self.dtype)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
        self.geometry = geometry_of(self.folder, self.shape, names)
        # `denoise` takes one such value, so the others are read as that one.
        marks = missing_values(array.metadata, self.dtype)
        self.nodata, self._aliases = marks[0] if marks else None, marks[1:]

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        """Along each axis, the sizes of the parts that are one file each, and so must have one writer."""
        return tuple(
            tuple(min(step, size - start) for start in range(0, size, step))
            for size, step in zip(self.shape, self._array.shards or self._array.chunks, strict=True)
        )

    def __getitem__(self, box: tuple[slice, ...]) -> np.ndarray:
        pixels = self._stored(box)
        if self._aliases:
            pixels[np.isin(pixels, np.array(self._aliases, self.dtype))] = self.nodata
        return pixels

    def with_own_marks(self, box: tuple[slice, ...], pixels: np.ndarray, scale: int) -> np.ndarray:
        """New pixels, of which the missing ones have `scale` times the values that they have here."""
        if self.nodata is None or not self._aliases:
            return pixels
        return np.where(pixels == scale * self.nodata, scale * self._stored(box).astype(pixels.dtype), pixels)

    def metadata_as(self, new: Retype | None) -> Any:
        return self.metadata if new is None else retyped_metadata(self._array, new)

    def _stored(self, box: tuple[slice, ...]) -> np.ndarray:
        try:
            pixels = np.asarray(self._array[box])
        except (OSError, MemoryError):
            raise
        except Exception as error:
            raise ValueError(f"a chunk is cut off or damaged ({in_one_line(error)})") from error
        # Zarr reads a chunk that it cannot find as blank.
        _check_is_in_sight(self.folder)
        return pixels


class ZarrWriter:
    def __init__(self, folder: Path, like: ZarrReader, new: Retype | None = None) -> None:
        self._folder, self._like, self._scale = folder, like, new.scale if new else 1
        self.metadata = metadata = like.metadata_as(new)
        # Without a fill value, the pixels of a chunk that is not written are undefined.
        config: Any = {"write_empty_chunks": True} if metadata.fill_value is None else None
        self._array = zarr.Array(zarr.AsyncArray(metadata, StorePath(LocalStore(folder)), config))

    def __setitem__(self, box: tuple[slice, ...], pixels: np.ndarray) -> None:
        # Zarr would make the folder anew: on another machine's own disk, or after the run was given up.
        _check_is_in_sight(self._folder)
        self._array[box] = self._like.with_own_marks(box, pixels, self._scale)


@contextmanager
def writing_like(source: ZarrReader, name: str, new: Retype | None = None) -> Iterator[ZarrWriter]:
    """An array with the metadata of `source`. That is written last, so an unfinished one does not open."""
    with atomic_store(name) as folder:
        try:
            yield (writer := ZarrWriter(folder, source, new))
        except BaseException:
            sync(_writes_in_flight())  # Each would make the folder anew after it has been removed.
            raise
        for leftover in folder.rglob("*.partial"):  # Of a writer that was killed.
            leftover.unlink()
        rewritten = writer.metadata.to_buffer_dict(default_buffer_prototype()) if new else {}
        for document in ARRAY_DOCUMENTS:
            if document in rewritten:
                (folder / document).write_bytes(rewritten[document].to_bytes())
            elif (source.folder / document).exists():
                shutil.copyfile(source.folder / document, folder / document)


async def _writes_in_flight() -> None:
    while tasks := asyncio.all_tasks() - {asyncio.current_task()}:
        await asyncio.wait(tasks)


def _check_is_array(name: str, folder: Path) -> None:
    check_exists(name)
    kind = node_type(folder)
    if kind is None:
        raise ValueError(f"{name}: this is not a Zarr store: it has no readable zarr.json or .zarray")
    if kind == "group":
        arrays = [str(array) for array in itertools.islice(arrays_in(Path(name)), _ARRAYS_LISTED + 1)]
        listed = ", ".join(arrays[:_ARRAYS_LISTED]) + (", ..." if arrays[_ARRAYS_LISTED:] else "")
        remedy = f"name one of its arrays: {listed}" if arrays else "it holds no arrays"
        raise ValueError(f"{name}: this is a Zarr group; {remedy}")


def _check_extent(shape: tuple[int, ...], chunks: tuple[int, ...], dtype: np.dtype) -> None:
    """A few bytes of metadata can declare any size."""
    if math.prod(shape) > _MOST_PIXELS or math.prod(shape[:-2]) > _MOST_PLANES:
        raise ValueError(f"an array of shape {shape} is past the limit; cut it into parts")
    if any(size > _MOST_CHUNKS_IN_A_ROW * step for size, step in zip(shape, chunks, strict=True)):
        raise ValueError(f"it has over a million chunks of shape {chunks} in a row; store it in larger ones")
    check_memory(math.prod(chunks) * dtype.itemsize)


def _check_is_in_sight(folder: Path) -> None:
    if not folder.is_dir():
        cause = "the folder is gone, or a worker cannot see it; all need the same files under the same path"
        raise OSError(errno.ENOENT, cause, str(folder))

"""Arrays that lie on disk in chunks of one shape, and are sliced without being in memory."""

import errno
import itertools
import math
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tvflow.io._pyramid_levels import Box

Index = tuple[int, ...]


class Streaming(NamedTuple):
    """What a reader needs in order to leave pixels in their file."""

    path: Path
    scratch_folder: Path


class Chunked:
    """Takes a slice for each axis, or whole numbers for the first axes. `folder` is for scratch files."""

    def __init__(self, folder: Path, shape: Sequence[int], dtype: np.dtype, chunk: Sequence[int]) -> None:
        self.shape, self.dtype, self.chunk = tuple(shape), np.dtype(dtype), tuple(chunk)
        self.folder = folder
        self.ndim, self.nbytes = len(shape), math.prod(shape) * self.dtype.itemsize
        self._lock = threading.Lock()

    def __getitem__(self, key: Box | Index) -> np.ndarray:
        spans = [each if isinstance(each, slice) else slice(each, each + 1) for each in key]
        box = self._whole(spans)
        result = np.zeros([span.stop - span.start for span in box], self.dtype)
        with self._lock:
            for index, in_chunk, in_box in self._overlaps(box):
                if (chunk := self._read(index)) is not None:
                    result[in_box] = chunk[in_chunk]
        return result[tuple(slice(None) if isinstance(each, slice) else 0 for each in key)]

    def stand_in(self) -> np.ndarray:
        """An array of this shape and dtype that takes no memory."""
        return np.broadcast_to(np.zeros((), self.dtype), self.shape)

    def _read(self, index: Index) -> np.ndarray | None:
        """None stands for zeros. A chunk at the edge may be cut to the array."""
        raise NotImplementedError

    def _whole(self, spans: Sequence[slice]) -> Box:
        spans = [*spans, *[slice(None)] * (self.ndim - len(spans))]
        return tuple(slice(*span.indices(size)[:2]) for span, size in zip(spans, self.shape, strict=True))

    def _overlaps(self, box: Box) -> Iterator[tuple[Index, Box, Box]]:
        """Each chunk that meets `box`, and where they overlap in the one and in the other."""
        along = []
        for span, side in zip(box, self.chunk, strict=True):
            numbers = range(span.start // side, math.ceil(span.stop / side))
            ends = [(n, max(n * side, span.start), min((n + 1) * side, span.stop)) for n in numbers]
            along.append(
                [
                    (n, slice(a - n * side, b - n * side), slice(a - span.start, b - span.start))
                    for n, a, b in ends
                ]
            )
        for each in itertools.product(*along):
            index, in_chunk, in_box = zip(*each, strict=True)
            yield index, in_chunk, in_box


class Scratch(Chunked):
    """In a file without a name, which the system removes however the process ends. Zeros take no room."""

    def __init__(self, folder: Path, shape: Sequence[int], dtype: np.dtype, chunk: Sequence[int]) -> None:
        super().__init__(folder, shape, np.dtype(dtype).newbyteorder("="), chunk)
        if self.nbytes > (free := shutil.disk_usage(folder).free):
            cause = (
                f"streaming needs {self.nbytes / 2**30:.1f} GiB of disk beside the output, and "
                f"{free / 2**30:.1f} GiB is free; choose another folder"
            )
            raise OSError(errno.ENOSPC, cause, str(folder))
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._places: dict[Index, int] = {}
        weakref.finalize(self, self._file.close)

    def __setitem__(self, box: Box, values: np.ndarray) -> None:
        with self._lock:
            for index, in_chunk, in_box in self._overlaps(self._whole(box)):
                chunk = self._read(index)
                if chunk is None and not values[in_box].any():
                    continue
                chunk = np.zeros(self.chunk, self.dtype) if chunk is None else chunk
                chunk[in_chunk] = values[in_box]
                self._file.seek(self._places.setdefault(index, len(self._places) * chunk.nbytes))
                self._file.write(chunk.data)

    def _read(self, index: Index) -> np.ndarray | None:
        if index not in self._places:
            return None
        self._file.seek(self._places[index])
        return np.fromfile(self._file, self.dtype, math.prod(self.chunk)).reshape(self.chunk)

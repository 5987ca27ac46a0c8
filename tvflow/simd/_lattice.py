"""How the sites of a box of pixels lie in memory."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import DTypeLike

VECTOR_BYTES = 64
_ARENA_BYTES = 96 << 20
_MAX_IDLE_ARENAS = 8

Offset = tuple[int, ...]


class Arena:
    """Scratch memory that one tile hands to the next, as fresh pages cost more than the arithmetic."""

    def __init__(self, size: int = 0) -> None:
        self._memory = _aligned_bytes(size)
        self._used = 0

    def array(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        size, start = math.prod(shape) * np.dtype(dtype).itemsize, self._used
        if start + size > self._memory.size:
            return np.ndarray(shape, dtype, _aligned_bytes(size))
        self._used += _round_up(size + 1, VECTOR_BYTES)
        return np.ndarray(shape, dtype, self._memory, start)

    @contextmanager
    def temporarily(self) -> Iterator[None]:
        """What is taken inside the block is taken back at its end."""
        used = self._used
        try:
            yield
        finally:
            self._used = used


_idle_arenas: list[Arena] = []


@contextmanager
def borrowed_arena() -> Iterator[Arena]:
    # No lock: `pop` and `append` are atomic, and a lock could be inherited shut by a forked child.
    try:
        arena = _idle_arenas.pop()
    except IndexError:
        arena = Arena(_ARENA_BYTES)
    with arena.temporarily():
        yield arena
    if len(_idle_arenas) < _MAX_IDLE_ARENAS:
        _idle_arenas.append(arena)


class Lattice:
    """A box of sites, flattened, so that a stencil is one loop with fixed offsets.

    A field is an array of (components, sites). Rows are padded to whole vectors, and zeros lie before the
    first site and after the last, so a stencil may look `reach` sites along any axis without a test. What
    it sees past the end of a row is padding, or with a reach of 1 perhaps the next row, so it must weight
    what it reads there by zero.
    """

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike, arena: Arena, reach: int = 1) -> None:
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self.arena = arena
        lanes = VECTOR_BYTES // self.dtype.itemsize
        first, *middle, last = shape
        self._padded = (first, *(size + reach - 1 for size in middle), _round_up(last + reach - 1, lanes))
        strides = [math.prod(self._padded[axis:]) for axis in range(1, len(shape))]
        guard = _round_up(reach * (sum(strides) + 1), lanes)
        size = math.prod(self._padded)
        self.geometry = (guard, size, *strides)
        self._sites = slice(guard, guard + size)
        # An odd number of vectors keeps the components out of each other's cache sets.
        self._length = ((size + 2 * guard) // lanes | 1) * lanes

    def empty(self, components: int = 1) -> np.ndarray:
        """A field for a stencil to write."""
        field = self.arena.array((components, self._length), self.dtype)
        field[:, : self._sites.start] = 0
        field[:, self._sites.stop :] = 0
        return field

    def zeros(self, components: int = 1) -> np.ndarray:
        field = self.empty(components)
        field[:, self._sites] = 0
        return field

    def field(self, values: np.ndarray) -> np.ndarray:
        """A field with these (components, *shape) values."""
        field = self.zeros(len(values))
        self.view(field)[...] = values
        return field

    def view(self, field: np.ndarray) -> np.ndarray:
        """The field as (components, *shape)."""
        return field[:, self._sites].reshape(-1, *self._padded)[(slice(None), *map(slice, self.shape))]

    def row_starts(self, rows: np.ndarray) -> np.ndarray:
        """Where in a component the rows begin. `rows` has a line of indices for each axis but the last."""
        guard, _, *strides = self.geometry
        return guard + np.array(strides) @ rows


def _aligned_bytes(size: int) -> np.ndarray:
    block = np.empty(size + VECTOR_BYTES, np.uint8)
    start = -block.ctypes.data % VECTOR_BYTES
    return block[start : start + size]


def _round_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple

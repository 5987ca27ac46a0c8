"""An evenly spread sample of small blocks, which bounds the time and memory for any image."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tvflow.imaging.noise._bands import SIDE, along_both_axes

_MOST_BLOCKS = 512
# Blocks overlap in an image that holds fewer than this, so that more of them fit between its edges.
_FEWEST_BLOCKS = 100
_NEARLY_COVERED = 1.3
_MOST_MISSING = 0.7
# Blocks with more gaps than the median block, by this share of their pixels, are left out.
_EXTRA_MISSING = 0.1
_FILL_WEIGHTS = 0.5 ** np.abs(np.subtract.outer(range(SIDE), range(SIDE)))


class Blocks(NamedTuple):
    pixels: np.ndarray
    """Of shape (channels, rows, columns, blocks), along which NumPy is fast."""
    missing: np.ndarray
    """The share of each block's pixels that had to be filled in."""
    corners: np.ndarray
    """The first slice, row and column of each block, of shape (3, blocks)."""
    lowest: np.ndarray
    highest: np.ndarray
    """Both are (channels, blocks)."""
    blank: float = 0.0
    """The share of the image that was passed over because it is constant."""

    def changed(self, change: Callable[[np.ndarray], np.ndarray]) -> "Blocks":
        """With a choice of the channels, or a rising function of the values."""
        return self._replace(
            pixels=change(self.pixels), lowest=change(self.lowest), highest=change(self.highest)
        )


def as_slices(pixels: np.ndarray, valid: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
    """Views as (channels, slices, rows, columns) and (slices, rows, columns), without an empty border."""
    if valid is None:
        return _cut_in_slices(pixels), None
    box = _bounding_box(valid)
    return _cut_in_slices(pixels[:, *box]), _cut_in_slices(valid[None, *box])[0]


def sample_blocks(pixels: np.ndarray, valid: np.ndarray | None) -> Blocks:
    """Blocks of what `as_slices` gave. Flipping or transposing the image selects the same pixels."""
    corners = _corners(pixels.shape[1:])
    blocks = blocks_at(corners, pixels, valid)
    varied = int((blocks.lowest < blocks.highest).any(0).sum())
    if varied >= _FEWEST_BLOCKS or pixels[0].size <= corners.shape[1] * SIDE**2 * _NEARLY_COVERED:
        return blocks
    # The sample may have missed the only part that is not blank.
    found = blocks_at(_varied_corners(pixels, valid), pixels, valid)
    blank = 1 - max(varied, 1) / max(len(blocks.missing), 1)
    return found._replace(blank=blank) if len(found.missing) > varied else blocks


def blocks_at(corners: np.ndarray, pixels: np.ndarray, valid: np.ndarray | None) -> Blocks:
    """Those with too many gaps are left out."""
    missing = np.zeros(corners.shape[1])
    if valid is not None:
        present = sliding_window_view(valid, (SIDE, SIDE), (1, 2))[*corners]
        missing = 1 - present.mean((1, 2))
        keep = missing <= _MOST_MISSING
        if keep.any():
            keep &= missing <= np.median(missing[keep]) + _EXTRA_MISSING
        corners, missing, present = corners[:, keep], missing[keep], present[keep]
    blocks = np.empty((len(pixels), SIDE, SIDE, corners.shape[1]))
    for plane, windows in zip(blocks, sliding_window_view(pixels, (SIDE, SIDE), (2, 3)), strict=True):
        plane[...] = windows[*corners].transpose(1, 2, 0)
    if missing.any():
        _fill_gaps(blocks, present.transpose(1, 2, 0))
    return Blocks(blocks, missing, corners, blocks.min((1, 2)), blocks.max((1, 2)))


def _varied_corners(pixels: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """Blocks from all over the image, around the cells of a sparse lattice whose corners differ."""
    step = SIDE // 2
    lattice = pixels[..., ::step, ::step]
    ends = (lattice[..., 1:, 1:], lattice[..., :-1, :-1]), (lattice[..., 1:, :-1], lattice[..., :-1, 1:])
    varied = np.logical_or(*((first != second).any(0) for first, second in ends))
    if valid is not None:
        varied &= valid[:, ::step, ::step][:, 1:, 1:] | valid[:, ::step, ::step][:, :-1, :-1]
    cells = np.flatnonzero(varied)
    cells = cells[np.linspace(0, len(cells) - 1, min(len(cells), _MOST_BLOCKS)).astype(int)]
    slices, *places = np.unravel_index(cells, varied.shape)
    pairs = zip(places, pixels.shape[2:], strict=True)
    return np.array([slices, *((step * place - step // 2).clip(0, size - SIDE) for place, size in pairs)])


def _bounding_box(valid: np.ndarray) -> tuple[slice, ...]:
    box = []
    for axis in range(valid.ndim):
        used = np.asarray(valid.any(tuple(other for other in range(valid.ndim) if other != axis)))
        box.append(slice(used.argmax(), len(used) - used[::-1].argmax()))
    return tuple(box)


def _cut_in_slices(pixels: np.ndarray) -> np.ndarray:
    """A volume is cut another way only if its slices are thin."""
    if pixels.ndim == 3:
        return pixels[:, None]
    if min(pixels.shape[2:]) >= SIDE:
        return pixels
    return np.moveaxis(pixels, 1 + int(np.argmin(pixels.shape[1:])), 1)


def _corners(size: tuple[int, ...]) -> np.ndarray:
    sides = np.array([1, SIDE, SIDE])
    room = np.array(size) - sides
    counts = np.array(size) / sides
    if counts.prod() < _FEWEST_BLOCKS:
        counts[1:] = 2 * room[1:] / sides[1:] + 1
    while counts.prod() > _MOST_BLOCKS:
        # A few slices stand for a volume, but each axis keeps at least its two ends.
        counts = np.maximum(0.95 * counts, np.minimum(counts, 2))
    starts = [_spread(int(count), int(last)) for count, last in zip(counts, room, strict=True)]
    return np.reshape(np.meshgrid(*starts, indexing="ij"), (3, -1))


def _spread(count: int, last: int) -> np.ndarray:
    """About `count` positions from 0 to `last` that are their own mirror image."""
    count += count % 2 * (last % 2)
    first_half = np.arange((count + 1) // 2) * last // (count - 1) if count > 1 else np.array([last // 2])
    return np.concatenate([first_half, last - first_half[: count // 2][::-1]])


def _fill_gaps(blocks: np.ndarray, present: np.ndarray) -> None:
    """Put a weighted mean of the pixels around it in each gap."""
    np.copyto(blocks, 0, where=~present)
    means = along_both_axes(_FILL_WEIGHTS, blocks) / along_both_axes(_FILL_WEIGHTS, present.astype(float))
    np.copyto(blocks, means, where=~present)

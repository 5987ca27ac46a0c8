"""Shifts from each frame to the next, for regions that are only as small as the motion demands.

A shift is taken only if it clearly matches better than that of the region around it. One that was chosen
by chance would line up the noise, which would then be kept.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tvflow._jit import jit
from tvflow.grid._domain import Box

_BLOCK, _REDUCTION = 8, 4
CELL = _BLOCK * _REDUCTION
"""The side of the smallest region."""
_CELLS_IN_A_REGION = 5
_SEARCH = 14
"""In reduced pixels, to either side."""
# The variance of white noise after the blur, and after the reduction.
_BLURRED, _REDUCED = (70 / 256) ** 2, 1 / _REDUCTION**2
# A block's cost rises from 1/3, where it differs by noise alone, to 1, where coupling is of no use.
_OUTSIDE = 0.8
_SIGNIFICANT, _LEAST_SCATTER, _LEANING = 5.0, 0.05, 3.0


def _square(radius: int) -> np.ndarray:
    """Offsets, the nearest first, so that it wins a tie."""
    offsets = np.indices((2 * radius + 1,) * 2).reshape(2, -1).T - radius
    return offsets[np.square(offsets).sum(1).argsort(kind="stable")]


_WIDE, _NEAR, _NEXT = _square(_SEARCH), _square(2), _square(1)
_CROSS = np.array([(0, 0), (-1, 0), (0, -1), (1, 0), (0, 1)])


class Region(NamedTuple):
    box: Box
    shifts: np.ndarray
    """For each frame but the last, how far down and to the right its content lies in the next."""
    gain: float
    """By how much that lowers the cost, summed over the blocks and frames."""


class Matcher:
    """Of (frames, rows, columns) with noise of the size 1."""

    def __init__(self, frames: np.ndarray) -> None:
        self._fine = np.stack([_blurred(frame) for frame in frames])
        self._shape = count, rows, columns = frames.shape
        whole = frames[:, : rows // _REDUCTION * _REDUCTION, : columns // _REDUCTION * _REDUCTION]
        sums = np.sum([whole[:, i::_REDUCTION] for i in range(_REDUCTION)], 0)
        self._coarse = np.float32(_REDUCED) * np.sum(
            [sums[:, :, j::_REDUCTION] for j in range(_REDUCTION)], 0
        )
        self.blocks = (count - 1) * (rows // _BLOCK) * (columns // _BLOCK)

    def roots(self) -> list[Box]:
        """The largest regions, in cells."""
        spans = []
        for cells in (size // CELL for size in self._shape[1:]):
            count = max(round(cells / _CELLS_IN_A_REGION), 1)
            spans.append([slice(cells * n // count, cells * (n + 1) // count) for n in range(count)])
        return [(rows, columns) for rows in spans[0] for columns in spans[1]]

    def regions(self, root: Box, prices: Sequence[float]) -> Iterator[list[Region]]:
        """For each price, which is what a division must gain for each block of each frame."""
        pairs = self._shape[0] - 1
        wide = _mismatches(self._coarse, root, np.broadcast_to(_WIDE, (pairs, *_WIDE.shape)))
        wide = np.log(np.where(wide < 0, wide[:, :1], wide) + np.float32(2 * _REDUCED))
        return (
            self._divided(root, wide, np.zeros((pairs, 2), int), np.zeros((pairs, 2)), each)
            for each in prices
        )

    def _divided(
        self, cells: Box, wide: np.ndarray, inherited: np.ndarray, exact: np.ndarray, rate: float
    ) -> list[Region]:
        box = tuple(
            slice(span.start * CELL, size if span.stop == size // CELL else span.stop * CELL)
            for span, size in zip(cells, self._shape[1:], strict=True)
        )
        blocks, pairs = (
            tuple(slice(span.start // _BLOCK, span.stop // _BLOCK) for span in box),
            np.arange(len(wide)),
        )
        guess = _REDUCTION * _WIDE[wide.sum((2, 3)).argmin(1)]
        tried = np.hstack([inherited[:, None] + _NEXT, guess[:, None] + _NEAR])
        costs = self._costs(blocks, tried)
        before, tried = costs[:, 0], tried[pairs, costs.sum(2).argmin(1), None] + _NEXT
        costs = self._costs(blocks, tried)
        best = costs.sum(2).argmin(1)
        gains = before - costs[pairs, best]
        # Chance makes as many blocks worse as better, so the worse ones tell its size.
        scatter = np.sqrt(2 * np.square(gains.clip(None, 0)).sum(1) + gains.shape[1] * _LEAST_SCATTER**2)
        is_clear = gains.sum(1) > _SIGNIFICANT * scatter
        shifts = np.where(is_clear[:, None], tried[pairs, best], inherited)
        costs = self._costs(blocks, shifts[:, None] + _CROSS)
        fractions, further = _between_pixels(costs, exact - shifts, is_clear)
        exact, after = shifts + fractions, costs[:, 0]
        gain, price = float(gains[is_clear].sum()) + further, rate * after.size
        halves = [_halves(span) for span in cells]
        if max(map(len, halves)) > 1 and (after - 0.5).clip(0).sum() > price:
            parts = [
                region
                for rows in halves[0]
                for columns in halves[1]
                for region in self._divided(
                    (rows, columns),
                    wide[:, :, _from(rows, cells[0]), _from(columns, cells[1])],
                    shifts,
                    exact,
                    rate,
                )
            ]
            if sum(part.gain for part in parts) > price * (len(parts) / 4) ** 0.5:
                return [part._replace(gain=part.gain + gain / len(parts)) for part in parts]
        return [Region(box, exact, gain)]

    def _costs(self, blocks: Box, shifts: np.ndarray) -> np.ndarray:
        squares = _mismatches(self._fine, blocks, shifts).reshape(*shifts.shape[:2], -1)
        return np.where(
            squares < 0, np.float32(_OUTSIDE), squares / (np.abs(squares) + np.float32(4 * _BLURRED))
        )


def _between_pixels(costs: np.ndarray, inherited: np.ndarray, is_new: np.ndarray) -> tuple[np.ndarray, float]:
    """The fractions of a pixel, from the costs on `_CROSS`; and what they gain over the inherited ones."""
    before, after = costs[:, 1:3] - costs[:, :1], costs[:, 3:] - costs[:, :1]
    bends = np.maximum((before + after).sum(2), 1e-3)
    inherited = np.where(is_new[:, None], 0, inherited)
    # The slope of each block's parabola at the inherited fraction.
    slopes = (after - before) / 2 + (before + after) * inherited[..., None]
    changes = -slopes.sum(2) / bends
    is_clear = np.abs(slopes.sum(2)) > _LEANING * np.sqrt(np.square(slopes).sum(2) + 1e-3)
    fractions = (inherited + is_clear * changes).clip(-0.7, 0.7)
    return fractions, float(np.sum(bends / 2 * (fractions - inherited) ** 2))


def _halves(span: slice) -> list[slice]:
    middle = (span.start + span.stop) // 2
    return [slice(span.start, middle), slice(middle, span.stop)] if middle > span.start else [span]


def _from(span: slice, outer: slice) -> slice:
    return slice(span.start - outer.start, span.stop - outer.start)


def _blurred(frame: np.ndarray) -> np.ndarray:
    frame = np.pad(frame, 2, "reflect")
    for _ in range(4):
        frame = frame[1:] + frame[:-1]
        frame = frame[:, 1:] + frame[:, :-1]
    return frame / np.float32(256)


def _mismatches(frames: np.ndarray, blocks: Box, shifts: np.ndarray) -> np.ndarray:
    """The mean squared difference by pair, shift and block, or −1 where the block has left the frame."""
    rows, columns = blocks
    out = np.empty((*shifts.shape[:2], rows.stop - rows.start, columns.stop - columns.start), np.float32)
    _compare(frames, rows.start, columns.start, np.array(shifts, np.int64, order="C"), out)
    return out


@jit
def _compare(frames: np.ndarray, top: int, left: int, shifts: np.ndarray, out: np.ndarray) -> None:
    _, height, width = frames.shape
    flat = frames.ravel()
    for pair in range(out.shape[0]):
        for number in range(out.shape[1]):
            down, right = shifts[pair, number]
            step = (height + down) * width + right
            for i in range(out.shape[2]):
                # A block that is only partly outside is moved in.
                y = min(max((top + i) * _BLOCK, -down), height - _BLOCK - max(down, 0))
                for j in range(out.shape[3]):
                    x = min(max((left + j) * _BLOCK, -right), width - _BLOCK - max(right, 0))
                    moved = max(abs(y - (top + i) * _BLOCK), abs(x - (left + j) * _BLOCK))
                    if moved > _BLOCK // 2 or min(y, x, y + down, x + right) < 0:
                        out[pair, number, i, j] = -1
                        continue
                    total, start = np.float32(0), (pair * height + y) * width + x
                    for row in range(_BLOCK):
                        here, there = np.uint64(start + row * width), np.uint64(start + row * width + step)
                        for column in range(_BLOCK):
                            difference = flat[here + np.uint64(column)] - flat[there + np.uint64(column)]
                            total += difference * difference
                    out[pair, number, i, j] = total / _BLOCK**2

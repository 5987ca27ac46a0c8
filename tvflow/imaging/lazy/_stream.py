"""Denoising from anything that can be sliced into anything that can be assigned to, block by block."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tvflow._note import Note
from tvflow.grid._domain import Box
from tvflow.imaging._axes import COLOUR
from tvflow.imaging._inputs import arranged_weights, as_array, part_in
from tvflow.imaging._notes import merged
from tvflow.imaging._options import Options
from tvflow.imaging.defects._repairs import stripe_offsets, stripe_pieces, stripe_sample
from tvflow.imaging.lazy._block_run import BlockRun, Solved
from tvflow.imaging.lazy._blocks import Chunks, boxes
from tvflow.imaging.noise._noise import Noise
from tvflow.imaging.solve._threads import Progress, part_of

#: Runs a task on every block, in any order and anywhere, and returns what they returned.
Executor = Callable[[Callable[[Box], Any], Sequence[Box], Progress], Sequence[Any]]

# A block's edge in a plane and in a volume: tiles for many threads, in some tens of megabytes.
_BLOCK_SIDE = {2: 2048, 3: 256}


class Streamed(NamedTuple):
    """As in a `Result`, but the exact solution is that of each block with its overlap."""

    error_bound: float
    newton_iterations: int
    notes: tuple[Note, ...]


class StoreResult(NamedTuple):
    """As a `Result`. The bound is on the distance from the exact solution of each block with its overlap."""

    noise: Noise
    settings: dict[str, Any]
    error_bound: float
    newton_iterations: int
    notes: tuple[Note, ...]


def cores_of(run: BlockRun, chunks: Chunks) -> list[Box]:
    """The blocks, in C order. Each is made of whole chunks, so no two write to the same one."""
    return boxes(run.blocks(chunks, _BLOCK_SIDE[max(len(run.axes.space), 2)]))


def stream(
    run: BlockRun,
    source: Any,
    target: Any,
    cores: list[Box],
    options: Options,
    executor: Executor | None = None,
) -> Streamed:
    """Without an `executor` the blocks are written in order, on this thread."""
    weights, progress = arranged_weights(options.weights, run.axes), options.progress or (lambda _: None)
    stripes = [
        _offsets(source, weights, run, along, options.nodata)
        for along in run.axes.space[-2:]
        if options.stripes
    ]
    task = functools.partial(_denoise_block, run, source, weights, stripes, target)
    if executor is not None:
        blocks = executor(task, cores, progress)
    else:
        blocks = [task(core, part_of(progress, index, len(cores))) for index, core in enumerate(cores)]
    return Streamed(
        math.sqrt(math.fsum(block.error**2 for block in blocks) / math.prod(run.axes.shape)),
        max(block.newton_iterations for block in blocks),
        tuple(dict.fromkeys((*run.notes, *merged([block.notes for block in blocks])))),
    )


def _offsets(source: Any, weights: Any, run: BlockRun, along: int, nodata: float | None) -> np.ndarray:
    """Those of the lines that run `along` an axis. The planes that share a chunk are read together."""
    axes = run.axes
    offsets = np.empty((*axes.shape[:along], 1, *axes.shape[along + 1 :]), np.float32)
    groups = tuple(
        (sum(sizes),) if axis in axes.space[-2:] or axes.letters[axis] == COLOUR else sizes
        for axis, sizes in enumerate(source.chunks)
    )
    for box in boxes(groups):
        pieces = [(*box[:along], span, *box[along + 1 :]) for span in stripe_pieces(axes.shape[along])]
        sample = np.ma.concatenate([source[piece] for piece in pieces], along)
        trust = stripe_sample(part_in(weights, box), along)
        offsets[box] = stripe_offsets(sample, trust, axes=axes, along=along, nodata=nodata, period=run.period)
    return offsets


def _denoise_block(
    run: BlockRun,
    source: Any,
    weights: Any,
    stripes: list[np.ndarray],
    target: Any,
    core: Box,
    progress: Progress | None = None,
) -> Solved:
    """Each block reads its own overlap. With Dask's, a whole layer of blocks would wait in memory."""
    window = run.window(core)
    offsets = [part_in(each, window.box) for each in stripes]
    solved = run.solve(window, as_array(source[window.box]), part_in(weights, window.box), offsets, progress)
    target[core] = np.ma.getdata(solved.pixels)
    return solved._replace(pixels=np.empty(0))

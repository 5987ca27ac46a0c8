"""`denoise` and `estimate_noise` for a Dask array."""

import functools
import warnings
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np

from tvflow.imaging._axes import COLOUR
from tvflow.imaging._inputs import arranged_weights, check_shape_is_known, joint_options
from tvflow.imaging._notes import LOST_LIGHT
from tvflow.imaging._options import Options
from tvflow.imaging.defects._repairs import stripe_offsets, stripe_sample
from tvflow.imaging.encodings._parts import Parts, has_parts
from tvflow.imaging.lazy._block_run import BlockRun
from tvflow.imaging.lazy._blocks import Chunks
from tvflow.imaging.lazy._in_parts import join_lazily, split_lazily
from tvflow.imaging.lazy._jointly import dask_jointly
from tvflow.imaging.lazy._sample import survey
from tvflow.imaging.noise._noise import Noise
from tvflow.imaging.plan._planner import Planner


def denoise_lazily(array: Any, options: Options) -> Any:
    if options.progress is not None:
        raise ValueError(
            "progress cannot follow a Dask array, which is denoised only when it is computed; compute it "
            "within dask.diagnostics.ProgressBar(), or use distributed.progress"
        )
    check_shape_is_known(array)
    if has_parts(array.dtype, options):
        parts = Parts(array, options)
        return join_lazily(array, denoise_lazily(split_lazily(array, parts), parts.options), parts)
    if joint := joint_options(array.shape, options):
        return dask_jointly(array, joint)
    # Dask already runs a block on each core.
    run = BlockRun(array, replace(options, workers=options.workers or 1))
    repairs = options.weights is not None or options.hot_pixels or options.stripes
    if not run.smooths and not repairs and run.storage.dtype == array.dtype:
        return array.copy()
    blocks = run.blocks(array.chunks)
    depths = {axis: run.overlap[axis] if len(sizes) > 1 else 0 for axis, sizes in enumerate(blocks)}
    weights = arranged_weights(options.weights, run.axes)
    stripes = [
        _offsets(array, weights, run, along, options.nodata)
        for along in run.axes.space[-2:]
        if options.stripes
    ]
    inputs = [
        array,
        *(_blockwise(each, array.shape, blocks) for each in (*stripes, weights) if each is not None),
    ]
    denoised = da.map_blocks(
        functools.partial(_denoise_block, run, blocks, len(stripes)),
        *(da.overlap.overlap(each.rechunk(blocks), depths, "none", allow_rechunk=False) for each in inputs),
        chunks=blocks,
        meta=da.utils.meta_from_array(array, dtype=run.storage.dtype),
        dtype=run.storage.dtype,
    )
    return denoised.rechunk(array.chunks)


def estimate_from_sample(array: Any, options: Options) -> Noise:
    check_shape_is_known(array)
    if has_parts(array.dtype, options):
        parts = Parts(array, options)
        return estimate_from_sample(split_lazily(array, parts), parts.options)
    return survey(array, Planner(array.shape, array.dtype, options)).noise


def _offsets(array: Any, weights: Any, run: BlockRun, along: int, nodata: float | None) -> Any:
    """Those of the lines that run `along` an axis. Each task measures whole planes."""
    whole = {
        axis: -1
        for axis, letter in enumerate(run.axes.letters)
        if axis in run.axes.space[-2:] or letter == COLOUR
    }
    sample = stripe_sample(array, along).rechunk(whole)
    trust = (
        [] if weights is None else [_blockwise(stripe_sample(weights, along), sample.shape, sample.chunks)]
    )
    return da.map_blocks(
        functools.partial(stripe_offsets, axes=run.axes, along=along, nodata=nodata, period=run.period),
        sample,
        *trust,
        chunks=(*sample.chunks[:along], (1,), *sample.chunks[along + 1 :]),
        meta=np.empty((0,) * array.ndim, np.float32),
    )


def _blockwise(weights: Any, shape: tuple[int, ...], blocks: Chunks) -> Any:
    own = tuple(sizes if size > 1 else (1,) for sizes, size in zip(blocks, weights.shape, strict=True))
    return da.broadcast_to(da.asarray(weights).rechunk(own), shape, blocks)


def _denoise_block(
    run: BlockRun, blocks: Chunks, stripes: int, *inputs: np.ndarray, block_id: Any = None
) -> np.ndarray:
    """The inputs are the pixels, so many offsets of `stripes`, and perhaps weights."""
    core = tuple(
        slice(sum(sizes[:index]), sum(sizes[: index + 1]))
        for sizes, index in zip(blocks, block_id, strict=True)
    )
    window = run.window(core)
    # The window ends where the overlap does, but may start later.
    part = tuple(slice(span.start - span.stop, None) for span in window.box)
    pixels, *others = (each[part] for each in inputs)
    solved = run.solve(window, pixels, others[stripes] if len(others) > stripes else None, others[:stripes])
    if LOST_LIGHT in solved.notes:
        warnings.warn(LOST_LIGHT, stacklevel=1)
    return solved.pixels

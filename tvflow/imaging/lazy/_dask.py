"""`denoise` and `estimate_noise` for a Dask array."""

import functools
import itertools
import math
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np

from tvflow.imaging._axes import Layout
from tvflow.imaging._noise import Noise
from tvflow.imaging._options import Options
from tvflow.imaging._source import check_dtype
from tvflow.imaging.lazy._block_job import BlockJob
from tvflow.imaging.lazy._survey import survey


def denoise_lazily(array: Any, options: Options) -> Any:
    if options.progress is not None:
        raise ValueError(
            "progress cannot follow a Dask array, which is denoised only when it is computed; compute it "
            "within dask.diagnostics.ProgressBar(), or use distributed.progress"
        )
    _check_shape_is_known(array)
    # Dask already runs a block on each core.
    job = BlockJob(array, replace(options, workers=options.workers or 1))
    if not job.smooths:
        return array.copy()
    blocks = job.blocks(array.chunks)
    denoised = da.map_overlap(
        functools.partial(_denoise_block, job),
        array.rechunk(blocks),
        depth=tuple(width if len(sizes) > 1 else 0 for width, sizes in zip(job.overlap, blocks, strict=True)),
        boundary="none",
        meta=np.empty((0,) * array.ndim, array.dtype),
        dtype=array.dtype,
    )
    return denoised.rechunk(array.chunks)


def estimate_from_sample(array: Any, options: Options) -> Noise:
    _check_shape_is_known(array)
    check_dtype(array.dtype)
    return survey(array, Layout.of(array.shape, options.axes, options.channel_axis)).noise


def _denoise_block(job: BlockJob, block: np.ndarray, block_info: Any = None) -> np.ndarray:
    return job.solve(block, tuple(itertools.starmap(slice, block_info[0]["array-location"])))


def _check_shape_is_known(array: da.Array) -> None:
    if math.isnan(array.size):
        raise ValueError("the Dask array's shape is unknown; call its compute_chunk_sizes() first")

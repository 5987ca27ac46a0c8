"""Denoising a Zarr array, or every image of an OME-Zarr group, into a new store."""

import functools
import math
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

from tvflow._pictures import StoreResult, denoise_store
from tvflow.imaging._options import Options
from tvflow.imaging._storage import Storage
from tvflow.imaging.lazy._stream import Executor
from tvflow.imaging.solve._threads import part_of
from tvflow.io._pyramid_levels import parts_of, reduce_part, source_of
from tvflow.io._zarr._array import ZarrReader, ZarrWriter, writing_like
from tvflow.io._zarr._ome import Pyramid, copying_around
from tvflow.io._zarr._retype import Retype

# An image of no more values is one block or a few, which would leave most of a cluster idle.
_SMALL_IMAGE = 2**26


def denoise_array(
    source: ZarrReader, target: str, options: Options, executor: Executor | None
) -> StoreResult:
    axes, sizes, _ = source.geometry
    if axes and not options.axes and not {"X", "Y"} <= set(axes):
        raise ValueError("its dimension names do not tell which axes are Y and X; give --axes")

    def open_target(storage: Storage) -> AbstractContextManager[ZarrWriter]:
        return writing_like(source, target, _retype(source, storage))

    return denoise_store(
        source, open_target, options, axes=axes, sizes=sizes, nodata=source.nodata, executor=executor
    )


def denoise_group(
    source: str, pyramids: list[Pyramid], target: str, options: Options, executor: Executor | None
) -> list[StoreResult]:
    """Each image has its own noise. Its full level is denoised, and its other levels are made from that."""
    images = [[ZarrReader(str(Path(source, path))) for path in (full, *levels)] for full, levels in pyramids]
    for pyramid, (full, *levels) in zip(pyramids, images, strict=True):
        if any(len(level.shape) != len(full.shape) for level in levels):
            raise ValueError(f"the levels of {pyramid.full!r} do not all have the same axes")
    retyped = {
        pyramid.full: new
        for pyramid, (full, *_) in zip(pyramids, images, strict=True)
        if (new := _retype(full, Storage.of(full.dtype, options.dtype, None)))
    }
    if any(new.dtype == "float16" for new in retyped.values()):
        raise ValueError("OME has no 16-bit floats; give the dtype float32")
    progress = options.progress or (lambda _: None)
    with copying_around(source, pyramids, target, retyped) as folder:
        work: list[Any] = list(zip(images, pyramids, strict=True))
        if executor and len(images) > 1 and all(math.prod(full.shape) <= _SMALL_IMAGE for full, *_ in images):
            task = functools.partial(_denoise_image, folder, replace(options, progress=None), None)
            results = dict(executor(task, work, progress))
            return [results[pyramid] for pyramid in pyramids]
        return [
            _denoise_image(
                folder, replace(options, progress=part_of(progress, index, len(work))), executor, image
            )[1]
            for index, image in enumerate(work)
        ]


def _denoise_image(
    folder: Path, options: Options, executor: Executor | None, image: tuple[list[ZarrReader], Pyramid]
) -> tuple[Pyramid, StoreResult]:
    (full, *levels), paths = image
    result = denoise_array(full, str(folder / paths.full), options, executor)
    storage = Storage.of(full.dtype, options.dtype, full.nodata if options.nodata is None else options.nodata)
    done = [ZarrReader(str(folder / paths.full))]
    for old, path in zip(levels, paths.levels, strict=True):
        larger = done[source_of([each.shape for each in done], old.shape)]
        parts = parts_of(old.shape, [sizes[0] for sizes in old.chunks], larger.shape)
        with writing_like(old, str(folder / path), _retype(full, storage)) as level:
            task = functools.partial(reduce_part, larger, level, old.shape, storage.nodata)
            if executor:
                executor(task, parts, lambda _: None)
            else:
                for part in parts:
                    task(part)
        done.append(ZarrReader(str(folder / path)))
    return paths, result


def _retype(source: ZarrReader, storage: Storage) -> Retype | None:
    return None if storage.dtype.name == source.dtype.name else Retype(storage.dtype, storage.scale)

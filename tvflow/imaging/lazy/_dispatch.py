"""The ways in for a store and for `on_demand`, which choose as `run_for` does for an array in memory."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from tvflow.imaging._inputs import check_shape_is_known, in_memory, is_dask_array, joint_options
from tvflow.imaging._options import Options
from tvflow.imaging._period import ONE_PLANE, Period
from tvflow.imaging._storage import Storage
from tvflow.imaging.encodings._parts import Parts, has_parts
from tvflow.imaging.lazy._block_run import BlockRun
from tvflow.imaging.lazy._in_parts import PartsOnDemand, StoredParts, split_lazily
from tvflow.imaging.lazy._jointly import JointOnDemand, stream_jointly
from tvflow.imaging.lazy._on_demand import OnDemand
from tvflow.imaging.lazy._sliced import Sliced
from tvflow.imaging.lazy._stream import Executor, StoreResult, cores_of, stream


def stream_store(
    source: Any,
    open_target: Callable[[Storage], AbstractContextManager[Any]],
    options: Options,
    executor: Executor | None,
) -> StoreResult:
    if has_parts(source.dtype, options):
        parts = Parts(source, options)

        @contextmanager
        def open_parts(_: Storage) -> Iterator[StoredParts]:
            with open_target(parts.storage) as target:
                yield StoredParts(source, parts, target)

        done = stream_store(StoredParts(source, parts), open_parts, parts.options, executor)
        return done._replace(settings=parts.settings(done.settings))
    if joint := joint_options(source.shape, options):
        return stream_jointly(source, open_target, joint)
    run = BlockRun(source, options, reported=True)
    cores = cores_of(run, source.chunks)
    with open_target(run.storage) as target:
        return StoreResult(run.noise, run.settings, *stream(run, source, target, cores, options, executor))


def on_demand_for(
    image: Any, options: Options, *, period: Period | None = None, keeps_mask: bool = True
) -> Sliced:
    if is_dask_array(image):
        check_shape_is_known(image)
    else:
        image, options = in_memory(image, options)
    if has_parts(image.dtype, options):
        parts = Parts(image, options)
        inner = on_demand_for(split_lazily(image, parts), parts.options, period=ONE_PLANE)
        return PartsOnDemand(image, parts, inner, keeps_mask=keeps_mask)
    if joint := joint_options(image.shape, options):
        return JointOnDemand(image, joint, keeps_mask=keeps_mask)
    return OnDemand(image, options, period=period, keeps_mask=keeps_mask)

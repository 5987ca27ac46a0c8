"""``tvflow denoise`` from one Zarr array or OME-Zarr group to another, block by block."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from time import perf_counter
from typing import Any

from tvflow._stores import denoise_array, denoise_group
from tvflow.cli._jobs import Job
from tvflow.cli._load_and_save import Progress, computing
from tvflow.cli._report import Report, run_report
from tvflow.imaging._options import Options
from tvflow.imaging.lazy._stream import Executor
from tvflow.io._zarr._array import ZarrReader
from tvflow.io._zarr._folders import check_replaceable
from tvflow.io._zarr._ome import pyramids_in


def denoise_store(
    job: Job, options: dict[str, Any], scheduler: str | None, progress: Progress, quiet: bool
) -> Report:
    start = perf_counter()
    pyramids = pyramids_in(job.source)
    source = None if pyramids else ZarrReader(job.source)
    check_replaceable(job.target, "array" if source else "group")
    if scheduler:  # Its workers already run a block on each of their threads.
        options = options | {"workers": 1}
    chosen = Options(**options, progress=progress)
    with computing(job, quiet=quiet), _executor(scheduler, quiet) as executor:
        if source:
            results = [denoise_array(source, job.target, chosen, executor)]
        else:
            results = denoise_group(job.source, pyramids, job.target, chosen, executor)
    losses = []
    if source and source.geometry.is_ome:
        losses.append("the OME-Zarr group's metadata and other levels are not part of the array")
    first, *others = [
        run_report(each.noise, each.settings, each.error_bound, each.newton_iterations, each.notes)
        for each in results
    ]
    return {
        "input": job.source,
        "output": job.target,
        **first,
        "others": others,
        "lost": losses,
        "seconds": perf_counter() - start,
    }


@contextmanager
def _executor(address: str | None, quiet: bool) -> Iterator[Executor | None]:
    """It connects when it is first used, so that bad options are refused without waiting for a worker."""
    if not address:
        yield None
        return
    from tvflow.cli._cluster import connected, run_on

    with ExitStack() as stack:
        client = cache(lambda: stack.enter_context(connected(address, quiet=quiet)))

        def execute(task: Callable[[Any], Any], items: Sequence[Any], progress: Progress) -> list[Any]:
            return run_on(client(), task, items, progress)

        yield execute

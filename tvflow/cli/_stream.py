"""``tvflow denoise`` from one Zarr array to another, block by block."""

import functools
from time import perf_counter
from typing import Any

from tvflow.cli._console import say
from tvflow.cli._jobs import Job
from tvflow.cli._options import with_geometry
from tvflow.cli._report import Report, result_summary, run_report
from tvflow.cli._run import Progress, computing, part_of
from tvflow.grid._domain import Box
from tvflow.imaging._options import Options
from tvflow.imaging.lazy._block_job import BlockJob
from tvflow.imaging.lazy._blocks import boxes
from tvflow.io._stores import check_replaceable
from tvflow.io._zarr import ZarrReader, ZarrWriter, writing_like

# A block's edge in a plane and in a volume: tiles for many threads, in some tens of megabytes.
_BLOCK_SIDE = {2: 2048, 3: 256}


def denoise_store(
    job: Job, options: dict[str, Any], scheduler: str | None, progress: Progress, quiet: bool
) -> Report:
    start = perf_counter()
    source = ZarrReader(job.source)
    check_replaceable(job.target)
    axes, sizes, is_ome = source.geometry
    if axes and not options["axes"] and not {"X", "Y"} <= set(axes):
        raise ValueError(f"{job.source}: its dimension names do not tell which axes are Y and X; give --axes")
    arguments = with_geometry(options, axes, sizes)
    if scheduler:  # Its workers already run a block on each of their threads.
        arguments["workers"] = 1
    with computing(job, quiet=quiet):
        work = BlockJob(source, Options(**arguments), reported=True)
        cores = boxes(work.blocks(source.chunks, _BLOCK_SIDE[work.dimensions]))
        with writing_like(source, job.target) as target:
            task = functools.partial(_denoise_block, work, source, target)
            if scheduler:
                from tvflow.cli._cluster import connected, run_on

                with connected(scheduler, quiet=quiet) as client:
                    run_on(client, task, cores, progress)
            else:
                for index, core in enumerate(cores):
                    task(core, part_of(progress, index, len(cores)))
    losses = ["the OME-Zarr group's metadata and other levels are not part of the array"] if is_ome else []
    for loss in losses:
        say(f"Note: {job.target}: {loss}")
    # Nothing checks the blocks' seams, so there is no bound to report.
    report = run_report(work.noise, work.settings, None, None if work.smooths else 0)
    seconds = perf_counter() - start
    if not quiet:
        say(f"{job.target}: {result_summary([report])}; {seconds:.2f} s")
    return {
        "input": job.source,
        "output": job.target,
        **report,
        "others": [],
        "lost": losses,
        "seconds": seconds,
    }


def _denoise_block(
    work: BlockJob, source: ZarrReader, target: ZarrWriter, core: Box, progress: Progress | None = None
) -> None:
    """Each block reads its own overlap. With `map_overlap` a whole layer of blocks would wait in memory."""
    window = work.window(core)
    target[core] = work.solve(source[window.box], core, progress)[window.local(core)]

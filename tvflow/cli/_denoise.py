"""What ``tvflow denoise`` does: one file, a store or a batch, as its names ask."""

from collections import Counter
from importlib.util import find_spec
from typing import Any

import click

from tvflow.cli._batch import EXISTING, Reason, count_files, denoise_files, folder_jobs, listed, make_folder
from tvflow.cli._console import progress_bar, say
from tvflow.cli._denoise_file import Request, announce, denoise_file
from tvflow.cli._jobs import (
    Job,
    default_target,
    is_done,
    refuse_to_overwrite,
    single_job,
    store_job,
    wants_folder,
)
from tvflow.cli._load_and_save import Progress, replacing, running
from tvflow.cli._options import checked_options
from tvflow.cli._report import Report, print_json


def denoise_names(
    names: tuple[str, ...],
    scheduler: str | None,
    recursive: bool,
    skip_existing: bool,
    no_temporal: bool,
    quality: int | None,
    overwrite: bool,
    as_json: bool,
    quiet: bool,
    **options: Any,
) -> None:
    if not names or not all(names):
        raise click.UsageError("give an input and an output, as in: tvflow denoise noisy.png clean.png")
    *inputs, target = names if len(names) > 1 else (*names, default_target(names[0]))
    if no_temporal and options["temporal"]:
        raise click.UsageError("--temporal and --no-temporal contradict each other; give only one of them")
    request = Request(checked_options(options), quality, overwrite, quiet, not no_temporal)
    store = store_job(inputs, target)
    if scheduler is not None:
        _check_scheduler(scheduler, store, options)
    if store and quality is not None:
        raise click.UsageError("Zarr has no quality to choose; leave out --quality")
    is_batch = not store and wants_folder(inputs, target)
    passed_over: Counter[Reason] = Counter()
    with running():
        if is_batch:
            jobs = folder_jobs(inputs, target, passed_over, recursive=recursive)
        else:
            jobs = [store or single_job(inputs[0], target, quality=quality, as_json=as_json)]
        due = [job for job in jobs if not (skip_existing and is_done(job))]
        passed_over += Counter({EXISTING: count_files(jobs) - count_files(due)})
        if not overwrite:
            refuse_to_overwrite(
                due, [*(each.source for job in jobs for each in job.files), options["weights"]]
            )
        if is_batch:
            make_folder(target)
            done = denoise_files(due, request)
        else:
            done = {job: _denoise_one(job, request, scheduler, is_store=bool(store)) for job in due}
    if passed_over and not quiet:
        say(f"Note: passed over {listed(passed_over)}")
    reports = [done.get(job) or {"input": job.source, "output": job.target, "skipped": True} for job in jobs]
    if as_json:
        print_json(reports if is_batch else reports[0])
    if any("error" in report for report in reports):
        raise click.exceptions.Exit(1)


def _denoise_one(job: Job, request: Request, scheduler: str | None, *, is_store: bool) -> Report:
    with progress_bar("Denoising", quiet=request.quiet) as progress:
        report = (
            _denoise_store(job, request, scheduler, progress)
            if is_store
            else denoise_file(job, request, progress)
        )
    announce(report, quiet=request.quiet)
    return report


def _check_scheduler(address: str, stores: Job | None, options: dict[str, Any]) -> None:
    if not address:
        raise click.UsageError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    if stores is None:
        raise click.UsageError("--scheduler is for Zarr arrays; leave it out for other files")
    if options["workers"] is not None:
        raise click.UsageError("the cluster of --scheduler has its own threads; leave out --workers")


def _denoise_store(job: Job, request: Request, scheduler: str | None, progress: Progress) -> Report:
    if missing := [name for name in ("dask", "distributed", "zarr") if find_spec(name) is None]:
        raise ValueError(
            f"{job.source}: Zarr needs {', '.join(missing)}; add the extra: pip install 'tvflow[dask]'"
        )
    from tvflow.cli._denoise_store import denoise_store

    with replacing(job, overwrite=request.overwrite) as backup:
        report = denoise_store(job, request.options, scheduler, progress, request.quiet)
    return report | backup

"""``tvflow denoise`` into a folder: finding the files, and keeping every core busy with them."""

import os
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter

import click

from tvflow._memory import available_memory
from tvflow.cli._console import FAILURES, describe, progress_bar, say
from tvflow.cli._denoise_dicom import in_stacks
from tvflow.cli._denoise_file import Request, announce, denoise_file
from tvflow.cli._jobs import Job
from tvflow.cli._load_and_save import Progress, running
from tvflow.cli._processes import in_processes
from tvflow.cli._report import Report
from tvflow.imaging.solve._threads import available_cores, part_of
from tvflow.io._formats import DICOM, READ_SUFFIXES, VIDEO, format_of_path, output_name, suffix_of
from tvflow.io._zarr._folders import node_type

#: Why something was passed over: what it is, and the rest of the phrase.
Reason = tuple[str, str]
EXISTING: Reason = ("file", " whose output exists")
_SUBFOLDER, _LINK = ("subfolder", " (add --recursive)"), ("link", " to a folder")
_STORE = ("Zarr store", " (give each its own command)")
_NO_IMAGE, _HIDDEN = ("file", " without an image's extension"), ("hidden name", "")
_VIDEO = ("video", " (add the extra: pip install 'tvflow[video]')")
_SPECIAL = ("special file", " (a pipe, a socket or a device)")

_SMALL_FILE_BYTES = 4 << 20
_MEMORY_FOR_A_PROCESS = 1 << 30
# Further processes take about a second to start.
_SECONDS_WORTH_PROCESSES = 2.0


def folder_jobs(
    sources: Sequence[str], folder: str, passed_over: Counter[Reason], *, recursive: bool
) -> list[Job]:
    jobs: list[Job] = []
    for source in sources:
        if not Path(source).is_dir():
            jobs.append(Job(source, _join(folder, output_name(source))))
            continue
        reasons: Counter[Reason] = Counter()
        found = list(_jobs_in(source, folder, os.path.realpath(folder), reasons, recursive=recursive))
        if not found:
            rest = f"; passed over {listed(reasons)}" if reasons else ""
            raise ValueError(f"{source}: the folder holds no image files{rest}")
        jobs += found
        passed_over.update(reasons)
    taken: dict[str, Job] = {}
    for job in jobs:
        # Windows and macOS do not tell letter cases apart.
        if (rival := taken.setdefault(job.target.casefold(), job)) is not job:
            raise click.UsageError(
                f"{rival.source} and {job.source} would both be written to {job.target}; "
                "rename one, or give them different folders"
            )
    if not (jobs := in_stacks(jobs, passed_over)):
        raise ValueError(f"there is nothing to denoise; passed over {listed(passed_over)}")
    return jobs


def count_files(jobs: Iterable[Job]) -> int:
    return sum(len(job.files) for job in jobs)


def _jobs_in(
    source: str, target: str, outputs: str, passed_over: Counter[Reason], *, recursive: bool
) -> Iterator[Job]:
    """`outputs` is the folder that the whole run writes to, which is no input even if it lies in one."""
    for path in sorted(Path(source).iterdir()):
        name = _join(source, path.name)
        if path.name.startswith("."):
            passed_over[_HIDDEN] += 1
        elif path.exists() and not (path.is_file() or path.is_dir()):  # Reading it could wait for ever.
            passed_over[_SPECIAL] += 1
        elif path.is_file() and _is_video(name) and find_spec("av") is None:
            passed_over[_VIDEO] += 1
        elif not path.is_dir() and (suffix_of(name) in READ_SUFFIXES or format_of_path(name) is DICOM):
            yield Job(name, _join(target, output_name(name)))
        elif not path.is_dir():
            passed_over[_NO_IMAGE] += 1
        elif os.path.realpath(path) == outputs:
            continue
        elif node_type(path):
            passed_over[_STORE] += 1
        elif not recursive or path.is_symlink():
            passed_over[_LINK if recursive else _SUBFOLDER] += 1
        else:
            yield from _jobs_in(name, _join(target, path.name), outputs, passed_over, recursive=True)


def _is_video(name: str) -> bool:
    return getattr(READ_SUFFIXES.get(suffix_of(name)), "name", "") == VIDEO


def _join(folder: str, name: str) -> str:
    return folder + name if folder.endswith(("/", os.sep)) else folder + os.sep + name


def listed(reasons: Counter[Reason]) -> str:
    return ", ".join(f"{count} {noun}{'s' * (count > 1)}{rest}" for (noun, rest), count in reasons.items())


def make_folder(name: str) -> None:
    try:
        Path(name).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OSError(error.errno, f"the folder cannot be made ({error.strerror})", name) from error


def denoise_files(jobs: Sequence[Job], request: Request) -> dict[Job, Report]:
    start = perf_counter()
    reports: dict[Job, Report] = {}
    with progress_bar("Denoising", quiet=request.quiet) as progress:

        def next_part(fraction: float) -> None:
            part_of(progress, len(reports), len(jobs))(fraction)

        with closing(_outcomes(jobs, request, next_part)) as outcomes:
            for job, report in outcomes:
                next_part(1)
                reports[job] = report
                if "error" in report:
                    say(f"Error: {report['error']}")
                else:
                    announce(report, quiet=request.quiet)
    if len(jobs) > 1 and not request.quiet:
        done = count_files(job for job, report in reports.items() if "error" not in report)
        say(f"Denoised {done} of {count_files(jobs)} files in {perf_counter() - start:.1f} s")
    return reports


def _outcomes(
    jobs: Sequence[Job], request: Request, progress: Progress
) -> Generator[tuple[Job, Report], None, None]:
    """One file after another, each on all cores, until the small ones that are left prove worth processes."""
    cores = request.options["workers"] or available_cores()
    small, seconds = dict.fromkeys(filter(_is_small, jobs)), []
    left = dict.fromkeys(reversed(jobs))
    while left:
        job, _ = left.popitem()
        yield job, (report := _attempt(request, job, progress))
        if job in small:
            del small[job]
            seconds.append(report.get("seconds", 0.0))
        # The first file also loads the kernels.
        if (
            cores > 1
            and len(seconds) > 1
            and len(small) > 1
            and seconds[-1] * len(small) > _SECONDS_WORTH_PROCESSES
        ):
            count = min(cores, len(small), available_memory() // _MEMORY_FOR_A_PROCESS)
            if count > 1:
                shared = request._replace(options=request.options | {"workers": cores // count})
                yield from in_processes(partial(_attempt, shared), list(small), count)
                left, small = {each: None for each in left if each not in small}, {}


def _is_small(job: Job) -> bool:
    with suppress(OSError):
        size = sum(Path(each.source).stat().st_size for each in job.files)
        return size <= _SMALL_FILE_BYTES and not _is_video(job.source)
    return False


def _attempt(request: Request, job: Job, progress: Progress | None = None) -> Report:
    try:
        with running():
            for each in job.files:
                make_folder(str(Path(each.target).parent))
            return denoise_file(job, request, progress)
    except FAILURES as error:
        return {"input": job.source, "error": describe(error)}

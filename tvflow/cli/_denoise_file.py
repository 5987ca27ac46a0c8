"""``tvflow denoise`` on one file."""

from time import perf_counter
from typing import Any, NamedTuple

import tvflow
from tvflow.cli._console import say
from tvflow.cli._jobs import Job
from tvflow.cli._load_and_save import Progress, computing, format_for, load, save, say_what_was_lost
from tvflow.cli._report import Report, result_report, result_summary, with_flags


class Request(NamedTuple):
    """What the command line asks for every file."""

    options: dict[str, Any]  # The library's.
    quality: int | None
    overwrite: bool
    quiet: bool


def denoise_file(job: Job, request: Request, progress: Progress | None) -> Report:
    start, options = perf_counter(), request.options
    picture = load(job, options["axes"], may_stream=True)
    format = format_for(job, picture, options["dtype"])
    with computing(job, quiet=request.quiet):
        result = tvflow.solve(picture, **options, progress=progress)
    del picture  # Writing needs memory too.
    saved = save(job, format, result.image, quality=request.quality, overwrite=request.overwrite)
    first, *others = (result_report(series) for series in result._series)
    report = {"input": job.source, "output": job.target, **first, "others": others, **saved}
    return report | {"seconds": perf_counter() - start}


def announce(report: Report, *, quiet: bool) -> None:
    say_what_was_lost(report)
    if not quiet:
        series = [report, *report["others"]]
        for note in dict.fromkeys(note for each in series for note in each["notes"]):
            say(f"Note: {report['input']}: {with_flags(note)}")
        say(f"{report['output']}: {result_summary(series)}; {report['seconds']:.2f} s")

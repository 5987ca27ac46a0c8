"""``tvflow denoise`` on one file."""

from time import perf_counter
from typing import Any, NamedTuple

import tvflow
from tvflow.cli._console import say
from tvflow.cli._denoise_dicom import load_stack, save_stack
from tvflow.cli._denoise_video import denoise_video_file, is_between_videos
from tvflow.cli._jobs import Job
from tvflow.cli._load_and_save import Progress, computing, format_for, load, save, say_what_was_lost
from tvflow.cli._report import Report, result_report, result_summary, with_flags
from tvflow.io._formats import VIDEO


class Request(NamedTuple):
    """What the command line asks for every file."""

    options: dict[str, Any]  # The library's.
    quality: int | None
    overwrite: bool
    quiet: bool
    videos_are_temporal: bool = True

    def options_for(self, *, is_video: bool) -> dict[str, Any]:
        """A video is for watching, so its frames help each other unasked, if the scheme allows."""
        is_temporal = is_video and self.videos_are_temporal and self.options["scheme"] != "cr"
        return self.options | {"temporal": True} if is_temporal else self.options


def denoise_file(job: Job, request: Request, progress: Progress | None) -> Report:
    start = perf_counter()
    if is_between_videos(job):
        options = request.options_for(is_video=True) | {"progress": progress}
        report = denoise_video_file(
            job, options, request.quality, overwrite=request.overwrite, quiet=request.quiet
        )
    else:
        report = _denoise_picture(job, request, progress)
    return report | {"seconds": perf_counter() - start}


def _denoise_picture(job: Job, request: Request, progress: Progress | None) -> Report:
    if job.slices and request.options["dtype"]:
        raise ValueError(f"{job.target}: DICOM keeps its own type; leave out --dtype")
    picture = load_stack(job) if job.slices else load(job, request.options["axes"], may_stream=True)
    format = None if job.slices else format_for(job, picture, request.options["dtype"])
    options = request.options_for(
        is_video=picture.metadata.native_format == VIDEO and bool(picture.durations)
    )
    with computing(job, quiet=request.quiet):
        result = tvflow.solve(picture, **options, progress=progress)
    del picture  # Writing needs memory too.
    if format:
        saved = save(job, format, result.image, quality=request.quality, overwrite=request.overwrite)
    else:
        saved = save_stack(job, result.image, overwrite=request.overwrite)
    first, *others = (result_report(series) for series in result._series)
    return {"input": job.source, "output": job.target, **first, "others": others, **saved}


def announce(report: Report, *, quiet: bool) -> None:
    say_what_was_lost(report)
    if not quiet:
        series = [report, *report["others"]]
        for note in dict.fromkeys(note for each in series for note in each["notes"]):
            say(f"Note: {report['input']}: {with_flags(note)}")
        more = f" and {count} more" if (count := len(report.get("outputs", ())[1:])) else ""
        say(f"{report['output']}{more}: {result_summary(series)}; {report['seconds']:.2f} s")

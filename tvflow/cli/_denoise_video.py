"""``tvflow denoise`` from one video file to another, in one pass."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tvflow.cli._jobs import PIPE, Job
from tvflow.cli._load_and_save import computing, replacing
from tvflow.cli._report import Report, run_report
from tvflow.imaging._options import Options
from tvflow.io._atomic import atomic_write
from tvflow.io._formats import VIDEO, WRITTEN_SUFFIXES, format_of_path, suffix_of
from tvflow.io._read import failures_named


def is_between_videos(job: Job) -> bool:
    target = WRITTEN_SUFFIXES.get(suffix_of(job.target))
    if job.source == PIPE or target is None or target.name != VIDEO:
        return False
    return getattr(format_of_path(job.source), "name", "") == VIDEO


def denoise_video_file(
    job: Job, options: dict[str, Any], quality: int | None, *, overwrite: bool, quiet: bool
) -> Report:
    from tvflow._videos import denoise_video
    from tvflow.io._video._source import opened

    format = WRITTEN_SUFFIXES[suffix_of(job.target)]
    with replacing(job, overwrite=overwrite) as saved, ExitStack() as stack:
        # First, so that the input is closed before it may be replaced.
        file = stack.enter_context(atomic_write(job.target))
        with failures_named(job.source, format):
            format.check_installed()
            source = stack.enter_context(opened(stack.enter_context(Path(job.source).open("rb"))))
        with computing(job, quiet=quiet):
            done, saved["lost"] = denoise_video(source, file, format.container, Options(**options), quality)
    return {"input": job.source, "output": job.target, **run_report(*done), "others": [], **saved}

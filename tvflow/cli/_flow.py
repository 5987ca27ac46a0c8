"""What ``tvflow flow`` does: the steps of the flow, as the frames of one file."""

from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

import tvflow
from tvflow._axes import unused_letter
from tvflow.cli._console import progress_bar, say
from tvflow.cli._jobs import refuse_to_overwrite, single_job
from tvflow.cli._load_and_save import Progress, computing, format_for, load, running, save, say_what_was_lost
from tvflow.cli._options import checked_options
from tvflow.cli._report import Report, print_json
from tvflow.imaging.solve._threads import part_of
from tvflow.io import Picture
from tvflow.io._limits import check_memory


def write_flow(
    source: str, target: str, quality: int | None, overwrite: bool, as_json: bool, quiet: bool, **options: Any
) -> None:
    start = perf_counter()
    weights, options = options["weights"], checked_options(options)
    job = single_job(source, target, quality=quality, as_json=as_json)
    if not overwrite:
        refuse_to_overwrite([job], [source, weights])
    with running(), progress_bar("Flowing", quiet=quiet) as progress:
        picture = load(job, options["axes"])
        two_frames = _in_time(picture, np.broadcast_to(picture.pixels, (2, *picture.pixels.shape)))
        format = format_for(job, two_frames, options["dtype"])
        series = [replace(picture, others=()), *picture.others]
        with computing(job, quiet=quiet):
            flows = [
                _evolve(each, options, part_of(progress, index, len(series)))
                for index, each in enumerate(series)
            ]
        stacks = replace(flows[0][0], others=[stack for stack, _ in flows[1:]])
        saved = save(job, format, stacks, quality=quality, overwrite=overwrite)
    first, *others = (report for _, report in flows)
    seconds = perf_counter() - start
    report = {"input": source, "output": target, **first, "others": others, **saved, "seconds": seconds}
    say_what_was_lost(report)
    if not quiet:
        say(f"{target}: {_summary(first['times'])}; {seconds:.2f} s")
    if as_json:
        print_json(report)


def _summary(times: list[float]) -> str:
    if len(times) == 1:
        return "nothing to smooth, so the input is the only frame"
    return f"{len(times)} frames, from t = 0 to {times[-1]:.3g}"


def _evolve(picture: Picture, options: dict[str, Any], progress: Progress) -> tuple[Picture, Report]:
    steps = []
    for step in tvflow.flow(picture, **options, progress=progress):
        steps.append(step)
        check_memory(len(steps) * step.image.pixels.nbytes)
    report = {"times": [step.time for step in steps], "energies": [step.energy for step in steps]}
    return _in_time(steps[0].image, np.stack([step.image.pixels for step in steps])), report


def _in_time(picture: Picture, frames: np.ndarray) -> Picture:
    """The picture with a new first axis, which is T unless it has one."""
    axes = picture.axes and unused_letter(picture.axes, "T") + picture.axes
    return replace(picture, pixels=frames, axes=axes)

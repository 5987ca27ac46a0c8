"""``tvflow denoise`` on many DICOM files: the slices of a volume become one job."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from tvflow.cli._jobs import Job
from tvflow.cli._load_and_save import replacing
from tvflow.cli._report import Report
from tvflow.io import Picture
from tvflow.io._atomic import atomic_write, check_writable
from tvflow.io._dicom._headers import header_of, other_content, stacks
from tvflow.io._dicom._series import opener_of, read_files
from tvflow.io._dicom._write import files_of
from tvflow.io._formats import DICOM, format_of_path
from tvflow.io._limits import UnsupportedError
from tvflow.io._read import failures_named

_NO_IMAGE = ("DICOM file", " with a report, a segmentation or other data that is no image")


def in_stacks(jobs: Sequence[Job], passed_over: Counter[tuple[str, str]]) -> list[Job]:
    """The other jobs stay as they are. So does a file that cannot be read, which is reported in its turn."""
    if find_spec(DICOM.needs) is None:
        return list(jobs)
    others, slices, headers = [], [], []
    for job in jobs:
        header = content = None
        if format_of_path(job.source) is DICOM:
            with suppress(Exception), Path(job.source).open("rb") as file:
                content, header = other_content(found := header_of(file)), found
        if content:
            passed_over[_NO_IMAGE] += 1
        elif header is None:
            others.append(job)
        else:
            slices.append(job)
            headers.append(header)
    groups = ([slices[index] for index in group] for group in stacks(headers))
    return others + [group[0]._replace(slices=tuple(group)) for group in groups]


def load_stack(job: Job) -> Picture:
    for each in job.slices:
        check_writable(each.target)
    try:
        return read_files({each.source: opener_of(Path(each.source)) for each in job.slices})
    except (UnsupportedError, OSError):  # They name their file.
        raise
    except Exception:
        with failures_named(job.source, DICOM):
            raise


def save_stack(job: Job, picture: Picture, *, overwrite: bool) -> Report:
    jobs, losses, backups = {each.source: each for each in job.slices}, [], []
    for name, write_file in (each for series in (picture, *picture.others) for each in files_of(series)):
        with replacing(jobs[name], overwrite=overwrite) as saved, atomic_write(jobs[name].target) as file:
            losses += write_file(file)
        backups += [saved["backup"]] if "backup" in saved else []
    report = {"lost": list(dict.fromkeys(losses)), "outputs": [each.target for each in job.slices]}
    return report | ({"backup": backups[0], "backups": backups} if backups else {})

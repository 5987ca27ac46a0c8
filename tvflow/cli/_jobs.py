"""From the names on the command line to pairs of input and output, checked before anything is read."""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import click

from tvflow.io._formats import (
    DICOM,
    READ_SUFFIXES,
    format_of_path,
    format_of_suffix,
    is_name_for_dicom,
    output_name,
    stem_of,
    suffix_of,
)
from tvflow.io._read import check_exists
from tvflow.io._zarr._folders import names_a_store

PIPE = "-"


class Job(NamedTuple):
    """The names stay strings, because a `Path` would not show them as they were typed."""

    source: str
    target: str
    slices: tuple["Job", ...] = ()  # The DICOM files that are denoised together, of which this is the first.

    @property
    def files(self) -> tuple["Job", ...]:
        return self.slices or (self,)


def default_target(source: str) -> str:
    """Beside the input: photo.jpg gives photo_denoised.jpg, and a folder a new folder."""
    if source == PIPE:
        return PIPE
    check_exists(source)  # That is the fault to name, and not the extension that a missing input lacks.
    path = Path(source).resolve() if Path(source).name in ("", "..") else Path(source)
    if names_a_store(source):
        stem, suffix = re.findall(r"(?is)^(.*?)((?:\.ome)?\.zarr|)$", path.name)[0]
        return str(path.parent / f"{stem}_denoised{suffix or '.zarr'}")
    if path.is_dir():
        return str(path.parent / f"{path.name}_denoised") + os.sep
    name = output_name(source)
    return str(path.parent / f"{stem_of(name)}_denoised{name.removeprefix(stem_of(name))}")


def wants_folder(sources: Sequence[str], target: str) -> bool:
    if PIPE in (*sources, target):
        if len(sources) > 1 or any(name != PIPE and _is_folder(name) for name in (*sources, target)):
            raise click.UsageError("- stands for one image; pair it with one file, or with another -")
        return False
    if _is_folder(target):
        return True
    if len(sources) == 1 and not Path(sources[0]).is_dir():
        return False
    # `tvflow denoise *.png` must not take the last picture for the place to write.
    if Path(target).exists() or suffix_of(target) in READ_SUFFIXES:
        raise click.UsageError(f"{target} is not a folder; with several inputs, end with one, such as clean/")
    return True


def _is_folder(name: str) -> bool:
    return name.endswith(("/", os.sep)) or Path(name).is_dir()


def store_job(sources: Sequence[str], target: str) -> Job | None:
    """The job from one Zarr array to another, or None if no name is a store's."""
    store = next(filter(names_a_store, [*sources, target]), None)
    if store is None:
        return None
    # A folder or a missing name may be meant for a store, and its reader says why it is none.
    is_image = sources[0] == PIPE or (Path(sources[0]).is_file() and not names_a_store(sources[0]))
    if len(sources) > 1 or is_image or not names_a_store(target):
        raise _unpaired(store)
    job = Job(sources[0], target)
    read, written = (Path(os.path.realpath(name)) for name in (job.source, job.target))
    if written in read.parents or read in written.parents:
        raise click.UsageError(
            f"one of {job.source} and {job.target} lies inside the other; choose another name"
        )
    return job


def _unpaired(store: str) -> click.UsageError:
    return click.UsageError(
        f"{store}: Zarr is only denoised from one array to another, or one OME-Zarr group to another, as in: "
        "tvflow denoise in.zarr out.zarr; for anything else, use tvflow from Python"
    )


def single_job(source: str, target: str, *, quality: int | None, as_json: bool) -> Job:
    if store := next(filter(names_a_store, [source, target]), None):
        raise _unpaired(store)
    if source == PIPE and sys.stdin.isatty():
        raise click.UsageError("- reads an image from a pipe, as in: tvflow denoise - clean.png < noisy.png")
    if target == PIPE and sys.stdout.isatty():
        raise click.UsageError("- writes an image to a pipe, as in: tvflow denoise noisy.png - > clean.png")
    if target == PIPE and as_json:
        raise click.UsageError(
            "the image and the report cannot share stdout; name a file, or leave out --json"
        )
    if target != PIPE and not (is_name_for_dicom(target) and format_of_path(source) is DICOM):
        try:
            format = format_of_suffix(suffix_of(target))
        except ValueError as error:
            raise click.UsageError(f"{target}: {error}") from error
        if quality is not None and "quality" not in format.holds:
            raise click.UsageError(f"{format.name} has no quality to choose; leave out --quality")
    return Job(source, target)


def is_done(job: Job) -> bool:
    return job.target != PIPE and all(os.path.lexists(each.target) for each in job.files)


def refuse_to_overwrite(jobs: Sequence[Job], inputs: Sequence[str | None]) -> None:
    sources = {identity: name for name in inputs if name and (identity := _identity(name))}
    for job in (each for stack in jobs for each in stack.files):
        if (identity := _identity(job.target)) and identity in sources:
            raise click.UsageError(
                f"writing {job.target} would replace the input {sources[identity]}; "
                "add --overwrite to allow it"
            )


def _identity(name: str) -> tuple[int, int] | str | None:
    """The same for any two names or links of one file."""
    if name == PIPE:
        return None
    try:
        status = Path(name).stat()
    except OSError:
        return None
    # Some network and cloud drives give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(name))

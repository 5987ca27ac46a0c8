"""What surrounds the work on one file, in ``denoise`` and ``flow`` alike."""

import io
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, redirect_stdout
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from tvflow import ConvergenceError
from tvflow._jit import announcing_compilation
from tvflow.cli._console import describe, say
from tvflow.cli._jobs import PIPE, Job
from tvflow.cli._report import Report
from tvflow.imaging.solve._threads import Progress as Progress
from tvflow.io import Picture, read
from tvflow.io._atomic import check_writable
from tvflow.io._backups import keeping_originals
from tvflow.io._conversion import holds_dtype
from tvflow.io._formats import PNG, TIFF, WRITTEN_SUFFIXES, Format, suffix_of
from tvflow.io._read import read_path
from tvflow.io._write import choose_format, write_as

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def running() -> Iterator[None]:
    """Keep the decoders' chatter off the terminal, and let SIGTERM and SIGHUP clean up as Ctrl-C does."""
    with ExitStack() as stack:
        logging.disable(logging.ERROR)
        stack.callback(logging.disable, logging.NOTSET)
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings(
            "ignore", module="PIL|tifffile|imagecodecs|zarr|czifile|liffile|nd2|nibabel|pydantic|pydicom"
        )
        if threading.current_thread() is threading.main_thread():
            for number in _STOP_SIGNALS:
                if signal.getsignal(number) == signal.SIG_DFL:  # `nohup` has SIGHUP ignored.
                    stack.callback(signal.signal, number, signal.signal(number, _stop))
        yield


def _stop(*_: object) -> None:
    for number in _STOP_SIGNALS:  # A closed terminal signals twice, which would cut the cleaning up short.
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


class _Stdin(io.BytesIO):
    name = "stdin"


@contextmanager
def _without_chatter() -> Iterator[None]:
    """OpenEXR and libpng print their own complaints, past Python, even to stdout."""
    with ExitStack() as stack, Path(os.devnull).open("w") as nowhere, redirect_stdout(nowhere):
        for descriptor in (1, 2):
            stack.callback(os.close, saved := os.dup(descriptor))
            stack.callback(os.dup2, saved, descriptor)
            os.dup2(nowhere.fileno(), descriptor)
        yield


def load(job: Job, axes: str | None, *, may_stream: bool = False) -> Picture:
    """The job's input, if its output can be written. A bare array takes the axes that the user gave."""
    to_tiff = may_stream and WRITTEN_SUFFIXES.get(suffix_of(job.target), PNG).name == TIFF.name
    with _without_chatter():
        if job.source == PIPE:
            picture = read(_Stdin(sys.stdin.buffer.read()))
        else:
            picture = read_path(job.source, Path(job.target).absolute().parent if to_tiff else None)
    if job.target != PIPE:
        check_writable(job.target)
    if axes and picture.suffix == ".npy":
        with _named(job.source):
            return replace(picture, axes=axes)
    return picture


def format_for(job: Job, picture: Picture, dtype: str | None) -> Format:
    """The output's format, if it can hold the picture, and hold it in the `dtype` that the user gave."""
    if dtype is not None:
        picture = replace(picture, pixels=np.broadcast_to(np.zeros((), dtype), picture.pixels.shape))
    format = choose_format(io.BytesIO() if job.target == PIPE else job.target, picture)
    if dtype is not None and not holds_dtype(picture, format):
        raise ValueError(f"{job.target}: {format.name} cannot hold {dtype}; use .tif, or leave out --dtype")
    return format


@cache  # Once, however many files need a kernel.
def _announce_compilation() -> None:
    say("Compiling kernels on their first use; later runs skip this.")


@contextmanager
def computing(job: Job, *, quiet: bool) -> Iterator[None]:
    """Say if kernels are being compiled, and put the file's name to any failure."""
    with _named(job.source), nullcontext() if quiet else announcing_compilation(_announce_compilation):
        yield


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, MemoryError, ConvergenceError) as error:
        raise ValueError(f"{name}: {describe(error)}") from error


def save(job: Job, format: Format, picture: Picture, *, quality: int | None, overwrite: bool) -> Report:
    """Write the output. The report has what its format lost, and the backup of an original."""
    if job.target == PIPE:
        losses = write_as(format, sys.stdout.buffer, picture, quality)
        sys.stdout.buffer.flush()
        return {"lost": losses}
    with replacing(job, overwrite=overwrite) as report:
        report["lost"] = write_as(format, job.target, picture, quality)
    return report


@contextmanager
def replacing(job: Job, *, overwrite: bool) -> Iterator[Report]:
    """Around the writing of an output. The report then has the backup, if one was made."""
    report: Report = {}
    with keeping_originals(job.target, overwrite=overwrite) as backups:
        yield report
    for backup in backups:
        beside = Path(job.target).with_name(backup.name)  # Unless the output is a link.
        report["backup"] = str(beside if beside.resolve() == backup else backup)


def say_what_was_lost(report: Report) -> None:
    """Even in a quiet run."""
    if "backup" in report:
        rest = "like those of the other slices, " * (len(report.get("backups", ())) > 1)
        say(
            f"Note: {report['output']}: the image that was there is kept as {report['backup']}, "
            f"{rest}because tvflow did not write it; --overwrite keeps none"
        )
    for loss in report["lost"]:
        say(f"Note: {report['output']}: {loss}")

"""From a path or a file object to a picture."""

import errno
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO

from tvflow.io._chunked import Streaming
from tvflow.io._formats import (
    DICOM_SERIES,
    FORMATS,
    READ_SUFFIXES,
    TIFF,
    Format,
    format_of_content,
    suffix_of,
    suffix_to_write,
)
from tvflow.io._limits import TooLargeError, UnsupportedError, in_one_line
from tvflow.io._picture import Picture


def read(path_or_file: str | os.PathLike[str] | IO[bytes] | bytes | bytearray | memoryview) -> Picture:
    """Read an image at its full depth, upright, with its axes and metadata.

    Parameters
    ----------
    path_or_file : path, binary file or bytes
        A local path, never a URL; an open file, which is read from its start and left open; or a file's
        bytes. The content tells the format: PNG, JPEG, TIFF, WebP, AVIF, BMP, GIF, PGM, PPM or ``.npy``; HEIC
        with pillow-heif; FITS, NIfTI, MRC, DICOM, CZI, ND2, LIF, OpenEXR, JPEG XL or camera raw with the
        ``formats`` extra; and video with the ``video`` extra. A folder or a ZIP archive of DICOM files gives
        their volumes.

    Returns
    -------
    Picture

    Raises
    ------
    ValueError
        The file is empty, cut off, damaged, not an image, or has more than 500 megapixels in one frame. Or
        the library for its format is not installed.
    MemoryError
        Its header promises more than the available memory can take.
    OSError
        It cannot be opened.

    Examples
    --------
    >>> import tvflow.io
    >>> picture = tvflow.io.read(b"P2 3 1 65535  0 300 65535")
    >>> picture.pixels, picture.axes, picture.suffix
    (array([[    0,   300, 65535]], dtype=uint16), 'YX', '.pgm')
    """
    if isinstance(path_or_file, str | os.PathLike):
        return read_path(os.fspath(path_or_file))
    if isinstance(path_or_file, bytes | bytearray | memoryview):
        return _read_file(io.BytesIO(path_or_file), "<bytes>")
    if not hasattr(path_or_file, "read") or isinstance(path_or_file, io.TextIOBase):
        raise TypeError(f"read takes a path, bytes or a file opened in binary mode, not {type(path_or_file)}")
    return _read_file(path_or_file, name_of(path_or_file))


def read_path(name: str, scratch_folder: Path | None = None) -> Picture:
    """With a folder for scratch files, a TIFF too large for memory is streamed. It can only go to TIFF."""
    try:
        if name and Path(name).is_dir():
            return _read_folder(name)
        with Path(name).open("rb") as file:
            return _read_file(file, name, scratch_folder if file.seekable() else None)
    except OSError as error:
        check_exists(name)
        raise OSError(error.errno, error.strerror, name) from error


def check_exists(name: str) -> None:
    try:
        Path(name).stat()
    except OSError as error:
        cause = "tvflow reads local files only; download it first" if "://" in name else error.strerror
        raise OSError(error.errno, cause, name) from error


def name_of(file: IO[bytes]) -> str:
    name = getattr(file, "name", None)
    return name if isinstance(name, str) else "<file>"


def _read_file(file: IO[bytes], name: str, scratch_folder: Path | None = None) -> Picture:
    if not (hasattr(file, "seekable") and file.seekable()):
        file = io.BytesIO(file.read())
    file.seek(0)
    if not file.read(1):
        raise ValueError(f"{name}: the file is empty")
    format = format_of_content(file)
    if format is None:
        known = ", ".join(dict.fromkeys(format.name for format in FORMATS))
        cause = f"this is not an image in a format that tvflow reads ({known})"
        if (claimed := READ_SUFFIXES.get(suffix_of(name))) and claimed.needs:
            cause = f"it does not start as {claimed.name} files do; it is cut off, or of another format"
        raise ValueError(f"{name}: {cause}")
    settings = {}
    if scratch_folder and format is TIFF:
        settings["streaming"] = Streaming(Path(name).absolute(), scratch_folder)
    with failures_named(name, format):
        return replace(format.read(file, **settings), suffix=suffix_to_write(format, file))


def _read_folder(name: str) -> Picture:
    if not (files := DICOM_SERIES.codec.in_folder(Path(name))):
        raise IsADirectoryError(errno.EISDIR, "it is a folder, and holds no DICOM files; name a file in it")
    with failures_named(name, DICOM_SERIES):
        DICOM_SERIES.check_installed()
        return replace(DICOM_SERIES.codec.read_files(files), suffix=DICOM_SERIES.suffixes[0])


@contextmanager
def failures_named(name: str, format: Format) -> Iterator[None]:
    """Around a reader, whose failure becomes one line that names the file."""
    try:
        yield
    except UnsupportedError as error:
        raise ValueError(f"{name}: {error}") from error
    except TooLargeError as error:
        raise TooLargeError(f"{name}: {error}") from error
    except MemoryError as error:
        raise MemoryError(f"{name}: {str(error) or 'there is not enough memory to read it'}") from error
    except Exception as error:  # On a broken file the decoders raise errors of every kind.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # EINVAL: a wild seek.
            raise
        detail = in_one_line(error)
        raise ValueError(f"{name}: the {format.name} file is cut off or damaged ({detail})") from error

"""From a picture to a path or a file object."""

import io
import os
from pathlib import Path
from typing import IO, TypeGuard

from tvflow.io._atomic import atomic_write
from tvflow.io._conversion import check_fit, fit
from tvflow.io._formats import DICOM, DICOM_SERIES, Format, format_of_suffix, is_name_for_dicom, suffix_of
from tvflow.io._picture import Picture
from tvflow.io._read import name_of

Target = str | os.PathLike[str] | IO[bytes]


def write(path_or_file: Target, picture: Picture) -> list[str]:
    """Write a picture with as much of its depth and metadata as the format can hold.

    Parameters
    ----------
    path_or_file : path or binary file
        A path's extension chooses the format, and an old file there is replaced only once the new one is
        complete. An open file gets the format of its own name, or else that of ``picture.suffix``. A picture
        from DICOM can go to a folder, as the files that it came from; end a new folder's name with ``/``.
    picture : Picture

    Returns
    -------
    list of str
        A sentence for each thing that was converted or left out; empty if all was kept.

    Raises
    ------
    ValueError
        The format is unknown, or would drop frames or garble the values. Nothing has been written.
    OSError
        The file cannot be written. An old file at the path is as it was.

    Examples
    --------
    >>> import io, numpy as np
    >>> from tvflow.io import Picture, read, write
    >>> frames = np.zeros((2, 4, 6), np.uint8)
    >>> file = io.BytesIO()
    >>> write(file, Picture(frames, "TYX", durations=[0.5, 2], suffix=".gif"))
    []
    >>> read(file).durations
    (0.5, 2.0)
    >>> write(io.BytesIO(), Picture(np.full((4, 6), 40_000, np.uint16), suffix=".jpg"))
    ['JPEG holds 8 bits: values of 0 to 65535 were scaled to 0 to 255']
    """
    if not isinstance(picture, Picture):
        raise TypeError(f"write takes a Picture, not {type(picture)}; wrap an array as Picture(array)")
    if _is_folder_for_dicom(path_or_file, picture):
        DICOM_SERIES.check(picture)
        return DICOM_SERIES.codec.write_folder(Path(path_or_file), picture)
    return write_as(choose_format(path_or_file, picture), path_or_file, picture)


def _is_folder_for_dicom(target: Target, picture: Picture) -> TypeGuard[str | os.PathLike[str]]:
    if picture.metadata.native_format != DICOM.name or not isinstance(target, str | os.PathLike):
        return False
    return os.fspath(target).endswith(("/", os.sep)) or Path(target).is_dir()


def choose_format(target: Target, picture: Picture) -> Format:
    """The format that `target` asks for, if `picture` can be written in it."""
    if isinstance(target, str | os.PathLike):
        name = os.fspath(target)
        suffix = ".dcm" if picture.suffix == ".dcm" and is_name_for_dicom(name) else suffix_of(name)
    else:
        name = name_of(target)
        suffix = suffix_of(name) or (picture.suffix or "").lower()
    try:
        format = format_of_suffix(suffix)
        check_fit(picture, format)
        format.check(picture)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return format


def write_as(format: Format, target: Target, picture: Picture, quality: int | None = None) -> list[str]:
    """Write in a format chosen earlier. Values that have since left its range saturate."""
    picture, losses = fit(picture, format)
    settings = {"quality": quality} if "quality" in format.holds else {}
    if isinstance(target, str | os.PathLike):
        with atomic_write(target) as file:
            return losses + format.write(file, picture, **settings)
    # The caller's file may be unable to seek, and must get nothing if encoding fails.
    buffer = io.BytesIO()
    losses += format.write(buffer, picture, **settings)
    target.write(buffer.getvalue())
    return losses

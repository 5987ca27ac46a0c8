"""Many DICOM files as one picture, with a series for each stack. They lie in a folder or a ZIP archive."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from tvflow.io._atomic import atomic_write
from tvflow.io._dicom._headers import header_of, other_content, stacks
from tvflow.io._dicom._read import Member, read_stack
from tvflow.io._dicom._write import FileWriter, check_stack, files_of
from tvflow.io._formats import BARE_DICOM, DICOM
from tvflow.io._limits import UnsupportedError, check_memory
from tvflow.io._picture import Picture
from tvflow.io._read import failures_named

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

_MEMBERS_TRIED = 20


def recognises(file: IO[bytes]) -> bool:
    with suppress(Exception), zipfile.ZipFile(file) as archive:  # Whatever else it is, it is not for us.
        names = list(_visible(archive.namelist()))[:_MEMBERS_TRIED]
        return any(_is_dicom(partial(archive.open, name)) for name in names)
    return False


def read(file: IO[bytes]) -> Picture:
    with zipfile.ZipFile(file) as archive:
        check_memory(sum(each.file_size for each in archive.infolist()))
        names = _visible(archive.namelist())
        return read_files({name: partial(_unpacked, archive, name) for name in names})


def _unpacked(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    return io.BytesIO(archive.read(name))


def in_folder(folder: Path) -> dict[str, Opener]:
    """Its DICOM files, without those of its subfolders."""
    names = _visible(path.name for path in folder.iterdir() if path.is_file())
    files = {name: opener_of(folder / name) for name in names}
    return {name: opener for name, opener in files.items() if _is_dicom(opener)}


def opener_of(path: Path) -> Opener:
    return lambda: path.open("rb")


def _visible(names: Iterable[str]) -> Iterator[str]:
    for name in sorted(names):
        if not name.endswith("/") and not any(part.startswith((".", "__MACOSX")) for part in name.split("/")):
            yield name


def _is_dicom(opener: Opener) -> bool:
    with opener() as file:
        return bool(re.match(DICOM.signature + b"|" + BARE_DICOM, file.read(256), re.DOTALL))


def read_files(files: Mapping[str, Opener]) -> Picture:
    members, others = [], 0
    for name, opener in files.items():
        if _is_dicom(opener):
            with _naming(name, opener) as file:
                if not other_content(header := header_of(file)):
                    members.append(Member(name, header, partial(_naming, name, opener)))
                    continue
        others += 1
    if not members:
        raise UnsupportedError("it holds no DICOM image, only reports, segmentations or other files")
    groups = stacks([member.header for member in members])
    first, *rest = (read_stack([members[index] for index in group]) for group in groups)
    unread = (f"{others} of the files, which are reports, segmentations or no DICOM images,",) * bool(others)
    return replace(first, others=rest, metadata=replace(first.metadata, unread=unread))


@contextmanager
def _naming(name: str, opener: Opener) -> Iterator[IO[bytes]]:
    """A failure says which of the files it was."""
    try:
        with failures_named(name, DICOM), opener() as file:
            yield file
    except ValueError as error:
        raise error if isinstance(error, MemoryError) else UnsupportedError(error) from error


def check(picture: Picture) -> None:
    for series in (picture, *picture.others):
        check_stack(series)


def write(file: IO[bytes], picture: Picture) -> list[str]:
    losses = []
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, write_file in _named_files(picture):
            losses += write_file(buffer := io.BytesIO())
            archive.writestr(name, buffer.getvalue())
    return list(dict.fromkeys(losses))


def write_folder(folder: Path, picture: Picture) -> list[str]:
    losses = []
    for name, write_file in _named_files(picture):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(folder / name) as file:
            losses += write_file(file)
    return list(dict.fromkeys(losses))


def _named_files(picture: Picture) -> Sequence[tuple[str, FileWriter]]:
    """Under their old names. An archive's may be anything, so none may lead out of the new place."""
    named: dict[str, FileWriter] = {}
    for series in (picture, *picture.others):
        for old, write_file in files_of(series):
            parts = (part for part in re.split(r"[/\\:]", old) if part.strip(". "))
            name = "/".join(parts) or "image.dcm"
            while name in named:
                name = str(PurePosixPath(name).with_name(f"_{PurePosixPath(name).name}"))
            named[name] = write_file
    return list(named.items())

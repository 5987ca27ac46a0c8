"""Writing a file so that it is either whole or as it was."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now the `OSError` that writing `path` is bound to end in, before work is spent on it."""
    check_folder_of(path)
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise OSError(
            errno.EEXIST, "it exists and is not an ordinary file; choose another name", os.fspath(path)
        )
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only; choose another name", os.fspath(path))


def check_folder_of(path: str | os.PathLike[str]) -> None:
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise OSError(errno.ENOENT, "its folder does not exist; create the folder first", os.fspath(path))
    if not os.access(folder, os.W_OK):
        raise OSError(errno.EACCES, "its folder is read-only; choose another folder", os.fspath(path))


def partial_name(target: Path) -> Path:
    """Not from `tempfile`, whose files ignore the umask and so could be read by their owner alone."""
    return target.with_name(f".tvflow-{os.urandom(6).hex()}.part")


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block has ended without an exception."""
    check_writable(path)
    target = Path(os.path.realpath(path))  # A link keeps pointing at the new file.
    partial = partial_name(target)
    try:
        with partial.open("x+b") as file:
            with suppress(OSError):  # There is no old file, or the file system has no modes.
                partial.chmod(target.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        partial.unlink(missing_ok=True)

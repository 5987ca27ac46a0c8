"""Writing a file so that it is either whole or as it was."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from tvflow.io._backups import STAMP_ATTRIBUTE, backup_name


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


def inherit(new: Path, old: Path) -> None:
    """The owner, group, permissions and extended attributes, as far as the system allows."""
    try:
        status = old.stat()
    except OSError:
        return
    for owner in (-1, status.st_uid):  # Anyone may choose among their own groups, but only root the owner.
        with suppress(AttributeError, OSError):
            os.chown(new, owner, status.st_gid)
    with suppress(OSError):
        new.chmod(status.st_mode)
    with suppress(AttributeError, OSError):
        for name in set(os.listxattr(old)) - {STAMP_ATTRIBUTE}:
            with suppress(OSError):
                os.setxattr(new, name, os.getxattr(old, name))


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    try:
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    except PermissionError:  # Windows opens no folders.
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some file systems cannot.
            raise
    finally:
        os.close(descriptor)


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block has ended without an exception."""
    check_writable(path)
    target = Path(os.path.realpath(path))  # A link keeps pointing at the new file.
    partial = partial_name(target)
    try:
        with partial.open("x+b") as file:
            inherit(partial, target)
            yield file
            file.flush()
            os.fsync(file.fileno())
        if backup := backup_name(target, partial):
            try:
                backup.hardlink_to(target)  # So that `target` exists at every moment.
            except OSError:
                target.rename(backup)
        partial.replace(target)
        sync(target.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        partial.unlink(missing_ok=True)

"""Writing a file so that it is either whole or as it was."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now the `OSError` that writing `path` is bound to end in, before work is spent on it."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        code, cause = errno.ENOENT, "its folder does not exist; create the folder first"
    elif target.exists() and not target.is_file():
        code, cause = errno.EEXIST, "it exists and is not an ordinary file; choose another name"
    elif target.exists() and not os.access(target, os.W_OK):
        code, cause = errno.EACCES, "it is read-only; choose another name"
    elif not os.access(target.parent, os.W_OK):
        code, cause = errno.EACCES, "its folder is read-only; choose another folder"
    else:
        return
    raise OSError(code, cause, os.fspath(path))


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block has ended without an exception."""
    check_writable(path)
    target = Path(os.path.realpath(path))  # A link keeps pointing at the new file.
    # Not `tempfile`, whose files ignore the umask and so could be read by their owner alone.
    partial = target.with_name(f".tvflow-{os.urandom(6).hex()}.part")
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

"""Telling tvflow's own outputs from originals, so that replacing a file never destroys an original.

An output is known by a stamp of its size, time and ends, which any later edit makes void. The stamp is an
extended attribute of the file. Where there are none, it is a small file in the user's cache folder.
"""

import filecmp
import hashlib
import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from tvflow.io._formats import format_of_content

STAMP_ATTRIBUTE = "user.tvflow.stamp"

_PLACEHOLDER_BYTES = 1024
_BYTES_OF_AN_END = 2**16
_backups: ContextVar[list[Path] | None] = ContextVar("backups", default=None)


@contextmanager
def keeping_originals(target: str, *, overwrite: bool) -> Iterator[list[Path]]:
    """Around the writing of `target`. The list gets the backup of what it replaced, if one was made."""
    backups: list[Path] = []
    token = _backups.set(None if overwrite else backups)
    try:
        yield backups
    finally:
        _backups.reset(token)
    with suppress(OSError, RuntimeError):  # Without its stamp, it is only kept once more than it need be.
        _write_stamp(Path(os.path.realpath(target)))


def backup_name(target: Path, successor: Path) -> Path | None:
    """The name under which `target` has to be kept before `successor` takes its place, if it has to."""
    backups = _backups.get()
    if backups is None or not target.exists() or _is_own(target) or _is_expendable(target, successor):
        return None
    # Not an image's extension, so that no pattern and no batch takes a backup for an input.
    suffixes = itertools.chain([".bak"], (f".{number}.bak" for number in itertools.count(2)))
    names = (target.with_name(target.name + suffix) for suffix in suffixes)
    backups.append(next(name for name in names if not os.path.lexists(name)))
    return backups[-1]


def _is_expendable(target: Path, successor: Path) -> bool:
    if target.is_dir():
        return False
    with suppress(OSError), target.open("rb") as file:
        # A larger file may be an image of a kind that tvflow does not read.
        is_placeholder = target.stat().st_size < _PLACEHOLDER_BYTES and format_of_content(file) is None
        return is_placeholder or filecmp.cmp(target, successor, shallow=False)
    return False


def _stamp(path: Path) -> bytes:
    digest = hashlib.sha256()
    for each in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if each.is_file():
            status = each.stat()
            digest.update(b"%d %d " % (status.st_size, status.st_mtime_ns))
            digest.update(b"" if each == path else os.fsencode(each.relative_to(path)) + b"\0")
    if path.is_file():
        with path.open("rb") as file:
            digest.update(file.read(_BYTES_OF_AN_END))
            file.seek(max(status.st_size - _BYTES_OF_AN_END, 0))
            digest.update(file.read())
    return digest.hexdigest()[:32].encode()


def _write_stamp(path: Path) -> None:
    stamp = _stamp(path)
    try:
        os.setxattr(path, STAMP_ATTRIBUTE, stamp)
    except (AttributeError, OSError):
        _stamp_file(path).parent.mkdir(parents=True, exist_ok=True)
        _stamp_file(path).write_bytes(stamp)


def _is_own(path: Path) -> bool:
    stamps = []
    with suppress(AttributeError, OSError):
        stamps.append(os.getxattr(path, STAMP_ATTRIBUTE))
    with suppress(OSError, RuntimeError):  # RuntimeError: the user has no home.
        stamps.append(_stamp_file(path).read_bytes())
    with suppress(OSError):
        return bool(stamps) and _stamp(path) in stamps
    return False


def _stamp_file(path: Path) -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(cache, "tvflow", "outputs", hashlib.sha256(os.fsencode(path)).hexdigest()[:32])

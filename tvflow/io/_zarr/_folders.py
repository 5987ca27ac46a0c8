"""Zarr stores as folders: telling one, and replacing one whole. Nothing here needs the Zarr library."""

import errno
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tvflow.io._atomic import check_folder_of, inherit, partial_name, sync
from tvflow.io._backups import backup_name
from tvflow.io._formats import suffix_of

# Without the last of these that it has, a folder does not open as an array.
ARRAY_DOCUMENTS = (".zattrs", ".zarray", "zarr.json")


def names_a_store(name: str) -> bool:
    """Whether `name` is a Zarr store, or by its extension or its place in a group is meant to be one."""
    path = Path(name)
    if suffix_of(name) == ".zarr" or any(map(os.path.isfile, _markers(path))):
        return True
    return not path.suffix and not os.path.lexists(path) and node_type(path.absolute().parent) == "group"


def node_type(folder: Path) -> str | None:
    """Either "array" or "group", or None if the folder is neither."""
    version_3, array, group = _markers(folder)
    if (kind := read_document(version_3).get("node_type")) in ("array", "group"):
        return kind
    if "zarr_format" in read_document(array):
        return "array"
    return "group" if "zarr_format" in read_document(group) else None


def group_attributes(folder: Path) -> dict[str, Any]:
    attributes = read_document(folder / "zarr.json").get("attributes")
    return attributes if isinstance(attributes, dict) else read_document(folder / ".zattrs")


def arrays_in(group: Path) -> Iterator[Path]:
    for member in sorted(group.iterdir()):
        if (kind := node_type(member)) == "array":
            yield member
        elif kind == "group" and not member.is_symlink():
            yield from arrays_in(member)


def check_replaceable(name: str, new: str = "array") -> None:
    """Raise now the `OSError` that writing a `new` array or group to `name` is bound to end in."""
    check_folder_of(name)
    target = Path(os.path.realpath(name))
    kind = node_type(target)
    if kind == "group" and new == "array":
        code, cause = errno.EEXIST, "it is a Zarr group, whose arrays would be lost; choose another name"
    elif target.exists() and kind is None:
        code, cause = errno.EEXIST, "it exists and is not a Zarr store; choose another name"
    elif target.exists() and not os.access(target, os.W_OK):
        code, cause = errno.EACCES, "it is read-only; choose another name"
    else:
        return
    raise OSError(code, cause, name)


@contextmanager
def atomic_store(name: str, new: str = "array") -> Iterator[Path]:
    """An empty folder that takes the place of `name` once the block has ended without an exception."""
    check_replaceable(name, new)
    target = Path(os.path.realpath(name))
    partial, old = partial_name(target), partial_name(target)
    try:
        partial.mkdir()
        inherit(partial, target)
        yield partial
        for folder, _, files in os.walk(partial):  # Or a power cut could leave neither store.
            for each in (*files, ""):
                sync(Path(folder, each))
        check_replaceable(name, new)  # Hours may have passed.
        backup = backup_name(target, partial)
        if target.exists():
            target.rename(backup or old)
        partial.rename(target)
        sync(target.parent)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        _remove(old)
        _remove(partial)


def _markers(folder: Path) -> list[Path]:
    return [folder / name for name in ("zarr.json", ".zarray", ".zgroup")]


def read_document(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return document if isinstance(document, dict) else {}


def _remove(folder: Path) -> None:
    """The metadata goes first, so that whatever an interruption leaves does not open."""
    for name in reversed(ARRAY_DOCUMENTS):
        with suppress(OSError):
            (folder / name).unlink()
    shutil.rmtree(folder, ignore_errors=True)

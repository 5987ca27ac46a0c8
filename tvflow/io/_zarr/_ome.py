"""A whole OME-Zarr group: finding its images, and copying all that lies around them."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, NamedTuple

from tvflow.io._zarr._folders import atomic_store, group_attributes, node_type
from tvflow.io._zarr._retype import Retype, retype_group

# Without these, a folder does not open as a group.
_GROUP_DOCUMENTS = (".zattrs", ".zmetadata", ".zgroup", "zarr.json")


class Pyramid(NamedTuple):
    """The arrays of one image, by their paths within the group."""

    full: str
    levels: tuple[str, ...]


def pyramids_in(name: str) -> list[Pyramid]:
    """Those of an image, a plate or several series. Labels are not among them."""
    root = Path(name)
    if node_type(root) != "group":
        return []
    found: dict[str, list[str]] = {}
    for group in _folders(root):
        place = PurePosixPath(group.relative_to(root).as_posix())
        attributes = _ome_attributes(group)
        if "image-label" in attributes or "labels" in place.parts[:-1]:
            continue
        try:
            listed = [
                [str(place / level["path"]) for level in each["datasets"]]
                for each in attributes.get("multiscales", ())
            ]
        except (LookupError, TypeError) as error:
            raise ValueError(
                f"{group}: its OME-Zarr metadata is damaged: it does not list its levels"
            ) from error
        for paths in filter(None, listed):
            for path in paths:
                if _leads_outside(path) or node_type(root / path) != "array":
                    raise ValueError(f"{name}: it is cut off or damaged: it does not hold its level {path!r}")
            found.setdefault(paths[0], []).extend(paths[1:])
    return [
        Pyramid(full, tuple(level for level in dict.fromkeys(levels) if level not in found))
        for full, levels in found.items()
    ]


def _leads_outside(path: str) -> bool:
    """By the rules of Windows, which knows both kinds of slash, and drives as well."""
    return bool(PureWindowsPath(path).anchor) or ".." in PureWindowsPath(path).parts


def _ome_attributes(group: Path) -> dict[str, Any]:
    attributes = group_attributes(group)
    return attributes["ome"] if isinstance(attributes.get("ome"), dict) else attributes


def _folders(folder: Path, above: tuple[str, ...] = ()) -> Iterator[Path]:
    """The folder and all below it, without the arrays."""
    if (real := os.path.realpath(folder)) in above:
        raise ValueError(f"{folder}: this link leads back to a folder above it; remove it")
    yield folder
    for member in sorted(folder.iterdir()):
        if member.is_dir() and node_type(member) != "array":
            yield from _folders(member, (*above, real))


@contextmanager
def copying_around(
    source: str, pyramids: list[Pyramid], name: str, retyped: dict[str, Retype]
) -> Iterator[Path]:
    """The folder of a new group that lacks only these arrays. It does not open until the block has ended.

    The arrays at the paths in `retyped` will have another type.
    """
    root = Path(source)
    arrays = {root / path for full, levels in pyramids for path in (full, *levels)}
    documents = [root / document for document in _GROUP_DOCUMENTS if (root / document).exists()]
    with atomic_store(name, "group") as folder:
        _copy(root, folder, {*arrays, *documents})
        yield folder
        for document in documents:
            shutil.copyfile(document, folder / document.name)
        if retyped:
            retype_group(folder, retyped, list(_folders(folder)))


def _copy(source: Path, target: Path, skipped: set[Path]) -> None:
    """Not `copytree`, which would make the copy of a read-only folder read-only too."""
    target.mkdir(exist_ok=True)
    for member in source.iterdir():
        if member in skipped:
            continue
        if member.is_dir():
            _copy(member, target / member.name, skipped)
        else:
            shutil.copyfile(member, target / member.name)

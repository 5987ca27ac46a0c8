"""Giving Zarr arrays another dtype, and bringing up to date all metadata that depends on it."""

import base64
import json
import struct
from pathlib import Path
from typing import Any, NamedTuple
from xml.dom import minidom
from xml.parsers.expat import ExpatError

import numpy as np
import zarr
from zarr.codecs import BloscCodec

from tvflow.io._tiff._ome import set_type
from tvflow.io._zarr._folders import ARRAY_DOCUMENTS, read_document

# The attributes of CF that hold stored values.
_STORED_VALUES = ("_FillValue", "missing_value", "valid_min", "valid_max", "valid_range")


class Retype(NamedTuple):
    dtype: np.dtype
    scale: int
    """What the values are multiplied by."""


def retyped_metadata(array: Any, new: Retype) -> Any:
    """Filters are left out, since each is made for one type."""
    old = array.metadata
    compressors = [
        BloscCodec(cname=each.cname, clevel=each.clevel) if isinstance(each, BloscCodec) else each
        for each in array.compressors
    ]
    layout: dict[str, Any]
    if old.zarr_format == 2:
        keys = {"name": "v2", "separator": old.dimension_separator}
        layout = {"order": old.order, "chunk_key_encoding": keys}
    else:
        layout = {"dimension_names": old.dimension_names, "chunk_key_encoding": old.chunk_key_encoding}
    with np.errstate(over="ignore"):  # Only a mark for "no data" can be too large.
        fill = None if old.fill_value is None else new.dtype.type(old.fill_value) * new.scale
    return zarr.create_array(
        {},
        shape=array.shape,
        dtype=new.dtype,
        chunks=array.chunks,
        shards=array.shards,
        filters=None,
        compressors=compressors or None,
        fill_value=fill,
        zarr_format=old.zarr_format,
        attributes=_retyped_attributes(old, new),
        **layout,
    ).metadata


def _retyped_attributes(metadata: Any, new: Retype) -> dict[str, Any]:
    attributes = dict(metadata.attributes)
    attributes |= {name: _times(attributes[name], new.scale) for name in _STORED_VALUES if name in attributes}
    if new.scale != 1 and "scale_factor" in attributes:
        attributes["scale_factor"] = _times(attributes["scale_factor"], 1 / new.scale)
    mark = attributes.get("_FillValue")
    if metadata.zarr_format == 3 and new.dtype.kind == "f" and isinstance(mark, int):
        # xarray reads a float's in no other form.
        attributes["_FillValue"] = base64.b64encode(struct.pack("<d", mark)).decode()
    return attributes


def retype_group(root: Path, arrays: dict[str, Retype], groups: list[Path]) -> None:
    """The `arrays` at these paths have been written with a new type. `groups` are all folders around them."""
    for group in groups:
        scales = [new.scale for path, new in arrays.items() if (root / path).is_relative_to(group)]
        if scales and scales[0] != 1:
            _scale_display_windows(group, scales[0])
        if (xml := group / "METADATA.ome.xml").is_file():
            _set_ome_type(xml, next(iter(arrays.values())).dtype)
    for group in reversed(groups):
        _consolidate_again(group)


def _scale_display_windows(group: Path, scale: int) -> None:
    for path in (group / ".zattrs", group / "zarr.json"):
        document = read_document(path)
        attributes = document.get("attributes", document)
        try:
            channels = attributes.get("ome", attributes)["omero"]["channels"]
            for channel in (each for each in channels if "window" in each):
                channel["window"] = {key: _times(value, scale) for key, value in channel["window"].items()}
        except (LookupError, TypeError, AttributeError):
            continue
        _write_document(path, document)


def _set_ome_type(path: Path, dtype: np.dtype) -> None:
    try:
        document = minidom.parseString(path.read_bytes())
    except ExpatError as error:
        raise ValueError(
            f"its {path.name} is damaged and cannot state a new type; leave out dtype"
        ) from error
    for pixels in document.getElementsByTagNameNS("*", "Pixels"):
        set_type(pixels, dtype)
    path.write_bytes(document.toxml("utf-8"))


def _consolidate_again(group: Path) -> None:
    """A group may hold copies of its members' documents, which readers prefer to the originals."""
    for path in (group / ".zmetadata", group / "zarr.json"):
        document = read_document(path)
        is_format_2 = path.name == ".zmetadata"
        copies = (document if is_format_2 else document.get("consolidated_metadata") or {}).get("metadata")
        for name, copy in (copies or {}).items():
            original = group / name if is_format_2 else group / name / "zarr.json"
            if ".." in Path(name).parts or Path(name).is_absolute() or original.name not in ARRAY_DOCUMENTS:
                continue
            copy |= {
                key: value for key, value in read_document(original).items() if key != "consolidated_metadata"
            }
        if copies:
            _write_document(path, document)


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, list):
        return [_times(each, factor) for each in value]
    return value * factor if isinstance(value, int | float) else value


def _write_document(path: Path, document: dict[str, Any]) -> None:
    path.write_text(json.dumps(document, indent=2), encoding="utf-8")

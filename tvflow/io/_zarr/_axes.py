"""The axes and pixel size of a Zarr array, from its dimension names or from OME-Zarr metadata."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from tvflow._axes import axes_of_names, completed, letter_of
from tvflow.io._picture import are_sizes
from tvflow.io._zarr._folders import group_attributes, node_type

_OME_TYPES = {"time": "T", "channel": "C"}
_METRES = {"angstrom": 1e-10, "nanometer": 1e-9, "micrometer": 1e-6, "millimeter": 1e-3, "meter": 1.0}


class Geometry(NamedTuple):
    axes: str | None
    sizes: dict[str, float]
    """A pixel's size along each spatial axis for which it is known."""
    is_ome: bool = False


def geometry_of(folder: Path, shape: tuple[int, ...], names: Any) -> Geometry:
    """`names` are the array's own dimension names, or whatever stands in their place."""
    for group in folder.parents:
        if node_type(group) != "group":
            break
        # Metadata that does not follow the specification says nothing.
        with suppress(AttributeError, LookupError, TypeError, ValueError):
            if geometry := _from_ome(group_attributes(group), folder.relative_to(group).as_posix(), shape):
                return geometry
    if not isinstance(names, list | tuple) or len(names) != len(shape):
        return Geometry(None, {})
    return Geometry(axes_of_names(names, shape), {})


def _from_ome(attributes: dict[str, Any], path: str, shape: tuple[int, ...]) -> Geometry | None:
    for pyramid in attributes.get("ome", attributes)["multiscales"]:
        for level in pyramid["datasets"]:
            if level["path"] == path:
                # Before version 0.4 an axis was just a name, and before 0.3 there were always these five.
                axes = [
                    each if isinstance(each, dict) else {"name": each}
                    for each in pyramid.get("axes", "tczyx")
                ]
                known = [_OME_TYPES.get(axis.get("type", "")) or letter_of(axis["name"]) for axis in axes]
                letters = completed(known, shape)
                return Geometry(letters, _ome_sizes(letters or "", axes, [level, pyramid]), is_ome=True)
    return None


def _ome_sizes(letters: str, axes: list[dict[str, Any]], owners: list[dict[str, Any]]) -> dict[str, float]:
    scales = [
        step["scale"]
        for owner in owners
        for step in owner.get("coordinateTransformations", ())
        if "scale" in step
    ]
    space = {letter: index for index, letter in enumerate(letters) if letter in "XYZ"}
    units = {letter: axes[index].get("unit", "") for letter, index in space.items()}
    mixed = len(set(units.values())) > 1
    if not scales or (mixed and not set(units.values()) <= set(_METRES)):
        return {}
    sizes = {
        letter: _METRES[unit] / _METRES["micrometer"] if mixed else 1.0 for letter, unit in units.items()
    }
    for scale in scales:
        sizes = {letter: size * scale[space[letter]] for letter, size in sizes.items()}
    return sizes if are_sizes(list(sizes.values())) else {}

"""How a series lay in its file, so that it can be laid the same way again."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from tvflow.io._metadata._units import converted
from tvflow.io._tiff._directory import Tags

PLAIN = ("generic", "uniform", "geotiff", "svs")  # The dialects that are nothing but pages.
OWN_ENTRY = "tvflow"  # Where tifffile's JSON description keeps what has no standard tag.


class Page(NamedTuple):
    tags: Tags  # Beside those that say how the pixels are stored.
    position: int = 0  # Among all pages of the old file.
    absent: Sequence[int] = ()  # Tags that tifffile writes unasked, and that the page is not to have.
    reduced: Sequence["Page"] = ()  # Its SubIFDs in the new file, one for each level of the pyramid.


class Level(NamedTuple):
    """A reduced copy in a pyramid."""

    shape: tuple[int, ...]
    arguments: dict[str, Any]  # Of `TiffWriter.write`.
    pages: Sequence[Page]
    is_chained: bool  # It lay in the main chain of pages, and not in SubIFDs.
    values: np.ndarray | None = None  # Those of a mask, which do not change.


class Mask(NamedTuple):
    values: np.ndarray  # 0 where a pixel is missing.
    arguments: dict[str, Any]  # Of `TiffWriter.write`.
    pages: Sequence[Page]
    levels: Sequence[Level] = ()


@dataclass(frozen=True, kw_only=True)
class Layout:
    dialect: str  # tifffile's kind of series.
    axes: str  # With the next three, of the picture as it was read.
    shape: tuple[int, ...]
    dtype: np.dtype
    spacing: Sequence[float] | None
    byteorder: Literal["<", ">"]
    bigtiff: bool
    sample_axis: str  # The letter of the axis that lies within a page, if there is one.
    inverted: bool  # The file stores white as 0, the picture does not.
    arguments: dict[str, Any]  # Of `TiffWriter.write`: colour model and compression.
    nodata: float | None
    pages: Sequence[Page]
    masks: Sequence[Mask] = ()
    levels: Sequence[Level] = ()
    imagej: dict[str, Any] = field(default_factory=dict)
    ome: str = ""
    shaped: dict[str, Any] = field(default_factory=dict)


def in_one_unit(sizes: dict[str, tuple[float, str]]) -> tuple[dict[str, float], str]:
    """Sizes with a unit each, in the unit of X. Empty if they cannot be compared."""
    unit = sizes["X"][1]
    if all(own == unit for _, own in sizes.values()):
        return {axis: size for axis, (size, _) in sizes.items()}, unit
    each = [converted({axis: size}, own, unit) for axis, (size, own) in sizes.items()]
    return {axis: size for one in each for axis, size in one.items()} if all(each) else {}, unit

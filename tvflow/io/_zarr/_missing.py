"""The values that a Zarr array declares to be missing, by the conventions of CF and xarray."""

import base64
import math
import struct
from contextlib import suppress
from typing import Any

import numpy as np

from tvflow.io._metadata._missing import as_pixel


def missing_values(metadata: Any, dtype: np.dtype) -> list[float]:
    """Those that a pixel of this type can have. NaN is missing in any case, and is not listed."""
    attributes = metadata.attributes
    declared = [attributes.get("_FillValue"), attributes.get("missing_value")]
    # In format 2, xarray and GDAL store _FillValue as the fill value. But 0 is Zarr's own default.
    if metadata.zarr_format == 2 and "_ARRAY_DIMENSIONS" in attributes and metadata.fill_value:
        declared.append(np.asarray(metadata.fill_value).item())
    entries = [entry for each in declared for entry in (each if isinstance(each, list) else [each])]
    values = (as_pixel(_number(entry), dtype) for entry in entries)
    return list(dict.fromkeys(value for value in values if value is not None))


def _number(entry: object) -> float:
    if isinstance(entry, str):
        with suppress(ValueError):
            return float(entry)
        with suppress(ValueError, struct.error):  # As xarray writes a float in format 3.
            return struct.unpack("<d", base64.b64decode(entry))[0]
    return entry if isinstance(entry, int | float) else math.nan

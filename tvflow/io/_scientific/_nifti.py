"""NIfTI-1 and NIfTI-2 in a single file, through nibabel's headers."""

import math
from typing import IO, Any, NamedTuple

import numpy as np

from tvflow.io._arrays import (
    Scaling,
    arranged,
    in_a_dtype_of,
    known_axes,
    read_bytes,
    write_array,
)
from tvflow.io._limits import UnsupportedError, check_size
from tvflow.io._metadata._units import converted
from tvflow.io._picture import Metadata, Picture, are_sizes, spacing_by_axis

_AXES = "XYZTCQI"  # The first varies fastest in the file.
_DTYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
_UNITS = {1: "m", 2: "mm", 3: "µm"}
_LABELS, _CIFTI = (1002, 1003), range(3000, 3100)  # Intent codes.
_EXTENSION_FLAG_BYTES = 4
_LONGEST_IN_NIFTI_1 = 2**15 - 1


class _Preamble(NamedTuple):
    """All that comes before the voxels, and the grid that its affine is for."""

    header: Any
    extensions: bytes
    scaling: Scaling
    grid: tuple[tuple[int, ...], dict[str, float]]


def read(file: IO[bytes]) -> Picture:
    import nibabel

    start = read_bytes(file, 8)
    kind = nibabel.Nifti2Header if start.endswith(b"n+2\0") else nibabel.Nifti1Header
    # Unchecked, because nibabel's check rewrites fields.
    header = kind(bytes(start + read_bytes(file, kind.sizeof_hdr - len(start))), check=False)
    shape, dtype = header.get_data_shape(), header.get_data_dtype()
    _check_is_intensities(header)
    scaling = _scaling(header)
    check_size(*shape[:2], *shape[2:], max(dtype.itemsize, scaling.value_dtype.itemsize))
    extensions = read_bytes(file, max(header.get_data_offset() - kind.sizeof_hdr, _EXTENSION_FLAG_BYTES))
    data = read_bytes(file, math.prod(shape) * dtype.itemsize)
    axes = _AXES[: len(shape)][::-1]
    if dtype.names:
        pixels, axes = np.frombuffer(data, np.uint8).reshape(*shape[::-1], -1), axes + "S"
    else:
        pixels = scaling.values(np.frombuffer(data, dtype).reshape(shape[::-1]))
    sizes = {letter: abs(float(size)) for letter, size in zip("XYZ", header.get_zooms(), strict=False)}
    sizes = sizes if are_sizes(list(sizes.values())) else {}
    metadata = Metadata(
        unit=_UNITS.get(int(header["xyzt_units"]) % 8),
        native=_Preamble(header, bytes(extensions), scaling, ((*shape, 1)[:3], sizes)),
        native_format="NIfTI",
        native_names=("the NIfTI header with its affine",),
    )
    return Picture(pixels, axes, spacing=list(sizes.values())[::-1] or None, metadata=metadata)


def _check_is_intensities(header: Any) -> None:
    shape, intent = header.get_data_shape(), int(header["intent_code"])
    if len(shape) < 2 or min(shape) < 1 or intent in _CIFTI:
        raise UnsupportedError(f"it holds a table or a surface of shape {shape}, not an image")
    if intent in _LABELS:
        raise UnsupportedError("it holds labels, which smoothing would mix; give the scan itself")
    if header.get_data_dtype().kind == "c":
        raise UnsupportedError("it holds complex numbers; save their magnitude, or each part by itself")


def _scaling(header: Any) -> Scaling:
    dtype = header.get_data_dtype()
    slope, offset = (None, None) if dtype.names else header.get_slope_inter()
    return Scaling(np.dtype(np.uint8) if dtype.names else dtype.newbyteorder("="), slope or 1, offset or 0)


def check(picture: Picture) -> None:
    if len(set(known_axes(picture)) | set("XYZT")) > len(_AXES):
        raise ValueError(f"NIfTI cannot hold a stack with axes {picture.axes}; use .tif")


def write(file: IO[bytes], picture: Picture) -> list[str]:
    losses: list[str] = []
    pixels = _in_file_order(picture, losses)
    shape, sizes = pixels.shape[::-1], spacing_by_axis(picture)
    old = picture.metadata.native
    if isinstance(old, _Preamble) and old.grid == ((*shape, 1)[:3], sizes):
        header, extensions, scaling = old.header.copy(), old.extensions, old.scaling
    else:
        if isinstance(old, _Preamble):
            losses.append("the NIfTI header with its affine no longer fits the picture and was left out")
        header, extensions, scaling = _new_header(picture, shape), bytes(_EXTENSION_FLAG_BYTES), None
    if scaling and scaling.fits(pixels):
        pixels = scaling.stored(pixels)
    else:
        pixels = pixels if pixels.dtype.names else in_a_dtype_of("NIfTI", pixels, _DTYPES, losses)
        header.set_data_dtype(pixels.dtype)
        header.set_slope_inter(1, 0)
    if header.get_data_shape() != shape:
        header.set_data_shape(shape)
    header.set_data_offset(header.sizeof_hdr + len(extensions))
    file.write(header.binaryblock + extensions)
    write_array(file, pixels, header.get_data_dtype())
    return losses


def _in_file_order(picture: Picture, losses: list[str]) -> np.ndarray:
    """Axes that NIfTI has no name for come after T. Colour of 8 bits has a dtype of its own."""
    axes, pixels = known_axes(picture), picture.pixels
    if "S" in axes and pixels.dtype == np.uint8 and (samples := pixels.shape[axes.index("S")]) > 2:
        colour = np.dtype([(name, np.uint8) for name in "RGBA"[:samples]])
        pixels = np.ascontiguousarray(np.moveaxis(pixels, axes.index("S"), -1)).view(colour)[..., 0]
        axes = axes.replace("S", "")
    order = "XYZT" + "".join(letter for letter in reversed(axes) if letter not in "XYZT")
    order = order[: 1 + max(map(order.index, axes))]
    if not _AXES.startswith(order):
        losses.append(f"NIfTI has no name for {order[4:]}: it comes after the axis of time")
    return arranged(pixels, axes, order[::-1])


def _new_header(picture: Picture, shape: tuple[int, ...]) -> Any:
    import nibabel

    header = nibabel.Nifti2Header() if max(shape) > _LONGEST_IN_NIFTI_1 else nibabel.Nifti1Header()
    header.set_data_shape(shape)
    sizes = spacing_by_axis(picture)
    if millimetres := converted(sizes, picture.metadata.unit, "mm"):
        header.set_xyzt_units("mm")
    # The zooms alone: a transform would claim to know which way the patient lay.
    header["pixdim"][1:4] = [(millimetres or sizes).get(letter, 1) for letter in "XYZ"]
    return header

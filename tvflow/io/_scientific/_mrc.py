"""MRC and CCP4 maps, image stacks and volume stacks, through mrcfile's headers."""

import math
import struct
from typing import IO, Any, NamedTuple

import numpy as np

from tvflow.io._arrays import (
    arranged,
    in_a_dtype_of,
    in_native_order,
    known_axes,
    read_bytes,
    write_array,
)
from tvflow.io._formats import suffix_of
from tvflow.io._limits import UnsupportedError, check_size
from tvflow.io._metadata._units import converted
from tvflow.io._picture import Metadata, Picture, are_sizes, spacing_by_axis
from tvflow.io._read import name_of

_DTYPES = ("i1", "u2", "i2", "f2", "f4")
_REAL_MODES = (0, 1, 2, 6, 12)
_MODES = (*_REAL_MODES, 3, 4, 16, 101)
_MARK = b"MAP "
_MACHINE_STAMPS = (b"DD", b"DA", b"\x11\x11")
# Particles and tilt series, whose writers do not all mark them as stacks.
_STACK_SUFFIXES = (".mrcs", ".st", ".ali")
_IMOD_STAMP, _IMOD_STAMP_WORD, _IMOD_SIGNED_BYTES = 1146047817, 38, 1


class _Preamble(NamedTuple):
    """All that comes before the voxels, and the picture that it describes."""

    header: Any
    extended: bytes
    stored_axes: str
    dtype: np.dtype
    grid: tuple


def recognises(file: IO[bytes]) -> bool:
    """Old files lack the mark, and other files may have it by chance, so the numbers have to make sense."""
    start = file.read(224)
    for order in "<>":
        *sizes, mode = struct.unpack_from(order + "4i", start)
        axes = sorted(struct.unpack_from(order + "3i", start, 64))
        if mode in _MODES and min(sizes) > 0 and (start[208:211] == _MARK[:3] or axes == [1, 2, 3]):
            return True
    return False


def read(file: IO[bytes]) -> Picture:
    from mrcfile import utils

    header = _read_header(file)
    shape, dtype = tuple(map(int, utils.data_shape_from_header(header))), _dtype(header)
    check_size(*shape[::-1][:2], *shape[:-2], dtype.itemsize)
    extended = bytes(read_bytes(file, int(header.nsymbt)))
    stored = np.frombuffer(read_bytes(file, math.prod(shape) * dtype.itemsize), dtype).reshape(shape)
    stored_axes = _stored_axes(header, len(shape), name_of(file))
    axes = "".join(letter for letter in "IZYX" if letter in stored_axes)
    pixels = np.ascontiguousarray(in_native_order(arranged(stored, stored_axes, axes)))
    sizes = [
        float(header.cella[letter]) / (int(header[f"m{letter}"]) or math.inf)
        for letter in axes.lower().removeprefix("i")
    ]
    spacing = tuple(sizes) if are_sizes(sizes) else None
    metadata = Metadata(
        unit="Å",
        native=_Preamble(header, extended, stored_axes, pixels.dtype, (axes, pixels.shape, spacing)),
        native_format="MRC",
        native_names=("the MRC header with its origin",),
    )
    return Picture(pixels, axes, spacing=spacing, metadata=metadata)


def _read_header(file: IO[bytes]) -> Any:
    from mrcfile.dtypes import HEADER_DTYPE

    data = read_bytes(file, HEADER_DTYPE.itemsize)
    little, big = (np.frombuffer(data, HEADER_DTYPE.newbyteorder(order)).reshape(()) for order in "<>")
    # Many files have no machine stamp or a wrong one, but these numbers are small in the right order alone.
    header = min(little, big, key=lambda each: sum(abs(int(each[key])) for key in ("mode", "mapc", "nx")))
    if header["mode"] not in _REAL_MODES:
        raise UnsupportedError(f"MRC mode {header['mode']} is not supported; save it as integers or floats")
    header = header.view(np.recarray)
    if data[208:211] != _MARK[:3]:
        _modernise(header)
    return header


def _modernise(header: Any) -> None:
    """Before the year 2000 the origin lay where the mark and the machine's stamp now are."""
    from mrcfile import utils

    if header.machst.tobytes()[:2] not in _MACHINE_STAMPS:
        z, x, y = np.frombuffer(header.tobytes(), header.rms.dtype, 3, 208)
        if x or z:  # Or else it is a newer header with both left blank, and y is its deviation.
            header.origin = x, y, z
    header.map, header.machst = _MARK, utils.machine_stamp_from_byte_order(header.mode.dtype.byteorder)


def _dtype(header: Any) -> np.dtype:
    from mrcfile import utils

    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, 4 * _IMOD_STAMP_WORD)
    # Without IMOD's stamp, only the range tells. Signed bytes cannot reach 128.
    is_unsigned = (
        not flags & _IMOD_SIGNED_BYTES if stamp == _IMOD_STAMP else header.dmin >= 0 and header.dmax >= 128
    )
    if header.mode == 0 and is_unsigned:
        return np.dtype(np.uint8)
    return utils.data_dtype_from_header(header)


def _stored_axes(header: Any, dimensions: int, name: str) -> str:
    if dimensions == 2:
        return "YX"
    if header.ispg == 0 or (dimensions == 3 and suffix_of(name).removesuffix(".gz") in _STACK_SUFFIXES):
        return "IYX"
    order = [int(header[key]) for key in ("maps", "mapr", "mapc")]
    volume = "".join("XYZ"[axis - 1] for axis in order) if sorted(order) == [1, 2, 3] else "ZYX"
    return volume.rjust(dimensions, "I")


def check(picture: Picture) -> None:
    if len(stack := _stack_axes(picture)) > 1 or stack == "S":
        raise ValueError(f"MRC holds one stack of grey images or volumes, not axes {picture.axes}; use .tif")


def _stack_axes(picture: Picture) -> str:
    sizes = zip(known_axes(picture), picture.pixels.shape, strict=True)
    return "".join(letter for letter, size in sizes if letter not in "XYZ" and size > 1)


def write(file: IO[bytes], picture: Picture) -> list[str]:
    from mrcfile import utils

    losses: list[str] = []
    old, axes, pixels = picture.metadata.native, known_axes(picture), picture.pixels
    fits = isinstance(old, _Preamble) and old.grid == (axes, pixels.shape, picture.spacing)
    if not (fits and pixels.dtype == old.dtype):
        pixels = in_a_dtype_of("MRC", pixels, _DTYPES, losses)
    if fits:
        header, extended, pixels = old.header.copy(), old.extended, arranged(pixels, axes, old.stored_axes)
        if pixels.dtype != old.dtype:
            header.mode = utils.mode_from_dtype(pixels.dtype)
    else:
        if isinstance(old, _Preamble):
            losses.append("the MRC header with its origin no longer fits the picture and was left out")
        pixels = arranged(pixels, axes, _stack_axes(picture) + ("ZYX" if "Z" in axes else "YX"))
        header, extended = _new_header(picture, pixels, losses), b""
    _set_statistics(header, pixels)
    file.write(header.tobytes() + extended)
    write_array(file, pixels, pixels.dtype.newbyteorder(header.mode.dtype.byteorder))
    return losses


def _new_header(picture: Picture, pixels: np.ndarray, losses: list[str]) -> Any:
    from mrcfile.mrcobject import MrcObject

    mrc = MrcObject()
    mrc._create_default_attributes()  # mrcfile's documented way to start a file that has no path.
    mrc._set_new_data(pixels)
    mrc.update_header_from_data()
    if pixels.ndim == 3 and "Z" not in known_axes(picture):
        mrc.set_image_stack()
    if sizes := spacing_by_axis(picture):
        angstroms = converted(sizes, picture.metadata.unit, "Å")
        if not angstroms:
            losses.append("the pixel size has no known unit, and MRC takes it for ångströms")
        sizes = angstroms or sizes
        mrc.voxel_size = tuple(sizes.get(letter, sizes["X"]) for letter in "XYZ")
    return mrc.header


def _set_statistics(header: Any, pixels: np.ndarray) -> None:
    """Viewers take their contrast and contour level from these."""
    planes = [pixels[index] for index in np.ndindex(pixels.shape[:-2])]
    with np.errstate(invalid="ignore", over="ignore"):
        means = np.array([plane.mean(dtype=np.float64) for plane in planes])
        variance = means.var() + np.mean([plane.var(dtype=np.float64) for plane in planes])
    known = (pixels.min(), pixels.max(), means.mean(), math.sqrt(variance))
    undetermined = (0, -1, -2, -1)
    header.dmin, header.dmax, header.dmean, header.rms = known if math.isfinite(variance) else undetermined

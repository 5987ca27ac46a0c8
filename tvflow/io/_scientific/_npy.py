"""NumPy's ``.npy``: a bare array, never a pickle."""

from typing import IO

from numpy.lib import format as npy

from tvflow.io._arrays import check_is_image
from tvflow.io._limits import check_size
from tvflow.io._picture import Picture


def read(file: IO[bytes]) -> Picture:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    check_is_image(shape, dtype)
    *counts, height, width = sorted(shape)
    check_size(width, height, *counts, dtype.itemsize)
    file.seek(0)
    return Picture(npy.read_array(file, allow_pickle=False))


def write(file: IO[bytes], picture: Picture) -> list[str]:
    npy.write_array(file, picture.pixels, allow_pickle=False)
    return []

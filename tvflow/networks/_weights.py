"""The fitted weights that ship with tvflow. `python -m training` writes them."""

import functools
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).with_name("weights")


def fitted_name(network: str, channels: int) -> str:
    return f"{network}_{'grey' if channels == 1 else 'colour'}"


@functools.cache
def fitted_weights(name: str) -> dict[str, np.ndarray]:
    """A file is one record with a field for each array, which loads far faster than an archive of them."""
    record = np.load(FOLDER / f"{name}.npy", allow_pickle=False)
    return {field: record[field].astype(np.float32) for field in record.dtype.names}

"""The trained networks. Each is a file of weights, and one of the layers and constants that go with them."""

import functools
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

SHIPPED = Path(__file__).with_name("weights")
_folders = [SHIPPED]


class Network:
    def __init__(self, path: Path) -> None:
        self.path = path
        card = json.loads(path.with_suffix(".json").read_text("utf-8"))
        self.layers: list[list[Any]] = card.get("layers", [])
        self.constants: dict[str, float] = card["constants"]

    @functools.cached_property
    def weights(self) -> dict[str, np.ndarray]:
        """The file is one record with a field for each array, which loads far faster than an archive."""
        record = np.load(self.path, allow_pickle=False)
        return {field: record[field].astype(np.float32) for field in record.dtype.names}


def network_name(job: str, channels: int) -> str:
    return f"{job}_{'grey' if channels == 1 else 'colour'}"


@functools.cache
def trained(name: str) -> Network:
    return Network(next(path for folder in _folders if (path := folder / f"{name}.npy").exists()))


@contextmanager
def preferring(folder: Path) -> Iterator[None]:
    """For training: the networks in `folder` take the place of the shipped ones, on every thread."""
    _folders.insert(0, folder)
    trained.cache_clear()
    try:
        yield
    finally:
        _folders.remove(folder)
        trained.cache_clear()

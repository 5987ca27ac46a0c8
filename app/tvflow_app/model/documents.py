"""An open file, with what the app knows about it."""

import io
import uuid
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath

import numpy as np

from tvflow.io import Picture, read, suffixes, write

_SAMPLES = Path(__file__).parents[3] / "sample_images"
VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi")
FIRST_SAMPLE = "coffee_noisy.png"


@dataclass(frozen=True, eq=False)
class Document:
    name: str
    picture: Picture
    clean: Picture | None = None
    key: Hashable = field(default_factory=uuid.uuid4)
    """Stands for the pixels in a cache, without keeping them alive. A sample's is its name."""

    @property
    def suffix(self) -> str:
        """That of its name, as on the command line, or else that of a format which holds all of it."""
        return self._ending(suffixes(written=True)) or self.picture.suffix or ".tif"

    @property
    def is_raw(self) -> bool:
        """Of the formats that can only be read, camera raw and a HEIC of several images go to plain TIFF."""
        own = self._ending(suffixes())
        is_read_only = own not in (*suffixes(written=True), "", ".heic", ".heif", ".hif")
        return own == ".dng" or (is_read_only and self.picture.suffix == ".tif")

    def name_for(self, ending: str) -> str:
        """``cells.ome.tif`` gives ``cells_`` and the ending."""
        own = self._ending(suffixes())
        return f"{self.name[: -len(own)] if own else PurePath(self.name).stem}_{ending}"

    def _ending(self, among: Sequence[str]) -> str:
        return max(filter(self.name.lower().endswith, among), key=len, default="")


def series_of(picture: Picture) -> list[Picture]:
    return [picture, *picture.others]


def named_file(name: str, content: bytes = b"") -> io.BytesIO:
    """The library's messages then name it."""
    file = io.BytesIO(content)
    file.name = name
    return file


def encode(picture: Picture, name: str) -> tuple[bytes, list[str]]:
    """The content of a file of this name, and what its format lost."""
    file = named_file(name)
    losses = write(file, picture)
    return file.getvalue(), losses


def sample_names() -> list[str]:
    return [path.name for kind in ("noisy", "clean") for path in sorted(_SAMPLES.glob(f"*_{kind}.*"))]


def is_clean_sample(name: str) -> bool:
    return "_clean." in name


def open_sample(name: str) -> Document:
    clean = None if is_clean_sample(name) else read(_SAMPLES / name.replace("_noisy.", "_clean."))
    return Document(name, read(_SAMPLES / name), clean, key=name)


def with_noise(sample: Document, level: int) -> Document:
    """A copy of a clean sample with white noise of σ = `level` / 255 of its range."""
    pixels = sample.picture.pixels
    noise = np.random.default_rng(0).normal(0, level / 255 * peak(pixels), pixels.shape)
    noisy = np.rint(pixels + noise).clip(0, np.iinfo(pixels.dtype).max).astype(pixels.dtype)
    return Document(
        sample.name_for(f"sigma{level}{sample.suffix}"),
        replace(sample.picture, pixels=noisy),
        sample.picture,
        key=(sample.key, level),
    )


def peak(clean: np.ndarray) -> float:
    """The range of values that counts as full scale. Only for 8 bits does the dtype tell it."""
    return 255.0 if clean.dtype == np.uint8 else float(np.ptp(clean))

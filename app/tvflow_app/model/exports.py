"""A whole file, denoised and written."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

import tvflow
from tvflow import Note, Result
from tvflow.io import Picture
from tvflow_app.model.documents import Document, encode, series_of
from tvflow_app.model.settings import Settings
from tvflow_app.model.spools import Spool, Stored
from tvflow_app.model.tasks import Progress

USUAL_SUFFIXES = (".png", ".tif", ".jpg", ".ome.tif")
# Of the formats that a picture of integers may have come in, these hold floats too.
_HOLD_FLOATS = (".tif", ".npy", ".fits", ".nii", ".mrc")


@dataclass(frozen=True, eq=False)
class Finished:
    order: Hashable
    """The key of the order that it was made for."""
    name: str
    stored: Stored
    is_unchanged: bool
    notes: tuple[Note, ...]
    losses: list[str]


@dataclass(frozen=True, eq=False)
class Order:
    """All that decides a download's bytes."""

    document: Document
    settings: Settings
    chosen_suffix: str | None = None

    @property
    def own_suffix(self) -> str:
        holds_floats = any(each in (self.document.picture.suffix or "") for each in _HOLD_FLOATS)
        return ".tif" if self.settings.dtype and not holds_floats else self.document.suffix

    @property
    def suffix(self) -> str:
        return self.chosen_suffix or self.own_suffix

    @property
    def offered_suffixes(self) -> tuple[str, ...]:
        """Its own, those that only some files suit, and the usual ones."""
        picture = self.document.picture
        suits = {
            ".dng": self.document.is_raw,
            ".mp4": bool(picture.durations),
            ".nii.gz": (picture.suffix or "").startswith(".dcm"),
            ".exr": picture.axes == "YXS" and picture.pixels.dtype.kind == "f",
        }
        special = (suffix for suffix, is_suited in suits.items() if is_suited)
        return tuple(dict.fromkeys([self.own_suffix, *special, *USUAL_SUFFIXES, self.suffix]))

    @property
    def name(self) -> str:
        return self.document.name_for(f"denoised{self.suffix}")

    @property
    def key(self) -> Hashable:
        return self.document.key, self.settings, self.suffix

    def met_by(self, finished: Finished | None) -> Finished | None:
        return finished if finished and finished.order == self.key else None

    def solve(self, progress: Progress) -> Result[Picture]:
        return tvflow.solve(self.document.picture, **self.settings.given(), progress=progress)

    def write(self, result: Result[Picture], spool: Spool | None = None) -> Finished:
        """A file in which no pixel has changed is not called denoised."""
        pairs = zip(series_of(self.document.picture), series_of(result.image), strict=True)
        is_unchanged = not result.newton_iterations and all(
            np.array_equal(old.pixels, new.pixels, equal_nan=True) for old, new in pairs
        )
        name = self.document.name_for(f"unchanged{self.suffix}") if is_unchanged else self.name
        content, losses = encode(result.image, name)
        return Finished(self.key, name, (spool or Spool()).add(content), is_unchanged, result.notes, losses)

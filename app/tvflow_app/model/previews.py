"""A stack's result for one choice of settings. It keeps the parts that the library has solved on demand."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

import tvflow
from tvflow import Note, Result
from tvflow.io import Picture
from tvflow_app.model.documents import Document, series_of
from tvflow_app.model.findings import Findings, Image, image_at
from tvflow_app.model.memory import remembered
from tvflow_app.model.settings import Settings
from tvflow_app.model.stacks import Box, Stack
from tvflow_app.model.tasks import Progress
from tvflow_app.model.tiles import TILE

# A file of up to so many values is solved whole, between two moves of a slider.
_SMALL_FILE = 1_000_000
# The viewer is answered after about so many pixels, and then asks for the rest.
_PIXELS_AT_ONCE = 600_000
# Slices or frames that help each other cost little more together than one does alone.
_PLANES_AT_ONCE = 8


class Preview:
    def __init__(self, stack: Stack, settings: Settings) -> None:
        self.stack, self.settings = stack, settings
        self.key = uuid.uuid4().hex
        """Changes whenever pixels that were solved already do."""
        self.pixels = np.empty(stack.picture.pixels.shape, settings.dtype or stack.picture.pixels.dtype)
        self.whole: Result[Picture] | None = None
        self.failure: BaseException | None = None
        self._latest: dict[Image, Result[Any]] = {}
        lengths = {"Y": TILE, "X": TILE, settings.depth_axis(stack): _PLANES_AT_ONCE}
        self._cell = {
            letter: size
            if letter in (stack.channel_axis, settings.joint_axis(stack))
            else lengths.get(letter, 1)
            for letter, size in stack.sizes.items()
        }
        self._solved = np.zeros([cells.stop for cells in self._cells_of({})], bool)

    def finish(self, whole: Result[Picture], series: int) -> None:
        """Show the result of the whole file from now on."""
        if self.whole is None:
            self.pixels, self.key = series_of(whole.image)[series].pixels, uuid.uuid4().hex
            self.whole, self.failure = whole, None
            self._solved[...] = True

    def result_at(self, position: Mapping[str, int]) -> Result[Any] | None:
        """That of the whole file, or of the part of this image that was solved last."""
        return self.whole or self._latest.get(self._solved_with(position))

    def notes_at(self, position: Mapping[str, int], found: Findings) -> list[Note]:
        """Only a solve shows what rounding loses, and what the file's reader had to decide."""
        result, is_alone = self.result_at(position), not image_at(self.stack, position, self.settings)
        solved = result.notes if result else ()
        added = (note for note in solved if note.option == "dtype" or (is_alone and note.option is None))
        return list(dict.fromkeys([*found.notes, *added]))

    def holds(self, box: Box) -> bool:
        return bool(self._solved[self._cells_of(box)].all())

    def solve_some_of(self, boxes: Sequence[Box], progress: Progress) -> None:
        """Solve what the first of `boxes` lacks, and as many of the others as go with it."""
        if (part := self._next_part(boxes)) is None:
            return
        index = self.stack.index(part)
        result = self._on_demand.solve(index, progress=progress)
        if self.whole is None:
            self.pixels[index] = result.image
            self._solved[self._cells_of(part)] = True
            corner = {letter: start for letter, (start, _) in part.items()}
            self._latest[self._solved_with(corner)] = replace(result, image=None)

    @cached_property
    def _on_demand(self) -> Any:
        return tvflow.on_demand(self.stack.picture, **self.settings.given())

    def _solved_with(self, position: Mapping[str, int]) -> Image:
        return image_at(self.stack, {**position, self.settings.joint_axis(self.stack): 0}, self.settings)

    def _next_part(self, boxes: Sequence[Box]) -> Box | None:
        taken = np.empty((0, self._solved.ndim), int)
        for cells in map(self._cells_of, boxes):
            more = np.vstack([taken, np.argwhere(~self._solved[cells]) + [span.start for span in cells]])
            if not taken.size or self._is_one_step(self._around(more)):
                taken = more
        return self._around(taken) if taken.size else None

    def _is_one_step(self, box: Box) -> bool:
        return self.stack.count(box) <= _PIXELS_AT_ONCE and not self._solved[self._cells_of(box)].any()

    def _around(self, cells: np.ndarray) -> Box:
        spans = zip(self._cell.items(), cells.min(axis=0).tolist(), cells.max(axis=0).tolist(), strict=True)
        return self.stack.spans({axis: (low * size, (high + 1) * size) for (axis, size), low, high in spans})

    def _cells_of(self, box: Box) -> tuple[slice, ...]:
        return tuple(
            slice(start // self._cell[letter], -(-stop // self._cell[letter]))
            for letter, (start, stop) in self.stack.spans(box).items()
        )


preview_of = remembered(2)(Preview)


def is_small(document: Document) -> bool:
    return sum(series.pixels.size for series in series_of(document.picture)) <= _SMALL_FILE


@remembered(8)
def solve_small(document: Document, settings: Settings, *, progress: Progress) -> Result[Picture]:
    return tvflow.solve(document.picture, **settings.given(), progress=progress)

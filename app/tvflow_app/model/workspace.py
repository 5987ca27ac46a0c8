"""All that one visitor has open and has chosen. It outlives the widgets, which go with their page."""

import gc
import secrets
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakValueDictionary

import streamlit as st

from tvflow import Result
from tvflow.io import Picture
from tvflow_app.model import batches
from tvflow_app.model.batches import Entry, Job
from tvflow_app.model.choices import Choices, file_settings
from tvflow_app.model.documents import FIRST_SAMPLE, Document, open_sample
from tvflow_app.model.exports import Order
from tvflow_app.model.failures import FAILURES, explain
from tvflow_app.model.file_states import FileState
from tvflow_app.model.tasks import Progress, Task
from tvflow_app.model.uploads import MOST_UPLOADS, Upload, packed


@dataclass(eq=False)
class Workspace:
    document: Document
    token: str = field(default_factory=secrets.token_urlsafe, repr=False)
    """Only its own browser tab knows this, and claims it by that after a reload."""
    uploads: list[Upload] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    """Why files of the last upload were not taken."""
    states: dict[Hashable, FileState] = field(default_factory=dict)
    choices: Choices = field(default_factory=Choices)
    full_size: Task[Result[Picture]] | None = None
    full_size_for: tuple[Hashable, Hashable] = (None, None)
    """The document's key and the settings."""
    batch: Task[None] | None = None
    batch_suffix: str | None = None
    """The format of all files in the ZIP, if each is not to have its own."""
    zipped: dict[str, Entry] = field(default_factory=dict)
    """Of the last batch that was finished, by the upload's key."""
    memory: dict[Hashable, Any] = field(default_factory=dict)
    """What has been computed from the open file."""
    test_choices: dict[str, Any] = field(default_factory=dict)
    studies: dict[Hashable, Task[Any]] = field(default_factory=dict)

    @property
    def state(self) -> FileState:
        """Of the open file."""
        return self._state_of(self.document.key)

    @property
    def upload(self) -> Upload | None:
        """The one that is open."""
        return next((upload for upload in self.uploads if upload.key == self.document.key), None)

    def summary(self) -> str:
        """Changes with anything for which the whole page has to be drawn again."""
        files = self.document.key, len(self.uploads), self.refusals
        return repr((files, self.state, self.choices, self.batch_suffix, self.full_size, self.batch))

    def open(self, document: Document) -> None:
        self.document, self.memory = document, {}
        # Interrupted runs leave earlier images in cycles, and the collector goes by count and not by size.
        gc.collect()

    def open_upload(self, upload: Upload) -> None:
        with self._refusing():  # It was read before, but memory may have run short since.
            self.open(upload.open())

    def add(self, files: Iterable[tuple[str, bytes]]) -> None:
        """Open the first of the files that can be read. DICOM files that come together become one."""
        first, slices = None, []
        for name, content in files:
            with self._refusing():
                document = (upload := Upload(name, content)).open()
                if document.picture.suffix == ".dcm":
                    slices.append((name, content))
                else:
                    self._keep(upload)
                    first = first or document
        if slices:
            with self._refusing():
                document = (upload := packed(slices) if slices[1:] else Upload(*slices[0])).open()
                self._keep(upload)
                first = first or document
        if first:
            self.open(first)

    def remove(self, upload: Upload) -> None:
        was_open, place = upload is self.upload, self.uploads.index(upload)
        self.uploads.remove(upload)
        self.states.pop(upload.key, None)
        self.zipped.pop(upload.key, None)
        if self.full_size and self.full_size_for[0] == upload.key:
            self.full_size.stop()
            self.full_size = None
        if self.batch and not self.uploads:
            self.batch.stop()
            self.batch = None
        if was_open:
            self.open(open_sample(FIRST_SAMPLE))
            for neighbour in self.uploads[place : place + 1] or self.uploads[-1:]:
                self.open_upload(neighbour)

    def order(self, document: Document) -> Order:
        """For the open file, given as it is to be denoised."""
        return Order(document, file_settings(self.choices, document, self.state.geometry), self.state.suffix)

    def start_full_size(self, order: Order) -> None:
        state = self.state

        def work(progress: Progress) -> Result[Picture]:
            result = order.solve(progress)
            with suppress(*FAILURES):  # The page tries again and says why, and another format may do.
                state.finished = order.write(result)
            return result

        self.full_size_for = order.document.key, order.settings
        self.full_size = Task("Denoising at full size", work)

    def full_result(self, order: Order) -> Result[Picture] | None:
        is_meant = self.full_size_for == (order.document.key, order.settings)
        return self.full_size.outcome if self.full_size and is_meant else None

    def jobs(self) -> list[Job]:
        return [Job(each, self._state_of(each.key), self.choices, self.batch_suffix) for each in self.uploads]

    def start_batch(self) -> None:
        jobs = self.jobs()

        def work(progress: Progress) -> None:
            self.zipped = batches.run_all(jobs, progress)

        self.batch = Task("Denoising all files", work)

    def entries(self) -> list[Entry]:
        """Of the ZIP. A file that was removed while the batch ran has none."""
        zipped = self.zipped
        return [zipped[upload.key] for upload in self.uploads if upload.key in zipped]

    def is_zip_current(self) -> bool:
        return [entry.basis for entry in self.entries()] == [job.basis for job in self.jobs()]

    def _keep(self, upload: Upload) -> None:
        if len(self.uploads) == MOST_UPLOADS:
            raise ValueError(f"{upload.name}: the app holds {MOST_UPLOADS} files at most; remove some first")
        self.uploads.append(upload)

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except FAILURES as error:
            self.refusals.append(explain(error))

    def _state_of(self, key: Hashable) -> FileState:
        return self.states.setdefault(key, FileState())


# A workspace lasts while a session holds it, and Streamlit keeps a session for a time after its page.
_by_token: WeakValueDictionary[str, Workspace] = WeakValueDictionary()


def claim(token: str) -> Workspace:
    """The workspace that has this token, or else a new one with a new token."""
    space = _by_token.get(token) or Workspace(open_sample(FIRST_SAMPLE))
    _by_token[space.token] = space
    return space


def workspace() -> Workspace:
    return st.session_state.workspace

"""All the user's files, denoised into one ZIP. Each entry is made as that file's own download is."""

import copy
import io
import stat
import time
import zipfile
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

from tvflow_app.model.choices import Choices, Stepping, file_settings
from tvflow_app.model.exports import Finished, Order
from tvflow_app.model.failures import FAILURES, explain
from tvflow_app.model.file_states import FileState
from tvflow_app.model.spools import Spool
from tvflow_app.model.tasks import Progress
from tvflow_app.model.uploads import Upload

_REPORT = "notes.txt"


@dataclass(frozen=True, eq=False)
class Entry:
    """What came of one upload."""

    name: str
    basis: Hashable
    finished: Finished | None = None
    failure: str = ""


class Job:
    """One upload, with the choices as they are now. `suffix` is the batch's format, if it has one."""

    def __init__(self, upload: Upload, state: FileState, choices: Choices, suffix: str | None) -> None:
        self.upload, self._state = upload, state
        self._choices = replace(copy.deepcopy(choices), flowing=Stepping())
        self._geometry, self._own_suffix, self._suffix = state.geometry, state.suffix, suffix
        self.basis = repr(self._choices), self._geometry, suffix or state.suffix

    def run(self, spool: Spool, progress: Progress) -> Entry:
        progress(0.0)
        try:
            document = self.upload.open()
            own = Order(document, file_settings(self._choices, document, self._geometry), self._own_suffix)
            order = replace(own, chosen_suffix=self._suffix or self._own_suffix)
            finished = order.met_by(self._state.finished) or order.write(order.solve(progress), spool)
        except FAILURES as error:
            return Entry(self.upload.name, self.basis, failure=explain(error))
        self._state.finished = own.met_by(finished) or self._state.finished
        return Entry(self.upload.name, self.basis, finished)


def run_all(jobs: Sequence[Job], progress: Progress) -> dict[str, Entry]:
    """By the upload's key. A file that fails is named, and the others go on."""
    spool = Spool()

    def share(done: int) -> Progress:
        return lambda fraction: progress((done + fraction) / len(jobs))

    return {job.upload.key: job.run(spool, share(done)) for done, job in enumerate(jobs)}


def failures(entries: Iterable[Entry]) -> list[str]:
    return [f"{entry.name}: {entry.failure}" for entry in entries if not entry.finished]


def left_alone(entries: Iterable[Entry]) -> list[str]:
    return [entry.name for entry in entries if entry.finished and entry.finished.is_unchanged]


def archive(entries: Sequence[Entry]) -> bytes:
    """If a file was left alone or is missing, a text in the ZIP says so."""
    file, remarks = io.BytesIO(), [f"{name}: left alone; no pixel changed" for name in left_alone(entries)]
    remarks += [f"{failure} (not in this ZIP)" for failure in failures(entries)]
    with zipfile.ZipFile(file, "w") as zipped:
        for finished in filter(None, (entry.finished for entry in entries)):
            zipped.writestr(_header(_unused(finished, zipped.namelist())), finished.stored.content())
        if remarks:
            zipped.writestr(_header(_REPORT), "".join(f"{remark}\n" for remark in remarks))
    return file.getvalue()


def _header(name: str) -> zipfile.ZipInfo:
    header = zipfile.ZipInfo(name, time.localtime()[:6])
    header.external_attr = (stat.S_IFREG | 0o644) << 16
    return header


def _unused(finished: Finished, taken: Sequence[str]) -> str:
    """An upload's name is the browser's word, so it may repeat, or hold a folder."""
    name = finished.name.replace("/", "_").replace("\\", "_")
    stem, mark, suffix = name.rpartition("_unchanged" if finished.is_unchanged else "_denoised")
    numbered = (f"{stem}{mark}_{number}{suffix}" for number in range(2, len(taken) + 2))
    return next(each for each in (name, *numbered) if each not in taken)

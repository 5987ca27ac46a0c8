"""Bytes that wait on disk, in temporary files that have no name and so go with the process."""

import io
import tempfile
import threading
import weakref
from typing import NamedTuple

# Less than this stays in memory, since a process may hold only a few files open.
_IN_MEMORY = 2**20


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def add(self, content: bytes) -> "Stored":
        with self._lock:
            start = self._file.seek(0, io.SEEK_END)
            self._file.write(content)
        return Stored(self, start, len(content))

    def read(self, start: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)


class Stored(NamedTuple):
    spool: Spool
    start: int
    size: int

    def content(self) -> bytes:
        return self.spool.read(self.start, self.size)

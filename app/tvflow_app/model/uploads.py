"""The user's files. They wait on disk, so that only the open one takes memory."""

import io
import re
import uuid
import zipfile
from collections.abc import Sequence
from contextlib import suppress

from tvflow.io import read
from tvflow_app.model.display import thumbnail
from tvflow_app.model.documents import Document, named_file
from tvflow_app.model.spools import Spool
from tvflow_app.model.stacks import stack_of

# Each holds a file open, and a process may have few of those.
MOST_UPLOADS = 100
_THUMBNAIL_SIDE = 96


class Upload:
    def __init__(self, name: str, content: bytes, *, is_packed: bool = False) -> None:
        self.name, self.key = name, uuid.uuid4().hex
        self.is_packed = is_packed
        """The app made it out of several files."""
        self.stored = Spool().add(content)
        self.thumbnail = ""

    def open(self) -> Document:
        document = Document(self.name, read(named_file(self.name, self.stored.content())), key=self.key)
        if not self.thumbnail:
            with suppress(ValueError):  # It has no axes yet.
                self.thumbnail = thumbnail(stack_of(document, 0), {}, _THUMBNAIL_SIDE)
        return document


def packed(slices: Sequence[tuple[str, bytes]]) -> Upload:
    """DICOM files as one upload, which the library sorts into series."""
    file, names = io.BytesIO(), [name for name, _ in slices]
    with zipfile.ZipFile(file, "w") as archive:
        for number, (name, content) in enumerate(slices):
            archive.writestr(f"{number}/{name}" if names.count(name) > 1 else name, content)
    stems = {re.split(r"[-_ ]*[\d.]", name)[0] for name in names}
    stem = stems.pop() if len(stems) == 1 else ""
    return Upload(f"{stem or 'series'}.dcm.zip", file.getvalue(), is_packed=True)

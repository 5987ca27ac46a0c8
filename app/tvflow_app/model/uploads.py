"""The user's files. They wait on disk, so that only the open one takes memory."""

import uuid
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
    def __init__(self, name: str, content: bytes) -> None:
        self.name, self.key = name, uuid.uuid4().hex
        self._stored = Spool().add(content)
        self.thumbnail = ""

    def open(self) -> Document:
        document = Document(self.name, read(named_file(self.name, self._stored.content())), key=self.key)
        if not self.thumbnail:
            with suppress(ValueError):  # It has no axes yet.
                self.thumbnail = thumbnail(stack_of(document, 0), {}, _THUMBNAIL_SIDE)
        return document

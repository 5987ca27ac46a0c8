"""numba's cache of compiled kernels, made quick to load, and safe against damage, a full disk and sharing."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.runtime import rtsys
from numba.core.serialize import dumps


def quick_loader(cache: Any) -> Callable[[Any, Any], Any]:
    """numba's own way to load a kernel first readies its whole compiler, which takes half of a short command.

    Machine code needs only the runtime. If a later numba differs, its own way serves.
    """
    thorough = cache.load_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return cache._load_overload(signature, context)
        except Exception:
            return thorough(signature, context)

    return load


class CheckedCacheFile:
    """Stands in front of the files of one function. Whatever goes wrong with them, it is compiled anew.

    Each entry carries a checksum, because damaged machine code crashes the process. It also carries its key,
    which names the processor: two machines that add to one index at once can be given the same file.
    """

    def __init__(self, files: Any) -> None:
        """It raises `AttributeError` now, and not in the middle of a run, if numba's files have changed."""
        self._load, self._save, self.flush = files.load, files.save, files.flush
        self._origin = files._source_stamp, files._version

    def load(self, key: object) -> Any:
        with suppress(Exception):  # A damaged pickle raises errors of every kind.
            checksum, content = self._load(key)
            if checksum == hashlib.sha256(content).digest():
                label, kernel = pickle.loads(content)
                return kernel if label == self._label(key) else None
        return None

    def save(self, key: object, kernel: Any) -> None:
        content = dumps((self._label(key), kernel))
        entry = hashlib.sha256(content).digest(), content
        try:
            self._save(key, entry)
        except Exception:  # The index is damaged, or nothing can be written.
            with suppress(Exception):
                self.flush()
                self._save(key, entry)

    def _label(self, key: object) -> tuple:
        return key, *self._origin

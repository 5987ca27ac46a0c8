"""Keeping small findings by the pixels that they came from, since a viewer asks again at every change."""

import functools
import hashlib
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

_Finding = TypeVar("_Finding")


def remembered(count: int) -> Callable[[Callable[..., _Finding]], Callable[..., _Finding]]:
    """Like `functools.lru_cache`, for arguments that may be arrays. Only their digests are kept."""

    def decorate(function: Callable[..., _Finding]) -> Callable[..., _Finding]:
        findings: dict[tuple[Any, ...], _Finding] = {}
        lock = threading.Lock()

        @functools.wraps(function)
        def recall(*arguments: Any) -> _Finding:
            key = tuple(_digest(each) if isinstance(each, np.ndarray) else each for each in arguments)
            if (finding := findings.get(key)) is None:
                finding = function(*arguments)
            with lock:
                findings.pop(key, None)
                findings[key] = finding
                if len(findings) > count:
                    del findings[next(iter(findings))]
            return finding

        return recall

    return decorate


def _digest(array: np.ndarray) -> tuple[Any, ...]:
    return array.shape, array.dtype.str, hashlib.sha256(np.ascontiguousarray(array).data).digest()

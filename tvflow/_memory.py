"""Refusing work that would not fit in memory, before the system kills the process for it."""

from contextlib import suppress
from pathlib import Path

# Asking the system takes longer than a small image does.
_ALWAYS_FITS = 128 << 20


def require_memory(size: int, remedy: str) -> None:
    if size > _ALWAYS_FITS and size > (available := available_memory()):
        raise MemoryError(
            f"this needs {size / 2**30:.1f} GiB of memory and {available / 2**30:.1f} are free: {remedy}"
        )


def available_memory() -> int:
    import psutil

    available = psutil.virtual_memory().available
    # In a container the machine's figure is not ours to use.
    with suppress(OSError, ValueError):
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        available = min(available, limit - psutil.Process().memory_info().rss)
    return max(available, 0)

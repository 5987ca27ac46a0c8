"""What the commands show on stderr: lines of plain text, a progress bar and errors."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from tvflow import ConvergenceError

if TYPE_CHECKING:
    from rich.progress import Progress

#: What bad input or a lack of resources raises. Anything else is a fault in tvflow and keeps its traceback.
FAILURES = (ValueError, TypeError, OSError, MemoryError, ConvergenceError)

_SECONDS_BEFORE_BAR = 0.5
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def say(text: str) -> None:
    """Show one line. Nothing in it is read as markup or reaches the terminal as a control code."""
    with suppress(OSError):  # With nobody listening, the work goes on.
        sys.stderr.write(_CONTROL_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], text) + "\n")


def describe(error: BaseException) -> str:
    """The cause of one of `FAILURES`, without Python's decoration."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror if error.filename is None else f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return str(error) or "there is not enough memory; close other programs or use a smaller input"
    return str(error)


@contextmanager
def progress_bar(label: str, *, quiet: bool = False) -> Iterator[Callable[[float], None]]:
    """A function to call with the fraction done, from one thread at a time.

    The bar appears only on a terminal and only once the work proves long, so a short run never loads Rich.
    """
    due = time.monotonic() + _SECONDS_BEFORE_BAR
    wanted = not quiet and sys.stderr.isatty()
    bar: Progress | None = None

    def advance(fraction: float) -> None:
        nonlocal bar
        if bar is not None:
            bar.update(bar.task_ids[0], completed=fraction)
        elif wanted and time.monotonic() >= due:
            bar = stack.enter_context(_new_bar(label, fraction))

    with ExitStack() as stack:
        yield advance


def _new_bar(label: str, fraction: float) -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task(label, total=1, completed=fraction)  # type: ignore[arg-type]
    return bar

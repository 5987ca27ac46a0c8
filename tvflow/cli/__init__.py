"""Private: the ``tvflow`` command."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from tvflow import __version__
from tvflow.cli._app import app
from tvflow.cli._console import FAILURES, describe, say
from tvflow.cli._denoise_command import denoise
from tvflow.cli._flow_command import flow
from tvflow.cli._verify import verify


@contextmanager
def _one_line_errors() -> Iterator[None]:
    try:
        yield
    except (click.exceptions.NoArgsIsHelpError, BrokenPipeError):
        raise
    except click.ClickException as error:
        say(f"Error: {error.format_message()}")
        raise click.exceptions.Exit(error.exit_code) from error
    except FAILURES as error:
        say(f"Error: {describe(error)}")
        raise click.exceptions.Exit(1) from error


class _Commands(click.Group):
    """Commands just raise: `click.UsageError` ends in status 2, any of `FAILURES` in status 1."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if sys.stderr is None:  # It was closed, and the next file to be opened would get a library's chatter.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            sys.stderr = os.fdopen(2, "w", errors="backslashreplace", closefd=False)
        if isinstance(sys.stdout, io.TextIOWrapper):  # A pipe on Windows cannot take the help's ρ and λ.
            sys.stdout.reconfigure(errors="backslashreplace")
        with _one_line_errors():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _one_line_errors():
            return super().invoke(ctx)


_EXAMPLES = """\b
Examples:
  tvflow denoise noisy.png clean.png
  tvflow denoise holiday/ clean/
  tvflow flow noisy.png flow.gif
  tvflow verify 1
  tvflow denoise --help
"""


@click.group(
    "tvflow",
    cls=_Commands,
    commands=[denoise, flow, verify, app],
    epilog=_EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, message="tvflow %(version)s")
def main() -> None:
    """Remove noise from images by the regularised total variation flow."""
    # Loading numba makes a great many objects and no garbage. Searching them takes a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(_skip_last_collection)


def _skip_last_collection() -> None:
    # OpenImageIO's bindings list whatever outlives the interpreter, as leaks, on stderr.
    if "OpenImageIO" not in sys.modules:
        gc.freeze()

"""Private: the ``tvflow`` command."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from tvflow import __version__
from tvflow.cli._console import FAILURES, describe, say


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
        with _one_line_errors():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _one_line_errors():
            return super().invoke(ctx)


@click.group("tvflow", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="tvflow %(version)s")
def main() -> None:
    """Remove noise from images by the regularised total variation flow."""

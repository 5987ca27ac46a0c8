"""``tvflow flow``: its arguments and its help."""

from typing import Any

import click

from tvflow.cli._options import run_options

_EXAMPLES = """\b
Examples:
  tvflow flow noisy.png flow.gif
  tvflow flow noisy.png melt.gif --model plain --lam 0 --time 1 --dt 0.02
  tvflow flow cells.tif flow.tif --json
"""


@click.command(epilog=_EXAMPLES, no_args_is_help=True)
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@run_options
def flow(**arguments: Any) -> None:
    """Write the flow step by step, from the noisy image on.

    OUT is an animation (.gif, .png, .webp) or a stack (.tif, .npy) with the input as its first frame and one
    more for each time step. Without --time the flow runs until it is nearly steady.
    """
    from tvflow.cli._flow import write_flow  # The help needs none of the file formats.

    write_flow(**arguments)

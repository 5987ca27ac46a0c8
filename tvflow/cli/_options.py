"""The options that ``denoise`` and ``flow`` share, drawn from the library's own."""

from collections.abc import Callable
from typing import Any

import click

from tvflow.imaging._options import HELP, MODELS, SCHEMES, Options
from tvflow.io import Picture
from tvflow.io._picture import spacing_by_axis


class _Sizes(click.ParamType):
    name = "sizes"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float, ...]:
        try:
            return tuple(map(float, value.replace(",", " ").split()))
        except ValueError:
            self.fail(f"give a number for each spatial axis, such as 0.5,0.1,0.1, not {value!r}", param, ctx)


_TYPES: dict[str, Any] = {
    "strength": float,
    "sigma": float,
    "model": click.Choice(MODELS),
    "scheme": click.Choice(SCHEMES),
    "rho": float,
    "lam": float,
    "dt": float,
    "time": float,
    "axes": str.upper,
    "spacing": _Sizes(),
    "data_range": float,
    "tol": float,
    "workers": int,
}
_METAVARS = {float: "NUMBER", int: "N", str.upper: "LETTERS"}
_FROM_THE_FILE = {
    "axes": " By default, the file's.",
    "spacing": " Such as 0.5,0.1,0.1; by default, the file's.",
}


def run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the library's options under their own names, and `overwrite`, `as_json` and `quiet`."""
    options = [
        click.option(
            f"--{name.replace('_', '-')}",
            type=kind,
            metavar=_METAVARS.get(kind),
            default=getattr(Options, name),
            show_default=True,
            help=HELP[name] + _FROM_THE_FILE.get(name, ""),
        )
        for name, kind in _TYPES.items()
    ]
    options += [
        click.option("--overwrite", is_flag=True, help="Allow an output to replace an input."),
        click.option("--json", "as_json", is_flag=True, help="Print a report to stdout, as JSON."),
        click.option("--quiet", "-q", is_flag=True, help="Show only errors and what a format loses."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def check_options(options: dict[str, Any]) -> None:
    try:
        Options(**options)
    except (ValueError, TypeError) as error:
        raise click.UsageError(str(error)) from error


def arguments_for(picture: Picture, options: dict[str, Any]) -> dict[str, Any]:
    if options["axes"] and picture.axes and len(options["axes"]) != len(picture.axes):
        raise ValueError(
            f"--axes {options['axes']} needs one letter for each of the file's axes, which are "
            f"{picture.axes}, of shape {picture.pixels.shape}"
        )
    return with_geometry(options, picture.axes, spacing_by_axis(picture))


def with_geometry(options: dict[str, Any], axes: str | None, sizes: dict[str, float]) -> dict[str, Any]:
    """The options, with the file's axes and pixel size where none are given."""
    axes = options["axes"] or axes
    space = [letter for letter in axes or "" if letter in "XYZ"]
    known = [sizes[letter] for letter in space] if space and set(space) <= set(sizes) else None
    return options | {"axes": axes, "spacing": known if options["spacing"] is None else options["spacing"]}

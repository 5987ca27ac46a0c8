"""The options that ``denoise`` and ``flow`` share, drawn from the library's own."""

from collections.abc import Callable
from typing import Any

import click
import numpy as np

import tvflow
from tvflow.imaging._image import colours
from tvflow.imaging._options import CHOICES, OPTIONS, TYPES, Options


class _Numbers(click.ParamType):
    """Numbers between commas. If `alone` is allowed, a single one is not wrapped in a tuple."""

    name = "numbers"

    def __init__(self, wanted: str, *, alone: bool = False) -> None:
        self._wanted, self._alone = wanted, alone

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float | tuple[float, ...]:
        try:
            numbers = tuple(map(float, str(value).replace(",", " ").split()))
        except ValueError:
            self.fail(f"give {self._wanted}, not {value!r}", param, ctx)
        return numbers[0] if self._alone and len(numbers) == 1 else numbers


_PER_CHANNEL = _Numbers("a number, or one for each channel, such as 1,2.5,1", alone=True)
_ONLY_IN_PYTHON = ("noise", "channel_axis", "progress")
# Any other option is a switch, a choice or a number.
_TYPES: dict[str, Any] = {
    "strength": _PER_CHANNEL,
    "sigma": _PER_CHANNEL,
    "axes": str.upper,
    "spacing": _Numbers("a number for each spatial axis, such as 0.5,0.1,0.1"),
    "workers": int,
    "weights": str,
    "dtype": click.Choice(["float16", "float32", "float64", "uint16"], case_sensitive=False),
}
_METAVARS = {float: "NUMBER", int: "N", str: "FILE", str.upper: "LETTERS"}
_MORE_HELP = {
    "strength": " Or one for each channel along C, such as 1,2.5,1.",
    "sigma": " Or one for each channel along C.",
    "weights": " An image that is black there, and white where the input is good.",
    "nodata": " By default, the file's.",
    "axes": " By default, the file's.",
    "spacing": " Such as 0.5,0.1,0.1; by default, the file's.",
}


def run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the library's options under their own names, and `quality`, `overwrite`, `as_json` and `quiet`."""
    options = [_click_option(name) for name in OPTIONS if name not in _ONLY_IN_PYTHON]
    options += [
        click.option(
            "--quality",
            type=click.IntRange(1, 100),
            metavar="N",
            help="From 1 to 100. By default JPEG and AVIF get 95, and WebP and JPEG XL no loss.",
        ),
        click.option(
            "--overwrite", is_flag=True, help="Allow an output to replace an input, and keep no backup."
        ),
        click.option("--json", "as_json", is_flag=True, help="Print a report to stdout, as JSON."),
        click.option("--quiet", "-q", is_flag=True, help="Show only errors and what a format loses."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def flag_of(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def _click_option(name: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    text = OPTIONS[name].help + _MORE_HELP.get(name, "")
    if TYPES[name] is bool:
        return click.option(flag_of(name), is_flag=True, help=text)
    kind = click.Choice(CHOICES[name], case_sensitive=False) if name in CHOICES else _TYPES.get(name, float)
    return click.option(
        flag_of(name),
        type=kind,
        metavar=_METAVARS.get(kind),
        default=OPTIONS[name].default,
        show_default=True,
        help=text,
    )


def checked_options(options: dict[str, Any]) -> dict[str, Any]:
    """The library's arguments, in which the weights have been read from their file."""
    try:
        Options(**options)
    except (ValueError, TypeError) as error:
        raise click.UsageError(str(error)) from error
    return options if options["weights"] is None else options | {"weights": _read_weights(options["weights"])}


def _read_weights(name: str) -> np.ndarray:
    """White is 1. Floats are taken as they are, and so is a mask of zeros and ones."""
    picture = tvflow.io.read(name)
    weights = picture.pixels
    if picture.axes and "S" in picture.axes:
        weights = colours(np.moveaxis(weights, picture.axes.index("S"), 0)).min(axis=0)
    if weights.dtype.kind == "u" and weights.max() > 1:
        white = picture.metadata.maxval if weights.itemsize > 1 else None
        return weights / np.float32(white or np.iinfo(weights.dtype).max)
    return weights

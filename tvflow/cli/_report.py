"""What a finished run says: a line for people, or JSON for programs."""

import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from tvflow import Note
from tvflow.cli._options import flag_of

if TYPE_CHECKING:
    from tvflow import Noise, Result

Report = dict[str, Any]

_CHANNELS_LISTED = 12


def result_report(result: "Result") -> Report:
    return run_report(
        result.noise, result.settings, result.error_bound, result.newton_iterations, result.notes
    )


def run_report(
    noise: "Noise",
    settings: dict[str, Any],
    error_bound: float,
    newton_iterations: int,
    notes: Sequence[Note],
) -> Report:
    return {
        "noise": _noise_report(noise),
        "settings": {name: value for name, value in settings.items() if name not in ("noise", "weights")},
        "error_bound": error_bound,
        "newton_iterations": newton_iterations,
        "notes": list(notes),
    }


def _noise_report(noise: "Noise") -> Report:
    report: Report = {"kind": noise.kind, "sigma": noise.sigma}
    if noise.sigmas.ndim:
        report["sigmas"] = noise.sigmas
    if channels := noise._channel_sigmas():
        report["channels"] = channels
    return report


def with_flags(note: Note) -> str:
    """The note, with its remedy as it is typed on the command line."""
    if note.option is None:
        return note
    return note._ending_in(f"give {flag_of(note.option)}" + ("" if note.value is True else f" {note.value}"))


def result_summary(reports: Sequence[Report]) -> str:
    """The noise found and the values used, in all the series of a file."""
    kinds = " and ".join(dict.fromkeys(report["noise"]["kind"] for report in reports))
    noise = f"{kinds} noise, sigma {_span([report['noise']['sigma'] for report in reports])}"
    channels = [report["noise"].get("channels", []) for report in reports]
    if len(set(map(len, channels))) == 1 and 1 < len(channels[0]) <= _CHANNELS_LISTED:
        noise += f" (by channel: {', '.join(map(_span, zip(*channels, strict=True)))})"
    elif len(channels[0]) > 1:
        noise += f" (by channel: from {_span([sigma for each in channels for sigma in each])})"
    if all(report["newton_iterations"] == 0 for report in reports):
        return f"{noise}; nothing smoothed"
    settings = [report["settings"] for report in reports]
    used = [f"{settings[0]['model']} {settings[0]['scheme']}"]
    if settings[0]["strength"] != 1:
        used.append(f"strength {_span(np.atleast_1d(settings[0]['strength']).tolist())}")
    for name in ("rho", "lam", "dt", "time"):
        if values := [each[name] for each in settings if each[name] is not None]:
            used.append(f"{name} {_span(values)}")
    if all(each["lam"] is None for each in settings):
        used.append("values chosen for each image")
    return f"{noise}; {', '.join(used)}"


def _span(values: Sequence[float]) -> str:
    ends = (
        np.format_float_positional(end, 3, fractional=False, trim="-") for end in (min(values), max(values))
    )
    return " to ".join(dict.fromkeys(ends))


def print_json(reports: Report | list[Report]) -> None:
    click.echo(json.dumps(_plain(reports), indent=2))


def _plain(value: Any) -> Any:
    """Python's own types, and infinity as the text "inf", because JSON has no such number."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value

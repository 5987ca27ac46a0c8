"""The command line and the Python that give the same pixels as the app."""

import shlex

from tvflow_app.model.settings import Settings


def command_line(source: str, target: str, settings: Settings, *, is_video: bool) -> str:
    words = [f"./{name}" if name.startswith("-") else name for name in (source, target)]
    for name, value in settings.given().items():
        words.append(f"--{name.replace('_', '-')}")
        if value is not True:
            words.append(",".join(map(str, value)) if isinstance(value, tuple) else str(value))
    return shlex.join(
        ["tvflow", "denoise", *words, *["--no-temporal"] * (is_video and not settings.temporal)]
    )


def python_call(source: str, target: str, settings: Settings) -> str:
    arguments = ["picture", *(f"{name}={value!r}" for name, value in settings.given().items())]
    return f"""\
import tvflow

picture = tvflow.io.read({source!r})
denoised = tvflow.denoise({", ".join(arguments)})
tvflow.io.write({target!r}, denoised)"""

"""The command line and the Python that give the same pixels as the app."""

import shlex

from tvflow_app.model.documents import Document
from tvflow_app.model.runs import Settings


def command_line(document: Document, settings: Settings, target: str) -> str:
    names = [f"./{name}" if name.startswith("-") else name for name in (document.name, target)]
    options = settings.given() | ({"axes": document.axes} if document.axes else {})
    words = [word for name, value in options.items() for word in (f"--{name}", str(value))]
    return shlex.join(["tvflow", "denoise", *names, *words])


def python_call(document: Document, settings: Settings, target: str) -> str:
    arguments = ["picture.pixels", "axes=picture.axes", "spacing=picture.spacing"]
    if document.axes:
        arguments[1:] = [f"{name}={value!r}" for name, value in document.geometry(document.picture).items()]
    arguments += [f"{name}={value!r}" for name, value in settings.given().items()]
    others = ", others=map(denoised, picture.others)" if document.picture.others else ""
    return f"""\
from dataclasses import replace
import tvflow

def denoised(picture):
    pixels = tvflow.denoise({", ".join(arguments)})
    return replace(picture, pixels=pixels{others})

tvflow.io.write({target!r}, denoised(tvflow.io.read({document.name!r})))"""

"""The way out: the file at full size, and the commands that make it."""

from functools import partial

import streamlit as st

from tvflow import Result
from tvflow_app.model import commands, runs
from tvflow_app.model.documents import Document
from tvflow_app.model.memory import is_remembered
from tvflow_app.model.runs import Settings
from tvflow_app.model.workspace import Viewpoint
from tvflow_app.panels.feedback import number, progress_bar, reporting
from tvflow_app.panels.ties import tie

_SUFFIXES = (".png", ".tif", ".jpg")


def show_download(document: Document, settings: Settings, viewpoint: Viewpoint, whole: Result | None) -> None:
    """`whole` is the preview's result, if that was of the whole file."""
    row = st.container(horizontal=True, wrap=False, gap="xsmall")
    button = row.empty()
    suffix = _suffix(document, viewpoint)
    suffixes = list(dict.fromkeys([document.picture.suffix, *_SUFFIXES]))
    chosen = tie("suffix", suffix, partial(setattr, viewpoint, "suffix"), document.picture.suffix)
    row.selectbox(
        "Format",
        suffixes,
        suffixes.index(chosen.first),
        label_visibility="collapsed",
        width=100,
        **chosen.widget,
    )
    at_hand = whole or is_remembered(runs.full_size, document, settings)
    if not (at_hand or button.button("Denoise at full size", type="primary", width="stretch")):
        return
    with reporting("The file could not be made."):
        with progress_bar("Denoising at full size") as progress:
            results = [whole] if whole else runs.full_size(document, settings, progress=progress)
        with st.spinner("Writing the file …"):
            file = runs.denoised_file(document, settings, suffix, results=results)
        button.download_button(
            "Download",
            file.content,
            document.name_for(f"denoised{suffix}"),
            on_click="ignore",
            type="primary",
            icon=":material/download:",
            width="stretch",
        )
        if not whole:
            st.caption(_summary(results))
        for loss in file.losses:
            st.text(f"Note: {loss}")


def show_commands(document: Document, settings: Settings, viewpoint: Viewpoint) -> None:
    target = document.name_for(f"denoised{_suffix(document, viewpoint)}")
    shell, python = st.tabs(["Command line", "Python"])
    shell.code(commands.command_line(document, settings, target), "bash", wrap_lines=True)
    python.code(commands.python_call(document, settings, target), "python", wrap_lines=True)
    if viewpoint.added_noise:
        st.download_button(
            "Download their input, with the added noise",
            lambda: runs.encode(document.picture, ".tif").content,
            document.name,
            on_click="ignore",
            icon=":material/download:",
        )


def _suffix(document: Document, viewpoint: Viewpoint) -> str:
    return viewpoint.suffix or document.picture.suffix or ".tif"


def _summary(results: list[Result]) -> str:
    return (
        f"At full size: {max(result.newton_iterations for result in results)} Newton iterations, "
        f"error bound {number(max(result.error_bound for result in results), 2)}, "
        f"{sum(result.seconds for result in results):.1f} s."
    )

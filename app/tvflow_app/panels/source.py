"""The rows above the picture: which file, and which series of it."""

from functools import partial

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.uploaded_file_manager import UploadedFile

from tvflow_app.components import component
from tvflow_app.model import documents
from tvflow_app.model.documents import Document
from tvflow_app.model.memory import remembered
from tvflow_app.model.stacks import Stack
from tvflow_app.model.workspace import Workspace
from tvflow_app.panels.feedback import report
from tvflow_app.panels.ties import tie

_MOST_NOISE = 75
_AXES_HELP = (
    "One letter for each axis. X, Y and Z are space, S is colour, C is channels and T is time. "
    "Along any other letter the images are independent."
)
_with_noise = remembered(1)(documents.with_noise)


def take_dropped_files(workspace: Workspace) -> None:
    """On any page, and say which files were not taken."""

    def refuse() -> None:
        workspace.refusals += map(str, st.session_state["drop"].get("refused") or ())

    data = {"megabytes": st.get_option("server.maxUploadSize")}
    component("drop")(key="drop", data=data, on_refused_change=refuse)
    with st.container(key="refusals"):
        if count := len(workspace.refusals):
            headline = "A file could not be opened." if count == 1 else f"{count} files could not be opened."
            report(headline, "\n".join(workspace.refusals), dismiss=workspace.refusals.clear)


def choose_image(workspace: Workspace) -> tuple[Document, Stack]:
    """The document as it is to be denoised, and the series to show."""
    document, state = workspace.document, workspace.state
    with st.container(horizontal=True, gap="small"):
        _choose_sample(workspace)
        # The value is always empty, so each upload is followed by an empty widget.
        uploader = tie("uploader", [], partial(_add_uploads, workspace))
        st.file_uploader("Your own", accept_multiple_files=True, width=96, **uploader.widget)
        if document.picture.others:
            _choose_series(workspace)
        elif (
            document.picture.axes not in ("YX", "YXS")
            and document.picture.suffix not in documents.VIDEO_SUFFIXES
        ):
            _choose_axes(workspace)
        if documents.is_clean_sample(str(document.key)):
            _choose_noise(workspace)
    with st.container():
        if workspace.uploads:
            _show_strip(workspace)
    if state.added_noise:
        document = _with_noise(document, state.added_noise)
    return document, state.geometry.stack(document, state.series)


def _choose_sample(workspace: Workspace) -> None:
    names = documents.sample_names()
    current = next((name for name in names if name == workspace.document.key), None)

    def store(name: str | None) -> None:
        if name:
            workspace.open(documents.open_sample(name))

    # A box that began empty offers to be cleared, so it is replaced once it holds a sample.
    chosen = tie("sample", current, store, current is None)
    st.selectbox(
        "Sample",
        names,
        chosen.first and names.index(chosen.first),
        lambda name: name.partition(".")[0].capitalize().replace("_", ", "),
        placeholder="Choose a sample",
        **chosen.widget,
    )


def _add_uploads(workspace: Workspace, files: list[UploadedFile]) -> None:
    try:
        workspace.add((file.name, file.getvalue()) for file in files)
    finally:
        # Streamlit would hold every uploaded file until the browser leaves.
        if context := get_script_run_ctx():
            for file in files:
                context.uploaded_file_mgr.remove_file(context.session_id, file.file_id)  # type: ignore[attr-defined]


def _show_strip(workspace: Workspace) -> None:
    def act(action: str) -> None:
        for upload in [
            each for each in workspace.uploads if each.key == st.session_state["strip"].get(action)
        ]:
            workspace.remove(upload) if action == "remove" else workspace.open_upload(upload)

    files = [{"key": each.key, "name": each.name, "thumbnail": each.thumbnail} for each in workspace.uploads]
    component("strip")(
        key="strip",
        data={"files": files, "open": workspace.document.key},
        on_open_change=partial(act, "open"),
        on_remove_change=partial(act, "remove"),
    )


def _choose_noise(workspace: Workspace) -> None:
    state = workspace.state
    added = tie("added-noise", state.added_noise, partial(setattr, state, "added_noise"), id(state))
    st.slider(
        "Add noise",
        0,
        _MOST_NOISE,
        added.first,
        help="White noise with this σ, where 255 is the image's range. PSNR and SSIM are then shown.",
        width=190,
        **added.widget,
    )


def _choose_axes(workspace: Workspace) -> None:
    picture, state = workspace.document.picture, workspace.state

    def store(text: str) -> None:
        letters = text.strip().upper()
        state.rename_axes("" if letters == picture.axes else letters)

    axes = tie("axes", state.axes or picture.axes or "", store, id(state))
    shape = " × ".join(map(str, picture.pixels.shape))
    st.text_input("Axes", axes.first, help=f"For the shape {shape}. {_AXES_HELP}", width=100, **axes.widget)


def _choose_series(workspace: Workspace) -> None:
    state, count = workspace.state, len(workspace.document.picture.others) + 1

    def store(number: int) -> None:
        state.series, state.position = number - 1, {}

    series = tie("series", state.series + 1, store, count)
    st.slider("Series", 1, count, series.first, width=190, **series.widget)

"""The row above the picture: which file, and which image of it."""

from functools import partial

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.uploaded_file_manager import UploadedFile

from tvflow.imaging._options import HELP
from tvflow_app.model import documents
from tvflow_app.model.documents import Document, series_of
from tvflow_app.model.frames import Frame, frame_of
from tvflow_app.model.memory import remembered
from tvflow_app.model.workspace import Viewpoint, Workspace
from tvflow_app.panels.feedback import FAILURES, report
from tvflow_app.panels.ties import tie

_UPLOAD = "upload"
_MOST_NOISE = 75
_AXIS_NAMES = {"Z": "Slice", "T": "Frame", "C": "Channel"}
_with_noise = remembered(1)(documents.with_noise)


def choose_image(workspace: Workspace) -> tuple[Document, Frame, int]:
    """The document as it is to be denoised, the frame to show, and its slice if it is a volume."""
    document, viewpoint = workspace.document, workspace.viewpoint
    with st.container(horizontal=True, gap="medium"):
        _choose_file(workspace)
        added = tie("added-noise", viewpoint.added_noise, partial(setattr, viewpoint, "added_noise"))
        st.slider(
            "Add noise",
            0,
            _MOST_NOISE,
            added.first,
            help="White noise with this σ, where 255 is the image's range. PSNR and SSIM are then shown.",
            width=190,
            **added.widget,
        )
    if (failure := st.session_state.pop("upload-failure", None)) is not None:
        report("That file could not be opened.", failure)

    if document.picture.axes in ("YX", "YXS") and not document.picture.others:
        number, position = 0, {}
    else:
        with st.container(horizontal=True, gap="medium"):
            document = _choose_axes(document, viewpoint)
            number = _choose_series(document, viewpoint)
            position = _choose_position(document, number, viewpoint)
    if viewpoint.added_noise:
        document = _with_noise(document, viewpoint.added_noise)
    return document, frame_of(document, number, position), position.get("Z", 0)


def _choose_file(workspace: Workspace) -> None:
    upload = workspace.upload
    labels = {
        name: name.removesuffix(".png").capitalize().replace("_", ", ") for name in documents.sample_names()
    }
    if upload:
        labels = {_UPLOAD: f"{upload.name} (uploaded)"} | labels

    def open_chosen(name: str) -> None:
        workspace.open(upload if upload and name == _UPLOAD else documents.open_sample(name))

    current = _UPLOAD if workspace.document is upload else workspace.document.name
    chosen = tie("file", current, open_chosen, upload and upload.key)
    st.selectbox("Image", labels, list(labels).index(chosen.first), labels.__getitem__, **chosen.widget)
    # The value is always None, so each upload is followed by an empty widget.
    uploader = tie("uploader", None, partial(_open_upload, workspace))
    st.file_uploader("Your own", width=96, **uploader.widget)


def _open_upload(workspace: Workspace, file: UploadedFile | None) -> None:
    if file is None:
        return
    try:
        workspace.upload = documents.open_upload(file.name, file)
        workspace.open(workspace.upload)
    except FAILURES as error:
        st.session_state["upload-failure"] = str(error)
    finally:
        # Streamlit would hold every uploaded file until the browser leaves.
        if context := get_script_run_ctx():
            context.uploaded_file_mgr.remove_file(context.session_id, file.file_id)  # type: ignore[attr-defined]


def _choose_axes(document: Document, viewpoint: Viewpoint) -> Document:
    picture = document.picture
    if picture.others:
        return document

    def store(text: str) -> None:
        viewpoint.axes, viewpoint.position = text.strip().upper(), {}

    axes = tie("axes", viewpoint.axes or picture.axes or "", store)
    shape = " × ".join(map(str, picture.pixels.shape))
    st.text_input("Axes", axes.first, help=f"For the shape {shape}. {HELP['axes']}", width=100, **axes.widget)
    return document if viewpoint.axes in ("", picture.axes) else documents.with_axes(document, viewpoint.axes)


def _choose_series(document: Document, viewpoint: Viewpoint) -> int:
    def store(number: int) -> None:
        viewpoint.series, viewpoint.position = number - 1, {}

    if others := document.picture.others:
        series = tie("series", viewpoint.series + 1, store, len(others))
        st.slider("Series", 1, len(others) + 1, series.first, **series.widget)
    return viewpoint.series


def _choose_position(document: Document, number: int, viewpoint: Viewpoint) -> dict[str, int]:
    def store(letter: str, count: int) -> None:
        viewpoint.position[letter] = count - 1

    series, position = series_of(document.picture)[number], {}
    for letter, size in zip(document.geometry(series)["axes"] or "", series.pixels.shape, strict=False):
        if letter not in "YXS" and size > 1:
            position[letter] = viewpoint.position.get(letter, size // 2 if letter == "Z" else 0)
            index = tie(f"axis-{letter}", position[letter] + 1, partial(store, letter), size)
            st.slider(_AXIS_NAMES.get(letter, "Page"), 1, size, index.first, **index.widget)
    return position

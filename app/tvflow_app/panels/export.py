"""The way out for the open file: its download, and the commands that do the same."""

from collections.abc import Callable

import streamlit as st

from tvflow import Result
from tvflow.io import Picture
from tvflow_app.model import commands
from tvflow_app.model.documents import VIDEO_SUFFIXES, encode
from tvflow_app.model.exports import Order
from tvflow_app.model.workspace import Workspace
from tvflow_app.panels.feedback import reporting, watch
from tvflow_app.panels.ties import tie

_FAILED = "The file could not be made."


def download_button(label: str, content: Callable[[], bytes], name: str, *, primary: bool = True) -> None:
    """The content is made at the click."""
    with st.container(key=f"download-{label.replace(' ', '-')}"):
        kind = "primary" if primary else "secondary"
        st.download_button(label, content, name, on_click="ignore", type=kind, width="stretch")  # type: ignore[arg-type]


def show_download(workspace: Workspace, order: Order, whole: Result[Picture] | None) -> None:
    """`whole` is the result of the whole file with the order's settings, if it is at hand."""
    state, row = workspace.state, st.container(horizontal=True, wrap=False, gap="xsmall")
    place = row.container()
    with row:
        _choose_suffix(workspace, order)
    done = order.met_by(state.finished)
    if whole and not done:
        with reporting(_FAILED), st.spinner("Writing the file …"):
            done = state.finished = order.write(whole)
    if done:
        with place:
            download_button("Download", done.stored.content, done.name)
        for loss in done.losses:
            st.text(f"Note: {loss}")
    elif whole:
        place.button("Download", type="primary", disabled=True, width="stretch")
    else:
        place.button(
            "Denoise at full size",
            key="full-size",  # Streamlit keeps the callback of every button that it has seen.
            on_click=workspace.start_full_size,
            args=(order,),
            type="primary",
            disabled=bool(workspace.full_size and workspace.full_size.is_running),
            width="stretch",
        )


def show_full_size_work(workspace: Workspace, order: Order | None, was_running: bool) -> None:
    """The run that is going on, and the open file's finished work if the settings have moved on from it."""
    task, earlier = workspace.full_size, workspace.state.finished
    if was_running or workspace.full_size_for[0] == workspace.document.key:
        watch(task, _FAILED, was_running)
    if earlier and not (order and order.met_by(earlier)):
        download_button("Download the earlier result", earlier.stored.content, earlier.name, primary=False)
        st.text(f"{earlier.name} was finished with other settings.")


def _choose_suffix(workspace: Workspace, order: Order) -> None:
    own, offered, state = order.own_suffix, order.offered_suffixes, workspace.state
    chosen = tie(
        "suffix",
        order.suffix,
        lambda new: setattr(state, "suffix", None if new == own else new),
        (workspace.document.key, offered),
    )
    st.selectbox(
        "Format",
        offered,
        offered.index(chosen.first),
        label_visibility="collapsed",
        width=140,
        **chosen.widget,
    )


def show_commands(workspace: Workspace, order: Order) -> None:
    document = order.document
    names = document.name, (order.met_by(workspace.state.finished) or order).name
    shell, python = st.tabs(["Command line", "Python"])
    is_video = document.picture.suffix in VIDEO_SUFFIXES
    shell.code(commands.command_line(*names, order.settings, is_video=is_video), "bash", wrap_lines=True)
    if is_video and order.suffix in VIDEO_SUFFIXES:
        shell.caption("The command streams a video in its own colour planes, so its pixels differ a little.")
    python.code(commands.python_call(*names, order.settings), "python", wrap_lines=True)
    if (upload := workspace.upload) and upload.is_packed:
        download_button("Download their input, as one ZIP", upload.stored.content, upload.name, primary=False)
    if workspace.state.added_noise:
        download_button(
            "Download their input, with the added noise",
            lambda: encode(document.picture, document.name)[0],
            document.name,
            primary=False,
        )

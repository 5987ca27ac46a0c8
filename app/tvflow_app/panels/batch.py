"""All the files at once. It does not depend on the file that is open."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from tvflow_app.model import batches
from tvflow_app.model.batches import Entry
from tvflow_app.model.exports import USUAL_SUFFIXES
from tvflow_app.model.workspace import Workspace
from tvflow_app.panels.export import download_button
from tvflow_app.panels.feedback import report, watch
from tvflow_app.panels.notes import wording
from tvflow_app.panels.ties import tie

_OWN = "Each file’s own"


def show_batch(workspace: Workspace) -> None:

    task = workspace.batch
    is_running = bool(task and task.is_running)
    entries, is_current = workspace.entries(), workspace.is_zip_current()
    if len(workspace.uploads) < 2 and not entries and not is_running:
        return
    count = sum(bool(entry.finished) for entry in entries)
    download = partial(download_button, content=partial(batches.archive, entries), name="denoised.zip")
    with st.container(horizontal=True, wrap=False, gap="xsmall"):
        with st.container():
            if is_current and count:
                download(f"Download all {count} as ZIP" if count > 1 else "Download the ZIP", primary=False)
            else:
                files = len(workspace.uploads)
                st.button(
                    f"Denoise all {files} files" if files > 1 else "Denoise into a ZIP",
                    key="denoise-all",
                    on_click=workspace.start_batch,
                    disabled=is_running,
                    width="stretch",
                )
        _choose_suffix(workspace)
    watch(task, "The files could not be made.", is_running)
    if count and not is_current:
        download("Download the earlier ZIP", primary=False)
    _show_remarks(entries)


def _choose_suffix(workspace: Workspace) -> None:
    offered = [_OWN, *USUAL_SUFFIXES]
    chosen = tie(
        "batch-suffix",
        workspace.batch_suffix or _OWN,
        lambda new: setattr(workspace, "batch_suffix", None if new == _OWN else new),
    )
    st.selectbox(
        "Format in the ZIP",
        offered,
        offered.index(chosen.first),
        label_visibility="collapsed",
        width=140,
        **chosen.widget,
    )


def _show_remarks(entries: Sequence[Entry]) -> None:
    if failures := batches.failures(entries):
        report("The ZIP lacks these files.", "\n".join(failures))
    if names := batches.left_alone(entries):
        with st.container(key="note-left-alone"):
            st.text(f"Left alone, with no pixel changed: {', '.join(names)}")
    notes = [
        f"{entry.name}: {note}"
        for entry in entries
        if entry.finished
        for note in (*map(wording, entry.finished.notes), *entry.finished.losses)
    ]
    if notes:
        with st.expander(f"Notes on the files: {len(notes)}"):
            st.text("\n".join(notes))

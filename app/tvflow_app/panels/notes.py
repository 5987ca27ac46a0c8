"""The library's notes on an image, each with a button that applies its remedy."""

from collections.abc import Callable, Sequence
from functools import partial

import streamlit as st

from tvflow import Note
from tvflow_app.model.choices import encodings_for, temporal_choice
from tvflow_app.model.stacks import Stack
from tvflow_app.model.workspace import Workspace

# The library's sentences end by naming an option. For these remedies the app has words of its own.
_WORDS = {
    ("hot_pixels", True): "There seem to be hot or dead pixels.",
    ("stripes", True): "The rows or columns seem to have offsets of their own.",
    ("dtype", "float32"): "Rounding loses light or faint detail, because the values are only a few counts.",
    ("encoding", "magnitude"): "The background has the noise of a modulus, as in MRI, which brightens it.",
    ("encoding", "phase"): "The values jump from one end of their range to the other, as angles do.",
    ("temporal", True): "Neighbouring frames differ by little more than their noise.",
}
_LABELS = {
    ("temporal", True): "Use them",
    ("joint", True): "Set Joint",
    ("encoding", "magnitude"): "Treat as magnitude",
    ("encoding", "phase"): "Treat as phase",
    ("hot_pixels", True): "Repair them",
    ("stripes", True): "Remove them",
    ("dtype", "float32"): "Keep floats",
}


def show_notes(workspace: Workspace, stack: Stack, notes: Sequence[Note]) -> None:
    for number, note in enumerate(notes):
        with st.container(key=f"note-{number}", horizontal=True, vertical_alignment="center"):
            st.text(wording(note), width="stretch")
            remedy = _remedy(workspace, stack, note)
            if remedy and st.button(_label(note), key=f"remedy-{number}-{note.option}"):
                remedy()
                st.rerun()


def wording(note: Note) -> str:
    return _WORDS.get((note.option or "", note.value), f"{note[:1].upper()}{note[1:]}.")


def _label(note: Note) -> str:
    if note.option == "strength":
        return f"Set Strength to {note.value:g}"
    if note.option == "axes":
        return "Treat them as channels"
    return _LABELS.get((note.option or "", note.value), "Apply")


def _remedy(workspace: Workspace, stack: Stack, note: Note) -> Callable[[], None] | None:
    """None if the app has no control for it."""
    choices = workspace.choices
    if note.option == "axes":
        return None if workspace.document.picture.others else partial(workspace.state.rename_axes, note.value)
    if note.option == "dtype":
        return partial(setattr, choices, "floats", True)
    if note.option == "encoding" and note.value not in encodings_for([stack]):
        return None
    if note.option == "joint" and not stack.series_axis:
        return None
    choice = temporal_choice(stack) if note.option == "temporal" else note.option
    if choice and getattr(choices, choice, note.value) != note.value:
        return partial(setattr, choices, choice, note.value)
    return None

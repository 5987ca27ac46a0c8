"""Choosing the part of the image that a page works on."""

from collections.abc import Mapping

import streamlit as st

from tvflow_app.components import component
from tvflow_app.model.display import thumbnail
from tvflow_app.model.file_states import FileState
from tvflow_app.model.memory import remembered
from tvflow_app.model.stacks import Box, Stack

_KEY = "locator"
_SIDE = 360


def choose_part(stack: Stack, state: FileState, lengths: Mapping[str, int]) -> Box:
    """The box of these lengths about the place that was last looked at. A click on the image moves it."""

    def move() -> None:
        if centre := st.session_state[_KEY].get("centre"):
            moved = {axis: round(part * stack.sizes[axis]) for axis, part in zip("YX", centre, strict=True)}
            state.position = {**state.position, **moved}

    box = stack.box_about(state.position, lengths)
    size = [(box[axis][1] - box[axis][0]) / stack.sizes[axis] for axis in "YX"]
    if min(size) < 1:
        data = {
            "url": _picture(stack, tuple((letter, box[letter][0]) for letter in stack.paged_axes)),
            "corner": [box[axis][0] / stack.sizes[axis] for axis in "YX"],
            "size": size,
        }
        with st.container(gap="xxsmall"):
            component("locator")(key=_KEY, data=data, on_centre_change=move)
            st.caption("Click the image to choose another part.")
    return box


@remembered(1)
def _picture(stack: Stack, position: tuple[tuple[str, int], ...]) -> str:
    return thumbnail(stack, dict(position), _SIDE)

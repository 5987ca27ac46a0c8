"""The picture, on the server's side: what the browser is told of it, and what it has asked for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import streamlit as st

from tvflow_app.components import component
from tvflow_app.model import display, tiles
from tvflow_app.model.stacks import Stack
from tvflow_app.model.tiles import Request, Side
from tvflow_app.model.workspace import workspace

# Of the window's height, in lines: the header with the row that chooses a file, and the strip of uploads.
_LINES_ABOVE = 10.5
_LINES_OF_STRIP = 3.5


def redraw_if_changed(summary: str) -> None:
    """For a viewer's fragment, with the workspace's summary from when the page was drawn.

    If a control changes just as the viewer asks for tiles, the browser sends both as the fragment's.
    """
    if workspace().summary() != summary:
        st.rerun()


def requested(name: str, stack: Stack, result: str) -> Request:
    """What the viewer `name` lacks. If it is showing an older result, that is all of the new one."""
    request = Request.read(st.session_state.get(name, {}).get("request") or {})
    if request.source != _source(name, stack):
        return Request()
    if request.result != result:
        return replace(request, tiles=[tile._replace(after=True) for tile in request.tiles])
    return request


def show_viewer(
    name: str,
    request: Request,
    sides: Mapping[str, Side],
    *,
    view: str,
    result: str,
    lines: float,
    **details: Any,
) -> None:
    """Answer the request, and leave `lines` of the window's height to the rest of the page.

    The browser keeps a place and a contrast for each `view`.
    """
    stack = sides["after"].stack
    pixels, nodata = sides["before"].pixels, stack.picture.nodata
    description = {
        "source": _source(name, sides["before"].stack),
        "view": f"{name} {view}",
        "result": result,
        "extremes": display.extremes(sides["before"].stack),
        "sizes": stack.sizes,
        "spacing": stack.spacing,
        "position": stack.position({}),
        "channels": [channel._asdict() for channel in display.channels_of(stack)],
        "separate": stack.channel_axis == "C",
        "inks": display.is_printed(stack),
        "opaque": stack.has_alpha and (1 if pixels.dtype.kind in "fb" else int(np.iinfo(pixels.dtype).max)),
        "whole": pixels.dtype.kind != "f",
        "keepsRange": display.keeps_its_range(sides["before"].stack),
        "nodata": float(nodata) if nodata is not None and np.isfinite(nodata) else None,
        "reserve": _LINES_ABOVE + (_LINES_OF_STRIP if workspace().uploads else 0) + lines,
    }
    answer = tiles.answer(request, sides, description | details)
    component("viewer")(key=name, data=answer, on_request_change=lambda: None)


def _source(name: str, stack: Stack) -> str:
    return f"{name} {stack.key}"


def describe(stack: Stack) -> str:
    sizes = (stack.sizes[letter] for letter in "XYZ" if letter in "XY" + stack.paged_axes)
    return f"{' × '.join(map(str, sizes))}, {stack.picture.pixels.dtype.name}"

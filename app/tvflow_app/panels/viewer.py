"""The picture, and the choices of how it is shown."""

from functools import partial

import numpy as np
import streamlit as st

from tvflow_app.components import component
from tvflow_app.model import display
from tvflow_app.model.display import Range
from tvflow_app.model.frames import Crop, Frame
from tvflow_app.model.memory import remembered
from tvflow_app.model.workspace import Viewpoint
from tvflow_app.panels.feedback import number
from tvflow_app.panels.ties import tie

_KEY = "viewer"


def show_picture(
    frame: Frame,
    crop: Crop,
    viewpoint: Viewpoint,
    picture: np.ndarray,
    label: str,
    *,
    beside_input: bool = True,
    reserve: int,
) -> None:
    """Show 8-bit pixels, leaving `reserve` lines of the window's height to the rest of the page."""

    def move() -> None:
        if centre := st.session_state[_KEY].get("centre"):
            viewpoint.centre = float(centre[0]), float(centre[1])

    shown = display.display_range(frame, viewpoint.full_range)
    data = {
        "left": {"url": _input_url(frame, crop, shown), "label": "Before"} if beside_input else None,
        "right": {"url": display.as_url(picture), "label": label},
        "shape": picture.shape[:2],
        "overview": None if picture.shape[:2] == frame.space[-2:] else _overview(frame, crop, shown),
        "reserve": reserve + (0 if frame.is_whole_file and not frame.is_volume else 5),
    }
    component("viewer")(key=_KEY, data=data, on_centre_change=move)


def choose_range(frame: Frame, viewpoint: Viewpoint) -> None:
    if frame.pixels.dtype == np.uint8:
        return
    ranges = {full: display.display_range(frame, full) for full in (False, True)}
    full = tie("full-range", viewpoint.full_range, partial(setattr, viewpoint, "full_range"))
    st.toggle(
        "Full range",
        full.first,
        help="Show the least value as black and the greatest as white. The data stays as it is.",
        disabled=ranges[False] == ranges[True],
        **full.widget,
    )


def describe(frame: Frame, crop: Crop, viewpoint: Viewpoint) -> str:
    """What part of the image is on the screen, and how."""
    text = f"{' × '.join(map(str, reversed(frame.space)))}, {frame.pixels.dtype.name}"
    if frame.pixels.dtype != np.uint8:
        low, high = display.display_range(frame, viewpoint.full_range)
        text += f", shown from {number(low, 5)} to {number(high, 5)}"
    if not crop.covers(frame):
        (top, bottom), (left, right) = crop.shown[-2:]
        text += f". Preview of {right - left} × {bottom - top} at ({left}, {top})"
    return text


@remembered(2)
def _input_url(frame: Frame, crop: Crop, shown: Range) -> str:
    return display.as_url(display.to_8_bits(crop.of_frame(frame.pixels), shown))


def _overview(frame: Frame, crop: Crop, shown: Range) -> dict[str, object]:
    spans = list(zip(crop.shown[-2:], frame.space[-2:], strict=True))
    return {
        "url": display.overview(frame, crop.shown[0][0] if frame.is_volume else 0, shown),
        "corner": [start / size for (start, _), size in spans],
        "size": [(stop - start) / size for (start, stop), size in spans],
    }

"""The Flow page."""

import math
from collections.abc import Callable, Sequence

import streamlit as st

from tvflow_app.model import flows
from tvflow_app.model.documents import Document
from tvflow_app.model.file_states import FileState
from tvflow_app.model.flows import Flow
from tvflow_app.model.tiles import Side
from tvflow_app.model.workspace import workspace
from tvflow_app.panels import viewer
from tvflow_app.panels.controls import show_controls
from tvflow_app.panels.export import download_button
from tvflow_app.panels.feedback import fixed, number, progress_bar, reporting, spinner
from tvflow_app.panels.layout import stage_and_panel
from tvflow_app.panels.locator import choose_part
from tvflow_app.panels.source import choose_image

_VIEWER = "flow-viewer"
_SUFFIXES = (".gif", ".png", ".tif")


def show() -> None:
    space = workspace()
    stage, panel = stage_and_panel()
    with stage, reporting("The flow could not be computed."):
        document, stack = choose_image(space)
        picture = st.container(gap="xsmall")
        with panel:
            controls, download = st.container(), st.container()
            box = choose_part(stack, space.state, flows.lengths_followed(stack))
            with download, spinner("Starting"):
                settings = flows.flow_settings(space.choices, stack, box)
            with controls:
                show_controls(space, stack, settings, flowing=True)
            with download, progress_bar("Flowing") as progress:
                flow = flows.follow(stack, tuple(box.items()), settings, progress=progress)
        if len(flow.times) == 1:
            picture.info(
                "Nothing is smoothed here, so there is no flow to follow. Raise Strength to start one."
            )
            return
        is_part = flow.start.count({}) < stack.count({})
        caption = ("A part: " if is_part else "") + viewer.describe(flow.start)
        with picture:
            part = f"{document.key} {space.state.series} {box}"
            _show_flow(flow, space.state, part, caption, space.summary())
        with download:
            _show_download(document, flow, space.state)


@st.fragment
def _show_flow(flow: Flow, state: FileState, part: str, caption: str, summary: str) -> None:
    viewer.redraw_if_changed(summary)
    request = viewer.requested(_VIEWER, flow.start, flow.key)
    state.flow_levels = request.levels
    curves = [_curve(flow.energies, lambda energy: f"Energy: {number(energy, 5)}")]
    if flow.psnrs:
        curves.append(_curve(flow.psnrs, lambda psnr: f"PSNR: {fixed(psnr, 2)} dB"))
    viewer.show_viewer(
        _VIEWER,
        request,
        {
            "before": Side(flow.start, flow.start.picture.pixels),
            "after": Side(flow.states, flow.states.picture.pixels),
        },
        result=flow.key,
        lines=1,
        view=part,
        position=flow.states.position({"T": len(flow.times) - 1}),
        caption=caption,
        times=[number(time) for time in flow.times],
        curves=curves,
    )


def _curve(values: Sequence[float], caption: Callable[[float], str]) -> dict[str, object]:
    return {
        "values": [value if math.isfinite(value) else None for value in values],
        "captions": list(map(caption, values)),
    }


def _show_download(document: Document, flow: Flow, state: FileState) -> None:
    row = st.container(horizontal=True, wrap=False, gap="xsmall")
    place = row.container()
    suffix = row.selectbox("Format", _SUFFIXES, label_visibility="collapsed", width=112)
    with place:
        download_button(
            "Download the animation",
            lambda: flows.animation(flow, state.flow_levels, suffix),
            document.name_for(f"flow{suffix}"),
        )

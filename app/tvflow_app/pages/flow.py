"""The Flow page."""

import streamlit as st

from tvflow_app.model import display, flows
from tvflow_app.model.choices import resolve
from tvflow_app.model.display import Range
from tvflow_app.model.documents import Document
from tvflow_app.model.flows import Moment
from tvflow_app.model.frames import Budget, Crop, Frame, crop_of
from tvflow_app.model.workspace import Viewpoint, workspace
from tvflow_app.panels import charts, viewer
from tvflow_app.panels.controls import show_controls
from tvflow_app.panels.feedback import fixed, number, progress_bar, reporting, spinner
from tvflow_app.panels.layout import stage_and_panel
from tvflow_app.panels.source import choose_image
from tvflow_app.panels.ties import tie

# Smaller than the Denoise page's, because there are many steps, and all in float64.
_PICTURE = Budget(sizes=(448, 544), margins=(16, 16))
_VOLUME = Budget(sizes=(1, 96, 160), margins=(5, 8, 8))
_SUFFIXES = (".gif", ".png", ".tif")
_LINES_BESIDE_THE_PICTURE = 31


def show() -> None:
    space = workspace()
    stage, panel = stage_and_panel()
    with stage, reporting("The flow could not be computed."):
        document, frame, z = choose_image(space)
        crop = crop_of(frame, _VOLUME if frame.is_volume else _PICTURE, space.viewpoint.centre, z)
        picture = st.container(gap="xsmall")
        with spinner("Starting"):
            resolved = resolve(space.choices, frame, flowing=True)
        with panel:
            show_controls(space, frame, resolved, flowing=True)
            with progress_bar("Flowing") as progress:
                moments = flows.moments(frame, crop, resolved.settings, progress=progress)
        if len(moments) == 1:
            picture.info("Nothing is smoothed here, so there is no flow to follow. Set λ to start one.")
            return
        with picture:
            _show_moments(frame, crop, space.viewpoint, moments)
        with panel:
            _show_download(document, moments, display.display_range(frame, space.viewpoint.full_range))


def _show_moments(frame: Frame, crop: Crop, viewpoint: Viewpoint, moments: list[Moment]) -> None:
    times = [moment.time for moment in moments]
    place = st.container()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(viewer.describe(frame, crop, viewpoint))
        viewer.choose_range(frame, viewpoint)
    # Kept as a part of the way, which still means something after dt or the number of steps has changed.
    last = len(moments) - 1
    index = round(st.session_state.get("flow-part", 1.0) * last)
    scrub = tie(
        "time", index, lambda index: st.session_state.update({"flow-part": index / last}), tuple(times)
    )
    st.select_slider(
        "Time t", range(last + 1), scrub.first, lambda index: number(times[index]), **scrub.widget
    )
    now = moments[index]
    with place:
        pixels = display.to_8_bits(now.plane, display.display_range(frame, viewpoint.full_range))
        viewer.show_picture(
            frame, crop, viewpoint, pixels, f"t = {number(now.time)}", reserve=_LINES_BESIDE_THE_PICTURE
        )

    curves = {f"Energy: {number(now.energy, 5)}": [moment.energy for moment in moments]}
    if now.psnr is not None:
        curves[f"PSNR: {fixed(now.psnr, 2)} dB"] = [each.psnr for each in moments if each.psnr is not None]
    for column, (title, values) in zip(st.columns(len(curves)), curves.items(), strict=True):
        with column:
            charts.against_time(times, values, title, now.time)


def _show_download(document: Document, moments: list[Moment], shown: Range) -> None:
    row = st.container(horizontal=True, wrap=False, gap="xsmall")
    button = row.empty()
    suffix = row.selectbox("Format", _SUFFIXES, label_visibility="collapsed", width=100)
    button.download_button(
        "Download the animation",
        lambda: flows.animation(moments, shown, suffix),
        document.name_for(f"flow{suffix}"),
        on_click="ignore",
        type="primary",
        icon=":material/download:",
        width="stretch",
    )

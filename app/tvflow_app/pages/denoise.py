"""The Denoise page."""

import numpy as np
import streamlit as st

from tvflow import Result
from tvflow_app.model import display, quality, runs
from tvflow_app.model.choices import resolve
from tvflow_app.model.frames import Budget, Crop, Frame, crop_of
from tvflow_app.model.memory import remembered
from tvflow_app.model.runs import Settings
from tvflow_app.model.workspace import Viewpoint, workspace
from tvflow_app.panels import export, viewer
from tvflow_app.panels.controls import show_controls
from tvflow_app.panels.feedback import fixed, number, reporting, spinner
from tvflow_app.panels.layout import stage_and_panel
from tvflow_app.panels.source import choose_image

# As much as can be solved between two moves of a slider.
_PICTURE = Budget(sizes=(400, 576), margins=(24, 24))
_VOLUME = Budget(sizes=(1, 160, 224), margins=(6, 8, 8))
_REMOVED_SIGMAS = 3
_LINES_BESIDE_THE_PICTURE = 18


def show() -> None:
    space = workspace()
    stage, panel = stage_and_panel()
    with stage, reporting("This image could not be denoised."):
        document, frame, z = choose_image(space)
        crop = crop_of(frame, _VOLUME if frame.is_volume else _PICTURE, space.viewpoint.centre, z)
        picture, status = st.container(gap="xsmall"), st.container()
        with status, spinner("Denoising") as progress:
            resolved = resolve(space.choices, frame, flowing=False)
            with panel:
                show_controls(space, frame, resolved, flowing=False)
            settings = resolved.settings
            if settings.lam == 0 and settings.dt is None:
                raise ValueError("With λ = 0 there is no steady state. Lower dt from ∞, or raise λ.")
            result = runs.preview(frame, crop.solved, settings, progress=progress)
        with picture:
            _show_result(frame, crop, space.viewpoint, result)
            _show_figures(frame, crop, settings, result)
        with panel:
            whole = result if frame.is_whole_file and crop.covers(frame) else None
            export.show_download(document, settings, space.viewpoint, whole)
            export.show_commands(document, settings, space.viewpoint)


def _show_result(frame: Frame, crop: Crop, viewpoint: Viewpoint, result: Result) -> None:
    place = st.container()
    with st.container(horizontal=True, vertical_alignment="center"):
        view = st.segmented_control(
            "View", ["Compare", "Removed"], default="Compare", required=True, label_visibility="collapsed"
        )
        st.caption(viewer.describe(frame, crop, viewpoint))
        viewer.choose_range(frame, viewpoint)
    after = crop.of_solved(result.image)
    low, high = shown = display.display_range(frame, viewpoint.full_range)
    if view == "Compare":
        pixels, label = display.to_8_bits(after, shown), "After"
    else:
        limit = _REMOVED_SIGMAS * result.noise.sigma or (high - low) / 10
        pixels = display.removed(crop.of_frame(frame.pixels), after, limit)
        label = f"Removed: grey is 0, black and white are ∓{number(limit, 2)}"
    with place:
        viewer.show_picture(
            frame,
            crop,
            viewpoint,
            pixels,
            label,
            beside_input=view == "Compare",
            reserve=_LINES_BESIDE_THE_PICTURE,
        )


def _show_figures(frame: Frame, crop: Crop, settings: Settings, result: Result) -> None:
    figures = [
        ("Noise found", f"σ {number(result.noise.sigma)}, {result.noise.kind}", "In the image's own values."),
        (
            "Newton iterations",
            str(result.newton_iterations),
            "Over all steps, for the part that took the most.",
        ),
        (
            "Error bound",
            number(result.error_bound, 2),
            "On the RMS distance from the scheme's exact solution, not from the noise-free image. "
            f"1 stands for {result.settings['data_range']:g} in the image's values.",
        ),
        ("Time", f"{result.seconds:.2f} s", "To solve the part that is shown."),
    ]
    if frame.clean is not None:
        clean = crop.of_frame(frame.clean)
        before = _scores(frame, crop, None, clean=clean, plane=crop.of_frame(frame.pixels))
        after = _scores(frame, crop, settings, clean=clean, plane=crop.of_solved(result.image))
        note = "Before and after, against the clean image, in the part that is shown."
        figures += [
            ("PSNR", f"{fixed(before[0], 2)} → {fixed(after[0], 2)} dB", note),
            ("SSIM", f"{fixed(before[1], 3)} → {fixed(after[1], 3)}", note),
        ]
    with st.container(horizontal=True, horizontal_alignment="distribute"):
        for label, value, note in figures:
            st.metric(label, value, help=note, width="content")


@remembered(32)
def _scores(
    frame: Frame, crop: Crop, settings: Settings | None, *, clean: np.ndarray, plane: np.ndarray
) -> tuple[float, float]:
    arguments = clean, plane, quality.full_scale(frame)
    return quality.psnr(*arguments), quality.ssim(*arguments)

"""The Denoise page."""

import streamlit as st

from tvflow import Result
from tvflow.io import Picture
from tvflow_app.model import previews
from tvflow_app.model.exports import Order
from tvflow_app.model.failures import FAILURES
from tvflow_app.model.findings import Image, findings_at, image_at
from tvflow_app.model.previews import Preview
from tvflow_app.model.tiles import Side
from tvflow_app.model.workspace import Workspace, workspace
from tvflow_app.panels import export, viewer
from tvflow_app.panels.batch import show_batch
from tvflow_app.panels.controls import show_controls
from tvflow_app.panels.feedback import give_way, report, reporting, spinner
from tvflow_app.panels.figures import show_figures
from tvflow_app.panels.layout import stage_and_panel
from tvflow_app.panels.notes import show_notes
from tvflow_app.panels.source import choose_image

_VIEWER = "viewer"
_FAILED = "This image could not be denoised."
_REMOVED_SIGMAS = 3
_LINES_OF_FIGURES = 4.5
_LINES_OF_A_NOTE = 4


def show() -> None:
    space, order = workspace(), None
    stage, panel = stage_and_panel()
    was_running = bool(space.full_size and space.full_size.is_running)
    with stage, reporting(_FAILED):
        document, stack = choose_image(space)
        order, picture = space.order(document), st.container(gap="xsmall")
        with spinner("Denoising"):
            with panel:
                show_controls(space, stack, order.settings, flowing=False)
            preview = previews.preview_of(stack, order.settings)
            if whole := preview.whole or _whole_result(space, order, preview):
                preview.finish(whole, space.state.series)
        with picture:
            _show_picture(
                space, preview, image_at(stack, space.state.position, order.settings), space.summary()
            )
        with panel:
            export.show_download(space, order, whole)
    # Finished work stays on offer, whatever is wrong with the file that is open.
    with panel:
        export.show_full_size_work(space, order, was_running)
        show_batch(space)
        if order:
            export.show_commands(space, order)


def _whole_result(space: Workspace, order: Order, preview: Preview) -> Result[Picture] | None:
    if previews.is_small(order.document) and not preview.failure:
        try:
            return previews.solve_small(order.document, order.settings, progress=give_way)
        except FAILURES as error:
            preview.failure = error.with_traceback(None)
    return space.full_result(order)


@st.fragment
def _show_picture(space: Workspace, preview: Preview, in_the_controls: Image, summary: str) -> None:
    """Runs again, by itself, for each request of the viewer."""
    viewer.redraw_if_changed(summary)
    stack, settings = preview.stack, preview.settings
    request = viewer.requested(_VIEWER, stack, preview.key)
    position = space.state.position = request.looking or space.state.position
    # The controls follow when a film pauses. Until then they could not be moved.
    if image_at(stack, position, settings) != in_the_controls and not request.playing:
        st.rerun()
    # The picture from before is sent first, since it is there at once.
    if not any(tile.before for tile in request.tiles) and not preview.failure:
        try:
            preview.solve_some_of([request.box(stack, tile) for tile in request.most_wanted()], give_way)
        except FAILURES as error:
            preview.failure = error.with_traceback(None)
    found = findings_at(stack, position, settings)
    notes = preview.notes_at(position, found)
    viewer.show_viewer(
        _VIEWER,
        request,
        {"before": Side(stack, stack.picture.pixels), "after": Side(stack, preview.pixels, preview.holds)},
        view=f"{space.document.key} {space.state.series} {space.state.axes}",
        result=preview.key,
        lines=_LINES_OF_FIGURES + _LINES_OF_A_NOTE * len(notes),
        position=stack.position(position),
        caption=viewer.describe(stack),
        limit=_REMOVED_SIGMAS * found.noise.sigma if found.noise else 0,
        failed=bool(preview.failure),
    )
    if preview.failure:
        report(_FAILED, preview.failure)
    else:
        show_notes(space, stack, notes)
        show_figures(preview, preview.result_at(position), found.noise)

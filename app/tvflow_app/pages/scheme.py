"""The Scheme page."""

import math
from dataclasses import replace

import streamlit as st

from tvflow_app.components import component
from tvflow_app.model import patches
from tvflow_app.model.choices import settings_of
from tvflow_app.model.findings import Findings, findings_at
from tvflow_app.model.patches import Patch
from tvflow_app.model.settings import Settings
from tvflow_app.model.stacks import Stack
from tvflow_app.model.workspace import workspace
from tvflow_app.panels import charts
from tvflow_app.panels.controls import SCHEME_NAMES, show_controls
from tvflow_app.panels.feedback import number, reporting, spinner, unbroken
from tvflow_app.panels.layout import stage_and_panel
from tvflow_app.panels.locator import choose_part
from tvflow_app.panels.source import choose_image

_FLUX = r"\operatorname{div}\frac{B^\top\! B\,\nabla u}{\sqrt{\rho^2 + |B\,\nabla u|^2}}"
_PLAIN_FLUX = r"\operatorname{div}\frac{\nabla u}{\sqrt{\rho^2 + |\nabla u|^2}}"


def show() -> None:
    space = workspace()
    stage, panel = stage_and_panel()
    with stage, reporting("The scheme could not be shown."):
        plane = patches.plane_of(choose_image(space)[1], space.state.position)
        if min(plane.sizes["Y"], plane.sizes["X"]) < 2:
            raise ValueError("A single row or column has no triangles. Choose another image.")
        place = st.container()
        with spinner("Solving"):
            # The page is about the scheme itself, on the values as they are stored.
            settings = replace(settings_of(space.choices, [plane]), encoding="linear")
            with panel:
                show_controls(space, plane, settings, flowing=False, both_schemes=True)
                box = choose_part(plane, space.state, dict.fromkeys("YX", patches.SIDE))
            found = findings_at(plane, {}, settings)
            if found.noise and found.rho is None:
                place.info(
                    "Nothing is smoothed here, so there is no solve to show. Raise Strength to start one."
                )
                return
            patch = patches.patch_of(plane, box["Y"][0], box["X"][0], settings, noise=found.noise)
        with place:
            _show_equation(settings, found)
            _show_patch(patch, plane, settings)
            _show_newton(patch)


def _show_equation(settings: Settings, found: Findings) -> None:
    flux = _FLUX if settings.model == "steered" else _PLAIN_FLUX
    change = r"\frac{u - u_\text{previous}}{dt}" if settings.dt else "0"
    values = {"ρ": settings.rho or found.rho, "λ": found.lam, "dt": settings.dt or math.inf}
    listed = ", ".join(f"{name} = {number(value or 0)}" for name, value in values.items())
    what = "Each implicit step of the flow" if settings.dt else "The steady state of the flow"
    with st.container(key="formulas", horizontal=True, vertical_alignment="center", gap="large"):
        st.latex(rf"{change} = {flux} - \lambda\,(u - g)", width="content")
        st.markdown(f"{unbroken(listed)}  \n:gray[{what}, for the noisy picture g.]")


def _show_patch(patch: Patch, plane: Stack, settings: Settings) -> None:
    rows, columns = patch.rows, patch.columns
    p1, cr = patch.traces["p1"], patch.traces["cr"]
    is_steered = settings.model == "steered"
    channel = ("Brightness" if is_steered else "Red") + " is shown. " if plane.has_colour else ""
    steering = (
        "The flow smooths most along an ellipse's long axis."
        if is_steered
        else "The plain model has B = I, the same circle everywhere."
    )
    data = {
        "g": p1.g[0, rows, columns].tolist(),
        "B": p1.B[rows.start : rows.stop - 1, columns.start : columns.stop - 1].tolist(),
        "p1": p1.u[0, rows, columns].tolist(),
        "cr": cr.u[:, rows, columns].tolist(),
        "caption": f"{channel}{steering} The solutions fill the blue box.",
    }
    component("patch")(key="patch", data=data)


def _show_newton(patch: Patch) -> None:
    residuals = {SCHEME_NAMES[scheme]: trace.residuals for scheme, trace in patch.traces.items()}
    charts.against_iteration(residuals, patch.usual_tol)
    st.caption(
        "The residual is scaled so that it bounds the RMS distance from the step's exact solution. Each "
        "iteration solves its linear system only roughly, so the residual falls by about the same factor "
        "each time. A smaller ρ makes the equation less linear, and a shorter step easier."
    )

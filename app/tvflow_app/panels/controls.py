"""The denoising panel: Strength, the equation's parameters, the scheme and the model."""

import math
from dataclasses import replace
from functools import partial

import streamlit as st

from tvflow_app.model.choices import Choices, Stepping
from tvflow_app.model.findings import findings_at
from tvflow_app.model.settings import Settings
from tvflow_app.model.stacks import Stack
from tvflow_app.model.workspace import Workspace
from tvflow_app.panels.dial import FACTORS, Dial, log_stops
from tvflow_app.panels.refinements import show_refinements
from tvflow_app.panels.ties import tie

SCHEME_NAMES = {"p1": "P1", "cr": "CR"}

_MODEL_NAMES = {"steered": "Steered", "plain": "Plain"}
_HELP = {
    "scheme": "The finite element: conforming P1 or Crouzeix–Raviart.",
    "model": "Steered smooths along edges. Plain is the paper's equation.",
}

_MOST_STEPS = 200
_STEP_COUNTS = [1, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 70, 100]
# The sliders span a wide range about the size of the noise. Without any, they are those for a faint one.
_FAINT_NOISE = 0.005

_STRENGTH = Dial(
    "strength",
    "Strength",
    "Multiplies the noise level that is assumed; 0 changes nothing.",
    lambda x: 0 <= x <= 100,
    "a number from 0 to 100",
)
_STRENGTH_BESIDE_LAM = replace(_STRENGTH, help="Multiplies the noise level that is assumed; λ stays as set.")
_RHO = Dial(
    "rho",
    "ρ",
    "Slopes below it diffuse like heat, steeper ones stay as edges.",
    lambda x: 0 < x < math.inf,
    "a number above 0",
)
_LAM = Dial(
    "lam",
    "λ",
    "The pull back to the noisy image. Lower smooths more.",
    lambda x: 0 <= x < math.inf,
    "a number of 0 or more",
)
_LAM_WAITING = replace(_LAM, help="0 has no steady state, so at dt = ∞ the automatic λ is used.")
_DT = Dial(
    "dt", "dt", "The time step. At ∞ one step reaches the steady state.", lambda x: x > 0, "a number above 0"
)
_FLOW_DT = Dial("dt", "dt", "The time from one frame to the next.", _RHO.allows, _RHO.wanted)
_STEPS = Dial(
    "steps",
    "Steps",
    "The flow stops at t = steps × dt.",
    lambda x: 1 <= x <= _MOST_STEPS and x.is_integer(),
    f"a whole number from 1 to {_MOST_STEPS}",
)


def show_controls(
    workspace: Workspace, stack: Stack, settings: Settings, *, flowing: bool, both_schemes: bool = False
) -> None:
    """The automatic values are those of the image in view. It disables nothing, since others may differ."""
    choices, position = workspace.choices, workspace.state.position
    found, dt = findings_at(stack, position, settings), settings.dt or math.inf
    noise = (found.noise and found.noise.sigma / found.data_range) or _FAINT_NOISE
    idle = "No effect while Strength is 0." if choices.strength == 0 else ""
    strength = _STRENGTH if settings.lam is None else _STRENGTH_BESIDE_LAM
    strength.show(choices, 1.0, FACTORS, "" if idle else _why_strength_is_idle(settings))
    _RHO.show(choices, found.rho, log_stops(noise / 200, noise * 10), idle)
    lams = [0.0] * (flowing or math.isfinite(dt)) + log_stops(0.1 / noise, 50 / noise)
    (_LAM if choices.lam == settings.lam else _LAM_WAITING).show(choices, found.lam, lams, idle)

    stepping, dts = (
        choices.flowing if flowing else choices.denoising,
        log_stops(noise / 200, noise * (50 if flowing else 5)),
    )
    if flowing:
        _FLOW_DT.show(stepping, settings.dt, dts, idle)
    else:
        _DT.show(stepping, math.inf, [*dts, math.inf], idle)
    without_dt = "Set dt first." if flowing else "At dt = ∞ there is one step. Lower dt to take more."
    steady = "" if settings.dt else without_dt
    steps = round(settings.time / dt) if settings.time else None if flowing else 1
    _STEPS.show(Stepping() if steady else stepping, steps, _STEP_COUNTS, idle or steady)

    stacks = [stack] if flowing or both_schemes else workspace.state.geometry.stacks(workspace.document)
    with st.container(horizontal=True, vertical_alignment="bottom", horizontal_alignment="distribute"):
        if not both_schemes:
            only_p1 = "CR is two-dimensional, so slices and frames that help each other need P1."
            needs_p1 = any(map(settings.depth_axis, stacks))
            _switch(choices, "scheme", settings.scheme, SCHEME_NAMES, only_p1 if needs_p1 else idle)
        _switch(choices, "model", choices.model, _MODEL_NAMES, idle)
        st.button(
            "Reset all",
            on_click=setattr,
            args=(workspace, "choices", Choices()),
            type="tertiary",
            disabled=choices == Choices(),
        )
    if not both_schemes:
        show_refinements(workspace, stacks, settings, found, flowing=flowing)


def _why_strength_is_idle(settings: Settings) -> str:
    is_fixed = settings.model == "plain" and None not in (settings.rho, settings.lam)
    return "No effect on Plain while ρ and λ are both set by hand." if is_fixed else ""


def _switch(choices: Choices, name: str, value: str, labels: dict[str, str], idle: str) -> None:
    switch = tie(name, value, partial(setattr, choices, name))
    st.segmented_control(
        name.capitalize(),
        list(labels),
        default=switch.first,
        format_func=labels.__getitem__,
        required=True,
        help=idle or _HELP[name],
        disabled=bool(idle),
        **switch.widget,
    )

"""The denoising panel: Strength, the equation's parameters, the scheme and the model."""

import math
from dataclasses import replace
from functools import partial

import streamlit as st

from tvflow.imaging._options import HELP, MODELS, SCHEMES
from tvflow_app.model.choices import Choices, Resolved, Stepping
from tvflow_app.model.frames import Frame
from tvflow_app.model.runs import Parameters
from tvflow_app.model.workspace import Workspace
from tvflow_app.panels.dial import Dial, log_stops
from tvflow_app.panels.ties import tie

SCHEME_NAMES = {scheme: scheme.upper() for scheme in SCHEMES}

_MOST_STEPS = 200
_STRENGTHS = [step / 20 for step in range(61)]
_STEP_COUNTS = [1, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 70, 100]
# Where the sliders stand about for an image without noise: the values for a faint one.
_FAINT = Parameters(rho=0.001, lam=100.0)


def _help(name: str) -> str:
    """The library's line, without the symbol that the label shows already."""
    line = HELP[name].removeprefix("ρ: ").removeprefix("λ: ")
    return line[0].upper() + line[1:]


_STRENGTH = Dial("strength", "Strength", _help("strength"), lambda x: 0 <= x <= 100, "a number from 0 to 100")
_STRENGTH_BESIDE_LAM = replace(_STRENGTH, help="While λ is set by hand, this moves ρ alone.")
_RHO = Dial("rho", "ρ", _help("rho"), lambda x: 0 < x < math.inf, "a number above 0")
_LAM = Dial("lam", "λ", _help("lam"), lambda x: 0 <= x < math.inf, "a number of 0 or more")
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


def show_controls(workspace: Workspace, frame: Frame, resolved: Resolved, *, flowing: bool) -> None:
    choices, used = workspace.choices, resolved.used
    scale = resolved.usual or _FAINT
    idle = "" if used else "No effect while nothing is smoothed."
    strength = _STRENGTH if choices.lam is None else _STRENGTH_BESIDE_LAM
    strength.show(choices, 1.0, _STRENGTHS, _why_strength_is_idle(choices, resolved))
    _RHO.show(choices, used and used.rho, log_stops(scale.rho / 30, scale.rho * 30), idle)
    lams = log_stops(scale.lam / 10, scale.lam * 30)
    _LAM.show(choices, used and used.lam, [0.0, *lams] if math.isfinite(resolved.dt) else lams)

    stepping, dts = (
        choices.flowing if flowing else choices.denoising,
        log_stops(0.01 / scale.lam, 5 / scale.lam),
    )
    if flowing:
        _FLOW_DT.show(stepping, used and resolved.dt, dts, idle)
    else:
        _DT.show(stepping, math.inf, [*dts, math.inf], idle)
    steady = "At dt = ∞ there is one step. Lower dt to take more." if math.isinf(resolved.dt) else ""
    _STEPS.show(Stepping() if steady else stepping, resolved.steps, _STEP_COUNTS, idle or steady)

    with st.container(horizontal=True, vertical_alignment="bottom", horizontal_alignment="distribute"):
        scheme = "p1" if frame.is_volume else choices.scheme
        only_p1 = "A volume needs P1. To denoise its slices one by one, call its Z axis T under Axes."
        _switch(choices, "scheme", scheme, SCHEME_NAMES, idle or (only_p1 if frame.is_volume else ""))
        _switch(choices, "model", choices.model, {model: model.capitalize() for model in MODELS}, idle)
        st.button(
            "Reset all",
            on_click=setattr,
            args=(workspace, "choices", Choices()),
            type="tertiary",
            disabled=choices == Choices(),
        )


def _why_strength_is_idle(choices: Choices, resolved: Resolved) -> str:
    if resolved.usual is None:
        return "No noise was found. Set λ to smooth all the same."
    if choices.lam is not None and choices.rho is not None:
        return "No effect while ρ and λ are both set by hand."
    return ""


def _switch(choices: Choices, name: str, value: str, labels: dict[str, str], idle: str) -> None:
    switch = tie(name, value, partial(setattr, choices, name))
    st.segmented_control(
        f"**{name.capitalize()}**",
        list(labels),
        default=switch.first,
        format_func=labels.__getitem__,
        required=True,
        help=idle or _help(name),
        disabled=bool(idle),
        **switch.widget,
    )

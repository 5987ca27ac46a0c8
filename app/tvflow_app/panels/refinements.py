"""The controls that only some images need. Each shows where it applies."""

import math
from collections.abc import Sequence
from functools import partial

import streamlit as st

from tvflow_app.model.choices import Choices, channel_count, encodings_for, temporal_choice
from tvflow_app.model.display import channels_of
from tvflow_app.model.findings import Findings
from tvflow_app.model.settings import Settings
from tvflow_app.model.stacks import Stack, spacing_of
from tvflow_app.model.workspace import Workspace
from tvflow_app.panels.dial import FACTORS, Dial, log_stops
from tvflow_app.panels.ties import tie

_CHROMA = Dial(
    "chroma",
    "Colour strength",
    "Multiplies the colour noise that is assumed, on top of Strength.",
    lambda x: 0 < x <= 100,
    "a number above 0, up to 100",
)
_SIGMA = Dial(
    "sigma",
    "Known σ",
    "White noise of this size is assumed, in the image's own values.",
    lambda x: 0 < x < math.inf,
    "a number above 0",
)
_Z_STEP = Dial(
    "z_step",
    "Voxel depth",
    "In pixel widths. It shapes XZ and YZ, and ties slices in Plain.",
    _SIGMA.allows,
    _SIGMA.wanted,
)
_ENCODINGS = {
    "auto": "Automatic",
    "linear": "Linear: in proportion to the signal",
    "srgb": "sRGB: light after a tone curve",
    "magnitude": "Magnitude: a modulus, as in MRI",
    "phase": "Phase: an angle",
}
_SWITCHES = {
    "hot_pixels": ("Repair hot pixels", "Fills in isolated outliers: hot and dead pixels, salt and pepper."),
    "stripes": ("Remove stripes", "Removes offsets of rows and columns."),
    "temporal": ("Use neighbouring frames", "Lets frames help each other where they agree."),
    "joint": ("Joint", "Lets images that lie on one another help each other: bands, echoes or directions."),
    "floats": ("Float output", "Keeps the fractions that rounding to whole numbers would lose."),
}


def show_refinements(
    workspace: Workspace, stacks: Sequence[Stack], settings: Settings, found: Findings, *, flowing: bool
) -> None:
    """For the series that the settings apply to."""
    choices, sigma = workspace.choices, found.noise.sigma if found.noise else 0.0
    with st.expander("More controls"):
        if any(stack.has_colour for stack in stacks) and choices.model == "steered":
            _CHROMA.show(choices, 1.0, FACTORS[1:])
        if channel_count(stacks):
            _show_channels(choices, stacks[0])
        _SIGMA.show(choices, sigma, log_stops((sigma or 1) / 10, (sigma or 1) * 10))
        if settings.depth_axis(stacks[0]) == "Z" and not workspace.document.picture.others:
            own = spacing_of(workspace.document.picture)
            _Z_STEP.show(workspace.state, own["Z"] / own["X"] if "Z" in own else 1.0, log_stops(0.5, 20))
        if encodings := encodings_for(stacks):
            chosen = tie("encoding", settings.encoding, partial(setattr, choices, "encoding"), encodings)
            st.selectbox(
                "Encoding",
                encodings,
                encodings.index(chosen.first),
                _ENCODINGS.__getitem__,
                help="What the numbers stand for. The wrong one biases the brightness of dark parts.",
                **chosen.widget,
            )
        fits = {
            "temporal": not flowing
            and any(each.time_axis not in ("", settings.joint_axis(each)) for each in stacks),
            "joint": not flowing and any(stack.series_axis for stack in stacks),
            "floats": not all(stack.has_floats for stack in stacks),
        }
        with st.container(gap="xxsmall"):
            for name, (label, note) in _SWITCHES.items():
                if fits.get(name, True):
                    choice = temporal_choice(stacks[0]) if name == "temporal" else name
                    switch = tie(name, getattr(choices, choice), partial(setattr, choices, choice), choice)
                    st.toggle(label, switch.first, help=note, **switch.widget)


def _show_channels(choices: Choices, stack: Stack) -> None:
    strengths = choices.channel_strengths
    with st.container(key="channel-strengths", gap=None):
        st.markdown("**Strength of each channel**")
        for index, channel in enumerate(channels_of(stack)):
            factor = tie(f"channel-{index}", strengths.get(index, 1.0), partial(strengths.__setitem__, index))
            with st.container(
                horizontal=True, wrap=False, vertical_alignment="center", key=f"dial-channel-{index}"
            ):
                st.text(channel.name, width=110)  # A label would read the file's words as Markdown.
                st.select_slider(
                    f"Strength of channel {index + 1}",
                    FACTORS,
                    factor.first,
                    "{:g}".format,
                    label_visibility="collapsed",
                    **factor.widget,
                )
        st.caption("On top of Strength.")

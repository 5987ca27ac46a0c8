"""The shape of every page."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator


def stage_and_panel(*, panel_first: bool = False) -> tuple[DeltaGenerator, DeltaGenerator]:
    """A wide place for the result, and a narrow one for the controls. style.css sizes them."""
    columns = st.columns(2, gap="medium")
    stage, panel = reversed(columns) if panel_first else columns
    return stage.container(key="stage", gap="xsmall"), panel.container(key="panel")

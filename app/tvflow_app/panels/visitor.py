"""Telling visitors apart, and knowing one again after a reload."""

import streamlit as st

from tvflow_app.components import component
from tvflow_app.model.workspace import Workspace, claim

_KEY = "visitor"


def admit() -> Workspace | None:
    """The tab's workspace, once the browser has said whether it had one before."""
    token = st.session_state.get(_KEY, {}).get("token")
    if "workspace" not in st.session_state and token is not None:
        st.session_state.workspace = claim(str(token))
    space: Workspace | None = st.session_state.get("workspace")
    component("visitor")(key=_KEY, data={"token": space and space.token}, on_token_change=lambda: None)
    return space

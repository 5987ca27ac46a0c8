"""The web app's entry point, for ``tvflow app`` or ``streamlit run app/main.py``."""

from pathlib import Path

import streamlit as st

from tvflow_app.pages import denoise, flow, scheme, verification
from tvflow_app.panels.source import take_dropped_files
from tvflow_app.panels.visitor import admit

_HERE = Path(__file__).parent

# Streamlit would fetch an emoji or a Material icon from the internet.
st.set_page_config("tvflow", str(_HERE / "icon.svg"), layout="wide")
st.logo(str(_HERE / "logo.svg"), size="large")
st.html(_HERE / "style.css")
page = st.navigation(
    [
        st.Page(denoise.show, title="Denoise", default=True),
        st.Page(flow.show, title="Flow", url_path="flow"),
        st.Page(scheme.show, title="Scheme", url_path="scheme"),
        st.Page(verification.show, title="Verification", url_path="verification"),
    ],
    position="top",
)
if space := admit():
    take_dropped_files(space)
    page.run()

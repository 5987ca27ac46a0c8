"""The two elements that Streamlit lacks, each a script and a style sheet that run in the browser."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import streamlit as st


def component(name: str) -> Callable[..., Any]:
    """Registered at each use, because a registration lasts only as long as Streamlit's runtime."""
    parts = {kind: _text(f"{name}.{kind}") for kind in ("html", "css", "js")}
    return st.components.v2.component(f"tvflow_{name}", html=parts["html"], css=parts["css"], js=parts["js"])


@cache
def _text(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")

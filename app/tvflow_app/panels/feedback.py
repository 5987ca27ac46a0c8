"""Progress, messages and figures."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import streamlit as st

from tvflow import ConvergenceError

FAILURES = (ValueError, TypeError, OSError, MemoryError, ConvergenceError)
FIRST_RUN = "The first run of each kind compiles for some seconds."


def report(headline: str, cause: object) -> None:
    """The cause may hold a file's name or contents, and an alert would read those as Markdown."""
    with st.container(border=True, gap="xsmall"):
        st.error(headline, icon=":material/error:")
        st.text(str(cause) or "There is not enough memory; close other programs or use a smaller image.")


@contextmanager
def reporting(headline: str) -> Iterator[None]:
    try:
        yield
    except FAILURES as error:
        report(headline, error)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], object]]:
    """The bar appears at the first report. Each report lets Streamlit end a run that is no longer wanted."""
    place = st.empty()
    try:
        yield lambda fraction: place.progress(fraction, f"{label}: {fraction:.0%}")
    finally:
        place.empty()


@contextmanager
def spinner(label: str) -> Iterator[Callable[[float], object]]:
    """As `progress_bar`, for work that is usually over before the spinner shows."""
    with st.spinner(f"{label} … {FIRST_RUN}"):
        # A look at the session's state lets Streamlit end the run too, and sends the browser nothing.
        yield lambda _: "workspace" in st.session_state


def number(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "∞" if value > 0 else "–"
    if value and not 1e-4 <= abs(value) < 1e6:
        return f"{value:.{digits}g}"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def fixed(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if math.isfinite(value) else number(value)

"""Progress, messages and figures."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import streamlit as st

from tvflow_app.model.failures import FAILURES, explain
from tvflow_app.model.tasks import Progress, Task

FIRST_RUN = "The first run of each kind compiles for some seconds."
_POLLING_SECONDS = 0.4


def report(headline: str, cause: str | BaseException, dismiss: Callable[[], None] | None = None) -> None:
    """The cause may hold a file's name or contents, and an alert would read those as Markdown."""
    with st.container(key=f"report-{headline}", horizontal=True, vertical_alignment="center"):
        with st.container(gap=None):
            st.error(headline)
            st.text(cause if isinstance(cause, str) else explain(cause))
        if dismiss:
            st.button("Dismiss", on_click=dismiss)


@contextmanager
def reporting(headline: str) -> Iterator[None]:
    try:
        yield
    except FAILURES as error:
        report(headline, error)


def give_way(fraction: float) -> bool:
    """A `progress` that looks at the session's state, which lets Streamlit end an unwanted run."""
    return "workspace" in st.session_state


@contextmanager
def spinner(label: str) -> Iterator[Progress]:
    """For work that is usually over before the spinner shows, and that any change of a control replaces."""
    with st.spinner(f"{label} … {FIRST_RUN}"):
        yield give_way


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """As `spinner`, for work of some seconds. The bar appears at the first report."""
    place = st.empty()
    try:
        yield lambda fraction: place.progress(fraction, f"{label}: {fraction:.0%}")
    finally:
        place.empty()


def watch(task: Task[Any] | None, headline: str, was_running: bool) -> None:
    """Show the task's progress with a button that stops it, or how it came to nothing.

    If it has ended since the page looked, the page is drawn again.
    """
    if task is None:
        return
    if was_running:
        _show_progress(task)
    elif task.is_stopped:
        st.caption(f"{task.label} was stopped at {task.fraction:.0%}.")
    elif isinstance(task.failure, FAILURES):
        report(headline, task.failure)
    elif task.failure:
        failure, task.failure = task.failure, None
        raise failure


@st.fragment(run_every=_POLLING_SECONDS)
def _show_progress(task: Task[Any]) -> None:
    if not task.is_running:
        st.rerun()
    with st.container(horizontal=True, wrap=False, vertical_alignment="center"):
        st.progress(task.fraction, f"{task.label}: {task.fraction:.0%}")
        st.button("Stop", key=f"stop-{task.label}", on_click=task.stop)


def number(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "∞" if value > 0 else "–"
    if value and not 1e-4 <= abs(value) < 1e6:
        return f"{value:.{digits}g}"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def unbroken(text: str) -> str:
    """A line may end after a hyphen or at a space, but not after a minus sign or at these spaces."""
    return re.sub(r"((?<=\de)|(?<= ))-(?=\d)", "−", text).replace(" = ", "\N{NBSP}=\N{NBSP}")


def fixed(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if math.isfinite(value) else number(value)

"""All that one browser has open and has chosen. It outlives the widgets, which go with their page."""

from dataclasses import dataclass, field

import streamlit as st

from tvflow_app.model.choices import Choices
from tvflow_app.model.documents import FIRST_SAMPLE, Document, open_sample
from tvflow_app.model.memory import forget


@dataclass
class Viewpoint:
    """Choices that make sense for one file only."""

    added_noise: int = 0
    axes: str = ""
    series: int = 0
    position: dict[str, int] = field(default_factory=dict)
    centre: tuple[float, float] = (0.5, 0.5)
    full_range: bool = False
    suffix: str | None = None


@dataclass
class Workspace:
    document: Document
    upload: Document | None = None
    viewpoint: Viewpoint = field(default_factory=Viewpoint)
    choices: Choices = field(default_factory=Choices)

    def open(self, document: Document) -> None:
        """Values set by hand are dropped, since they are in the units of the last image."""
        self.document, self.viewpoint = document, Viewpoint()
        self.choices = Choices(scheme=self.choices.scheme, model=self.choices.model)
        forget()


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state.workspace = Workspace(open_sample(FIRST_SAMPLE))
    return st.session_state.workspace

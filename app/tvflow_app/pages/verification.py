"""The Verification page."""

from typing import Any

import streamlit as st

from tvflow import verification
from tvflow_app.panels.controls import SCHEME_NAMES
from tvflow_app.panels.feedback import FIRST_RUN, progress_bar, reporting
from tvflow_app.panels.layout import stage_and_panel
from tvflow_app.panels.study import show_study
from tvflow_app.panels.ties import tie

_TESTS = {
    1: "Errors against a known solution, a product of cosines.",
    2: "Errors against a known polynomial, as ρ falls.",
    3: "A raised disc sinks into Scherk's minimal surface.",
}
_RHOS = {"1": 1.0, "√h": "sqrt-h", "h": "h", "0.1": 0.1, "0.01": 0.01, "0.001": 0.001}
_PAPERS_LEVELS = 6
_KEPT_STUDIES = 12


def show() -> None:
    stage, panel = stage_and_panel(panel_first=True)
    # Not in the image's cache, which is emptied when another image is opened.
    studies = st.session_state.setdefault("studies", {})
    with panel:
        request = _choose_test()
        key = tuple(request.values())
        button = st.empty()
        if key not in studies and button.button("Run the test", type="primary", width="stretch"):
            with reporting("The test could not be finished."), progress_bar("Solving") as progress:
                progress(0.0)
                studies[key] = verification.run_test(**request, progress=progress)
            for old in list(studies)[:-_KEPT_STUDIES]:
                del studies[old]
        if study := studies.get(key):
            button.download_button(
                "Download the table as CSV",
                study.to_csv(),
                "test{test}_{scheme}_rho_{rho}_{quadrature}.csv".format(**request),
                on_click="ignore",
                icon=":material/download:",
                width="stretch",
            )
    with stage:
        if study:
            show_study(study)
        else:
            st.subheader("The paper's tests", anchor=False)
            st.write(
                "tvflow implements the scheme of Droniou, Le and Zhu (2025). This page solves their test "
                "problems afresh, with the Newton iteration and the time loop that denoise your pictures, "
                "and sets the errors beside the published ones."
            )
            st.caption(f"Choose a test and run it. {FIRST_RUN}")


def _choose_test() -> dict[str, Any]:
    """The arguments of `run_test`."""
    chosen: dict[str, Any] = st.session_state.setdefault(
        "test-choices", {"test": 1, "scheme": "p1", "rho": "1", "quadrature": "centroid", "levels": 4}
    )

    def switch(name: str, label: str, labels: dict[Any, str], note: str, fixed: Any = None) -> Any:
        value = fixed or chosen[name]
        tied = tie(f"verify-{name}", value, lambda value: chosen.update({name: value}))
        with st.container(gap="xxsmall"):
            st.segmented_control(
                f"**{label}**",
                list(labels),
                default=tied.first,
                format_func=labels.__getitem__,
                required=True,
                disabled=fixed is not None,
                width="stretch",
                **tied.widget,
            )
            st.caption(note)
        return value

    test = switch("test", "Test", {test: f"Test {test}" for test in _TESTS}, _TESTS[chosen["test"]])
    scheme = switch("scheme", "Scheme", SCHEME_NAMES, "Conforming P1 or Crouzeix–Raviart elements.")
    note = (
        "The paper has 0.1, 0.01 and 0.001 from level 4 on."
        if test == 2
        else f"Test {test} is defined with ρ = 1."
    )
    rho = switch("rho", "ρ", {label: label for label in _RHOS}, note, None if test == 2 else "1")
    quadrature = switch(
        "quadrature",
        "Quadrature",
        {"centroid": "Centroid", "exact": "Exact"},
        "Test 3 has no source to integrate."
        if test == 3
        else "The paper uses centroids; exact gives true norms.",
        "centroid" if test == 3 else None,
    )
    levels = switch(
        "levels",
        "Levels",
        {count: str(count) for count in range(1, _PAPERS_LEVELS + 1)},
        "Each halves h. Four take seconds, and six up to some minutes.",
    )
    return {"test": test, "scheme": scheme, "rho": _RHOS[rho], "quadrature": quadrature, "levels": levels}

"""The Verification page."""

from functools import partial
from typing import Any

import streamlit as st

from tvflow import verification
from tvflow.verification import Study
from tvflow_app.model.tasks import Progress, Task
from tvflow_app.model.workspace import workspace
from tvflow_app.panels.controls import SCHEME_NAMES
from tvflow_app.panels.export import download_button
from tvflow_app.panels.feedback import FIRST_RUN, watch
from tvflow_app.panels.layout import stage_and_panel
from tvflow_app.panels.study import show_problem, show_studies
from tvflow_app.panels.ties import tie

_TESTS = {
    1: "Errors against a known solution, a product of cosines.",
    2: "Errors against a known polynomial, as ρ falls.",
    3: "A raised disc sinks into Scherk's minimal surface.",
}
_RHOS = {"1": 1.0, "√h": "sqrt-h", "h": "h", "0.1": 0.1, "0.01": 0.01, "0.001": 0.001}
_FIRST_CHOICES: dict[str, Any] = {
    "test": 1,
    "scheme": "p1",
    "rho": "1",
    "quadrature": "centroid",
    "levels": 4,
}
_PAPERS_LEVELS = 6
_KEPT_STUDIES = 12


def show() -> None:
    stage, panel = stage_and_panel(panel_first=True)
    tasks = workspace().studies
    with panel:
        request = _choose_test()
        scheme = request.pop("scheme")
        key = tuple(request.values())

        def start() -> None:
            tasks.pop(key, None)
            tasks[key] = Task(f"Test {request['test']}", partial(_run_both_schemes, request))
            for old in list(tasks)[:-_KEPT_STUDIES]:
                del tasks[old]

        # A test goes on while others are looked at, and one runs at a time.
        running = next((task for task in tasks.values() if task.is_running), None)
        studies = tasks[key].outcome if key in tasks else None
        if studies:
            name = "test{test}_{scheme}_rho_{rho}_{quadrature}.csv".format(**request, scheme=scheme)
            download_button("Download the table as CSV", studies[scheme].to_csv().encode, name, primary=False)
        else:
            st.button("Run the test", on_click=start, type="primary", disabled=bool(running), width="stretch")
        watch(running or tasks.get(key), "The test could not be finished.", bool(running))
    with stage:
        show_problem(request["test"])
        if studies:
            show_studies(studies, scheme)
        else:
            st.caption(
                "tvflow implements the scheme of Droniou, Le and Zhu (2025). Run the test to solve their "
                "problem afresh, with the Newton iteration and the time loop that denoise your pictures, "
                f"and to set the errors beside the published ones. {FIRST_RUN}"
            )


def _run_both_schemes(request: dict[str, Any], progress: Progress) -> dict[str, Study]:
    def run(done: int, scheme: Any) -> Study:
        return verification.run_test(
            **request, scheme=scheme, progress=lambda part: progress((done + part) / 2)
        )

    return {scheme: run(done, scheme) for done, scheme in enumerate(SCHEME_NAMES)}


def _choose_test() -> dict[str, Any]:
    """The arguments of `run_test`."""
    changed = workspace().test_choices
    chosen = _FIRST_CHOICES | changed

    def switch(name: str, label: str, labels: dict[Any, str], note: str, fixed: Any = None) -> Any:
        value = fixed or chosen[name]
        tied = tie(f"verify-{name}", value, lambda value: changed.update({name: value}))
        with st.container(gap="xxsmall"):
            st.segmented_control(
                label,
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
    scheme = switch(
        "scheme",
        "Scheme",
        SCHEME_NAMES,
        "Both are solved and plotted. This one gets the surfaces and tables.",
    )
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
        "Each halves h. Four take seconds, and six some minutes.",
    )
    return {"test": test, "scheme": scheme, "rho": _RHOS[rho], "quadrature": quadrature, "levels": levels}

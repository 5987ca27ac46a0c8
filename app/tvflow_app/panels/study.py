"""The outcome of one of the paper's tests: verdict, plots and tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import streamlit as st
from matplotlib import colormaps

from tvflow.verification import Run, Study, Surface
from tvflow_app.components import component
from tvflow_app.panels import charts
from tvflow_app.panels.controls import SCHEME_NAMES
from tvflow_app.panels.feedback import unbroken

_NORMS = {"E1": "E1: u in L∞(L²)", "E2": "E2: ∇u in L¹(L¹)", "E3": "E3: ∇u in L²(L²)"}
_RELATIVE = "Each error is divided by the same norm of the exact solution."
_ABSOLUTE = "The error is the largest distance from S at the unknowns. Without a time, a column is at t = 1."
_COUNTS = ("unknowns", "newton", "condition")
# More than this would not turn smoothly.
_MOST_TRIANGLES = 15_000
_EQUATION = r"\partial_t u = \operatorname{div}\frac{\nabla u}{\sqrt{\rho^2 + |\nabla u|^2}}"
_MANUFACTURED = (
    "On the unit square, up to t = 1, with dt = h and no flux through the boundary. "
    "The source f is the one that makes this u the solution."
)
_PROBLEMS = {
    1: (
        "a product of cosines",
        [_EQUATION + " + f", r"u = \cos t \, \cos \pi x \, \cos \pi y, \quad \rho = 1"],
        _MANUFACTURED,
    ),
    2: (
        "a polynomial, as ρ falls",
        [_EQUATION + " + f", r"u = \cos t \; x^3 (1 - x)^2 \, y^3 (1 - y)^2"],
        _MANUFACTURED,
    ),
    3: (
        "Scherk’s minimal surface",
        [_EQUATION, r"S = \tfrac14 + \ln \frac{\cos(y - \frac12)}{\cos(x - \frac12)}, \quad \rho = 1"],
        "On the unit square, up to t = 1, with dt = 0.001 and u = S on the boundary. "
        "The flow starts from S with a bump and a raised disc, and sinks into S.",
    ),
}


def show_problem(test: int) -> None:
    title, formulas, setting = _PROBLEMS[test]
    st.subheader(f"Test {test}: {title}", anchor=False)
    with st.container(key="formulas", horizontal=True, vertical_alignment="center", gap="large"):
        for formula in formulas:
            st.latex(formula, width="content")
    st.write(setting)


def show_studies(studies: Mapping[str, Study], scheme: str) -> None:
    """The plots hold every scheme, and the rest is of the chosen one."""
    for study in studies.values():
        _show_verdict(study)

    study = studies[scheme]
    rows, tables = study.table(), {SCHEME_NAMES[name]: each.table() for name, each in studies.items()}
    _show_surfaces(study)
    st.space("xsmall")
    if study.test == 3:
        area, error = st.columns(2)
        with area:
            charts.area_over_time({SCHEME_NAMES[name]: each.runs[-1] for name, each in studies.items()})
        with error:
            charts.against_h(tables, "error", "Largest error at t = 1")
        groups = [["area_t0", "area_t0.1", "area"], ["error_t0.1", "error"]]
    else:
        for column, (name, title) in zip(st.columns(len(_NORMS)), _NORMS.items(), strict=True):
            with column:
                charts.against_h(tables, name, f"{title}, relative")
        groups = [[name] for name in _NORMS]
    if notes := dict.fromkeys(note for each in studies.values() for note in each.notes):
        st.info("\n\n".join(notes))
    kind = "Areas and errors" if study.test == 3 else "Relative errors"
    st.subheader(f"{kind} of {SCHEME_NAMES[scheme]}", anchor=False)
    st.caption(f"{_ABSOLUTE if study.test == 3 else _RELATIVE} {_what_was_compared(study)}")
    for names in groups:
        _show_table(rows, names)
    _show_checks(study)
    st.subheader("Size and effort", anchor=False)
    _show_table(rows, _COUNTS)


def _show_verdict(study: Study) -> None:
    passed = sum(check.passed for check in study.checks)
    levels = _levels([run.level for run in study.runs])
    verdict = unbroken(f"{study.title}, {levels}: {passed} of {len(study.checks)} criteria met.")
    compared = [run.level for run in study.runs if run.reference]
    if not compared:
        verdict += " They check only the solver's own consistency."
    elif len(compared) < len(study.runs):
        verdict += f" The reference covers only {_levels(compared)}."
    if not study.passed:
        st.error(f"**Fail.** {'' if compared else 'No reference was compared. '}{verdict}")
    elif compared:
        st.success(f"**Pass.** {verdict}")
    else:
        st.warning(f"**No reference was compared.** {verdict}")


def _levels(levels: Sequence[int]) -> str:
    return f"levels {levels[0]} to {levels[-1]}" if len(levels) > 1 else f"level {levels[0]}"


def _what_was_compared(study: Study) -> str:
    if not any(run.reference for run in study.runs):
        return "No reference was compared."
    has_published = study.quadrature == "centroid" and any(run.published for run in study.runs)
    published = ", and with those published values that come from a converged solve" if has_published else ""
    return f"A pass needs agreement with the reference, an independent solver of the same scheme{published}."


def _show_surfaces(study: Study) -> None:
    run = [run for run in study.runs if len(run.surfaces[0].triangles) <= _MOST_TRIANGLES][-1]
    surfaces = {f"t = {surface.time:g}": surface for surface in run.surfaces}
    place, when = st.container(), list(surfaces)[-1]
    if len(surfaces) > 1:
        times = list(surfaces)
        when = (
            st.segmented_control("Time", times, default=when, required=True, label_visibility="collapsed")
            or when
        )
    surface, of = surfaces[when], f"{SCHEME_NAMES[study.scheme]} on level {run.level} at {when}"
    heights = np.concatenate([each.points[:, 2] for each in run.surfaces])
    largest = float(np.abs(surface.errors).max())
    solution, error = (column.container(gap="xxsmall") for column in place.columns(2))
    with solution:
        own = surface.points[:, 2]
        _show_graph("The solution", surface, own, (heights.min(), heights.max()), "viridis")
        st.caption(
            unbroken(f"The solution of {of}, from {own.min():.4g} to {own.max():.4g}. Drag to turn it.")
        )
    with error:
        _show_graph("The error", surface, surface.errors, (-largest, largest), "coolwarm")
        st.caption(unbroken(f"{_size_of_error(study, run, surface)} Red is too high."))


def _size_of_error(study: Study, run: Run, surface: Surface) -> str:
    if study.test != 3:
        return f"Its absolute error, which is at most {np.abs(surface.errors).max():.2g} in size."
    # The surface is drawn from the corners of the triangles, but CR's unknowns lie between them.
    error = run.values.get("error" if surface.time == 1 else f"error_t{surface.time:g}")
    return "Its distance from S" + ("." if error is None else f", at most {error:.3e} at the unknowns.")


def _show_graph(
    label: str, on: Surface, heights: np.ndarray, span: tuple[float, float], palette: str
) -> None:
    data = {
        "label": label,
        "points": np.column_stack([on.points[:, :2], heights]).tolist(),
        "triangles": on.triangles.tolist(),
        "heights": list(map(float, span)),
        "palette": colormaps[palette](np.linspace(0.1, 0.9, 128), bytes=True)[:, :3].tolist(),
    }
    component("surface")(key=label, data=data)


def _show_checks(study: Study) -> None:
    st.subheader("Criteria", anchor=False)
    rows = [
        {
            "verdict": ":green[pass]" if check.passed else ":red[**fail**]",
            "criterion": unbroken(check.criterion),
            "worst found": unbroken(f"{check.measured:.3g}"),
        }
        for check in study.checks
    ]
    st.table(rows, border="horizontal", hide_index=True)


def _show_table(rows: Sequence[dict[str, float | None]], names: Sequence[str]) -> None:
    """The columns of `names`, each with the reference's and the paper's values and the observed order."""
    columns = ["level", "h"]
    for name in names:
        beside = (f"{name} {kind}" for kind in ("reference", "published", "order"))
        columns += [column for column in (name, *beside) if column in rows[0]]
    cells = [{_heading(column): _cell(column, row[column]) for column in columns} for row in rows]
    st.container(key=f"numbers-{names[0]}").table(cells, border="horizontal", hide_index=True)


def _heading(column: str) -> str:
    return unbroken(column.replace("_t", " at t = ").replace("newton", "Newton iterations"))


def _cell(column: str, value: float | None) -> str:
    if value is None:
        return "–"
    if column == "h":
        return f"1/{1 / value:g}"
    if column.endswith("order") or column.startswith("newton"):
        return f"{value:.2f}"
    if column.startswith("area"):
        return f"{value:.6f}"
    return f"{value:.3e}" if column.startswith(("E", "error")) else f"{value:,.0f}"

"""The outcome of one of the paper's tests: verdict, plots and tables."""

from collections.abc import Sequence

import numpy as np
import streamlit as st
from matplotlib import colormaps

from tvflow.verification import Study
from tvflow_app.components import component
from tvflow_app.panels import charts

_NORMS = {"E1": "E1: u in L∞(L²)", "E2": "E2: ∇u in L¹(L¹)", "E3": "E3: ∇u in L²(L²)"}
_COUNTS = ("unknowns", "newton", "condition")
# More than this would not turn smoothly.
_MOST_TRIANGLES = 15_000


def show_study(study: Study) -> None:
    passed = sum(check.passed for check in study.checks)
    verdict = f"{study.title}, levels 1 to {len(study.runs)}: {passed} of {len(study.checks)} criteria met."
    if study.passed:
        st.success(f"**Pass.** {verdict}", icon=":material/check_circle:")
    else:
        st.error(f"**Fail.** {verdict}", icon=":material/cancel:")

    rows = study.table()
    if study.test == 3:
        _show_surface(study)
        area, error = st.columns(2)
        with area:
            charts.area_over_time(study.runs[-1].times.tolist(), study.runs[-1].energies.tolist())
        with error:
            charts.against_h(rows, "error", "Largest error at t = 1")
        _show_table(rows, ["area_t0", "area_t0.1", "area"])
        _show_table(rows, ["error_t0.1", "error"])
    else:
        for column, (name, title) in zip(st.columns(len(_NORMS)), _NORMS.items(), strict=True):
            with column:
                charts.against_h(rows, name, title)
        _show_table(rows, list(_NORMS))
    if study.notes:
        st.info("\n\n".join(study.notes), icon=":material/info:")
    _show_checks(study)
    st.subheader("Size and effort", anchor=False)
    _show_table(rows, _COUNTS)


def _show_surface(study: Study) -> None:
    run = [run for run in study.runs if len(run.surfaces[0].triangles) <= _MOST_TRIANGLES][-1]
    surfaces = {f"t = {surface.time:g}": surface for surface in run.surfaces}
    place = st.container()
    heights = np.concatenate([surface.points[:, 2] for surface in run.surfaces])
    with st.container(horizontal=True, vertical_alignment="center"):
        labels = list(surfaces)
        chosen = st.segmented_control(
            "Time", labels, default=labels[-1], required=True, label_visibility="collapsed"
        )
        st.caption(
            f"Level {run.level}, with u from {heights.min():.2f} to {heights.max():.2f}. Drag to turn it."
        )
    surface = surfaces[chosen or labels[-1]]
    data = {
        "points": surface.points.tolist(),
        "triangles": surface.triangles.tolist(),
        "heights": [float(heights.min()), float(heights.max())],
        "palette": colormaps["viridis"](np.linspace(0.15, 1, 128), bytes=True)[:, :3].tolist(),
    }
    with place:
        component("surface")(key="surface", data=data)


def _show_checks(study: Study) -> None:
    st.subheader("Criteria", anchor=False)
    rows = [
        {
            "verdict": ":green[pass]" if check.passed else ":red[**fail**]",
            "criterion": check.criterion,
            "worst found": f"{check.measured:.3g}",
        }
        for check in study.checks
    ]
    st.table(rows, border="horizontal", hide_index=True)


def _show_table(rows: Sequence[dict[str, float | None]], names: Sequence[str]) -> None:
    """The columns of `names`, each with its order and the published values, or else the reference."""
    columns = ["level", "h"]
    for name in names:
        beside = f"{name} published" if f"{name} published" in rows[0] else f"{name} reference"
        columns += [column for column in (name, beside, f"{name} order") if column in rows[0]]
    cells = [{_heading(column): _cell(column, row[column]) for column in columns} for row in rows]
    st.table(cells, border="horizontal", hide_index=True)


def _heading(column: str) -> str:
    return column.replace("_t", " at t = ").replace("newton", "Newton iterations")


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

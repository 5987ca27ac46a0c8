"""Charts, in the Vega-Lite that Streamlit brings. They follow the theme and the window's width."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import streamlit as st

from tvflow.verification import Run

_GREY = "#8a8f98"
_TIGHT = {"axis": {"labelPadding": 6, "titlePadding": 6}, "title": {"offset": 8}}
_BY_SCHEME = {
    "field": "scheme",
    "scale": {"domain": ["P1", "CR"], "range": ["#3d8bea", "#e8833a"]},
    "legend": {"orient": "top", "title": None, "offset": 4, "padding": 0},
}


def area_over_time(runs: Mapping[str, Run]) -> None:
    """Most of the fall is over in the first steps, so those are spread out."""
    points = [
        {"t": t, "area": area, "scheme": scheme}
        for scheme, run in runs.items()
        for t, area in zip(run.times.tolist(), run.energies.tolist(), strict=True)
    ]
    x = _axis("t", "t", type="symlog", constant=points[1]["t"], nice=False)
    x["axis"] = {"values": [0, 0.01, 0.1, 1], "format": "~g"}
    encoding = {"x": x, "y": _axis("area", None, zero=False), "color": _BY_SCHEME}
    _show("Area", points, {"mark": {"type": "line", "tooltip": True}, "encoding": encoding}, 370)


def against_h(tables: Mapping[str, Sequence[dict[str, float | None]]], name: str, title: str) -> None:
    """Each scheme's column `name` on log–log axes, with the values beside it and lines of slope 1 and 2."""
    rows = next(iter(tables.values()))
    other = "published" if f"{name} published" in rows[0] else "reference"
    points: list[dict[str, Any]] = [
        {"h": row["h"], "error": row[column], "series": series, "scheme": scheme}
        for scheme, table in tables.items()
        for series, column in (("tvflow", name), (other, f"{name} {other}"))
        for row in table
        if row.get(column)
    ]
    sizes = [row["h"] or 0 for row in rows]
    ends = sizes[-2:]
    # Below the data, between the two finest meshes.
    start = 0.6 * min(each["error"] / (each["h"] / ends[-1]) ** 2 for each in points if each["h"] in ends)
    points += [
        {"h": h, "error": start * (h / ends[-1]) ** slope, "series": f"slope {slope}"}
        for slope in (1, 2)
        for h in ends
    ]
    x = _axis("h", "h", type="log", nice=False, padding=12)
    x["axis"] = {"values": sizes, "labelExpr": "'1/' + round(1 / datum.value)"}
    y = _logarithmic("error")

    def layer(keep: str, mark: dict[str, Any], **encoding: Any) -> dict[str, Any]:
        return {"transform": [{"filter": keep}], "mark": mark, "encoding": {"x": x, "y": y, **encoding}}

    slopes, series = "test(/^slope/, datum.series)", {"field": "series"}
    ring = {"type": "point", "size": 130, "tooltip": True}
    layers = [
        layer(
            slopes, {"type": "line", "color": _GREY, "strokeDash": [3, 3], "strokeWidth": 1}, detail=series
        ),
        layer(
            f"{slopes} && datum.h == {ends[0]}",
            {"type": "text", "color": _GREY, "align": "left", "dx": 4},
            text=series,
        ),
        layer("datum.series == 'tvflow'", {"type": "line", "point": True, "tooltip": True}, color=_BY_SCHEME),
        layer(f"datum.series == '{other}'", ring, color=_BY_SCHEME),
    ]
    rings = f" Rings: {other}." if any(each["series"] == other for each in points) else ""
    heading = {"text": title, "subtitle": f"Lines: tvflow.{rings}", "subtitleColor": _GREY}
    _show(heading, points, {"layer": layers if len(rows) > 1 else layers[2:]}, height=370)


def against_iteration(residuals: Mapping[str, Sequence[np.ndarray]], usual_tol: float) -> None:
    """Each scheme's residuals, one time step after another."""
    points = []
    for scheme, steps in residuals.items():
        starts = itertools.accumulate((len(step) - 1 for step in steps), initial=0)
        points += [
            {"iteration": start + index, "residual": value, "scheme": scheme, "step": start}
            for start, step in zip(starts, steps, strict=False)
            for index, value in enumerate(step.tolist())
            if value > 0
        ]
    x = _axis("iteration", "Iteration", nice=False) | {"axis": {"tickMinStep": 1, "format": "d"}}
    curves = {
        "mark": {"type": "line", "point": True, "tooltip": True},
        "encoding": {"x": x, "y": _logarithmic("residual"), "color": _BY_SCHEME, "detail": {"field": "step"}},
    }
    level = {"data": {"values": [{"residual": usual_tol}]}, "encoding": {"y": _logarithmic("residual")}}
    label = {"type": "text", "text": "Denoising stops about here", "x": "width", "align": "right", "dy": -8}
    marks: list[dict[str, Any]] = [{"type": "rule", "strokeDash": [3, 3]}, label]
    layers = [curves, *(level | {"mark": mark | {"color": _GREY}} for mark in marks)]
    _show("Newton's residual", points, {"layer": layers}, height=280)


def _logarithmic(field: str) -> dict[str, Any]:
    axis = {"format": "~e", "tickCount": 4, "gridOpacity": 0.5}
    return _axis(field, None, type="log", nice=False, padding=12) | {"axis": axis}


def _axis(field: str, title: str | None, **scale: Any) -> dict[str, Any]:
    return {"field": field, "type": "quantitative", "title": title, "scale": scale}


def _show(title: object, points: Sequence[dict[str, Any]], spec: dict[str, Any], height: int) -> None:
    st.vega_lite_chart(list(points), {"title": title, "height": height, "config": _TIGHT, **spec})

"""Charts, in the Vega-Lite that Streamlit brings. They follow the theme and the window's width."""

import math
from collections.abc import Sequence
from typing import Any

import streamlit as st

_BLUE, _ORANGE, _GREY = "#3d8bea", "#e8833a", "#8a8f98"


def against_time(times: Sequence[float], values: Sequence[float], title: str, now: float) -> None:
    """A curve, with the time `now` marked."""
    points = [
        {"t": t, "value": value} for t, value in zip(times, values, strict=True) if math.isfinite(value)
    ]
    axes = {"x": _axis("t", "t", nice=False), "y": _axis("value", None, zero=False)}
    curve = {"mark": {"type": "line", "color": _BLUE, "point": {"color": _BLUE, "size": 14}, "tooltip": True}}
    marker = {
        "mark": {"type": "circle", "color": _ORANGE, "size": 130, "opacity": 1},
        "transform": [{"filter": {"field": "t", "equal": now}}],
    }
    _show(title, points, {"encoding": axes, "layer": [curve, marker]}, height=190)


def area_over_time(times: Sequence[float], areas: Sequence[float]) -> None:
    """Most of the fall is over in the first steps, so those are spread out."""
    points = [{"t": t, "area": area} for t, area in zip(times, areas, strict=True)]
    x = _axis("t", "t", type="symlog", constant=times[1], nice=False)
    x["axis"] = {"values": [0, 0.01, 0.1, 1], "format": "~g"}
    encoding = {"x": x, "y": _axis("area", None, zero=False)}
    _show(
        "Area", points, {"mark": {"type": "line", "color": _BLUE, "tooltip": True}, "encoding": encoding}, 370
    )


def against_h(rows: Sequence[dict[str, float | None]], name: str, title: str) -> None:
    """The column `name` on log–log axes, with the values it is judged by and lines of slope 1 and 2."""
    other = "published" if f"{name} published" in rows[0] else "reference"
    points = [
        {"h": row["h"], "error": row[column], "series": series}
        for series, column in (("tvflow", name), (other, f"{name} {other}"))
        for row in rows
        if row.get(column)
    ]
    sizes = [row["h"] or 0 for row in rows]
    ends = sizes[-2:]
    # Below the data, between the two finest meshes.
    start = 0.6 * min((row[name] or 0) / (h / ends[-1]) ** 2 for row, h in zip(rows[-2:], ends, strict=True))
    points += [
        {"h": h, "error": start * (h / ends[-1]) ** slope, "series": f"slope {slope}"}
        for slope in (1, 2)
        for h in ends
    ]
    colours = {"tvflow": _BLUE} | ({other: _ORANGE} if f"{name} {other}" in rows[0] else {})
    x, y = (
        _axis("h", "h", type="log", nice=False, padding=12),
        _axis("error", None, type="log", nice=False, padding=12),
    )
    x["axis"] = {"values": sizes, "labelExpr": "'1/' + round(1 / datum.value)"}
    y["axis"] = {"format": "~e", "tickCount": 4, "gridOpacity": 0.5}
    colour = {
        "field": "series",
        "scale": {"domain": list(colours), "range": list(colours.values())},
        "legend": {"orient": "bottom", "title": None},
    }

    def layer(keep: str, mark: dict[str, Any], **encoding: Any) -> dict[str, Any]:
        return {"transform": [{"filter": keep}], "mark": mark, "encoding": {"x": x, "y": y, **encoding}}

    slopes, series = "test(/^slope/, datum.series)", {"field": "series"}
    layers = [
        layer(
            slopes, {"type": "line", "color": _GREY, "strokeDash": [3, 3], "strokeWidth": 1}, detail=series
        ),
        layer(
            f"{slopes} && datum.h == {ends[0]}",
            {"type": "text", "color": _GREY, "align": "left", "dx": 4},
            text=series,
        ),
        layer("datum.series == 'tvflow'", {"type": "line", "point": True, "tooltip": True}, color=colour),
        layer(f"datum.series == '{other}'", {"type": "point", "size": 130, "tooltip": True}, color=colour),
    ]
    _show(title, points, {"layer": layers if len(rows) > 1 else layers[2:]}, height=370)


def _axis(field: str, title: str | None, **scale: Any) -> dict[str, Any]:
    return {"field": field, "type": "quantitative", "title": title, "scale": scale}


def _show(title: str, points: Sequence[dict[str, Any]], spec: dict[str, Any], height: int) -> None:
    st.vega_lite_chart(list(points), {"title": title, "height": height, **spec})

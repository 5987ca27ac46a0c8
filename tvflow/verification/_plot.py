"""Pictures of studies."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tvflow.verification._problems import SCHERK_AREA
from tvflow.verification._results import (
    FIRST_LEVEL_AGAINST_RHO,
    SCHEME_NAMES,
    Run,
    Study,
    rho_label,
    studies_against_rho,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_NORMS = {"E1": "E1: u in L∞(L²)", "E2": "E2: ∇u in L¹(L¹)", "E3": "E3: ∇u in L²(L²)"}
_LINE_STYLES = {"p1": "-", "cr": "--"}
_PUBLISHED_MARKERS = {"p1": "o", "cr": "s"}
_ROW_INCHES = 12.0, 3.6


def plot(studies: Study | Iterable[Study]) -> "Figure":
    """Draw studies, a row of panels for each kind.

    Tests 1 and 2 give log–log errors against h, with the published points and slope lines. Several fixed
    values of ρ in Test 2, on level 4 or finer, are drawn against ρ. Test 3 gives its surface at t = 0, 0.1
    and 1 on the finest level, its area over time, and its error against h.

    Parameters
    ----------
    studies : Study or iterable of Study

    Returns
    -------
    matplotlib.figure.Figure
        It is not registered with pyplot. Use its ``savefig``.

    Examples
    --------
    >>> from tvflow import verification
    >>> figure = verification.plot(verification.run_test(1, levels=2))
    >>> [axes.get_title() for axes in figure.axes]
    ['E1: u in L∞(L²)', 'E2: ∇u in L¹(L¹)', 'E3: ∇u in L²(L²)']
    """
    from matplotlib.figure import Figure  # Slow to import, and most runs draw nothing.

    rows = _rows([studies] if isinstance(studies, Study) else list(studies))
    if not rows:
        raise ValueError("there is nothing to plot; pass at least one result of run_test")
    width, height = _ROW_INCHES
    figure = Figure(figsize=(width, height * len(rows)), layout="constrained")
    for row, (title, draw) in zip(figure.subfigures(len(rows), squeeze=False)[:, 0], rows, strict=True):
        row.suptitle(title, fontweight="bold")
        draw(row)
    return figure


def _rows(studies: list[Study]) -> list[tuple[str, Callable[["SubFigure"], None]]]:
    rows: list[tuple[str, Callable[[SubFigure], None]]] = []
    for test, quadrature in sorted({(study.test, study.quadrature) for study in studies if study.test != 3}):
        title = f"Test {test}, {quadrature} quadrature"
        group = [study for study in studies if (study.test, study.quadrature) == (test, quadrature)]
        against_rho = studies_against_rho(group)
        if against_h := [study for study in group if study not in against_rho or study.rho == 1]:
            rows.append((title, partial(_errors_against_h, studies=against_h)))
        if against_rho:
            rows.append((f"{title}, against ρ", partial(_errors_against_rho, studies=against_rho)))
    if scherk := [study for study in studies if study.test == 3]:
        for study in scherk:
            rows.append((f"{study.title}, level {len(study.runs)}", partial(_surfaces, run=study.runs[-1])))
        rows.append(("Test 3, the approach to Scherk's surface", partial(_scherk_limits, studies=scherk)))
    return rows


def _errors_against_h(row: "SubFigure", studies: Sequence[Study]) -> None:
    rhos = list(dict.fromkeys(study.rho for study in studies))
    for axes, (name, title) in zip(row.subplots(1, 3), _NORMS.items(), strict=True):
        for study in studies:
            colour = rhos.index(study.rho) if len(rhos) > 1 else list(SCHEME_NAMES).index(study.scheme)
            label = f"{SCHEME_NAMES[study.scheme]}, {rho_label(study.rho)}"
            _series(axes, study.runs, "h", name, study.scheme, f"C{colour}", label)
        _finish_against_h(axes, title, studies, name)
    _legend(row, published=any(run.published for study in studies for run in study.runs))


def _errors_against_rho(row: "SubFigure", studies: Sequence[Study]) -> None:
    series: dict[tuple[str, int], list[Run]] = {}
    for study in studies:
        for run in study.runs[FIRST_LEVEL_AGAINST_RHO - 1 :]:
            series.setdefault((study.scheme, run.level), []).append(run)
    for axes, (name, title) in zip(row.subplots(1, 3), _NORMS.items(), strict=True):
        for (scheme, level), runs in series.items():
            colour, label = f"C{level - FIRST_LEVEL_AGAINST_RHO}", f"{SCHEME_NAMES[scheme]}, level {level}"
            _series(axes, runs, "rho", name, scheme, colour, label)
        axes.set(title=title, xlabel="ρ")
    _legend(row, published=any(run.published for runs in series.values() for run in runs))


def _series(
    axes: "Axes", runs: Sequence[Run], against: str, name: str, scheme: str, colour: str, label: str
) -> None:
    """Ours as a line, and the published values as open markers."""
    x = [getattr(run, against) for run in runs]
    ours, published = [run.values[name] for run in runs], [run.published.get(name, np.nan) for run in runs]
    axes.loglog(x, ours, linestyle=_LINE_STYLES[scheme], marker=".", color=colour, label=label)
    axes.loglog(x, published, _PUBLISHED_MARKERS[scheme], color=colour, fillstyle="none", markersize=8)
    axes.grid(visible=True, alpha=0.3)


def _finish_against_h(axes: "Axes", title: str, studies: Sequence[Study], name: str) -> None:
    """Label the meshes, and draw slopes 1 and 2 below the data."""
    runs = [run for study in studies for run in study.runs]
    sizes = sorted({run.h for run in runs})
    axes.set(title=title, xlabel="h")
    axes.set_xticks(sizes, [f"1/{1 / h:g}" for h in sizes])
    axes.set_xticks([], minor=True)
    if len(sizes) > 1:
        ends = np.array(sizes[:2])
        start = 0.6 * min(run.values[name] / (run.h / sizes[0]) ** 2 for run in runs if run.h <= ends[1])
        for slope in (1, 2):
            line = start * (ends / sizes[0]) ** slope
            axes.plot(ends, line, ":", color="grey")
            axes.annotate(f" slope {slope}", (ends[1], line[1]), color="grey", va="center", fontsize="small")


def _legend(row: "SubFigure", *, published: bool) -> None:
    if published:
        row.axes[-1].plot([], [], "o", color="black", fillstyle="none", markersize=8, label="published")
    row.axes[-1].legend(loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False)


def _surfaces(row: "SubFigure", run: Run) -> None:
    heights = np.concatenate([surface.points[:, 2] for surface in run.surfaces])
    low, high = heights.min(), heights.max()
    for column, surface in enumerate(run.surfaces, start=1):
        axes: Any = row.add_subplot(1, len(run.surfaces), column, projection="3d")
        x, y, u = surface.points.T
        style = {"cmap": "viridis", "linewidth": 0, "antialiased": False, "rasterized": True}
        axes.plot_trisurf(x, y, u, triangles=surface.triangles, vmin=low, vmax=high, **style)
        axes.set(title=f"t = {surface.time:g}", xlabel="x", ylabel="y", zlim=(low, high))
        axes.locator_params(nbins=3)


def _scherk_limits(row: "SubFigure", studies: Sequence[Study]) -> None:
    area_axes, error_axes = row.subplots(1, 2)
    for study in studies:
        name, finest = SCHEME_NAMES[study.scheme], study.runs[-1]
        colour = f"C{list(SCHEME_NAMES).index(study.scheme)}"
        label = f"{name}, level {finest.level}"
        area_axes.plot(finest.times, finest.energies, _LINE_STYLES[study.scheme], color=colour, label=label)
        _series(error_axes, study.runs, "h", "error", study.scheme, colour, name)
    area_axes.axhline(SCHERK_AREA, linestyle=":", color="grey", label="Scherk's surface")
    area_axes.set_xscale("symlog", linthresh=finest.times[1], linscale=0.3)
    area_axes.set(title="Area", xlabel="t", xlim=(0, 1))
    area_axes.legend(frameon=False)
    _finish_against_h(error_axes, "Largest error at t = 1", studies, "error")
    error_axes.legend(frameon=False)

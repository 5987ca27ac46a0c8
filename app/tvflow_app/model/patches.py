"""The scheme at work on a small patch, for the Scheme page."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import tvflow
from tvflow import Noise
from tvflow_app.model.memory import remembered
from tvflow_app.model.settings import Settings
from tvflow_app.model.stacks import Stack, grown

SIDE = 21
"""Of the patch, in pixels."""

# The steering looks this far around the patch.
_SURROUNDINGS = 24
# Far below the default, so that there is a convergence to see.
_TIGHTENING = 1e-6


@dataclass(frozen=True)
class Patch:
    rows: slice
    columns: slice
    """Where it lies in what was solved."""
    traces: dict[str, tvflow.Trace]
    """By scheme."""
    usual_tol: float
    """The error at which P1 would have stopped."""


def plane_of(stack: Stack, position: Mapping[str, int]) -> Stack:
    """The picture at `position`, in its first channel along C. CR has no third dimension."""
    box = {letter: span for letter, span in stack.box_about(position, {}).items() if letter not in "YX"}
    part = stack.part(box | ({"C": (0, 1)} if stack.channel_axis == "C" else {}))
    plane = replace(part, pixels=stack.plane(part.pixels), axes="YXS", spacing=None)
    return Stack(plane, None, (stack.key, *box.items()))


@remembered(8)
def patch_of(plane: Stack, top: int, left: int, settings: Settings, *, noise: Noise | None) -> Patch:
    """`noise` is the whole plane's."""
    core = plane.spans({"Y": (top, top + SIDE), "X": (left, left + SIDE)})
    box = plane.spans(grown(core, dict.fromkeys("YX", _SURROUNDINGS)))
    part, options = plane.part(box), replace(settings, scheme="p1", dtype=None).given_for_a_part(noise)
    usual = tvflow.solve(part, **options).settings["tol"]
    if usual is None:
        raise ValueError("This part is flat or a Bayer mosaic, so it has no single solve. Choose another.")
    traces = {
        scheme: tvflow.trace(
            part.pixels, axes=part.axes, nodata=part.nodata, **options, scheme=scheme, tol=_TIGHTENING * usual
        )
        for scheme in ("p1", "cr")
    }
    rows, columns = (slice(core[axis][0] - box[axis][0], core[axis][1] - box[axis][0]) for axis in "YX")
    return Patch(rows, columns, traces, usual)
